"""Everything that a row changes. `Tracker.take_row` is the whole algorithm, top to bottom."""

import math
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from hums_pf.calibration.loading import Calibration
from hums_pf.estimate import FLAG_BITS, DamageBand
from hums_pf.filtering.correction_loop import CorrectionLoop
from hums_pf.filtering.evidence import Evidence
from hums_pf.filtering.gauge import read_gauge
from hums_pf.filtering.particle_filter import ParticleFilter
from hums_pf.filtering.screening import ReadingScreen
from hums_pf.filtering.thresholds import SURE_SIGMAS
from hums_pf.kernels import keys
from hums_pf.monitor import saved_fields
from hums_pf.prognosis.alert import AlertLatch
from hums_pf.prognosis.distribution import RulDistribution
from hums_pf.prognosis.forecaster import Forecaster, FutureLoad
from hums_pf.prognosis.future_load import LoadAverage
from hums_pf.smc.measurement import MeasurementMap

_MISSING, _GAP, _BAD_LOAD, _ZERO_LOAD, _OUTLIER, _JUMP, _DRIFT, _GAUGE = (
    FLAG_BITS[name]
    for name in ("missing", "gap", "bad_load", "zero_load", "outlier", "jump", "drift", "gauge")
)
_CLOUD_MOVED = _JUMP | _DRIFT | _GAUGE
_GAP_SHARE = 0.1  # of the horizon
_LOAD_CHANGE = 1.05  # a change in the expected load factor that calls for an update of the alert


@dataclass(slots=True)
class Position:
    """Where in the part's life the last row was."""

    rows: int = 0
    cycle: float | None = None
    began: float = 0.0  # the cycle at which growth started
    age: float = 0.0
    flags: int = 0


class Tracker:
    """Takes rows that the Monitor has checked."""

    def __init__(self, calibration: Calibration, seed: int, particles: int) -> None:
        self._calibration = calibration
        self._base_key = keys.base_key(seed)
        self._load = calibration.load
        self._last_load = (self._load.planned, self._load.factor(self._load.planned))
        self._follows_usage = self._load.future == "recent"
        self._gap = _GAP_SHARE * calibration.prognosis.horizon
        self._filter = ParticleFilter(calibration, particles, self._base_key)
        self._forecaster = Forecaster(calibration, self._filter)
        correction = calibration.correction
        self._loop = CorrectionLoop(correction, self._filter) if correction else None
        self._forget_rows()

    def _forget_rows(self) -> None:
        front_end = self._calibration.front_end
        self._front_end = front_end.start() if front_end else None
        self._position = Position()
        self._load_average = LoadAverage()
        self._latch = AlertLatch()
        self._evidence = Evidence()
        self._screen = ReadingScreen(self._calibration, self._filter, self._evidence)

    def take_row(
        self, cycle: float, values: tuple[float, ...], load: float | None, gauge: float | None
    ) -> None:
        """Predict, screen, weigh, resample, gauge, alert."""
        position = self._position
        position.rows += 1
        key = self._base_key + keys.PER_ROW * position.rows
        flags = 0
        if load is None or not 0.0 <= load < math.inf:
            flags = 0 if load is None else _BAD_LOAD
            load = self._load.planned

        if cycle != position.cycle:  # otherwise the row is a gauge reading on its own
            was_waiting = self.waiting
            flags |= self._predict(cycle, load, was_waiting, key)

            feature = self._front_end.feed(values) if self._front_end else values[0]
            if feature is None or not -math.inf < feature < math.inf:
                flags |= _MISSING
            elif stuck := self._screen.check_stuck(feature, position.age, load):
                flags |= stuck
            elif not (was_waiting and self.waiting):
                verdict, reading, expected = self._screen.judge(
                    feature, position.age, key, confirmed=was_waiting
                )
                flags |= verdict
                if expected:
                    self._filter.weigh(reading, expected, key)
                    self._filter.resample(key)
                if self._loop:
                    self._correct_alpha(self._loop, feature, verdict)

        if gauge is not None:
            flags |= self._take_gauge(gauge, key)

        position.flags = flags
        if (flags & _CLOUD_MOVED or self._alert_is_due()) and not self.waiting:
            self._update_alert()

    def _predict(self, cycle: float, load: float, waiting: bool, key: int) -> int:
        """Grow every particle to this cycle. Returns the flags."""
        position = self._position
        before = position.cycle
        position.cycle = cycle
        if before is None or waiting:
            position.began = cycle
            return 0
        if load != self._last_load[0]:
            self._last_load = (load, self._load.factor(load))
        factor = self._last_load[1]
        cycles = cycle - before
        self._filter.advance(position.age, cycles, factor, key)
        if self._loop:
            self._loop.advance(position.age, cycles, factor, key)
        if self._follows_usage:
            self._load_average.add(factor, cycles, self._load.memory)
        position.age = cycle - position.began
        accepted_at = self._evidence.levels.last_accepted_age
        unread = position.age - accepted_at if accepted_at > 0.0 else position.age
        return (0 if factor else _ZERO_LOAD) | (_GAP if unread > self._gap else 0)

    @staticmethod
    def _correct_alpha(loop: CorrectionLoop, feature: float, verdict: int) -> None:
        if verdict & _JUMP:
            loop.forget()
        if not verdict & _OUTLIER:
            loop.correct(feature)

    def _take_gauge(self, gauge: float, key: int) -> int:
        measurement = self._calibration.measurement
        prior = self._calibration.prior
        age = self._position.age
        flags = read_gauge(self._filter, self._evidence, measurement, gauge, age, key)
        if flags & _GAUGE and self._loop:
            self._loop.forget()
        # Damage seen by a gauge is an onset, whatever the features say.
        onset = prior.damage + SURE_SIGMAS * (prior.damage_sd + measurement.gauge_sd)
        if self.waiting and self._evidence.gauge.damage > onset:
            self._end_wait()
        return flags

    def _end_wait(self) -> None:
        if self._front_end:
            self._front_end.restore({"waiting": False, "recent": []})

    def _alert_is_due(self) -> bool:
        latch = self._latch
        if self._position.age >= latch.due_at_age:
            return True
        if self._evidence.levels.level >= latch.due_at_level:
            return True
        if not self._follows_usage:
            return False
        factor = self.future_load()[0]
        return (
            factor > latch.load_factor * _LOAD_CHANGE or latch.load_factor > factor * _LOAD_CHANGE
        )

    def _update_alert(self) -> None:
        calibration = self._calibration
        settings = calibration.prognosis
        latch = self._latch
        load = self.future_load()
        h = self._filter.map
        rul_lo = self.rul_samples(0, load).quantile(0.5 * (1 - settings.level))
        may_fall = not self.sensor_suspect
        wait, share = latch.update(calibration.alert, rul_lo, settings.horizon, may_fall)
        level = h.direction * h.feature_of(self._filter.damage()[0])
        level = max(self._evidence.levels.level, level)
        to_hazard = h.direction * h.feature_of(calibration.hazards[0].lower) - level
        latch.due_at_age = self._position.age + wait
        latch.due_at_level = level + share * to_hazard if to_hazard > 0 else math.inf
        latch.load_factor = load[0]

    # What the Monitor asks. None of these changes anything.

    @property
    def cycle(self) -> float | None:
        return self._position.cycle

    @property
    def row_flags(self) -> int:
        return self._position.flags

    @property
    def waiting(self) -> bool:
        """True while the part is healthy and the prognosis has not begun."""
        return self._front_end is not None and self._front_end.waiting

    @property
    def sensor_suspect(self) -> bool:
        return self._evidence.levels.dropped

    @property
    def held_alert(self) -> int:
        return self._latch.held

    @property
    def measurement_map(self) -> MeasurementMap:
        return self._filter.map

    @property
    def _key(self) -> int:
        return self._base_key + keys.PER_ROW * self._position.rows

    def alpha(self) -> float | None:
        return self._filter.alpha()

    def details(self) -> dict[str, float | None]:
        """The estimate's fields that only some calibrations have."""
        return {**self._filter.details(), **(self._loop.details() if self._loop else {})}

    def future_load(self, what_if: float | None = None) -> FutureLoad:
        return self._load_average.expected(self._load, what_if)

    def rul_samples(
        self, zone: int, load: FutureLoad, horizon: float | None = None
    ) -> RulDistribution:
        return self._forecaster.rul_samples(zone, self._position.age, load, self._key, horizon)

    def damage_now(self) -> tuple[float, float, float]:
        return self._forecaster.damage_now(self._key)

    def damage_at(self, cycle: float, load: FutureLoad) -> DamageBand:
        cycles = 0.0 if self.waiting else cycle - (self.cycle or 0.0)
        return self._forecaster.damage_after(cycle, self._position.age, cycles, load, self._key)

    # For the rehearsal of the worst case.

    def restart(self) -> None:
        """Go back to before the first row, with any onset taken as confirmed."""
        self._filter.map = self._calibration.measurement.map
        self._filter.start(self._base_key)
        self._forget_rows()
        self._end_wait()

    def set_exhaustive(self, exhaustive: bool) -> None:
        """Make every course take every stride that it is allowed, or stop that."""
        for traveller in (self._filter, self._forecaster, self._loop):
            if traveller:
                traveller.course.exhaustive = exhaustive

    # Snapshots.

    def arrays(self) -> list[NDArray[Any]]:
        cloud = self._filter.cloud
        return [cloud.state, cloud.neg_log_weight, cloud.weight]

    def snapshot(self) -> dict[str, Any]:
        """All that is remembered outside `arrays`, ready for JSON."""
        h = self._filter.map
        revised = h is not self._calibration.measurement.map
        evidence: dict[str, Any] = {}
        for history, fields in saved_fields.EVIDENCE.items():
            evidence |= saved_fields.save(getattr(self._evidence, history), fields)
        return {
            "progress": saved_fields.save(self._position, saved_fields.PROGRESS),
            "usage": saved_fields.save(self._load_average, saved_fields.LOAD_AVERAGE),
            "latch": saved_fields.save(self._latch, saved_fields.LATCH),
            "evidence": evidence,
            "total_weight": self._filter.cloud.total_weight,
            "map": [h.damage, h.feature, h.beyond] if revised else None,
            "dynamics": self._filter.dynamics.snapshot(),
            "correction": self._loop.snapshot() if self._loop else None,
            "front_end": self._front_end.snapshot() if self._front_end else None,
        }

    def restore(self, saved: dict[str, Any], arrays: list[NDArray[Any]]) -> None:
        saved_fields.load(self._position, saved_fields.PROGRESS, saved["progress"])
        saved_fields.load(self._load_average, saved_fields.LOAD_AVERAGE, saved["usage"])
        saved_fields.load(self._latch, saved_fields.LATCH, saved["latch"])
        for history, fields in saved_fields.EVIDENCE.items():
            saved_fields.load(getattr(self._evidence, history), fields, saved["evidence"])
        self._filter.cloud.total_weight = saved["total_weight"]
        original = self._calibration.measurement.map
        self._filter.map = MeasurementMap(*saved["map"]) if saved["map"] else original
        self._filter.dynamics.restore(saved["dynamics"])
        if self._loop:
            self._loop.restore(saved["correction"])
        if self._front_end:
            self._front_end.restore(saved["front_end"])
        for own, values in zip(self.arrays(), arrays, strict=True):
            own[:] = values
