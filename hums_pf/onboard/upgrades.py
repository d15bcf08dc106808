"""What to do when a start is given other settings than a record was made with."""

from collections.abc import Mapping
from typing import Any

from hums_pf.calibration import Calibration, load_calibration, shipped_names
from hums_pf.onboard.state.record import PartRecord, Setup


def difference(record: PartRecord, given: Setup) -> str | None:
    """What the record was made with, in words, if that is not `given`."""
    calibration = given.calibration
    if calibration.checksum != record.checksum:
        return (
            f"a different calibration: {record.calibration_name!r} ({record.checksum[:12]}), "
            f"not {calibration.name!r} ({calibration.checksum[:12]})"
        )
    if given.seed != record.seed:
        return f"--seed {record.seed}, not {given.seed}"
    if given.particles != record.particles:
        return f"--particles {record.particles}, not {given.particles}"
    return None


def is_upgrade(own: Setup, given: Setup) -> bool:
    """Whether the same command line can have given both, or only the deadline has changed.

    Any other difference is a mistake on the command line, or a change that needs `state adopt`.
    """
    old = own.calibration
    new = given.calibration
    both_default = own.particles == old.particles and given.particles == new.particles
    if own.seed != given.seed or not (own.particles == given.particles or both_default):
        return False
    return _without_deadline(old) == _without_deadline(new) or (
        old.name == new.name and _is_shipped(new)
    )


def _without_deadline(calibration: Calibration) -> Mapping[str, Any]:
    service = {**calibration.document.get("service", {}), "deadline_ms": None}
    return {**calibration.document, "service": service}


def _is_shipped(calibration: Calibration) -> bool:
    name = calibration.name
    return name in shipped_names() and load_calibration(name).checksum == calibration.checksum
