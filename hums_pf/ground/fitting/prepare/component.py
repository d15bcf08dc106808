"""Reduces several features to their first principal component."""

from dataclasses import replace
from typing import Any

import numpy as np

from hums_pf.errors import InputError
from hums_pf.ground.fitting.prepare.outliers import far_reaching_units, is_plausible
from hums_pf.ground.fitting.prepare.rounding import rounded
from hums_pf.ground.runs import Fleet, net_change
from hums_pf.health.repeats import learn_stuck_after
from hums_pf.support.display import listed


def reduce_features(fleet: Fleet) -> tuple[Fleet, dict[str, Any], float]:
    """The fleet with one feature that rises with time, the [component] table that makes it, and
    the share of the variance that it holds."""
    names = fleet.names
    if fleet.threshold is not None and not fleet.gauged:
        raise InputError(
            f"{names.source}: with several features, --threshold needs a gauge column to refer to; "
            "name one with --gauge, or leave out --threshold to end each life at its last row"
        )
    rows = np.concatenate([run.features for run in fleet.runs])
    rows = rows[np.isfinite(rows).all(axis=1)]
    rows = rows[np.all([is_plausible(column) for column in rows.T], axis=0)]
    if len(rows) < 3:
        raise InputError(
            f"{names.source}: fewer than 3 rows have all of {', '.join(names.features)}"
        )
    for name, spread in zip(names.features, np.ptp(rows, axis=0), strict=True):
        if not spread:
            raise InputError(f"{names.source}: {name} never changes; leave it out of the features")
    mean = np.array([rounded(value, 10) for value in rows.mean(axis=0)])
    sd = np.array([rounded(value, 6) for value in rows.std(axis=0, ddof=1)])
    variances, directions = np.linalg.eigh(np.corrcoef(rows.T))
    weights = directions[:, -1].round(6)
    if sum(net_change((run.features - mean) / sd @ weights) for run in fleet.runs) < 0:
        weights = -weights
    runs = [
        replace(run, features=((run.features - mean) / sd @ weights)[:, None]) for run in fleet.runs
    ]
    units = {role: unit for role, unit in names.units.items() if role != "feature"}
    reduced = replace(
        fleet.with_runs(runs),
        falling=fleet.falling and fleet.gauged,
        names=replace(names, features=("principal component",), units=units),
    )
    table = {"mean": mean.tolist(), "sd": sd.tolist(), "weights": weights.tolist()}
    table["stuck_after"] = [
        learn_stuck_after([run.features[:, at] for run in fleet.runs]) for at in range(len(mean))
    ]
    return reduced, {"columns": list(names.features), **table}, float(variances[-1]) / len(mean)


def stretched_scale_warnings(fleet: Fleet) -> list[str]:
    """Such a unit may look ordinary in the component, whose scale has given way to it."""
    warnings = []
    for at, name in enumerate(fleet.names.features):
        if far := sorted(far_reaching_units([run.features[:, at] for run in fleet.runs])):
            units = listed([fleet.runs[unit].name for unit in far])
            warnings.append(
                f"{name} is far from its other values in unit {units}. That sets its scale in the "
                "component, which may then not see it change. If the record is wrong, correct it "
                "or leave it out with --exclude."
            )
    return warnings
