"""A feature that moves by factors, as a leakage current does: h describes ln(feature / reference).

On the feature's own scale, the last decade of a fall is lost in the noise of the first.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from hums_pf.errors import InputError
from hums_pf.ground.fitting.prepare import libm
from hums_pf.ground.fitting.prepare.fleet_summary import place_of
from hums_pf.ground.fitting.prepare.rounding import rounded
from hums_pf.ground.runs import Fleet
from hums_pf.support.arrays import Floats

_MOST_DROPOUTS = 0.02  # the share of the readings that may be zero or less
_END_READINGS = 3  # whose median stands for a run's start or end, so that a spike does not


@dataclass(frozen=True)
class LogScale:
    reference: float  # a typical first reading, so that the fit is the same in any unit
    growth: float  # the feature at the end of a typical life, over that at its start

    def applied_to(self, fleet: Fleet) -> Fleet:
        threshold = _threshold(fleet)
        # A dropout becomes the lowest level there is: a spike, or the end of a fall.
        readings = np.concatenate(_readings(fleet))
        floor = min(float(readings[readings > 0].min()), threshold or math.inf)
        runs = []
        for run in fleet.runs:
            features = run.features.copy()
            features[:, 0] = self._levels(np.maximum(run.feature, floor))
            runs.append(replace(run, features=features))
        names = fleet.names
        name = f"ln({names.features[0]} / {self.reference:g})"
        units = {role: unit for role, unit in names.units.items() if role != "feature"}
        return replace(
            fleet,
            runs=tuple(runs),
            threshold=float(self._levels(np.array(threshold))) if threshold else fleet.threshold,
            names=replace(names, features=(name, *names.features[1:]), units=units),
        )

    def _levels(self, features: Floats) -> Floats:
        return libm.log(features / self.reference)


def log_scale_of(fleet: Fleet) -> LogScale:
    """Raises InputError if the feature or its threshold has no logarithm."""
    _check_positive(fleet)
    series = [values[values > 0] for values in _readings(fleet) if values.size]
    starts = np.array([np.median(values[:_END_READINGS]) for values in series])
    ends = np.array([_threshold(fleet) or np.median(values[-_END_READINGS:]) for values in series])
    return LogScale(rounded(float(np.median(starts)), 2), float(np.median(ends / starts)))


def _threshold(fleet: Fleet) -> float | None:
    """That of the feature. A gauge keeps its own scale."""
    return None if fleet.gauged else fleet.threshold


def _readings(fleet: Fleet) -> list[Floats]:
    return [run.feature[np.isfinite(run.feature)] for run in fleet.runs]


def _check_positive(fleet: Fleet) -> None:
    source = fleet.names.source
    name = fleet.names.features[0]
    if (threshold := _threshold(fleet)) is not None and threshold <= 0:
        raise InputError(f"--scale log needs a threshold above zero, not {threshold:g}")
    readings = np.concatenate(_readings(fleet))
    if not readings.size:
        raise InputError(f"{source}: {name} has no readings")
    are_many = np.mean(readings <= 0) > _MOST_DROPOUTS
    for run in fleet.runs:
        read = np.flatnonzero(np.isfinite(run.feature))
        rows = read[run.feature[read] <= 0]
        if rows.size and (are_many or rows[0] == read[0]):
            raise InputError(
                f"{source}, {place_of(run, int(rows[0]))}: {name} is {run.feature[rows[0]]:g}, "
                "which has no logarithm; --scale log needs a feature that starts and stays above "
                "zero"
            )
