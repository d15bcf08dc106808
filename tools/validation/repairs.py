"""The life after a repair, read by a sensor that went wrong in the life before."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hums_pf import Monitor
from hums_pf.support.arrays import Floats
from tools.validation.faults import (
    LIVES,
    PARTS,
    Fault,
    Life,
    Maintainer,
    Part,
    Scores,
    cells,
    do_nothing,
    score_lives,
    simulate,
    start_table,
)
from tools.validation.markdown import print_row
from tools.validation.remedies import read_gauge

_REPAIRED_AT_WEAR = 0.9
_SECOND_LIFE_SEEDS = 5000


@dataclass(frozen=True)
class Case:
    """`reads` takes the true rise, and that at the fault's onset, as shares of a life's rise."""

    reads: Callable[[Floats, float], Floats] = lambda rise, at_onset: rise
    pace: float = 1.0  # of the first life, from the onset on


SENSORS = {
    "none": Case(),
    "growth halves, and the sensor is sound": Case(pace=0.5),
    "sensor steps 15 % towards health": Case(lambda rise, at_onset: rise - 0.15),
    "sensor steps 15 % towards failure": Case(lambda rise, at_onset: rise + 0.15),
    "sensor falls to 70 % of the rise": Case(lambda rise, at_onset: 0.7 * rise),
    "sensor falls to 20 % of the rise": Case(lambda rise, at_onset: 0.2 * rise),
    "sensor loses 30 % of its gain": Case(lambda rise, at_onset: 0.7 * rise + 0.3 * at_onset),
}


def two_lives(part: Part, case: Case, seed: int) -> Life:
    first = simulate(part, Fault(pace=case.pace), seed)
    second = simulate(part, Fault(), _SECOND_LIFE_SEEDS + seed)
    repair = int(first.wear.searchsorted(_REPAIRED_AT_WEAR))
    life = Life(
        part,
        cycle=np.concatenate([first.cycle[:repair], first.cycle[repair] + second.cycle]),
        wear=np.concatenate([first.wear[:repair], second.wear]),
        noise=np.concatenate([first.noise[:repair], second.noise]),
        onset=repair,
        events={repair: "repair"},
    )
    rise = (life.clean[first.onset :] - life.clean[0]) / part.rise
    life.feature[first.onset :] += part.rise * (case.reads(rise, rise[0]) - rise)
    return life


def gauge_before_repair(life: Life, monitor: Monitor, row: int) -> None:
    if row == life.onset - 1:
        read_gauge(life, monitor, row)


MAINTAINERS: dict[str, Maintainer] = {"no": do_nothing, "yes": gauge_before_repair}


def score(
    name: str, case: Case, maintain: Maintainer, lives: int, particles: int | None = None
) -> Scores:
    simulated = (two_lives(PARTS[name], case, seed) for seed in range(lives))
    return score_lives(name, simulated, particles, maintain)


def run(data: Path) -> None:
    start_table("Fault in the first life", "Gauged")
    for label, case in SENSORS.items():
        for gauged, maintain in MAINTAINERS.items():
            print_row(label, gauged, *cells(score(name, case, maintain, LIVES) for name in PARTS))
