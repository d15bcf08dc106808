"""`fit` on ten measured units, one of whose records has a simulated fault. Scored on others."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.random import Generator

from hums_pf.ground.evaluation.predictors import monitor_predictor
from hums_pf.ground.evaluation.protocol import PRODUCT, compare
from hums_pf.ground.fitting import Fit, fit
from hums_pf.ground.parallel import in_parallel, usable_cores
from hums_pf.ground.runs import Fleet, Run, make_fleet
from hums_pf.support.arrays import Booleans, Floats
from tools.validation.datasets import ALLOY, VIRKLER
from tools.validation.markdown import percent, print_header, print_row
from tools.validation.public_fleets import measured_fleets

_UNITS = 10
_SCORED_UNITS = 12
_DRAWS = 4
_ONSET = 0.4  # of a run's rows

# Takes a run, the signed way from a new part's reading to the threshold, and a source of noise.
Fault = Callable[[Run, float, Generator], Run]


def after_onset(run: Run) -> Booleans:
    return np.arange(run.cycle.size) >= _ONSET * run.cycle.size


def _reading(run: Run, feature: Floats) -> Run:
    return replace(run, features=np.column_stack([feature, run.features[:, 1:]]))


def _then(run: Run, feature: float | Floats) -> Run:
    return _reading(run, np.where(after_onset(run), feature, run.feature))


def _at_onset(run: Run) -> float:
    return float(run.feature[after_onset(run)][0])


def _noise(run: Run, sd: float, random: Generator) -> Floats:
    return random.normal(0, abs(sd), run.cycle.size)


FAULTS: dict[str, Fault] = {
    "None": lambda run, way, random: run,
    "The readings stop": lambda run, way, random: _then(run, np.nan),
    "They freeze": lambda run, way, random: _then(run, _at_onset(run)),
    "They go flat, with noise": lambda run, way, random: _then(
        run, _at_onset(run) + _noise(run, 0.005 * way, random)
    ),
    "They step up by 30 % of the way": lambda run, way, random: _then(run, run.feature + 0.3 * way),
    "They step down by as much": lambda run, way, random: _then(run, run.feature - 0.3 * way),
    "Noise of 10 % of the way": lambda run, way, random: _reading(
        run, run.feature + _noise(run, 0.1 * way, random)
    ),
    "Readings 25.4 times too large": lambda run, way, random: _reading(run, run.feature * 25.4),
    "Readings 25.4 times too small": lambda run, way, random: _reading(run, run.feature / 25.4),
    "Times 60 times too large": lambda run, way, random: replace(run, cycle=run.cycle * 60),
    "Times 60 times too small": lambda run, way, random: replace(run, cycle=run.cycle / 60),
    "The clock runs on through a pause of three lives": lambda run, way, random: replace(
        run, cycle=run.cycle + 3 * np.ptp(run.cycle) * after_onset(run)
    ),
}


def with_fault(fleet: Fleet, fault: str, seed: int = 0) -> Fleet:
    """In its first run."""
    assert fleet.threshold is not None
    way = fleet.threshold - float(np.median([run.feature[0] for run in fleet.runs]))
    first, *others = fleet.runs
    runs = [FAULTS[fault](first, way, np.random.default_rng(seed)), *others]
    return make_fleet(runs, fleet.threshold, names=fleet.names)


def is_named(unit: str, fitted: Fit) -> bool:
    name = re.escape(unit)
    return any(re.search(rf"unit {name} |not used: {name}\.", text) for text in fitted.warnings)


def _score(fleet: Fleet, seed: int) -> Floats:
    """For each fault: whether its unit is named, and whether another is; the width; held; late."""
    runs = [fleet.runs[at] for at in np.random.default_rng(seed).permutation(len(fleet.runs))]
    training = fleet.with_runs(runs[:_UNITS])
    failed = [run for run in runs[_UNITS:] if fleet.end_of_life(run) is not None]
    tested = fleet.with_runs(failed[:_SCORED_UNITS])

    def figures(fault: str) -> list[float]:
        fitted = fit(with_fault(training, fault, seed))
        faulty, *sound = (is_named(run.name, fitted) for run in training.runs)
        predictors = {PRODUCT: monitor_predictor(fitted.calibration)}
        ours = compare(tested, lambda _: predictors).summary[PRODUCT]
        late = ours["late_misses"] / ours["predictions"]
        return [faulty, any(sound), ours["width"], ours["coverage"], late]

    return np.array(list(map(figures, FAULTS)))


def run(data: Path) -> None:
    fleets = [f for _, f in measured_fleets(data, VIRKLER, ALLOY) if len(f.runs) >= 2 * _UNITS]
    draws = in_parallel(
        lambda at: _score(fleets[at // _DRAWS], at),
        len(fleets) * _DRAWS,
        usable_cores(),
        "draws",
        progress=False,
    )
    faulty, sound, widths, held, late = np.array(list(draws)).T
    print(
        f"{len(fleets)} fleets, {_DRAWS} draws of each. Widths are multiples of the first row's.\n"
    )
    print_header("Fault", "Its unit named", "Another named", "Width", "Widest", "Held", "Late")
    for at, fault in enumerate(FAULTS):
        ratios = widths[at] / widths[0]
        print_row(
            fault,
            *(percent(named[at].mean(), 0) for named in (faulty, sound)),
            *(f"{ratio:.1f}" for ratio in (np.median(ratios), ratios.max())),
            *(percent(share[at].mean(), 0) for share in (held, late)),
        )
