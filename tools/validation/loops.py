"""No correction loop, loop 1 and loop 2, on a simulated crack and on the Virkler panels."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hums_pf import Calibration
from hums_pf.calibration import calibration_from_document
from hums_pf.ground import metrics
from hums_pf.ground.evaluation.predictors import monitor_predictor, prediction_rows
from hums_pf.ground.fitting import fit
from hums_pf.ground.fitting.correction_loop import change_pace
from hums_pf.ground.runs import Fleet, Run, first_crossing, make_run
from tools.validation.datasets import VIRKLER
from tools.validation.markdown import percent, print_header, print_row

REALISATIONS = 40
_CHANGE_AT = 400
_FAILURE = 4.5
_READING_SD = 0.03
_PROCESS_SD = 0.002
_LAW = {"coefficient": 7e-6, "a": 1e5, "b": 500.0, "exponent": 0.6}
_CRACK = {
    "format": 1,
    "name": "simulated crack",
    "units": {"cycle": "cycles", "damage": "in"},
    "model": {"kind": "population", "step": 1.0, **_LAW},
    "prior": {"damage": 1.34, "damage_sd": 0.05},
    "alpha": {"scale": "linear", "mean": 0.5, "sd": 0.1, "walk_sd": 0.001},
    "process": {"sd": _PROCESS_SD},
    "measurement": {"sd": _READING_SD},
    "hazard": [{"name": "failure", "threshold": _FAILURE}],
    "prognosis": {"horizon": 5000},
    "alert": {"caution": 100, "warning": 30},
}
# s, p, q and eta are the defaults, which are the paper's. It gives no thresholds or variances.
_LOOPS = {
    "no loop": {},
    "loop 1": {"correction": {"loop": 1, "threshold": 1.5 * _READING_SD, "max_walk_sd": 0.02}},
    "loop 2": {"correction": {"loop": 2, "threshold": 3 * _READING_SD, "max_walk_sd": 0.02}},
}
# The filter's own guards reopen alpha too. The paper's filter has none.
_GUARDS = {"off": {"filter": {"drift": False, "gate": 1e9}}, "on": {}}
_HEADINGS = ("I1", "I2", "I3", "RUL error", "Intervals hold", "Failed earlier")


@dataclass(frozen=True, eq=False)
class Case:
    """One realisation: a run, its true end, the rows at which to predict, and the filter's seed."""

    run: Run
    end: float
    rows: Sequence[int]
    seed: int


def run(data: Path) -> None:
    print(f"Simulated crack; {REALISATIONS} realisations, predicted after cycle {_CHANGE_AT}.\n")
    print_header("Growth from cycle 400", "Guards", "Loop", *_HEADINGS)
    for words, pace in (("doubles", 2.0), ("halves", 0.5), ("unchanged", 1.0)):
        cases = [simulated_crack(pace, seed) for seed in range(REALISATIONS)]
        for guards in ("on",) if pace == 1 else _GUARDS:
            for loop, table in _LOOPS.items():
                calibration = calibration_from_document(_CRACK | _GUARDS[guards] | table)
                print_row(words, guards, loop, *_cells((calibration, case) for case in cases))
    _virkler(VIRKLER.read(data))


def simulated_crack(pace: float, seed: int) -> Case:
    """Equation 8, with alpha multiplied by `pace` at the change of load."""
    chance = np.random.default_rng(seed)
    cycles = np.arange(4000.0)
    alpha = chance.normal(0.5, 0.05) * np.where(cycles < _CHANGE_AT, 1.0, pace)
    bracket = _LAW["a"] - _LAW["b"] * cycles + cycles**2
    growth = _LAW["coefficient"] * alpha * bracket ** _LAW["exponent"]
    steps = growth + chance.normal(0, _PROCESS_SD, cycles.size)
    length = 1.34 + np.cumsum(steps) - steps
    end = first_crossing(cycles, length, _FAILURE)
    assert end is not None
    readings = length + chance.normal(0, _READING_SD, cycles.size)
    rows = range(_CHANGE_AT + 20, int(end) - 10, 20)
    return Case(make_run(str(seed), cycles, readings), end, rows, seed)


def _virkler(fleet: Fleet) -> None:
    print("\nVirkler panels; each half predicted by `fit` on the other, guards on.\n")
    print_header("Panels", "Loop", *_HEADINGS)
    folds = list(fleet.folds(2))
    fitted = {
        name: [fit(others, options={"correction_loop": loop}).calibration for others, _ in folds]
        for name, loop in zip(_LOOPS, (None, 1, 2), strict=True)
    }
    for words, pace, seeds in (
        (f"as measured, {REALISATIONS} seeds", 1.0, REALISATIONS),
        ("pace doubled, 4 seeds", 2.0, 4),
        ("pace halved, 4 seeds", 0.5, 4),
    ):
        for name, calibrations in fitted.items():
            trials = (
                (calibration, case)
                for calibration, (_, held_out) in zip(calibrations, folds, strict=True)
                for panel in held_out
                for case in _panel_cases(fleet, panel, pace, seeds)
            )
            print_row(words, name, *_cells(trials))


def _panel_cases(fleet: Fleet, panel: Run, pace: float, seeds: int) -> Iterator[Case]:
    """The pace changes a third of the way through life, and predictions follow it."""
    life = fleet.end_of_life(panel)
    assert life is not None
    rows = prediction_rows(panel, life, (0.4, 0.5, 0.6, 0.7, 0.8, 0.9))
    changed = change_pace(panel, life / 3, pace)
    end = life / 3 + (life - life / 3) / pace
    return (Case(changed, end, rows, seed) for seed in range(seeds))


def _cells(trials: Iterable[tuple[Calibration, Case]]) -> list[str]:
    i1, i2, i3, error, held, late = zip(*(_score(*trial) for trial in trials), strict=True)
    shares = (percent(float(np.concatenate(values).mean())) for values in (error, held, late))
    return [
        f"{np.concatenate(i1).mean():.2f}",
        f"{np.median(np.concatenate(i2)):.2f}",  # an exponential: one miss would own its mean
        f"{np.mean(i3):,.0f}",
        *shares,
    ]


def _score(calibration: Calibration, case: Case) -> tuple[Any, ...]:
    forecasts = monitor_predictor(calibration, case.seed)(case.run, case.rows, ()).forecasts
    horizon = calibration.prognosis.horizon
    cycles = case.run.cycle[list(forecasts)]
    figures = [
        (one.lower, one.median, one.upper, np.minimum(one.quantiles, horizon).mean())
        for one in forecasts.values()
    ]
    lower, median, upper, mean = np.minimum(np.array(figures).T, horizon)
    true = case.end - cycles
    return (
        metrics.precision_index(lower, upper, mean),
        metrics.accuracy_index(lower, upper, mean, true),
        metrics.steadiness_index(cycles, mean)[-1],
        metrics.relative_error(median, true),
        metrics.covered(lower, upper, true),
        metrics.late(lower, true),
    )
