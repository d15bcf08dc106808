"""When each life truly ended, where that is not simply the first reading past the threshold."""

from dataclasses import replace

import numpy as np

from hums_pf.ground.runs import Fleet, Run
from hums_pf.ground.spikes import without_spikes


def is_cut_short(run: Run) -> bool:
    """Whether the record stops before a failure whose time is known from `true_rul`."""
    return run.known_end is not None and run.known_end > run.cycle[-1]


def with_cut_runs_unfailed(fleet: Fleet) -> Fleet:
    """With no threshold a last row counts as a failure, which that of a cut run is not."""
    if fleet.threshold is not None:
        return fleet
    cut = {run.name for run in fleet.runs if is_cut_short(run)}
    return replace(fleet, unfailed=fleet.unfailed | cut)


def despiked(run: Run) -> Run:
    """The run less the spikes in its feature and its gauge, either of which could end a life."""
    features = np.column_stack([without_spikes(run.feature), run.features[:, 1:]])
    return replace(run, features=features, gauge=without_spikes(run.gauge))


def true_end(fleet: Fleet, run: Run) -> float | None:
    """The cycle of failure to score against, or None if the unit is not known to have failed."""
    return fleet.end_of_life(despiked(run)) if run.known_end is None else run.known_end


def outlives_a_spike(fleet: Fleet, run: Run) -> bool:
    """Whether the first reading past the threshold was a spike, after which the life went on."""
    first = fleet.end_of_life(run)
    if first is None or fleet.threshold is None or run.known_end is not None:
        return False
    row = int(np.searchsorted(run.cycle, first))
    return bool(np.isnan(fleet.indicator(despiked(run))[row]))
