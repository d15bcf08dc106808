"""What identifies one part's record, and the settings that its estimates depend on."""

import secrets
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from hums_pf.onboard.key_map import KeyMap

if TYPE_CHECKING:
    from hums_pf.calibration import Calibration

Place = tuple[int, str | None]  # a channel and a unit; one record at a time is in use there
RECORD_KEYS = KeyMap(
    number="number",
    channel="channel",
    unit="unit",
    calibration_name="calibration_name",
    checksum="checksum",
    seed="seed",
    particles="particles",
    deadline_ms="deadline_ms",
    identity="identity",
    retired="retired",
    offset="offset",
    first_order="first_order",
    moved="moved",
)


class Setup(NamedTuple):
    """All that the estimates depend on, besides the readings."""

    calibration: "Calibration"
    seed: int
    particles: int


@dataclass(frozen=True)
class PartRecord:
    number: int  # 0 until it is laid out in a folder
    channel: int
    unit: str | None
    calibration_name: str
    checksum: str
    seed: int
    particles: int
    deadline_ms: float
    identity: str
    retired: str | None = None  # why, if it is no longer in use
    offset: float = 0.0  # added to the cycles that the board sends
    first_order: int = 0  # readings set aside up to this order were an earlier part's
    moved: bool = False  # it came here with a calibration of its own

    @property
    def place(self) -> Place:
        return self.channel, self.unit

    @property
    def name(self) -> str:
        return part_name(self.channel, self.unit)


def new_record(channel: int, unit: str | None, setup: Setup, first_order: int = 0) -> PartRecord:
    calibration = setup.calibration
    return PartRecord(
        number=0,
        channel=channel,
        unit=unit,
        calibration_name=calibration.name,
        checksum=calibration.checksum,
        seed=setup.seed,
        particles=setup.particles,
        deadline_ms=calibration.deadline_ms,
        identity=secrets.token_hex(8),
        first_order=first_order,
    )


def part_name(channel: int, unit: str | None) -> str:
    if unit is None:
        return f"channel {channel}"
    return f"unit {unit}" + (f" on channel {channel}" if channel else "")
