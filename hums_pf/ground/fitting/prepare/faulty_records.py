"""Takes out of the runs what cannot be a record of wear, before anything is learnt from them."""

from dataclasses import replace

import numpy as np

from hums_pf.ground.fitting.prepare.fleet_summary import MIN_READINGS, rows_of
from hums_pf.ground.runs import Fleet, Run
from hums_pf.health.repeats import frozen_readings
from hums_pf.models.load import MOST_PLAUSIBLE
from hums_pf.support.arrays import Booleans, Floats
from hums_pf.support.display import listed
from hums_pf.support.quantiles import ordinary


def without_faulty_records(fleet: Fleet) -> tuple[Fleet, list[str]]:
    """The fleet that is left, and a warning for each kind of record that was taken out."""
    warnings = []
    fleet, places = _without_absurd_loads(fleet)
    if places:
        warnings.append(
            f"{fleet.names.load} was over {MOST_PLAUSIBLE:g} times the other units' highest, so "
            f"the usual load was assumed in its place: {listed(places, '; ')}. Check its unit."
        )
    for column, name in enumerate(fleet.names.features):
        fleet, places = _without_frozen(fleet, column)
        if places:
            warnings.append(
                f"{name} kept one value far longer than it usually does, so its sensor was taken "
                f"to be frozen and these readings were set aside: {listed(places, '; ')}."
            )
    if fleet.threshold is None:  # the last row is the failure, read or not
        return fleet, warnings
    worn_out = [run.name for run in fleet.runs if _began_past_failure(fleet, run)]
    if len(worn_out) == len(fleet.runs):  # then it is the threshold that is wrong
        return fleet, warnings
    if worn_out:
        warnings.append(
            f"These units were past the threshold on their first rows, and were not used: "
            f"{listed(worn_out)}. Check their scale and their sign."
        )
    runs = (_until_last_reading(run) for run in fleet.runs if run.name not in worn_out)
    return fleet.with_runs(runs), warnings


def _is_failed(fleet: Fleet, indicator: Floats) -> Booleans:
    if fleet.threshold is None:
        return np.zeros(indicator.shape, dtype=bool)
    return indicator <= fleet.threshold if fleet.falling else indicator >= fleet.threshold


def _without_absurd_loads(fleet: Fleet) -> tuple[Fleet, list[str]]:
    """They would flatten the load's exponent, and so make a heavy load seem harmless."""
    peaks = np.array([np.nan_to_num(run.load).max() for run in fleet.runs])
    loaded = np.flatnonzero(peaks)
    if loaded.size < 2:
        return fleet, []
    runs = list(fleet.runs)
    places = []
    for at in loaded[peaks[loaded] > MOST_PLAUSIBLE * peaks[loaded].min()].tolist():
        run = runs[at]
        absurd = run.load > MOST_PLAUSIBLE * ordinary(peaks[loaded[loaded != at]])
        if absurd.any():
            places.append(rows_of(run, absurd))
            runs[at] = replace(run, load=np.where(absurd, np.nan, run.load))
    return fleet.with_runs(runs), places


def _without_frozen(fleet: Fleet, column: int) -> tuple[Fleet, list[str]]:
    runs = []
    places = []
    # With no load there is no wear, so a reading may well stand still.
    masks = frozen_readings(
        [np.where(run.load == 0, np.nan, run.features[:, column]) for run in fleet.runs]
    )
    for run, frozen in zip(fleet.runs, masks, strict=True):
        features = run.features
        if frozen.any():
            place = rows_of(run, frozen)
            failure = np.flatnonzero(_is_failed(fleet, run.feature))[:1]
            if column == 0 and not fleet.gauged and frozen[failure].any():
                frozen[failure] = False  # it may be a real one, which must not be lost
                place += " (the first is past the threshold, and still counts as a failure)"
            places.append(place)
            features = features.copy()
            features[frozen, column] = np.nan
        runs.append(replace(run, features=features))
    return fleet.with_runs(runs), places


def _began_past_failure(fleet: Fleet, run: Run) -> bool:
    """One reading may be noise or a spike, so the next few have to agree."""
    indicator = fleet.indicator(run)
    first = indicator[np.isfinite(indicator)][:MIN_READINGS]
    return fleet.end_of_life(run) == run.cycle[0] and bool(_is_failed(fleet, first).all())


def _until_last_reading(run: Run) -> Run:
    """A unit that is no longer read would seem to have stopped wearing."""
    read = np.flatnonzero(np.isfinite(run.features).any(axis=1) | np.isfinite(run.gauge))
    return run.rows(slice(read[-1] + 1)) if read.size else run
