"""`fit` with its defaults on many units whose test was stopped early, scored on whole lives."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from hums_pf import InputError
from hums_pf.ground.evaluation.predictors import monitor_predictor
from hums_pf.ground.evaluation.protocol import PRODUCT, compare
from hums_pf.ground.fitting import fit
from hums_pf.ground.runs import Fleet
from hums_pf.ground.runs.fleet import median_life
from hums_pf.support.arrays import Floats
from tools.validation.datasets import ALLOY, BEARINGS_TO_A_LEVEL, VIRKLER
from tools.validation.fleets import KINDS
from tools.validation.markdown import percent, print_header, print_row
from tools.validation.public_fleets import measured_fleets

_STOPS = (0.1, 0.3, 0.5)  # of the median life
_LAST_FAILURE = 5  # a test may instead be stopped when this many units have failed
_MOST_UNITS = 25  # in each half of a fleet
_SIMULATED_UNITS = 30


def _fleets(data: Path) -> Iterator[tuple[str, Fleet]]:
    for kind in ("crack", "laser", "battery", "wear", "corrosion", "onset", "gauged"):
        yield f"{KINDS[kind].description} (simulated)", KINDS[kind].fleet(_SIMULATED_UNITS, 11)
    yield from measured_fleets(data, VIRKLER, ALLOY, BEARINGS_TO_A_LEVEL)


def stopped(fleet: Fleet, age: float) -> Fleet:
    return fleet.with_runs(run.rows(run.cycle - run.cycle[0] <= age) for run in fleet.runs)


def stopped_after_failures(fleet: Fleet) -> Fleet:
    """Stopped at the reading that shows the fifth failure, or whole if there are fewer."""
    shown = sorted(
        run.cycle[np.searchsorted(run.cycle, end)] - run.cycle[0]
        for run in fleet.runs
        if (end := fleet.end_of_life(run)) is not None
    )
    return stopped(fleet, shown[_LAST_FAILURE - 1]) if len(shown) >= _LAST_FAILURE else fleet


def score(training: Fleet, tested: Fleet) -> Floats:
    """The log error, and the shares of the intervals that hold and that are late."""
    predictors = {PRODUCT: monitor_predictor(fit(training).calibration)}
    ours = compare(tested, lambda _: predictors).summary[PRODUCT]
    late = ours["late_misses"] / ours["predictions"]
    return np.array([ours["log_error"], ours["coverage"], late])


def halves_in_turn(fleet: Fleet) -> list[tuple[Fleet, Fleet]]:
    """The units to fit and those to test, and then the other way round."""
    even, odd = (fleet.with_runs(fleet.runs[first::2][:_MOST_UNITS]) for first in (0, 1))
    return [(even, odd), (odd, even)]


def _cell(fleet: Fleet, stop: Callable[[Fleet], Fleet]) -> str:
    scores = []
    for training, tested in halves_in_turn(fleet):
        with suppress(InputError):  # too few rows, or no growth yet
            scores.append(score(stop(training), tested))
    if not scores:
        return "refused"
    return " / ".join(percent(figure, 0) for figure in np.mean(scores, axis=0))


def run(data: Path) -> None:
    print("Each cell: error / intervals that hold / late.\n")
    at_shares = (f"Stopped at {percent(share, 0)}" for share in _STOPS)
    print_header("Fleet", *at_shares, f"After {_LAST_FAILURE} failures")
    for title, fleet in _fleets(data):
        life = median_life(fleet)
        at_ages = (_cell(fleet, partial(stopped, age=share * life)) for share in _STOPS)
        print_row(title, *at_ages, _cell(fleet, stopped_after_failures))
