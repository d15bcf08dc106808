"""The inner loop: move the particles to a reading's cycle, and weigh them against it."""

from hums_pf.calibration.loading import Calibration
from hums_pf.kernels import keys
from hums_pf.kernels.draws import add_normal
from hums_pf.kernels.jit import Doubles
from hums_pf.kernels.weights import nearest_miss, survey
from hums_pf.models.interface import Course
from hums_pf.smc.cloud import Cloud, Expectation
from hums_pf.smc.sensor import SensedDynamics, Sensor


class ParticleFilter:
    """Trusts every reading it is given: `watch.Watch` decides which those are."""

    def __init__(self, calibration: Calibration, particles: int, key: int) -> None:
        self.model = calibration.model
        self.dynamics = dynamics = self.model.dynamics(particles)
        self.sensor = sensor = (
            dynamics.sensor(calibration.measurement, particles)
            if isinstance(dynamics, SensedDynamics)
            else Sensor(calibration.measurement, dynamics.rows, particles)
        )
        rows = dynamics.rows + sensor.rows
        smooth = [*range(dynamics.rows - dynamics.discrete_rows), *range(dynamics.rows, rows)]
        constant = dynamics.constant_rows() | sensor.constant_rows()
        self.cloud = Cloud(rows, particles, calibration.filter, smooth, constant, self._confine)
        state = self.cloud.state
        self.course = Course(state)
        state[0] = calibration.prior.damage
        add_normal(state[0], calibration.prior.damage_sd, key + keys.START)
        dynamics.start(state, key + keys.START + 1)
        sensor.start(self.cloud, key + keys.SENSOR)
        self._confine(state)
        self._unit = sensor.noise(sensor.map.feature_of(calibration.prior.damage))
        self._noise_varies = calibration.measurement.relative_sd > 0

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
        mean, spread = survey(predicted, cloud.weight, cloud.total, self._unit, cloud.scratch)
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

    def weigh_damage(self, damage: float, sd: float, key: int) -> None:
        """Take in a direct reading of the damage."""
        expectation = (self.cloud.state[0], *self.damage(), sd)
        self.cloud.weigh(lambda state: state[0], damage, expectation, 0.0, key + keys.GAUGE)

    def widen(self, damage_sd: float, growth_sd: float, key: int) -> None:
        """Admit that the damage, and the rate of growth, are less certain than the cloud says."""
        state = self.cloud.state
        self.dynamics.widen_damage(state, damage_sd, key)
        if growth_sd:
            self.dynamics.reopen_growth(state, growth_sd, key + 1)
        self._confine(state)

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
