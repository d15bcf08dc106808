"""Scores predictions against the true ends of life, beside the baselines.

    fleet = read_fleet("runs.csv", threshold=49.8)
    evaluation = evaluate(fleet, refit=lambda others: fit(others).calibration)
    evaluation.summary["hums-pf"]["rul_error"]

`compare` does the same for any predictors (see `predictors.Predictor`).
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hums_pf import Calibration, InputError
from hums_pf.ground.evaluation.baselines import extended_kalman, fleet_average
from hums_pf.ground.evaluation.file import Evaluation
from hums_pf.ground.evaluation.predictors import Predictor, monitor_predictor, prediction_rows
from hums_pf.ground.evaluation.scores import UnitOutcome, summarise
from hums_pf.ground.progress import with_progress
from hums_pf.ground.runs import Fleet, Run

PRODUCT = "hums-pf"
FLEET_AVERAGE = "fleet average"
KALMAN = "Kalman filter"
LEAVE_ONE_OUT_LIMIT = 40
DEFAULT_FOLDS = 10
_TRAJECTORY = tuple(step / 20 for step in range(1, 20))
_MAX_DAMAGE_ROWS = 500

# Makes predictors, by name, from the training runs. None: this one cannot be had from them.
Contenders = Callable[[Fleet], Mapping[str, Predictor | None]]


@dataclass(frozen=True)
class Protocol:
    """When predictions are made, and how they are judged."""

    fractions: tuple[float, ...] = (0.2, 0.4, 0.6, 0.8)  # of each unit's life
    folds: int | None = None  # None: leave one unit out, or 10 folds above 40 units
    alpha: float = 0.2  # the alpha-lambda cone; the prognostic horizon's band is half as wide
    level: float = 0.95
    use_gauge: bool = False  # whether predictors see a held-out unit's gauge readings
    progress: bool = False


def evaluate(
    fleet: Fleet,
    calibration: Calibration | None = None,
    *,
    refit: Callable[[Fleet], Calibration] | None = None,
    protocol: Protocol | None = None,
    seed: int = 0,
    particles: int | None = None,
) -> Evaluation:
    """Score one `calibration`, or those that `refit` makes with each fold of units left out."""
    protocol = protocol or Protocol()
    if (calibration is None) == (refit is None):
        raise InputError("evaluate takes either a calibration or a way to refit one")
    if calibration is not None:
        protocol = replace(protocol, level=calibration.prognosis.level)
    elif len(fleet.runs) < 2:
        raise InputError(f"{fleet.names.source}: one unit cannot be left out of one; give --calib")

    def contenders(others: Fleet) -> dict[str, Predictor | None]:
        used = refit(others) if refit else calibration
        assert used is not None
        return {
            PRODUCT: monitor_predictor(used, seed, particles),
            FLEET_AVERAGE: fleet_average(others, protocol.level),
            KALMAN: extended_kalman(used),
        }

    evaluation = compare(fleet, contenders, protocol)
    setup = {**evaluation.setup, "seed": seed, "particles": particles}
    if calibration is None:
        return replace(evaluation, setup=setup)
    setup |= {"calibration": calibration.name, "checksum": calibration.checksum}
    seen = set(calibration.fit.units)
    notes = list(evaluation.notes)
    if shared := len(seen & {run.name for run in fleet.runs}):
        notes.append(
            f"The calibration was fitted to units with the same names as {shared} of these. If "
            "they are the same units, its scores are in-sample; leave out --calib to refit."
        )
    method = f"calibration {calibration.name}, as given"
    return replace(evaluation, method=method, setup=setup, notes=tuple(notes))


def compare(fleet: Fleet, contenders: Contenders, protocol: Protocol | None = None) -> Evaluation:
    """Score the predictors that `contenders` makes from each fold's training runs."""
    protocol = protocol or Protocol()
    _check(fleet, protocol)
    count = len(fleet.runs)
    folds = min(protocol.folds or (count if count <= LEAVE_ONE_OUT_LIMIT else DEFAULT_FOLDS), count)
    outcomes: dict[str, list[UnitOutcome]] = {}
    for others, held_out in with_progress(fleet.folds(folds), "folds", protocol.progress):
        try:
            predictors = contenders(others)
        except InputError as error:
            left_out = ", ".join(run.name for run in held_out[:5])
            raise InputError(f"with unit {left_out} left out: {error}") from None
        for name, predictor in predictors.items():
            if predictor is not None:
                tried = (_follow(fleet, run, predictor, protocol) for run in held_out)
                outcomes.setdefault(name, []).extend(filter(None, tried))
    order = {run.name: place for place, run in enumerate(fleet.runs)}
    predictions = [
        {"predictor": name, **row}
        for name, units in outcomes.items()
        for outcome in sorted(units, key=lambda outcome: order[outcome.unit])
        for row in outcome.rows(protocol.fractions)
    ]
    summary = {
        name: summarise(units, protocol.fractions, protocol.alpha)
        for name, units in outcomes.items()
        if any(outcome.failed for outcome in units)
    }
    setup: dict[str, Any] = {
        "threshold": fleet.threshold,
        "indicator": fleet.indicator_name,
        "cycle_unit": fleet.names.units.get("cycle", fleet.names.cycle),
        "fractions": list(protocol.fractions),
        "folds": folds,
        "alpha": protocol.alpha,
        "level": protocol.level,
        "use_gauge": protocol.use_gauge,
    }
    method = "each unit left out in turn" if folds == count else f"{folds} folds left out in turn"
    notes = _notes(fleet, summary, protocol)
    return Evaluation(fleet.names.source, method, setup, summary, predictions, notes)


def _check(fleet: Fleet, protocol: Protocol) -> None:
    if not protocol.fractions or not all(0 < fraction < 1 for fraction in protocol.fractions):
        raise InputError("--at takes percentages of life above 0 and below 100, such as 25,50,75")
    if not 0 < protocol.alpha <= 1:
        raise InputError(f"--alpha must be above 0 and at most 1, not {protocol.alpha}")
    if protocol.folds is not None and protocol.folds < 2:
        raise InputError("--folds must be at least 2")
    ends = ((fleet.end_of_life(run), run.cycle[0]) for run in fleet.runs)
    if not any(end is not None and end > start for end, start in ends):
        raise InputError(
            f"{fleet.names.source}: no unit fails after its first row, so there is no true life "
            f"to score against; give a --threshold that {fleet.indicator_name} reaches"
        )


def _follow(fleet: Fleet, run: Run, predictor: Predictor, protocol: Protocol) -> UnitOutcome | None:
    failure = fleet.end_of_life(run)
    end = float(run.cycle[-1]) if failure is None else failure
    if end <= run.cycle[0]:
        return None
    fractions: Sequence[float] = protocol.fractions
    if failure is not None:
        fractions = sorted({*_TRAJECTORY, *fractions})
    rows = dict(zip(fractions, prediction_rows(run, end, fractions), strict=True))
    gauged = np.flatnonzero(np.isfinite(run.gauge))
    gauged = gauged[:: -(-gauged.size // _MAX_DAMAGE_ROWS) or 1]
    seen = run if protocol.use_gauge else replace(run, gauge=np.full(run.cycle.size, np.nan))
    track = predictor(seen, sorted(set(rows.values())), gauged.tolist())
    return UnitOutcome(
        run.name,
        float(run.cycle[0]),
        end,
        failure is not None,
        {at: (float(run.cycle[row]), track.forecasts[row]) for at, row in rows.items()},
        [(damage, float(run.gauge[row])) for row, damage in track.damage.items()],
    )


def _notes(
    fleet: Fleet, summary: Mapping[str, Mapping[str, Any]], protocol: Protocol
) -> tuple[str, ...]:
    ends = [fleet.end_of_life(run) for run in fleet.runs]
    scored = max((figures["units"] for figures in summary.values()), default=0)
    notes = []
    if fleet.threshold is None:
        notes.append("With no threshold, a unit's last row was taken as its failure.")
    if survivors := ends.count(None):
        notes.append(
            f"{survivors} of the {len(ends)} units did not fail, so they have no error to score. "
            "The others are the faster ones, which makes any predictor look late."
        )
    if born := len(ends) - survivors - scored:
        notes.append(f"{born} of the units had failed on their first row and were not scored.")
    if fleet.gauged and not protocol.use_gauge:
        notes.append("Gauge readings served as truth only: predictions did not see them.")
    if scored < 10:
        notes.append(f"Only {scored} failed unit{'s' * (scored > 1)}: every figure is rough.")
    for name, figures in summary.items():
        if figures["open_ended"]:
            notes.append(
                f"{name}: {figures['open_ended']} of {figures['predictions']} intervals reach past "
                "the horizon. Errors and widths count only up to it, so they are lower bounds."
            )
    return tuple(notes)
