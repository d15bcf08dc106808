"""Chooses among the further columns, by the errors of units left out in turn."""

import math
from collections.abc import Sequence

import numpy as np

from hums_pf.calibration.experience import CUES_PER_COLUMN, OWN_CUES
from hums_pf.ground.fitting.experience.cases import Cases
from hums_pf.ground.fitting.experience.regression import fit_regression
from hums_pf.support.arrays import Floats


def best_versions(cases: Cases, versions: Sequence[Sequence[int]]) -> list[int]:
    """Of each column, the first version, unless held-out units gain a standard error by another.

    A record in another unit of measure hides what the column tells of the rest, whereas units
    that truly ran under other conditions are what it tells most of.
    """
    chosen = [own[0] for own in versions]
    for at, (_, *others) in enumerate(versions):
        for other in others:
            swapped = [*chosen[:at], other, *chosen[at + 1 :]]
            if _is_better(_errors(cases, swapped), than=_errors(cases, chosen)):
                chosen = swapped
    return chosen


def helpful_columns(cases: Cases, offered: Sequence[int]) -> list[int]:
    """Drop columns, least useful first, unless held-out units lose a standard error by it."""

    def without(column: int) -> list[int]:
        return [other for other in kept if other != column]

    kept = _ever_read(cases, offered)
    if not kept:
        return []
    errors = _errors(cases, kept)
    for column in sorted(kept, key=lambda column: _errors(cases, without(column)).sum()):
        fewer = _errors(cases, without(column))
        if not _is_better(errors, than=fewer):
            kept = without(column)
            errors = fewer
    return kept


def _ever_read(cases: Cases, columns: Sequence[int]) -> list[int]:
    levels = cases.cues[:, OWN_CUES::CUES_PER_COLUMN]
    return [column for column in columns if np.isfinite(levels[:, column]).any()]


def _errors(cases: Cases, columns: Sequence[int]) -> Floats:
    return cases.unit_errors(fit_regression(cases, _ever_read(cases, columns)).held_out)


def _is_better(errors: Floats, than: Floats) -> bool:
    gain = than - errors
    return bool(gain.mean() > gain.std(ddof=1) / math.sqrt(gain.size))
