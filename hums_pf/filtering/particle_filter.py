"""The inner loop: move the particles to a reading's cycle, and weigh them against it."""

from hums_pf.calibration.loading import Calibration
from hums_pf.kernels import keys
from hums_pf.kernels.draws import add_normal
from hums_pf.kernels.jit import Doubles
from hums_pf.kernels.weights import nearest_miss, predicted_moments
from hums_pf.models.interface import Course
from hums_pf.smc.cloud import Cloud, Expectation
from hums_pf.smc.measurement import MeasurementMap


class ParticleFilter:
    """Trusts every reading it is given: `screening.ReadingScreen` decides which those are."""

    def __init__(self, calibration: Calibration, particles: int, key: int) -> None:
        self.model = calibration.model
        self.dynamics = dynamics = self.model.dynamics(particles)
        self.sensor = sensor = dynamics.sensor(calibration.measurement, particles)
        rows = dynamics.rows + sensor.rows
        smooth = [*range(dynamics.rows - dynamics.unjittered_rows), *range(dynamics.rows, rows)]
        constant = dynamics.constant_rows() | sensor.constant_rows()
        self.cloud = Cloud(rows, particles, calibration.filter, smooth, constant, self._confine)
        self.course = Course(self.cloud.state)
        self._prior = calibration.prior
        self.start(key)
        self._unit = sensor.noise(sensor.map.feature_of(calibration.prior.damage))
        self._noise_varies = calibration.measurement.relative_sd > 0

    def start(self, key: int) -> None:
        """Draw every particle from the prior."""
        self.cloud.clear()
        state = self.cloud.state
        state[0] = self._prior.damage
        add_normal(state[0], self._prior.damage_sd, key + keys.START)
        self.dynamics.start(state, key + keys.START + keys.START_DYNAMICS)
        self.sensor.start(self.cloud, key + keys.SENSOR)
        self._confine(state)

    def advance(self, age: float, cycles: float, load_factor: float, key: int) -> None:
        course = self.course
        course.state = self.cloud.state
        course.age = age
        course.length = cycles
        self.dynamics.advance(course, load_factor, key + keys.ADVANCE)
        if self.sensor.moves:
            self.sensor.advance(cycles, key + keys.SENSOR)

    def expect(self, reading: float) -> Expectation:
        cloud = self.cloud
        predicted = self.sensor.predict(cloud.state)
        mean, spread = predicted_moments(
            predicted, cloud.weight, cloud.total_weight, self._unit, cloud.scratch
        )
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

    @property
    def map(self) -> MeasurementMap:
        """h, as the gauge readings so far have revised it."""
        return self.sensor.map

    @map.setter
    def map(self, revised: MeasurementMap) -> None:
        self.sensor.map = revised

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

    def level(self) -> tuple[float, float]:
        """The mean and sd of the noiseless reading."""
        return self.cloud.moments(self.sensor.predict(self.cloud.state))

    def damage_between(self, feature: float, other: float) -> float:
        """How much damage separates two readings."""
        low, high = self.dynamics.limits
        ends = [min(max(self.sensor.map.damage_of(end), low), high) for end in (feature, other)]
        return abs(ends[0] - ends[1])

    def _confine(self, state: Doubles) -> None:
        self.dynamics.confine(state)
        self.sensor.confine(state)
