"""The slowest row there can be, fed to a real Tracker: to load every kernel, and to be timed."""

import itertools
from collections.abc import Callable

from hums_pf.calibration.loading import Calibration
from hums_pf.filtering.thresholds import DISPUTED_TO_ACT
from hums_pf.monitor.tracker import Tracker

_MOMENT = 1e-9  # of a life: the rows that lead up to the slow one take no time to predict


def rehearse(tracker: Tracker, calibration: Calibration, forecast: Callable[[], object]) -> None:
    """One row with a long gap, two clouds, a step, a gauge reading, an update of the alert and a
    forecast, each taking every stride that it is allowed. The caller must restore the tracker.

    The staged readings may not surprise a noisy sensor, so the rare steps are also taken directly.
    """
    scope = calibration.model.scope
    nominal = calibration.load.nominal
    moment = _MOMENT * calibration.pace.life
    front_end = calibration.front_end
    columns = calibration.experience.columns if calibration.experience else ()
    rows = itertools.count()

    def reading_of(damage: float, row: int) -> tuple[float, ...]:
        # No two readings are equal, or they would count as stuck.
        level = calibration.measurement.map.feature_of(damage + row * _MOMENT * scope.scale)
        feature = calibration.measurement.feature_at(level)
        further = [column.low + (column.high - column.low) / (2 + row) for column in columns]
        return (*(front_end.values_giving(feature) if front_end else (feature,)), *further)

    def take(damage: float, event: str | None = None) -> None:
        row = next(rows)
        tracker.take_row(row * moment, reading_of(damage, row), nominal, None, event)

    tracker.restart()
    tracker.rehearse_rare_steps()
    tracker.restart()
    take(scope.start)
    take(scope.start, "sensor")
    for _ in range(DISPUTED_TO_ACT):
        take(scope.start + scope.scale / 2)
    for _ in range(DISPUTED_TO_ACT - 1):
        take(scope.top + scope.scale)
    forecast()
    tracker.set_exhaustive(True)
    try:
        last = reading_of(scope.top + scope.scale, next(rows))
        # A feature that follows the load cannot be read at a load of zero.
        load = nominal if calibration.measurement.follows_load else 0.0
        tracker.take_row(scope.horizon, last, load, scope.start + scope.scale / 4)
        forecast()
    finally:
        tracker.set_exhaustive(False)
