"""Scores predictions against the true ends of life, beside the baselines.

    fleet = read_fleet("runs.csv", threshold=49.8)
    evaluation = evaluate(fleet, refit=lambda others: fit(others).calibration)
    evaluation.summary["hums-pf"]["rul_error"]

`compare` does the same for any predictors (see `predictors.Predictor`).
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from hums_pf import Calibration, InputError
from hums_pf.ground.evaluation.baselines import extended_kalman, fleet_average, similar_lives
from hums_pf.ground.evaluation.file import Evaluation
from hums_pf.ground.evaluation.levels import fleet_of_levels, on_levels, threshold_correction
from hums_pf.ground.evaluation.predictors import Predictor, monitor_predictor, prediction_rows
from hums_pf.ground.evaluation.scores import UnitOutcome, summarise
from hums_pf.ground.life_ends import (
    despiked,
    is_cut_short,
    outlives_a_spike,
    true_end,
    with_cut_runs_unfailed,
)
from hums_pf.ground.parallel import in_parallel
from hums_pf.ground.runs import Fleet, Run

PRODUCT = "hums-pf"
FLEET_AVERAGE = "fleet average"
SIMILAR_LIVES = "similar lives"
KALMAN = "Kalman filter"
LEAVE_ONE_OUT_LIMIT = 40
DEFAULT_FOLDS = 10
_TRAJECTORY = tuple(step / 20 for step in range(1, 20))
_MAX_DAMAGE_ROWS = 500

# Makes predictors, by name, from the training runs. None: this one cannot be had from them.
Contenders = Callable[[Fleet], Mapping[str, Predictor | None]]


class _Contest(NamedTuple):
    """One fold's predictors."""

    predictors: Mapping[str, Predictor | None]
    threshold_correction: Callable[[Run], Run] | None = None


class _Fold(NamedTuple):
    outcomes: dict[str, list[UnitOutcome]]  # by predictor
    corrected: list[Run]  # those whose lives were ended at the reference load


@dataclass(frozen=True)
class Protocol:
    """When predictions are made, and how they are judged."""

    fractions: tuple[float, ...] = (0.2, 0.4, 0.6, 0.8)  # of each unit's life
    folds: int | None = None  # None: leave one unit out, or 10 folds above 40 units
    alpha: float = 0.2  # the alpha-lambda cone; the prognostic horizon's band is half as wide
    level: float = 0.95
    use_gauge: bool = False  # whether predictors see a held-out unit's gauge readings
    progress: bool = False
    # Cycles since a unit's first row, in place of `fractions`. At a share of its own life, a
    # unit's age gives its life away to any predictor that has learnt that share.
    ages: tuple[float, ...] = ()
    jobs: int = 1  # processes that work on folds at once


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

    def contest(others: Fleet) -> _Contest:
        used = refit(others) if refit else calibration
        assert used is not None
        rivals = simple_rivals(fleet_of_levels(others, used), protocol.level)
        predictors = {
            PRODUCT: monitor_predictor(
                used, seed, particles, _kept_columns(fleet, used) if refit else None
            ),
            FLEET_AVERAGE: on_levels(rivals[FLEET_AVERAGE], used),
            KALMAN: on_levels(extended_kalman(used), used),
            SIMILAR_LIVES: on_levels(rivals[SIMILAR_LIVES], used),
        }
        return _Contest(predictors, threshold_correction(fleet, used))

    correct = threshold_correction(fleet, calibration) if calibration else None
    _check(fleet.with_runs(map(correct, fleet.runs)) if correct else fleet, protocol)
    evaluation = _score(fleet, contest, protocol)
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


def _kept_columns(fleet: Fleet, calibration: Calibration) -> list[int] | None:
    """Where the columns that a fit kept are among the fleet's, or None if it kept them all."""
    offered = fleet.names.features
    kept = calibration.feature_columns
    if len(kept) == len(offered):
        return None
    return [0, *(offered.index(name, 1) for name in kept[1:])]


def simple_rivals(others: Fleet, level: float = 0.95) -> dict[str, Predictor | None]:
    """The predictors that need no calibration."""
    others = others.with_runs(map(despiked, others.runs))
    return {
        FLEET_AVERAGE: fleet_average(others, level),
        SIMILAR_LIVES: similar_lives(others, level),
    }


def compare(fleet: Fleet, contenders: Contenders, protocol: Protocol | None = None) -> Evaluation:
    """Score the predictors that `contenders` makes from each fold's training runs."""
    protocol = protocol or Protocol()
    _check(fleet, protocol)
    return _score(fleet, lambda others: _Contest(contenders(others)), protocol)


def _score(fleet: Fleet, contest: Callable[[Fleet], _Contest], protocol: Protocol) -> Evaluation:
    fleet = with_cut_runs_unfailed(fleet)
    count = len(fleet.runs)
    folds = min(protocol.folds or (count if count <= LEAVE_ONE_OUT_LIMIT else DEFAULT_FOLDS), count)
    splits = list(fleet.folds(folds))
    outcomes: dict[str, list[UnitOutcome]] = {}
    corrected: dict[str, Run] = {}

    def score_fold(index: int) -> _Fold:
        others, held_out = splits[index]
        try:
            predictors, correct = contest(others)
        except InputError as error:
            left_out = ", ".join(run.name for run in held_out[:5])
            raise InputError(f"with unit {left_out} left out: {error}") from None
        judged = list(map(correct, held_out)) if correct else []
        ends = [true_end(fleet, run) for run in judged or held_out]
        lives = list(zip(held_out, ends, strict=True))
        scored = {
            name: [one for run, end in lives if (one := _follow(run, end, predictor, protocol))]
            for name, predictor in predictors.items()
            if predictor is not None
        }
        return _Fold(scored, judged)

    for fold in in_parallel(score_fold, folds, protocol.jobs, "folds", protocol.progress):
        corrected |= {run.name: run for run in fold.corrected}
        for name, units in fold.outcomes.items():
            outcomes.setdefault(name, []).extend(units)
    if corrected:
        fleet = fleet.with_runs(corrected.get(run.name, run) for run in fleet.runs)
        _check(fleet, protocol)  # high loads may have been all that reached the threshold
    order = {run.name: place for place, run in enumerate(fleet.runs)}
    predictions = [
        {"predictor": name, **row}
        for name, units in outcomes.items()
        for outcome in sorted(units, key=lambda outcome: order[outcome.unit])
        for row in outcome.rows()
    ]
    summary = {
        name: summarise(units, protocol.alpha)
        for name, units in outcomes.items()
        if any(outcome.failed and outcome.scored for outcome in units)
    }
    setup: dict[str, Any] = {
        "threshold": fleet.threshold,
        "indicator": fleet.indicator_name,
        "cycle_unit": fleet.names.units.get("cycle", fleet.names.cycle),
        "fractions": [] if protocol.ages else list(protocol.fractions),
        "ages": list(protocol.ages) or None,
        "cut_short": sum(map(is_cut_short, fleet.runs)) or None,
        "folds": folds,
        "alpha": protocol.alpha,
        "level": protocol.level,
        "use_gauge": protocol.use_gauge,
    }
    method = "each unit left out in turn" if folds == count else f"{folds} folds left out in turn"
    notes = _notes(fleet, summary, protocol, len(corrected))
    return Evaluation(fleet.names.source, method, setup, summary, predictions, notes)


def _check(fleet: Fleet, protocol: Protocol) -> None:
    if not protocol.fractions or not all(0 < fraction < 1 for fraction in protocol.fractions):
        raise InputError("--at takes percentages of life above 0 and below 100, such as 25,50,75")
    if not 0 < protocol.alpha <= 1:
        raise InputError(f"--alpha must be above 0 and at most 1, not {protocol.alpha}")
    if protocol.folds is not None and protocol.folds < 2:
        raise InputError("--folds must be at least 2")
    if not all(0 < age < math.inf for age in protocol.ages):
        raise InputError("--ages takes cycles since a unit's first row, above 0, such as 100,200")
    ends = ((run, true_end(fleet, run)) for run in fleet.runs)
    failed = [(run, end) for run, end in ends if end is not None and end > run.cycle[0]]
    if not failed:
        raise InputError(
            f"{fleet.names.source}: no unit fails after its first row, so there is no true life "
            f"to score against; give a --threshold that {fleet.indicator_name} reaches, or a "
            "column true_rul"
        )
    if not any(_scored_fractions(run, end, protocol) for run, end in failed):
        raise InputError(
            f"{fleet.names.source}: no unit that fails was still running at an age of "
            f"{min(protocol.ages):g}; give lower --ages"
        )


def _scored_fractions(run: Run, end: float, protocol: Protocol) -> Sequence[float]:
    """The shares of this unit's life at which predictions count."""
    life = end - float(run.cycle[0])
    recorded = float(np.ptp(run.cycle))
    if protocol.ages:
        return [age / life for age in protocol.ages if age < life and age <= recorded]
    return [recorded / life] if is_cut_short(run) else protocol.fractions


def _follow(
    run: Run, failure: float | None, predictor: Predictor, protocol: Protocol
) -> UnitOutcome | None:
    end = float(run.cycle[-1]) if failure is None else failure
    if end <= run.cycle[0]:
        return None
    fractions = scored = _scored_fractions(run, end, protocol)
    if failure is not None:
        recorded = np.ptp(run.cycle) / (end - run.cycle[0])
        fractions = sorted({*(at for at in _TRAJECTORY if at <= recorded), *scored})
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
        scored,
        [(damage, float(run.gauge[row])) for row, damage in track.damage.items()],
        is_cut_short(run),
    )


def _notes(
    fleet: Fleet, summary: Mapping[str, Mapping[str, Any]], protocol: Protocol, corrected: int
) -> tuple[str, ...]:
    ends = [true_end(fleet, run) for run in fleet.runs]
    scored = max((figures["units"] for figures in summary.values()), default=0)
    notes = [fleet.exclusion_note] if fleet.excluded else []
    if corrected:
        notes.append(
            f"{fleet.indicator_name} follows the load, so for {corrected} of the units the "
            "threshold was applied to the readings as they would be at the reference load."
        )
    if cut := sum(map(is_cut_short, fleet.runs)):
        where = "" if protocol.ages else " Each is scored once, at its last row."
        notes.append(f"{cut} of the runs stop early, and their true_rul gives the end.{where}")
    if spiked := [run.name for run in fleet.runs if outlives_a_spike(fleet, run)]:
        notes.append(
            f"A lone spike past the threshold did not end the life of: {', '.join(spiked[:8])}."
        )
    if fleet.threshold is None and cut < len(ends):
        notes.append("With no threshold, a unit's last row was taken as its failure.")
    if survivors := ends.count(None):
        notes.append(
            f"{survivors} of the {len(ends)} units did not fail, so they have no error to score. "
            "The others are the faster ones, which makes any predictor look late."
        )
    if born := len(ends) - survivors - scored:
        when = "by the first of the ages" if protocol.ages else "on their first row"
        notes.append(f"{born} of the units had ended {when} and were not scored.")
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
