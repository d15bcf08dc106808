"""The alert under the limits that `fit` writes, on measured units that it has not seen."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hums_pf import Calibration, Monitor
from hums_pf.ground.fitting import fit
from hums_pf.ground.runs import Fleet
from tools.validation.datasets import ALLOY, BEARINGS_TO_A_LEVEL, VIRKLER
from tools.validation.markdown import percent, print_header, print_row
from tools.validation.public_fleets import measured_fleets
from tools.validation.stopped_tests import halves_in_turn


def alerts_before_failure(calibration: Calibration, fleet: Fleet) -> Iterator[list[str]]:
    """For each unit that fails, the alert at each row that it lived to see."""
    for run in fleet.runs:
        end = fleet.end_of_life(run)
        if end is None or end <= run.cycle[0]:
            continue
        alive = run.rows(run.cycle < end)
        monitor = Monitor(calibration)
        alerts = []
        for cycle, feature in zip(alive.cycle, alive.feature, strict=True):
            monitor.observe(cycle, feature)
            alerts.append(monitor.forecast().alert)
        yield alerts


def run(data: Path) -> None:
    print_header("Fleet", "Failures with no warning", "Rows in warning", "New parts in alert")
    for title, fleet in measured_fleets(data, VIRKLER, ALLOY, BEARINGS_TO_A_LEVEL):
        lives = [
            life
            for training, tested in halves_in_turn(fleet)
            for life in alerts_before_failure(fit(training).calibration, tested)
        ]
        missed = sum(life[-1] != "warning" for life in lives)
        warned = float(np.mean([life.count("warning") / len(life) for life in lives]))
        new = float(np.mean([life[0] != "ok" for life in lives]))
        print_row(title, f"{missed} of {len(lives)}", percent(warned, 0), percent(new, 0))
