"""Everything that a row changes: the filter, its guards and loops, and the alert's memory."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from numpy.typing import NDArray

from hums_pf.calibration.loading import Calibration
from hums_pf.estimate import FLAG_BITS
from hums_pf.filtering.correction_loop import CorrectionLoop
from hums_pf.filtering.gauge import read_gauge
from hums_pf.filtering.particle_filter import ParticleFilter
from hums_pf.filtering.screening import Evidence, Watch
from hums_pf.kernels import keys
from hums_pf.prognosis.alert import AlertLatch
from hums_pf.prognosis.distribution import RulDistribution
from hums_pf.prognosis.forecaster import Forecaster, FutureLoad
from hums_pf.prognosis.future_load import Usage
from hums_pf.smc.measurement import MeasurementMap

_MISSING, _GAP, _BAD_LOAD, _ZERO_LOAD, _OUTLIER, _JUMP, _DRIFT, _GAUGE = (
    FLAG_BITS[name]
    for name in ("missing", "gap", "bad_load", "zero_load", "outlier", "jump", "drift", "gauge")
)
_UPSETS = _JUMP | _DRIFT | _GAUGE
_GAP_SHARE = 0.1  # of the horizon
_LOAD_CHANGE = 1.05  # a change in the expected load factor that calls for a review


@dataclass(slots=True)
class Progress:
    rows: int = 0
    cycle: float | None = None
    began: float = 0.0  # the cycle at which growth started
    age: float = 0.0
    flags: int = 0  # of the last row


class Tracker:
    """Takes rows that the Monitor has checked."""

    def __init__(self, calibration: Calibration, seed: int, particles: int) -> None:
        self._calibration = calibration
        self._base_key = keys.base_key(seed)
        self.progress = Progress()
        self.usage = Usage()
        self.latch = AlertLatch()
        self.filter = ParticleFilter(calibration, particles, self.key)
        self.forecaster = Forecaster(calibration, self.filter)
        self.watch = Watch(calibration, self.filter)
        correction = calibration.correction
        front_end = calibration.front_end
        self.loop = CorrectionLoop(correction, self.filter) if correction else None
        self._front_end = front_end.start() if front_end else None
        self._load = calibration.load
        self._last_load = (self._load.planned, self._load.factor(self._load.planned))
        self._follows_usage = self._load.future == "recent"
        self._gap = _GAP_SHARE * calibration.prognosis.horizon

    @property
    def key(self) -> int:
        return self._base_key + keys.PER_ROW * self.progress.rows

    @property
    def waiting(self) -> bool:
        """True while the part is healthy and the prognosis has not begun."""
        return self._front_end is not None and self._front_end.waiting

    def future_load(self, what_if: float | None = None) -> FutureLoad:
        return self.usage.expected(self._load, what_if)

    def lives(self, zone: int, load: FutureLoad, horizon: float | None = None) -> RulDistribution:
        return self.forecaster.lives(zone, self.progress.age, load, self.key, horizon)

    def take(
        self, cycle: float, values: tuple[float, ...], load: float | None, gauge: float | None
    ) -> None:
        progress = self.progress
        flags = 0
        progress.rows += 1
        key = self._base_key + keys.PER_ROW * progress.rows
        if load is None or not 0.0 <= load < math.inf:
            flags = 0 if load is None else _BAD_LOAD
            load = self._load.planned
        if cycle != progress.cycle:
            flags |= self._take_cycle(cycle, values, load, key)
        if gauge is not None:
            flags |= self._take_gauge(gauge, key)
        progress.flags = flags
        latch = self.latch
        if (
            progress.age >= latch.due_at_age
            or self.watch.evidence.level >= latch.due_at_level
            or flags & _UPSETS
            or (self._follows_usage and self._load_has_changed())
        ) and not self.waiting:
            self.review()

    def _take_cycle(self, cycle: float, values: tuple[float, ...], load: float, key: int) -> int:
        progress = self.progress
        watch = self.watch
        flags = 0
        was_waiting = self._front_end is not None and self._front_end.waiting
        if progress.cycle is None or was_waiting:
            progress.began = cycle
        else:
            flags = self.advance(cycle - progress.cycle, load, key)
            progress.age = cycle - progress.began
            used_at = watch.evidence.used_at
            if progress.age - (used_at if used_at > 0.0 else 0.0) > self._gap:
                flags |= _GAP
        progress.cycle = cycle
        feature = self._front_end.feed(values) if self._front_end else values[0]
        if feature is None or not -math.inf < feature < math.inf:
            return flags | _MISSING
        stuck = watch.check_stuck(feature, progress.age, load)
        if stuck or (was_waiting and self.waiting):
            return flags | stuck
        flags |= watch.read(feature, progress.age, key, was_waiting)
        if self.loop:
            self.correct(feature, flags)
        return flags

    def correct(self, feature: float, flags: int) -> None:
        if self.loop and flags & _JUMP:
            self.loop.forget()
        if self.loop and not flags & _OUTLIER:
            self.loop.correct(feature)

    def end_wait(self) -> None:
        if self._front_end:
            self._front_end.restore({"waiting": False, "recent": []})

    def advance(self, cycles: float, load: float, key: int) -> int:
        if load != self._last_load[0]:
            self._last_load = (load, self._load.factor(load))
        age = self.progress.age
        factor = self._last_load[1]
        self.filter.advance(age, cycles, factor, key)
        if self.loop:
            self.loop.advance(age, cycles, factor, key)
        if self._follows_usage:
            self.usage.add(factor, cycles, self._load.memory)
        return 0 if factor else _ZERO_LOAD

    def _take_gauge(self, gauge: float, key: int) -> int:
        measurement = self._calibration.measurement
        prior = self._calibration.prior
        seen = self.watch.evidence
        flags = read_gauge(self.filter, seen, measurement, gauge, self.progress.age, key)
        if flags & _GAUGE and self.loop:
            self.loop.forget()
        # Damage seen by a gauge is an onset, whatever the features say.
        onset = prior.damage + 3 * (prior.damage_sd + measurement.gauge_sd)
        if self.waiting and seen.gauge > onset:
            self.end_wait()
        return flags

    def _load_has_changed(self) -> bool:
        now = self.future_load()[0]
        before = self.latch.load_factor
        return now > before * _LOAD_CHANGE or before > now * _LOAD_CHANGE

    def review(self) -> None:
        calibration = self._calibration
        latch = self.latch
        seen = self.watch.evidence
        load = self.future_load()
        settings = calibration.prognosis
        h = self.filter.sensor.map
        rul_lo = self.lives(0, load).quantile(0.5 * (1 - settings.level))
        wait, share = latch.review(calibration.alert, rul_lo, settings.horizon, not seen.fell)
        level = max(seen.level, h.direction * h.feature_of(self.filter.damage()[0]))
        way = h.direction * h.feature_of(calibration.hazards[0].lower) - level
        latch.due_at_age = self.progress.age + wait
        latch.load_factor = load[0]
        latch.due_at_level = level + share * way if way > 0 else math.inf

    def details(self) -> dict[str, float | None]:
        """The estimate's fields that only some calibrations have."""
        cloud = self.filter.cloud
        from_loop = self.loop.details() if self.loop else {}
        return {**self.filter.dynamics.details(cloud.state, cloud.weight), **from_loop}

    def arrays(self) -> list[NDArray[Any]]:
        cloud = self.filter.cloud
        return [cloud.state, cloud.penalty, cloud.weight]

    def snapshot(self) -> dict[str, Any]:
        """All that is remembered outside `arrays`, ready for JSON."""
        h = self.filter.sensor.map
        revised = h is not self._calibration.measurement.map
        return {
            "progress": asdict(self.progress),
            "usage": asdict(self.usage),
            "latch": asdict(self.latch),
            "evidence": asdict(self.watch.evidence),
            "total_weight": self.filter.cloud.total,
            "map": [h.damage, h.feature, h.beyond] if revised else None,
            "dynamics": self.filter.dynamics.snapshot(),
            "correction": self.loop.snapshot() if self.loop else None,
            "front_end": self._front_end.snapshot() if self._front_end else None,
        }

    def restore(self, saved: dict[str, Any], arrays: list[NDArray[Any]]) -> None:
        self.progress = Progress(**saved["progress"])
        self.usage = Usage(**saved["usage"])
        self.latch = AlertLatch(**saved["latch"])
        self.watch.evidence = Evidence(**saved["evidence"])
        self.filter.cloud.total = saved["total_weight"]
        original = self._calibration.measurement.map
        self.filter.sensor.map = MeasurementMap(*saved["map"]) if saved["map"] else original
        self.filter.dynamics.restore(saved["dynamics"])
        if self.loop:
            self.loop.restore(saved["correction"])
        if self._front_end:
            self._front_end.restore(saved["front_end"])
        for own, values in zip(self.arrays(), arrays, strict=True):
            own[:] = values
