"""Orchard, Tobar and Vachtsevanos's outer correction loops.

Both watch the error of a prediction made `steps` readings earlier. While it is small, alpha's
random walk shrinks. When it is large, loop 1 widens the walk a little; loop 2 resets it to its
widest and pushes alpha in proportion to the error.
"""

import math
from typing import Any

import numpy as np

from hums_pf.calibration.correction import Correction
from hums_pf.filtering.particle_filter import ParticleFilter
from hums_pf.kernels import keys
from hums_pf.models.interface import Course


class CorrectionLoop:
    """Each of the last `steps` estimates travels on as a noiseless shadow particle, under the
    loads that the rows report: a change of load that was announced is no prediction error."""

    def __init__(self, settings: Correction, particle_filter: ParticleFilter) -> None:
        self._settings = settings
        self._filter = particle_filter
        self._dynamics = particle_filter.model.dynamics(settings.steps)
        self._dynamics.walk_sd = 0.0
        self.course = Course(np.zeros((self._dynamics.rows, settings.steps)))
        self.course.noise = "none"
        self._origins = [0.0] * settings.steps  # the damage at which each shadow set out
        for place in range(settings.steps):
            self._launch(place)
        self._readings = 0
        self.error: float | None = None  # measured less predicted damage, at the last row
        self._set_walk(particle_filter.dynamics.walk_sd)

    def advance(self, age: float, cycles: float, load_factor: float, key: int) -> None:
        self.course.age = age
        self.course.length = cycles
        self.error = None
        self._dynamics.advance(self.course, load_factor, key + keys.SHADOW)

    def forget(self) -> None:
        """After a jump or a gauge reading, older predictions are wrong for another reason."""
        self._readings = 0

    def correct(self, reading: float) -> None:
        """Call after the filter has taken the reading."""
        place = self._readings % self._settings.steps
        predicted = self.course.state.item(0, place)
        growth = abs(predicted - self._origins[place])
        # With no growth, as under zero load, the error says nothing about alpha.
        if self._readings >= self._settings.steps and growth:
            self.error = self._measured_damage(reading) - predicted
            self._react(self.error, growth)
        self._launch(place)
        self._readings += 1

    def details(self) -> dict[str, float | None]:
        """The estimate's further fields."""
        return {"prediction_error": self.error, "alpha_walk_sd": self._filter.dynamics.walk_sd}

    def snapshot(self) -> dict[str, Any]:
        return {
            "readings": self._readings,
            "error": self.error,
            "origins": list(self._origins),
            "shadows": self.course.state.tolist(),
            "dynamics": self._dynamics.snapshot(),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self._readings = int(saved["readings"])
        self.error = saved["error"]
        self._origins = list(saved["origins"])
        self.course.state[:] = saved["shadows"]
        self._dynamics.restore(saved["dynamics"])

    def _react(self, error: float, growth: float) -> None:
        """The paper's factors apply to the walk's variance."""
        settings = self._settings
        dynamics = self._filter.dynamics
        if abs(error) <= settings.threshold:
            self._set_walk(dynamics.walk_sd * math.sqrt(settings.shrink))
        elif settings.loop == 1:
            self._set_walk(dynamics.walk_sd * math.sqrt(settings.grow))
        else:
            self._set_walk(settings.max_walk_sd)
            # An error made across a gap is large for any alpha, and `steps` shadows in turn report
            # it. Together their pushes must not exceed the change that would explain it.
            share = min(abs(error) / (growth * settings.steps), 1.0)
            most = share * (self._filter.alpha() or 0.0)
            push = math.copysign(min(settings.gain * abs(error), most), error)
            self._filter.shift_alpha(push)

    def _launch(self, place: int) -> None:
        cloud = self._filter.cloud
        shadows = self.course.state
        first_unjittered = self._dynamics.rows - self._dynamics.unjittered_rows
        for row in range(first_unjittered):
            shadows[row, place] = cloud.moments(cloud.state[row])[0]
        if self._dynamics.unjittered_rows:  # these have no mean: take the likeliest particle's
            discrete = slice(first_unjittered, self._dynamics.rows)
            shadows[discrete, place] = cloud.state[discrete, cloud.weight.argmax()]
        self._origins[place] = shadows.item(0, place)

    def _measured_damage(self, reading: float) -> float:
        """h's inverse of the reading, less whatever offset the sensor is thought to have."""
        h = self._filter.map
        if self._filter.sensor.rows or self._filter.sensor.rebased:
            reading += h.feature_of(self._filter.damage()[0]) - self._filter.level()[0]
        return h.damage_of(reading)

    def _set_walk(self, sd: float) -> None:
        """Unbounded, the variance would collapse or overflow on a long run."""
        low, high = self._settings.min_walk_sd, self._settings.max_walk_sd
        self._filter.dynamics.walk_sd = min(max(sd, low), high)
