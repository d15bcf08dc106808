"""What follows from the rows so far: remaining life, the next inspection and the alert.

In a life only `update_alert` changes anything, and the readings alone decide when it is called.
"""

import math

from hums_pf.calibration.loading import Calibration
from hums_pf.estimate import DamageBand
from hums_pf.filtering.evidence import Evidence
from hums_pf.filtering.particle_filter import ParticleFilter
from hums_pf.kernels import keys
from hums_pf.kernels.memory import doubles
from hums_pf.monitor.lasting_error import LastingError
from hums_pf.monitor.position import Position
from hums_pf.prognosis.alert import AlertLatch
from hums_pf.prognosis.distribution import RulDistribution
from hums_pf.prognosis.experience.forecaster import CorrectedForecaster, Moment
from hums_pf.prognosis.forecaster import Forecaster
from hums_pf.prognosis.future_load import FutureLoad, LoadAverage
from hums_pf.prognosis.second_opinion import Origin, SecondOpinion

_LOAD_CHANGE = 1.05  # a change in the expected load factor that calls for an update of the alert


class Outlook:
    def __init__(self, calibration: Calibration, particle_filter: ParticleFilter, key: int) -> None:
        particles = particle_filter.cloud.size
        self._calibration = calibration
        self._load = calibration.load
        self._filter = particle_filter
        self._base_key = key
        self._lasting_error = LastingError(particle_filter, calibration.measurement.gauge_sd)
        self.forecaster = Forecaster(calibration, particle_filter, key, self._lasting_error.sds)
        self._opinion = SecondOpinion(
            calibration, self.forecaster, particles, key + keys.SECOND_CLOUD
        )
        self.experience = None
        if calibration.experience:
            self.experience = CorrectedForecaster(
                calibration.experience, self.forecaster, calibration.prognosis.horizon, particles
            )

    def start(self, position: Position, evidence: Evidence, load_average: LoadAverage) -> None:
        """Begin a life, of which the Tracker keeps these records."""
        self._position = position
        self._evidence = evidence
        self._load_average = load_average
        self._lasting_error.start(position, evidence)
        self.latch = AlertLatch()
        self.forecaster.forget()
        if self.experience:
            self.experience.restart()

    def rehearse(self) -> None:
        """Load the kernels that only some forecasts need."""
        settings = self._calibration.prognosis
        size = self._filter.cloud.size
        # All within the horizon, or no mean would be worked out.
        rul = RulDistribution(doubles(size), settings.horizon)
        rul.summarise(settings.level, settings.look_ahead, self._filter.cloud.scratch)
        self._opinion.widen(rul, 0, self._origin, 0.0, self.future_load())
        if self.experience:
            self.experience.rehearse()

    @property
    def sensor_suspect(self) -> bool:
        return self._position.suspect

    @property
    def held_alert(self) -> int:
        return self.latch.held

    def alert_is_due(self) -> bool:
        latch = self.latch
        if self._evidence.clock.age >= latch.due_at_age:
            return True
        if self._evidence.levels.level >= latch.due_at_level:
            return True
        if not self._load_average.weight:
            return False
        factor = self.future_load().factor
        assumed = latch.load_factor
        return factor > assumed * _LOAD_CHANGE or assumed > factor * _LOAD_CHANGE

    def update_alert(self, *, may_fall: bool) -> None:
        calibration = self._calibration
        settings = calibration.prognosis
        latch = self.latch
        load = self.future_load()
        h = self._filter.map
        rul_lo = self.rul_samples(0, load).quantile(0.5 * (1 - settings.level))
        wait, share = latch.update(calibration.alert, rul_lo, settings.horizon, may_fall)
        tracked = h.direction * h.feature_of(self._filter.damage()[0])
        level = self._evidence.levels.level
        if not self._filter.sensor.rebased:
            tracked = level = max(level, tracked)
        to_hazard = h.direction * h.feature_of(calibration.hazards[0].lower) - tracked
        latch.due_at_age = self._evidence.clock.age + wait
        latch.due_at_level = level + share * to_hazard if to_hazard > 0 else math.inf
        latch.load_factor = load.factor

    @property
    def _key(self) -> int:
        return self._base_key + keys.PER_ROW * self._position.rows

    @property
    def _origin(self) -> Origin:
        gauged = self._evidence.gauge.any_accepted
        sd = self._calibration.measurement.gauge_sd if gauged else 0.0
        return Origin(self._position.origin, sd)

    @property
    def _usage_since_origin(self) -> float:
        return self._evidence.clock.usage - self._position.origin_usage

    def future_load(self) -> FutureLoad:
        return self._load_average.expected(self._load)

    def rul_samples(
        self, zone: int, load: FutureLoad, horizon: float | None = None
    ) -> RulDistribution:
        """The filter's; where that cannot be taken as it is, widened by the second opinion."""
        age = self._evidence.clock.growing_age
        if self.experience and self.experience.weight(self.future_load()):
            now = Moment(age, self._key, self.future_load())
            rul = self.experience.rul_samples(zone, load, now, horizon)
        else:
            rul = self.forecaster.rul_samples(zone, age, load, self._key, horizon)
        if self.sensor_suspect or not self._calibration.model.is_bayesian:
            self._opinion.widen(rul, zone, self._origin, self._usage_since_origin, load)
        return rul

    def inspect_in(self, load: FutureLoad) -> float | None:
        return self._opinion.inspect_in(self._origin, self._usage_since_origin, load)

    def damage_now(self) -> tuple[float, float, float]:
        return self.forecaster.damage_now(self._key)

    def damage_after(self, cycle: float, cycles: float, load: FutureLoad) -> DamageBand:
        age = self._evidence.clock.growing_age
        if self.experience and self.experience.weight(self.future_load()):
            now = Moment(age, self._key, self.future_load())
            return self.experience.damage_after(cycle, cycles, load, now)
        return self.forecaster.damage_after(cycle, age, cycles, load, self._key)
