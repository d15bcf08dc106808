"""The simulated lives of `faults`, with a maintainer who reads a gauge or fits a new sensor."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hums_pf import Monitor
from tools.validation.faults import (
    LIVES,
    PARTS,
    Fault,
    Life,
    Maintainer,
    cells,
    do_nothing,
    gain,
    score,
    start_table,
)
from tools.validation.markdown import print_row

_ROUTINE_CYCLES = 100  # a tenth of a typical life


def read_gauge(life: Life, monitor: Monitor, row: int) -> None:
    draw = np.random.default_rng([monitor.seed, row])
    life.gauge[row] = draw.normal(life.damage[row], monitor.calibration.measurement.gauge_sd)


def gauge_when_told(life: Life, monitor: Monitor, row: int) -> None:
    never_gauged = np.isnan(life.gauge).all()
    if row and never_gauged and "flat_readings" in monitor.forecast().flags:
        read_gauge(life, monitor, row)


def gauge_routinely(life: Life, monitor: Monitor, row: int) -> None:
    if row and life.cycle[row] % _ROUTINE_CYCLES < life.part.spacing:
        read_gauge(life, monitor, row)


def gauge_then_replace(life: Life, monitor: Monitor, row: int) -> None:
    gauge_when_told(life, monitor, row)
    gauged = life.cycle[np.isfinite(life.gauge)]
    if gauged.size == 1 and life.cycle[row] >= gauged[0] + _ROUTINE_CYCLES:
        life.feature[row:] = life.clean[row:] + life.noise[row:]
        life.events[row] = "sensor"
        read_gauge(life, monitor, row)


MAINTAINERS: dict[str, Maintainer] = {
    "does nothing": do_nothing,
    "gauges once, when told to": gauge_when_told,
    "does so, and fits a new sensor a tenth of a life later": gauge_then_replace,
    "gauges every tenth of a life": gauge_routinely,
}
_CASES: tuple[tuple[str, Fault, tuple[Maintainer, ...]], ...] = (
    ("none", Fault(at_wear=0.0), (gauge_routinely,)),
    ("sensor loses 30 % of its gain", gain(0.7), tuple(MAINTAINERS.values())),
    ("sensor saturates", gain(0.0), (gauge_then_replace, gauge_routinely)),
    ("growth halves", Fault(pace=0.5), (do_nothing, gauge_routinely)),
    (
        "growth doubles, and sensor loses half its gain",
        replace(gain(0.5), pace=2.0),
        (do_nothing, gauge_routinely),
    ),
)


def run(data: Path) -> None:
    start_table("Fault", "The maintainer")
    for label, fault, maintainers in _CASES:
        for action, maintain in MAINTAINERS.items():
            if maintain in maintainers:
                scores = (score(name, fault, LIVES, maintain=maintain) for name in PARTS)
                print_row(label, action, *cells(scores))
