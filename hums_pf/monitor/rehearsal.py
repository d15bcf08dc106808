"""The slowest row there can be, fed to a real Tracker: to load every kernel, and to be timed."""

from collections.abc import Callable

from hums_pf.calibration.loading import Calibration
from hums_pf.filtering.thresholds import OUTLIERS_FOR_JUMP
from hums_pf.monitor.tracker import Tracker
from hums_pf.smc.cloud import ROWS_PER_JITTER

_MOMENT = 1e-9  # of the horizon: the rows that lead up to the slow one take no time to predict


def rehearse(tracker: Tracker, calibration: Calibration, forecast: Callable[[], object]) -> None:
    """One row with a long gap, a jump, a gauge reading, an update of the alert and a forecast,
    each taking every stride that it is allowed. The caller must restore the tracker's state."""
    scope = calibration.model.scope
    nominal = calibration.load.nominal
    moment = _MOMENT * scope.horizon
    front_end = calibration.front_end

    def reading_of(damage: float) -> tuple[float, ...]:
        feature = calibration.measurement.map.feature_of(damage)
        return front_end.values_giving(feature) if front_end else (feature,)

    tracker.restart()
    for row in range(ROWS_PER_JITTER + OUTLIERS_FOR_JUMP - 1):
        damage = scope.start if row < ROWS_PER_JITTER else scope.top + scope.scale
        # No two readings are equal, or they would count as stuck. Loads that differ make the
        # future load uncertain, which takes a kernel of its own.
        reading = reading_of(damage + row * _MOMENT * scope.scale)
        tracker.take_row(row * moment, reading, nominal / (1 + row % 2), None)
    tracker.set_exhaustive(True)
    try:
        tracker.take_row(scope.horizon, reading_of(scope.top + scope.scale), 0.0, scope.start)
        forecast()
    finally:
        tracker.set_exhaustive(False)
