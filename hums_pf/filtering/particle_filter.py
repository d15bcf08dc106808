"""The inner loop: move the particles to a reading's cycle, and weigh them against it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from numpy.typing import NDArray

from hums_pf.calibration.loading import Calibration
from hums_pf.calibration.settings import Prior
from hums_pf.filtering import thresholds
from hums_pf.kernels import keys
from hums_pf.kernels.draws import add_normal
from hums_pf.kernels.jit import Doubles
from hums_pf.kernels.weights import nearest_miss, predicted_moments
from hums_pf.models.interface import Course, Dynamics
from hums_pf.smc.cloud import Cloud, Expectation
from hums_pf.smc.measurement import MeasurementMap
from hums_pf.smc.sensor import REBASED_ROWS

# Of the cycles that pass, the share by which a dormant cloud is moved: next to none, but a model
# may divide by the length of a move.
_DORMANT_SHARE = 1e-12
# A cloud that claims to be this many times wider than a reading's noise is rescued, not weighed.
_RESCUED_SPREAD = 1e3


class MapDoubt(NamedTuple):
    """A gauge has fixed h up to `damage`. Beyond, its slope has the relative sd `slope_sd`."""

    damage: float = 0.0
    slope_sd: float = 0.0


def draw_prior(prior: Prior, dynamics: Dynamics, state: Doubles, key: int) -> None:
    """Fill the model's rows of `state`."""
    state[: dynamics.rows] = 0.0
    state[0] = prior.damage
    add_normal(state[0], prior.damage_sd, key + keys.START)
    dynamics.start(state, key + keys.START + keys.START_DYNAMICS)


class ParticleFilter:
    """Trusts every reading it is given: `screening.ReadingScreen` decides which those are."""

    def __init__(self, calibration: Calibration, particles: int, key: int) -> None:
        self.model = calibration.model
        self.dynamics = dynamics = self.model.dynamics(particles)
        self.sensor = sensor = dynamics.sensor(calibration.measurement, particles)
        rows = dynamics.rows + sensor.rows
        smooth = [*range(dynamics.rows - dynamics.unjittered_rows), *range(dynamics.rows, rows)]
        constant = dynamics.constant_rows() | sensor.constant_rows()
        self.cloud = Cloud(
            rows, particles, calibration.filter, smooth, constant, self._confine, REBASED_ROWS
        )
        self._rows = rows
        self.measurement = calibration.measurement  # with h as it was before any gauge reading
        self.map_doubt = MapDoubt()
        self.course = Course(self.cloud.state)
        self._prior = calibration.prior
        self.start(key)
        self._unit = sensor.noise(sensor.map.feature_of(calibration.prior.damage))
        self._noise_varies = calibration.measurement.relative_sd > 0

    def start(self, key: int) -> None:
        """Draw every particle from the prior."""
        self.cloud.use_rows(self._rows)
        self.cloud.clear()
        draw_prior(self._prior, self.dynamics, self.cloud.state, key)
        self.sensor.start(self.cloud, key + keys.SENSOR)
        self._confine(self.cloud.state)

    def advance(
        self, age: float, cycles: float, load_factor: float, key: int, dormant: bool = False
    ) -> None:
        """While `dormant` the damage and its pace stand still, and only the sensor moves on."""
        course = self.course
        course.state = self.cloud.state
        course.age = age
        course.length = cycles * _DORMANT_SHARE if dormant else cycles
        self.dynamics.advance(course, load_factor, key + keys.ADVANCE)
        if self.sensor.moves:
            self.sensor.advance(cycles, key + keys.SENSOR)

    def expect(self, reading: float) -> Expectation:
        cloud = self.cloud
        predicted = self.sensor.predict(cloud.state)
        mean, spread = predicted_moments(
            predicted, cloud.weight, cloud.total_weight, self._unit, cloud.scratch
        )
        spread = self.sensor.with_offset(spread)
        sd = self.sensor.noise(mean)
        if self._noise_varies:
            # Noise that grows with the level is judged at the likely level, not the reading's.
            pull = (reading - mean) * (spread * spread / (spread * spread + sd * sd))
            sd = self.sensor.noise(mean + min(max(pull, -3 * spread), 3 * spread))
        return predicted, mean, spread, sd

    def has_particle_near(self, reading: float, predicted: Doubles, distance: float) -> bool:
        return nearest_miss(predicted, reading) <= distance

    def weigh(self, reading: float, expectation: Expectation, key: int) -> None:
        self.sensor.weigh(reading, expectation, key + keys.READING)

    def resample(self, key: int) -> None:
        """After `weigh`, if few particles are effective."""
        if self.cloud.degenerate:
            self.cloud.resample(key + keys.READING)

    def weigh_damage(self, damage: float, sd: float, key: int) -> None:
        """Take in a direct reading of the damage."""
        expectation = (self.cloud.state[0], *self.damage(), sd)
        self.cloud.weigh(lambda state: state[0], damage, expectation, 0.0, key + keys.GAUGE)
        if self.cloud.degenerate:
            self.cloud.resample(key + keys.GAUGE)

    def widen(self, damage_sd: float, growth_sd: float, key: int) -> None:
        """Admit that the damage, and the rate of growth, are less certain than the cloud says."""
        state = self.cloud.state
        self.dynamics.widen_damage(state, damage_sd, key)
        if growth_sd:
            self.dynamics.reopen_growth(state, growth_sd, key + keys.WIDEN_GROWTH)
        self._confine(state)

    def rebase(self, reading: float, key: int, *, gain_unknown: bool, gain: float = 1.0) -> None:
        """Take the reading as the level of a changed sensor, and keep the damage."""
        self.sensor.rebase(reading, key + keys.REBASE, gain_unknown=gain_unknown, gain=gain)

    def set_pace(self, pace: float) -> None:
        """Move the mean growth factor to `pace` times its prior mean, if the model has one."""
        prior = self.model.pace_prior()
        alpha = self.alpha()
        if prior and alpha is not None:
            self.shift_alpha(pace * prior.mean - alpha)

    @property
    def map(self) -> MeasurementMap:
        """h, as the gauge readings so far have revised it."""
        return self.sensor.map

    @property
    def map_is_revised(self) -> bool:
        return self.sensor.map is not self.measurement.map

    def forget_revisions(self) -> None:
        self.sensor.map = self.measurement.map
        self.map_doubt = MapDoubt()

    def alpha(self) -> float | None:
        """The mean growth factor, for a model that has one."""
        return self.dynamics.alpha(self.cloud.state, self.cloud.weight)

    def shift_alpha(self, change: float) -> None:
        self.dynamics.shift_alpha(self.cloud.state, self.cloud.weight, change)

    def details(self) -> dict[str, float]:
        """The model's own fields of the estimate."""
        return self.dynamics.details(self.cloud.state, self.cloud.weight)

    def damage(self) -> tuple[float, float]:
        """The mean and sd."""
        return self.cloud.moments(self.cloud.state[0])

    def has_grown(self) -> bool:
        """If not, the part may have had no crack yet."""
        scope = self.model.scope
        return self.damage()[0] - scope.start >= thresholds.UNGROWN_SCALES * scope.scale

    def has_lost_gain(self) -> bool:
        """A changed sensor's unknown gain would otherwise explain away even a dead one."""
        return self.sensor.changed_gain() < thresholds.WEAK_GAIN

    def level(self) -> tuple[float, float]:
        """The mean and sd of the noiseless reading."""
        mean, spread = self.cloud.moments(self.sensor.predict(self.cloud.state))
        return mean, self.sensor.with_offset(spread)

    def damage_between(self, feature: float, other: float) -> float:
        """How much damage separates two readings."""
        low, high = self.dynamics.limits
        ends = [min(max(self.sensor.map.damage_of(end), low), high) for end in (feature, other)]
        return abs(ends[0] - ends[1])

    def reading_error(self, damage: float) -> float:
        """What one sd of a reading is worth at this damage."""
        level = self.map.feature_of(damage)
        return self.damage_between(level, level + self.sensor.noise(level) / self.sensor.gain())

    def rehearse(self) -> None:
        """Do once all that a row may ask, whatever the calibration's noise and limits. This spoils
        the cloud and h."""
        scope = self.model.scope
        key = 0  # at which jitter is due, however often the cloud is resampled
        reading = self.level()[0]
        predicted, mean, spread, sd = self.expect(reading)
        self.has_particle_near(reading, predicted, sd)
        self.weigh(reading, (predicted, mean, _RESCUED_SPREAD * (spread + sd), sd), key)
        self.cloud.resample(key)
        self.widen(self.damage()[1], 1.0, key)
        self.shift_alpha(0.0)
        self.rebase(reading, key, gain_unknown=True)
        self.cloud.resample(key)
        self.sensor.fold_gain_into_map(scope.start, scope.start + scope.scale)

    def snapshot(self) -> dict[str, Any]:
        """All that is remembered outside the cloud's arrays, ready for JSON."""
        h = self.map
        return {
            "total_weight": self.cloud.total_weight,
            "effective": self.cloud.effective,
            "map": [h.damage, h.feature, h.beyond] if self.map_is_revised else None,
            "map_doubt": list(self.map_doubt),
            "offset_variance": self.sensor.offset_variance,
            "rebased": self.sensor.rebased,
            "pivot_level": self.sensor.pivot_level,
            "dynamics": self.dynamics.snapshot(),
        }

    def layout(self, saved: dict[str, Any]) -> list[tuple[Any, tuple[int, ...]]]:
        """The type and shape of each array that goes with a snapshot."""
        state, *weights = self.cloud.arrays()
        rows = self._rows + REBASED_ROWS * bool(saved["rebased"])
        return [(state.dtype, (rows, self.cloud.size)), *((w.dtype, w.shape) for w in weights)]

    def restore(self, saved: dict[str, Any], arrays: Sequence[NDArray[Any]]) -> None:
        self.cloud.total_weight = saved["total_weight"]
        self.cloud.effective = saved.get("effective", float(self.cloud.size))
        self.sensor.map = MeasurementMap(*saved["map"]) if saved["map"] else self.measurement.map
        self.map_doubt = MapDoubt(*saved.get("map_doubt", ()))  # none before format 3
        self.sensor.set_rebased(saved["rebased"])
        self.sensor.pivot_level = saved["pivot_level"]
        # Where none was saved, the particles hold draws of the offset.
        self.sensor.offset_variance = saved.get("offset_variance", 0.0)
        self.dynamics.restore(saved["dynamics"])
        for own, values in zip(self.cloud.arrays(), arrays, strict=True):
            own[:] = values

    def copy_from(self, other: "ParticleFilter") -> None:
        self.restore(other.snapshot(), other.cloud.arrays())

    def _confine(self, state: Doubles) -> None:
        self.dynamics.confine(state)
        self.sensor.confine(state)
