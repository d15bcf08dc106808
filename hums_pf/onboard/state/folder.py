"""The state folder: a manifest, and one record for each part that is or was monitored.

    manifest          which records exist, and which are in use; replaced atomically
    manifest.spare    the same again
    record-0001/      calibration.toml, journal, spare, checkpoint, corrections
    refused, status   see refusals.py and status.py

Records are never moved or deleted. A new one counts only once the manifest names it, so a power
cut leaves every change either done or not begun.
"""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from hums_pf.errors import InputError
from hums_pf.onboard.state.checksummed import FORMAT, seal, unseal, unseal_header
from hums_pf.onboard.state.entry import Action, action_from_stored, action_to_stored
from hums_pf.onboard.state.files import make_folder, replace_file
from hums_pf.onboard.state.journal import header_line
from hums_pf.onboard.state.record import RECORD_KEYS, PartRecord, Setup

MANIFESTS = ("manifest", "manifest.spare")


class NoManifestError(InputError):
    """There are records, but neither copy of the manifest can be read."""


class StateFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.reload()

    @property
    def active(self) -> list[PartRecord]:
        return [record for record in self.records if record.retired is None]

    def reload(self) -> None:
        manifest, spare = (self.path / name for name in MANIFESTS)
        records = _read_manifest(manifest)
        self.used_spare_manifest = records is None
        if records is None:
            records = _read_manifest(spare)
        if records is not None:
            self.records = records
        elif manifest.exists() or any(self.path.glob("record-*")):
            raise NoManifestError(
                f"{manifest} is {'damaged' if manifest.exists() else 'missing'}; restore it from "
                f"a copy, or rebuild it with: hums-pf state salvage --state {self.path}"
            )
        else:
            raise InputError(
                f"{self.path} is not a state folder; give the --state of `hums-pf run`"
            )

    def file(self, record: PartRecord, name: str) -> Path:
        return self._record_folder(record.number) / name

    def setup_of(self, record: PartRecord) -> Setup:
        from hums_pf.calibration import parse_calibration  # slow, and `history` can do without

        path = self.file(record, "calibration.toml")
        try:
            calibration = parse_calibration(path.read_text(encoding="utf-8"), str(path))
        except (OSError, ValueError):
            calibration = None
        if calibration is None or calibration.checksum != record.checksum:
            raise InputError(
                f"{path} is no longer the calibration {record.calibration_name!r} that "
                f"{record.name} was recorded with; copy that file back"
            )
        return Setup(calibration, record.seed, record.particles)

    def corrections(self, record: PartRecord) -> list[Action]:
        """The maintenance that changed the record without adding an entry to its journal."""
        path = self.file(record, "corrections")
        lines = path.read_bytes().splitlines(keepends=True) if path.exists() else []
        return [action_from_stored(stored) for stored in map(unseal, lines) if stored]

    def lay_out(
        self,
        record: PartRecord,
        calibration_text: str,
        fields: Sequence[str],
        corrections: Sequence[Action] = (),
    ) -> PartRecord:
        """Number the record and give it an empty journal. It counts only after `enter`."""
        number = max((each.number for each in self.records), default=0) + 1
        while _holds_readings(self._record_folder(number) / "journal"):
            number += 1  # left by an interrupted change, and not ours to overwrite
        record = replace(record, number=number)
        make_folder(self._record_folder(number))
        for leftover in self._record_folder(number).iterdir():
            leftover.unlink()
        replace_file(self.file(record, "calibration.toml"), calibration_text)
        if corrections:
            lines = (seal(action_to_stored(action)) for action in corrections)
            replace_file(self.file(record, "corrections"), b"".join(lines))
        replace_file(self.file(record, "journal"), header_line(fields))
        return record

    def enter(self, new: PartRecord | None, *old: PartRecord, why: str = "") -> None:
        """Put `new` into use and retire each of `old`, in one step."""
        records = [replace(each, retired=why) if each in old else each for each in self.records]
        if new is not None:
            records.append(new)
        write_manifest(self.path, records)
        self.records = records

    def _record_folder(self, number: int) -> Path:
        return self.path / f"record-{number:04d}"


def manifest_bytes(records: Sequence[PartRecord]) -> bytes:
    return seal({"format": FORMAT, "records": [RECORD_KEYS.to_stored(each) for each in records]})


def write_manifest(state: Path, records: Sequence[PartRecord]) -> None:
    """Write whichever of the two copies differs. The change is made once the first is written."""
    data = manifest_bytes(records)
    manifest, spare = (state / name for name in MANIFESTS)
    if _contents(manifest) != data:
        replace_file(manifest, data)
    if _contents(spare) != data:
        try:
            replace_file(spare, data)
        except OSError:
            with contextlib.suppress(OSError):  # an outdated spare is worse than none
                spare.unlink()


def _contents(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except PermissionError:
        raise
    except OSError:
        return b""


def _read_manifest(path: Path) -> list[PartRecord] | None:
    manifest = unseal_header(_contents(path), path)
    if manifest is None:
        return None
    return [PartRecord(**RECORD_KEYS.to_arguments(each)) for each in manifest["records"]]


def _holds_readings(journal: Path) -> bool:
    if not journal.exists():
        return False
    with journal.open("rb") as file:
        file.readline()
        return bool(file.read(1))
