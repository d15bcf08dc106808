"""The calibrations and logs on which two processors must give the same bits."""

import random
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from hums_pf.calibration import Calibration, load_calibration, shipped_names
from hums_pf.logs import Reading
from tools.arm.bundle import ROOT
from tools.endurance import rig

_FURTHER_CALIBRATIONS = (
    "tests/models/examples/*.toml",
    "tests/prognosis/stored/experience.toml",
    "tests/stored/format-4/snapshots/unread-index.toml",
    "tools/arm/calibrations/*.toml",
)


def every_calibration() -> list[str]:
    paths = (path for pattern in _FURTHER_CALIBRATIONS for path in sorted(ROOT.glob(pattern)))
    return [*shipped_names(), *map(str, paths)]


def write_eventful_log(path: Path, source: str, rows: int) -> Path:
    """A whole life and a repair; then a life whose sensor falls back, and is replaced."""
    calibration = load_calibration(source)
    first = list(rig.awkward_readings(rows - rows // 2, calibration=source))
    second = list(rig.awkward_readings(rows // 2, seed=1, calibration=source))
    start = first[-1].cycle + first[-1].cycle / rows
    readings = [*first, *_after_repair(second, start)]
    filled = _with_further_columns(readings, calibration)
    return rig.write_log(path, filled, calibration.feature_columns)


def _after_repair(life: list[Reading], start: float) -> Iterator[Reading]:
    fault = len(life) // 2
    mended = 3 * len(life) // 4
    events = {0: "repair", mended: "sensor"}
    for row, reading in enumerate(life):
        feature = reading.feature
        if fault <= row < mended and feature is not None:
            feature = life[row - fault].feature
        yield replace(reading, cycle=start + reading.cycle, feature=feature, event=events.get(row))


def _with_further_columns(readings: list[Reading], calibration: Calibration) -> Iterator[Reading]:
    """A simulated life leaves them empty."""
    columns = calibration.experience.columns if calibration.experience else ()
    chance = random.Random(0)
    for reading in readings:
        if columns and isinstance(reading.feature, tuple):
            further = (chance.uniform(column.low, column.high) for column in columns)
            yield replace(reading, feature=(reading.feature[0], *further))
        else:
            yield reading
