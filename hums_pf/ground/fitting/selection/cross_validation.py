"""The cross-validation that every fitter uses: split into folds, refit, try, choose and widen.

validation = CrossValidation(summary, prepare, settings)
candidates = [validation.refit(recipe) for recipe in recipes]
chosen = candidates[as_good_as_best(candidates)[0]].widened(widenings)
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from hums_pf.errors import InputError
from hums_pf.ground.fitting.prepare.fleet_summary import FleetSummary
from hums_pf.ground.fitting.selection.trials import Trial, per_unit, scores_by_unit, try_out
from hums_pf.ground.fitting.writing.draft import Draft, Settings
from hums_pf.ground.progress import with_progress
from hums_pf.ground.runs import Fleet

_FOLDS = 5
_TIE = 0.02  # scores within this share of the best count as equal to it
_CLEAR_LEAD = 0.1  # of the rival's score
FEWEST_JUDGES = 3  # with two units each fold has one, and knows nothing of how units differ

Prepared = TypeVar("Prepared")
# Writes a fitted model as a draft, with its spreads widened by the given factor.
Writer = Callable[[float], Draft]


@dataclass(frozen=True, eq=False)
class Candidate:
    """One model, fitted once for each fold, and how it predicted the units held out."""

    summary: FleetSummary
    settings: Settings
    refits: Sequence[tuple[Writer, frozenset[str]]]
    widening: float = 1.0
    trials: Sequence[Trial] = ()

    def tried_at(self, widening: float) -> "Candidate":
        trials = []
        for write, held_out in self.refits:
            trials += try_out(write(widening), self.summary, held_out, self.settings.seed)
        return replace(self, widening=widening, trials=trials)

    @property
    def holds(self) -> bool:
        """Whether the intervals missed seldom enough, or could not be tried."""
        return not self.trials or self._worst_excess <= 0

    @property
    def _worst_excess(self) -> float:
        return max(excess_misses(self.trials, self.settings.level))

    @property
    def scores(self) -> dict[str, float]:
        return scores_by_unit(self.trials)

    def mean(self, figure: str) -> float:
        """The mean over the held-out units of one of `Trial`'s fields."""
        return float(per_unit(self.trials, figure).mean())

    def widened(self, widenings: Iterable[float]) -> "Candidate":
        """At the least widening whose intervals hold or, failing that, come closest."""
        best = self
        for widening in with_progress(widenings, "intervals", self.settings.progress):
            if best.holds:
                break
            wider = self.tried_at(widening)
            if wider._worst_excess < best._worst_excess:
                best = wider
        return best


class CrossValidation(Generic[Prepared]):
    """`prepare` does the work on a fold's training runs that all candidates share.

    If it or a recipe raises InputError, those runs alone cannot be fitted, and the units held out
    of them go untried.
    """

    def __init__(
        self,
        summary: FleetSummary,
        prepare: Callable[[Fleet], Prepared],
        settings: Settings,
        most_tried_per_fold: int | None = None,
    ) -> None:
        self._summary = summary
        self._settings = settings
        self._folds: list[tuple[Prepared, frozenset[str]]] = []
        for training, held_out in with_progress(
            summary.fleet.folds(_FOLDS), "folds", settings.progress
        ):
            names = frozenset(run.name for run in held_out[:most_tried_per_fold])
            with suppress(InputError):
                self._folds.append((prepare(training), names))

    def refit(self, recipe: Callable[[Prepared], Writer]) -> Candidate:
        """Fit one model to each fold's training runs, and try it as fitted."""
        refits = []
        for prepared, held_out in self._folds:
            with suppress(InputError):
                refits.append((recipe(prepared), held_out))
        return Candidate(self._summary, self._settings, refits).tried_at(1.0)


def excess_misses(trials: Sequence[Trial], level: float) -> tuple[float, float]:
    """The shares of intervals that missed, and that were late, beyond what the level allows.

    Enough intervals can hold while all the rest are late, which is twice the risk that is claimed.
    """
    held, late = (float(per_unit(trials, figure).mean()) for figure in ("held", "late"))
    return (
        1 - held - _most_misses(len(trials), 1 - level),
        late - _most_misses(len(trials), (1 - level) / 2),
    )


def _most_misses(units: int, claimed: float) -> float:
    """The share that is claimed, plus one standard error.

    One unit's predictions tend to miss together, so each unit counts as two tries.
    """
    return claimed + min(math.sqrt(claimed * (1 - claimed) / (2 * units)), 0.05)


def as_good_as_best(candidates: Sequence[Candidate]) -> list[int]:
    """The places of those within one standard error of the best score, unit against unit."""
    most = max(len(candidate.trials) for candidate in candidates)
    places = [at for at, candidate in enumerate(candidates) if len(candidate.trials) == most]
    if most < 2:
        return places
    scores = np.array([per_unit(candidates[at].trials, "score") for at in places])
    behind = scores - scores[scores.mean(axis=1).argmin()]
    standard_error = behind.std(axis=1, ddof=1) / math.sqrt(most)
    close = behind.mean(axis=1) <= np.maximum(standard_error, _TIE * scores.mean(axis=1).min())
    return [at for at, kept in zip(places, close, strict=True) if kept]


def clearly_better(scores: Mapping[str, float], rival: Mapping[str, float]) -> bool:
    """By more than the scatter between the same held-out units could explain."""
    if len(scores) < FEWEST_JUDGES or scores.keys() != rival.keys():
        return False
    to_beat = np.array(list(rival.values()))
    lead = to_beat - [scores[unit] for unit in rival]
    standard_error = lead.std(ddof=1) / math.sqrt(lead.size)
    return bool(lead.mean() > max(standard_error, _CLEAR_LEAD * to_beat.mean()))
