"""The slowest row there can be, acted out: for warming the kernels and for timing."""

from collections.abc import Callable

from hums_pf.calibration.loading import Calibration
from hums_pf.filtering.gauge import align_map
from hums_pf.kernels.draws import fill_lognormal
from hums_pf.kernels.weights import nearest_miss
from hums_pf.monitor.tracker import Tracker


def rehearse(tracker: Tracker, calibration: Calibration, forecast: Callable[[], object]) -> None:
    """A long gap, a jump, a gauge reading, a review and a forecast, each taking every stride it
    is allowed. This wrecks the tracker's state, which the caller must restore."""
    # Key 0 is of a row that jitters, whatever the calibration.
    particle_filter = tracker.filter
    key = 0
    scope = calibration.model.scope
    cloud = particle_filter.cloud
    courses = [particle_filter.course, tracker.forecaster.course]
    courses += [tracker.loop.course] if tracker.loop else []
    tracker.end_wait()
    tracker.advance(1e-9 * scope.horizon, calibration.load.nominal, key)
    for course in courses:
        course.exhaustive = True
    try:
        tracker.advance(scope.horizon, 0.0, key)
        reading = particle_filter.sensor.map.feature_of(scope.start)
        predicted, mean, spread, sd = particle_filter.expect(reading)
        nearest_miss(predicted, reading)
        particle_filter.weigh(mean, (predicted, mean, 0.0, sd), key)
        for _ in ("feature", "gauge"):
            particle_filter.widen(scope.scale, 1.0, key)
            cloud.squeeze(particle_filter.sensor.predict, reading, 1e-6 * sd, 0.0, spread, key)
        align_map(particle_filter, reading + sd, 0.0, scope.start)
        tracker.correct(reading, 0)
        particle_filter.dynamics.shift_alpha(cloud.state, cloud.weight, 0.0)
        fill_lognormal(cloud.scratch, 1.0, 1.0, key)
        tracker.review()
        forecast()
    finally:
        for course in courses:
            course.exhaustive = False
