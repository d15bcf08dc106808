"""`--correction-loop`: adds an outer correction loop to any fitted model with a growth factor.

The threshold comes from the prediction errors of the fitted model on the training runs. How hard
the loop may act is chosen by trial: on those runs as recorded, and with the last two thirds of each
life played faster and slower, since a loop is for a change that the training runs may not hold.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hums_pf import Calibration, InputError, Monitor
from hums_pf.ground.evaluation.predictors import monitor_predictor
from hums_pf.ground.evaluation.protocol import Protocol, compare
from hums_pf.ground.fitting.prepare.rounding import rounded
from hums_pf.ground.fitting.writing.checking import checked
from hums_pf.ground.fitting.writing.draft import Draft, Settings
from hums_pf.ground.progress import with_progress
from hums_pf.ground.runs import Fleet, Run
from hums_pf.support.arrays import Floats
from hums_pf.support.display import counted

_STEPS = 5  # the paper's
_LEAST_ERRORS = 10
# The share of ordinary errors that may pass the threshold. Loop 1's walk grows without end once
# that share is above 22 %, given its default factors; loop 2 acts in full on every one.
_FALSE_ALARMS = {1: (0.15, 0.05), 2: (0.02, 0.002)}
# How far the widest walk moves log alpha in the 20 readings that the loop takes to calm down.
_REACHES = (0.1, 0.25, 0.6)
_CALMING_ROWS = 20
_LEAST_WALK = 0.03  # over a whole life
_PACES = (2.0, 0.5)
# Predictions made before a change cannot know of it, and would only blur the comparison.
_STEADY = Protocol(folds=2)
_CHANGED = Protocol(fractions=(0.6, 0.7, 0.8, 0.9), folds=2)
_TRIAL_UNITS = 8
_TRIAL_ROWS = 3000
_PARTICLES = 500

Table = dict[str, Any]
Scores = Mapping[str, Any]


def add_loop(draft: Draft, fleet: Fleet, settings: Settings) -> None:
    loop = settings.options["correction_loop"]
    plain = _with_loop(draft, fleet, None)
    if not plain.model.has_alpha:
        raise InputError(f"--model {settings.model} has no growth factor for a loop to correct")
    errors = np.abs(_prediction_errors(draft, fleet, settings.seed))
    if errors.size < _LEAST_ERRORS:
        raise InputError(
            f"{fleet.names.source}: a correction loop predicts {_STEPS} readings ahead, and these "
            "runs are too short to show its errors; leave out --correction-loop"
        )
    candidates = list(_candidates(loop, errors, fleet, plain))
    if failed := _trial_runs(fleet):
        tables = with_progress([None, *candidates], "correction loops", settings.progress)
        without, *scores = (
            _try(_with_loop(draft, fleet, t), fleet, failed, settings) for t in tables
        )
        best = min(range(len(scores)), key=lambda place: _cost(scores[place]))
        chosen = candidates[best]
        _describe(draft, chosen, len(failed), without, scores[best])
    else:
        chosen = candidates[-1 - len(_REACHES) // 2]
        draft.warnings.append("No unit failed, so the correction loop's settings are untried.")
    note = "Adapts alpha's random walk to the error of a prediction made `steps` readings earlier."
    draft.put("correction", chosen, note)


def change_pace(run: Run, since: float, pace: float) -> Run:
    """The run as if it had gone `pace` times as fast from the cycle `since`, with no load to
    show for it."""
    later = since + (run.cycle - since) / pace
    return replace(run, cycle=np.where(run.cycle > since, later, run.cycle))


def _with_loop(draft: Draft, fleet: Fleet, table: Table | None) -> Calibration:
    document = draft.document | ({"correction": table} if table else {})
    return checked(document, fleet)


def _prediction_errors(draft: Draft, fleet: Fleet, seed: int) -> Floats:
    """As a loop sees them, from one that never acts."""
    own_walk_sd = max(_with_loop(draft, fleet, None).model.dynamics(1).walk_sd, 1e-30)
    idle = _with_loop(draft, fleet, {"loop": 1, "threshold": 1e30, "max_walk_sd": own_walk_sd})
    errors = []
    for run in _spread_over(fleet.runs, 5 * _TRIAL_UNITS, 10 * _TRIAL_ROWS):
        monitor = Monitor(idle, seed, _PARTICLES)
        end = fleet.end_of_life(run)
        for cycle, values, load in zip(run.cycle, run.features, run.load, strict=True):
            if end is not None and cycle > end:
                break
            monitor.observe(cycle, values, load)
            error = monitor.details()["prediction_error"]
            if error is not None:
                errors.append(error)
    return np.array(errors)


def _candidates(loop: int, errors: Floats, fleet: Fleet, plain: Calibration) -> Iterator[Table]:
    interval = float(np.median(np.concatenate([np.diff(run.cycle) for run in fleet.runs])))
    longest = max(float(np.ptp(run.cycle)) for run in fleet.runs)
    floor = max(_LEAST_WALK / math.sqrt(longest), plain.model.dynamics(1).walk_sd)
    for share in _FALSE_ALARMS[loop]:
        threshold = max(float(np.quantile(errors, 1 - share)), 1e-6 * plain.model.scope.scale)
        for reach in _REACHES:
            table = {"loop": loop, "steps": _STEPS, "threshold": rounded(threshold, 3)}
            if loop == 2:  # the pushes of one alarm's `steps` errors add up to half the reach
                table["gain"] = rounded(reach / (2 * _STEPS * threshold), 3)
            cap = max(reach / math.sqrt(_CALMING_ROWS * interval), 2 * floor)
            yield table | {"min_walk_sd": rounded(floor, 3), "max_walk_sd": rounded(cap, 3)}


def _spread_over(runs: Sequence[Run], most_units: int, most_rows: int) -> list[Run]:
    rows = float(np.mean([run.cycle.size for run in runs]))
    count = min(len(runs), most_units, max(int(most_rows / rows), 2))
    return [runs[place] for place in np.linspace(0, len(runs) - 1, count).round().astype(int)]


def _trial_runs(fleet: Fleet) -> list[Run]:
    ends = ((run, fleet.end_of_life(run)) for run in fleet.runs)
    failed = [run for run, end in ends if end is not None and end > run.cycle[0]]
    return _spread_over(failed, _TRIAL_UNITS, _TRIAL_ROWS) if failed else []


def _try(
    calibration: Calibration, fleet: Fleet, runs: Sequence[Run], settings: Settings
) -> tuple[Scores, Scores]:
    """The scores on the runs as recorded, and with their pace changed."""
    changed = [
        change_pace(run, (2 * run.cycle[0] + (fleet.end_of_life(run) or 0.0)) / 3, pace)
        for run in runs
        for pace in _PACES
    ]
    predictors = {"": monitor_predictor(calibration, settings.seed, _PARTICLES)}
    steady, unsteady = (
        compare(fleet.with_runs(tried), lambda _: predictors, protocol).summary[""]
        for tried, protocol in ((runs, _STEADY), (changed, _CHANGED))
    )
    return steady, unsteady


def _cost(scores: tuple[Scores, Scores]) -> float:
    return float(sum(part["relative_crps"] for part in scores))


def _describe(
    draft: Draft,
    table: Table,
    units: int,
    without: tuple[Scores, Scores],
    looped: tuple[Scores, Scores],
) -> None:
    def change(case: int) -> str:
        figures = {"RUL error": "rul_error", "intervals held": "coverage", "width": "width"}
        return ", ".join(
            f"{words} {100 * without[case][key]:.0f} -> {100 * looped[case][key]:.0f} %"
            for words, key in figures.items()
        )

    draft.findings.append(
        f"Correction loop {table['loop']} acts on prediction errors above {table['threshold']:g} "
        f"({draft.document['units']['damage']}). The figures above are without it. Adding it, on "
        f"{counted(units, 'training unit')} (in-sample): {change(0)}. After the pace was doubled "
        f"or halved a third of the way through life: {change(1)}."
    )
    if _cost(looped) > _cost(without):
        draft.warnings.append(
            "The correction loop cost more on steady units than it gained on those whose pace "
            "changed. Leave it out unless such changes are common."
        )
