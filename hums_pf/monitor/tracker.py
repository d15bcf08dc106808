"""Everything that a row changes. `Tracker.take_row` is the whole algorithm, top to bottom."""

import math
from dataclasses import fields
from functools import partial
from typing import Any

from numpy.typing import NDArray

from hums_pf.calibration.loading import Calibration
from hums_pf.estimate import FLAG_BITS
from hums_pf.filtering.correction_loop import CorrectionLoop
from hums_pf.filtering.evidence import Evidence
from hums_pf.filtering.fallback import Fallback
from hums_pf.filtering.gauge import GaugeScreen
from hums_pf.filtering.hidden_growth import HiddenGrowth
from hums_pf.filtering.particle_filter import ParticleFilter
from hums_pf.filtering.repair import evidence_after_repair
from hums_pf.filtering.screening import ReadingScreen
from hums_pf.filtering.standing import doubt_flags, sensor_flags
from hums_pf.filtering.thresholds import SURE_SIGMAS
from hums_pf.health.front_end import FrontEndState
from hums_pf.health.stuck_columns import StuckColumns
from hums_pf.kernels import keys
from hums_pf.monitor import saved_fields
from hums_pf.monitor.outlook import Outlook
from hums_pf.monitor.position import Position
from hums_pf.prognosis.future_load import LoadAverage
from hums_pf.smc.measurement import MeasurementMap

_MISSING, _GAP, _BAD_LOAD, _ZERO_LOAD, _OFF_PLAN = (
    FLAG_BITS[name] for name in ("missing", "gap", "bad_load", "zero_load", "load_off_plan")
)
_OUTLIER, _JUMP, _DRIFT, _GAUGE, _REPAIRED = (
    FLAG_BITS[name] for name in ("outlier", "jump", "drift", "gauge", "repaired")
)
_BAD_GAUGE = FLAG_BITS["bad_gauge"]
_UNKNOWN_REGIME = FLAG_BITS["unknown_regime"]
_SET_ASIDE = _OUTLIER | FLAG_BITS["stuck"]
_CLOUD_MOVED = _JUMP | _DRIFT | _GAUGE | _REPAIRED
_WEAK_SENSOR = FLAG_BITS["flat_readings"] | FLAG_BITS["hidden_growth"]
_GAP_SHARE = 0.1  # of the horizon


class Tracker:
    """Takes rows that the Monitor has checked."""

    def __init__(self, calibration: Calibration, seed: int, particles: int) -> None:
        self._calibration = calibration
        self._base_key = key = keys.base_key(seed)
        self._load = calibration.load
        self._last_load = (self._load.planned, self._load.planned_factor)
        self._gap = _GAP_SHARE * calibration.prognosis.horizon
        self._filter = ParticleFilter(calibration, particles, key)
        self._fallback = Fallback(calibration, self._filter, key)
        self.outlook = Outlook(calibration, self._filter, key)
        self._experience = self.outlook.experience
        correction = calibration.correction
        self._loop = CorrectionLoop(correction, self._filter) if correction else None
        self._forget_rows()

    def _forget_rows(self) -> None:
        self._position = Position(self._calibration.prior.damage)
        self._load_average = LoadAverage()
        limits = self._calibration.columns_stuck_after
        self._stuck_columns = StuckColumns(self._calibration.feature_columns, limits)
        self._forget_damage(Evidence())

    def _forget_damage(self, evidence: Evidence) -> None:
        calibration = self._calibration
        self._front_end = calibration.front_end.start() if calibration.front_end else None
        self._fallback.drop()
        self._evidence = evidence
        self.outlook.start(self._position, self._evidence, self._load_average)
        parts = (self._filter, self._fallback, self._evidence)
        self._screen = ReadingScreen(calibration, *parts)
        least, most = map(calibration.measurement.feature_at, self._screen.possible)
        self._possible = (least, most)
        self._hidden_growth = HiddenGrowth(calibration, self._filter, self._evidence)
        self._gauge = GaugeScreen(
            calibration.measurement, *parts, self._hidden_growth, self._screen.forget_doubts
        )

    def take_row(
        self,
        cycle: float,
        values: tuple[float, ...],
        load: float | None,
        gauge: float | None,
        event: str | None = None,
    ) -> None:
        """Predict, screen, weigh, resample, gauge, alert."""
        position = self._position
        position.rows += 1
        key = self._base_key + keys.PER_ROW * position.rows
        is_new_cycle = cycle != position.cycle  # otherwise a gauge reading or event on its own
        flags = 0

        if is_new_cycle:
            logged = load is not None
            if load is None or not self._load_average.is_plausible(load, self._load):
                flags = _BAD_LOAD if logged else 0
                load = self._load.planned
            flags |= self._predict(cycle, load, logged, key)

        if event == "sensor":
            self._evidence.sensor.replace()
            self._hidden_growth.replace_sensor(key)
            if self._experience:
                self._experience.set_aside()
        elif event == "repair":
            flags |= self._repair(key)

        if is_new_cycle and load is not None:
            was_waiting = self.waiting
            measurement = self._calibration.measurement
            if len(values) > 1:  # a lone column is the feature, which `check_stuck` watches
                self._stuck_columns.add(values)
            as_read = self._feed(self._front_end, values, load) if self._front_end else values[0]
            feature = measurement.level_of(measurement.at_reference_load(as_read, load))
            if not math.isfinite(feature):
                flags |= self._why_unusable(values)
            elif stuck := self._screen.check_stuck(as_read, load):
                flags |= stuck
            elif was_waiting and self.waiting:
                flags |= self._screen.check_healthy(feature)
            else:
                if self._evidence.gauge.held is not None:
                    flags |= self._infer_repair(feature, key)
                verdict, reading, expected = self._screen.judge(feature, key, was_waiting)
                flags |= verdict
                if expected:
                    self._filter.weigh(reading, expected, key)
                    self._filter.resample(key)
                if verdict & _JUMP or self._fallback.on_trial:
                    self._follow_start()
                if self._loop:
                    self._correct_alpha(self._loop, feature, verdict)
            if self._experience and not self.waiting:
                further = self._stuck_columns.without_stuck(values)[1:]
                self._experience.read(math.nan if flags & _SET_ASIDE else feature, further)

        if gauge is not None:
            flags |= self._take_gauge(gauge, key)

        # A row of its own adds to its cycle's flags, but a gauge reading replaces the last one's.
        kept = 0 if is_new_cycle else position.flags & ~(_BAD_GAUGE if flags & _GAUGE else 0)
        position.flags = flags | kept
        self._alert(flags)

    def _alert(self, flags: int) -> None:
        position = self._position
        doubts = sensor_flags(self._evidence, self._fallback)
        suspect = bool(doubts)
        if not suspect:
            self._evidence.excess.trust(self._evidence.clock.usage)
        if suspect != position.suspect:
            position.suspect = suspect
            flags |= _CLOUD_MOVED
            if not suspect:
                self.outlook.latch.release()
        if (flags & _CLOUD_MOVED or self.outlook.alert_is_due()) and not self.waiting:
            if flags & _GAUGE:  # a weak sensor has hidden nothing since
                doubts &= ~_WEAK_SENSOR
            self.outlook.update_alert(may_fall=not doubts)

    def _predict(self, cycle: float, load: float, logged: bool, key: int) -> int:
        """Grow every particle to this cycle. Returns the flags."""
        position = self._position
        clock = self._evidence.clock
        if position.cycle is None and self._experience:
            self._experience.begin(cycle)
        cycles = 0.0 if position.cycle is None else cycle - position.cycle
        position.cycle = cycle
        if load != self._last_load[0]:
            self._last_load = (load, self._load.factor(load))
        factor = self._last_load[1]
        if logged or self._load_average.weight:
            self._load_average.add(factor, cycles, self._load.memory)
        if not cycles or self.waiting:
            position.began = cycle
            self._evidence.levels.wait(cycles * factor)
            return 0
        age = clock.growing_age
        dormant = self._evidence.pace.dormant
        self._filter.advance(age, cycles, factor, key, dormant)
        if self._fallback.active:
            # A stall since the step rests on the very readings that going back would disown.
            halted = dormant and (self._evidence.pace.flat_before_step or not self._fallback.step)
            self._fallback.filter.advance(age, cycles, factor, key + keys.SECOND_CLOUD, halted)
        if self._loop:
            self._loop.advance(age, cycles, 0.0 if dormant else factor, key)
        if self._experience:
            self._experience.advance(cycles * factor)
        clock.advance(cycle - position.began, factor, dormant)
        accepted_at = self._evidence.levels.accepted_age
        unread = clock.age - accepted_at if accepted_at > 0.0 else clock.age
        return (0 if factor else _ZERO_LOAD) | (_GAP if unread > self._gap else 0)

    def _feed(self, front_end: FrontEndState, values: tuple[float, ...], load: float) -> float:
        """The feature that the front end makes of a row, or NaN."""
        at_reference = partial(self._calibration.measurement.at_reference_load, load=load)
        feature = front_end.feed(values, at_reference, self._possible)
        return math.nan if feature is None else feature

    def _why_unusable(self, values: tuple[float, ...]) -> int:
        front_end = self._calibration.front_end
        return _UNKNOWN_REGIME if front_end and front_end.in_unknown_regime(values) else _MISSING

    def _follow_start(self) -> None:
        """A log that begins in mid-life has no gauge reading, so usage counts from where the
        first readings put the damage."""
        if self._evidence.gauge.any_accepted:
            return
        if self._fallback.on_trial:
            self._set_origin(self._filter.damage()[0])
        elif self._evidence.levels.accepted <= 2 and not self._fallback.step:
            self._set_origin(self._calibration.prior.damage)

    def _set_origin(self, damage: float) -> None:
        self._position.origin = damage
        self._position.origin_usage = self._evidence.clock.usage

    @staticmethod
    def _correct_alpha(loop: CorrectionLoop, feature: float, verdict: int) -> None:
        if verdict & _JUMP:
            loop.forget()
        if not verdict & _OUTLIER:
            loop.correct(feature)

    def _take_gauge(self, gauge: float, key: int) -> int:
        flags = self._gauge.read(gauge, self._position.rows, key, self._position.suspect)
        if flags & _GAUGE:
            self._follow_gauge()
        return flags

    def _follow_gauge(self) -> None:
        prior = self._calibration.prior
        damage = self._evidence.gauge.damage
        self._set_origin(damage)
        self._evidence.levels.note_gauge()
        if self._experience:
            self._experience.set_aside()
        if self._loop:
            self._loop.forget()
        # Damage seen by a gauge is an onset, whatever the features say.
        gauge_sd = self._calibration.measurement.gauge_sd
        if self.waiting and damage > prior.damage + SURE_SIGMAS * (prior.damage_sd + gauge_sd):
            self._end_wait()
        if not self.waiting:
            self._evidence.earlier.gauge_after_onset()

    def _repair(self, key: int) -> int:
        """Start the damage afresh from the prior. The map h and the sensor stay as they are."""
        evidence = evidence_after_repair(self._evidence, self._filter, self._fallback)
        self._filter.start(key)
        self._forget_damage(evidence)
        if self._loop:
            self._loop.forget()
        self._position.began = self._position.cycle or 0.0
        self._set_origin(self._calibration.prior.damage)
        return _REPAIRED

    def _infer_repair(self, feature: float, key: int) -> int:
        """A gauge reading and the features that have both fallen show a repair nobody logged."""
        gauged = self._gauge.features_confirm_repair(feature)
        if gauged is None:
            return 0
        self._repair(key)
        self._end_wait()
        self._gauge.restart_at(gauged, feature, key)
        self._follow_gauge()
        return _REPAIRED

    def _end_wait(self) -> None:
        if self._front_end:
            self._front_end.restore({"waiting": False, "recent": []})

    # What the Monitor asks. None of these changes anything.

    @property
    def cycle(self) -> float | None:
        return self._position.cycle

    @property
    def waiting(self) -> bool:
        """True while the part is healthy and the prognosis has not begun."""
        return self._front_end is not None and self._front_end.waiting

    @property
    def onset_indicator(self) -> str | None:
        return self._front_end.onset_indicator if self._front_end else None

    @property
    def measurement_map(self) -> MeasurementMap:
        return self._filter.map

    def flags(self) -> int:
        """Those of the last cycle, and those that stand."""
        unexplained = self._screen.explanations.unexplained
        return (
            self._position.flags
            | sensor_flags(self._evidence, self._fallback)
            | doubt_flags(self._evidence, unexplained, self._calibration.life_usage)
            | _OFF_PLAN * self._load_average.departs_from_plan(self._load)
            | sum(FLAG_BITS[flag] for flag in self.flagged_columns())
        )

    def flagged_columns(self) -> dict[str, tuple[str, ...]]:
        by_flag = {
            "beyond_experience": self._experience.screen.names() if self._experience else (),
            "stuck_column": self._stuck_columns.names(),
        }
        return {flag: names for flag, names in by_flag.items() if names}

    @property
    def effective_particles(self) -> float:
        return self._filter.cloud.effective

    def alpha(self) -> float | None:
        return self._filter.alpha()

    def details(self) -> dict[str, float | None]:
        """The estimate's fields that only some calibrations have."""
        details = {**self._filter.details(), **(self._loop.details() if self._loop else {})}
        if self._experience:
            details["experience_weight"] = self._experience.weight(self.outlook.future_load())
        return details

    # For the rehearsal of the worst case.

    def restart(self) -> None:
        """Go back to before the first row, with any onset taken as confirmed."""
        self._filter.forget_revisions()
        self._filter.start(self._base_key)
        self._forget_rows()
        self._end_wait()

    def rehearse_rare_steps(self) -> None:
        """Take the steps that no staged reading is sure to lead to. Restart before and after."""
        self.outlook.rehearse()
        self._filter.rehearse()

    def set_exhaustive(self, exhaustive: bool) -> None:
        """Make every course take every stride that it is allowed, or stop that."""
        for traveller in (self._filter, self._fallback.filter, self.outlook.forecaster, self._loop):
            if traveller:
                traveller.course.exhaustive = exhaustive

    # Snapshots.

    def _owners(self) -> dict[str, object]:
        evidence = self._evidence
        return {
            "position": self._position,
            "load": self._load_average,
            "latch": self.outlook.latch,
            "fallback": self._fallback,
            "explanations": self._screen.explanations,
            **{history.name: getattr(evidence, history.name) for history in fields(evidence)},
        }

    def snapshot(self) -> tuple[dict[str, Any], list[NDArray[Any]]]:
        """A header that is ready for JSON, and the arrays."""
        filters = [self._filter, self._fallback.filter][: 1 + self._fallback.active]
        header = {
            **saved_fields.save(self._owners()),
            "beliefs": self._screen.explanations.beliefs.tolist(),
            "filters": [one.snapshot() for one in filters],
            "correction": self._loop.snapshot() if self._loop else None,
            "front_end": self._front_end.snapshot() if self._front_end else None,
            "stuck_columns": self._stuck_columns.snapshot(),
            "beyond_experience": self._experience.screen.beyond if self._experience else None,
        }
        clouds = [array for one in filters for array in one.cloud.arrays()]
        return header, [*clouds, *self._experience_arrays()]

    def _experience_arrays(self) -> list[NDArray[Any]]:
        return self._experience.arrays() if self._experience else []

    def layout(self, header: dict[str, Any]) -> list[tuple[Any, tuple[int, ...]]]:
        clouds = [array for saved in header["filters"] for array in self._filter.layout(saved)]
        return [*clouds, *((array.dtype, array.shape) for array in self._experience_arrays())]

    def restore(self, header: dict[str, Any], arrays: list[NDArray[Any]]) -> None:
        self._forget_rows()
        saved_fields.load(self._owners(), header)
        self._screen.explanations.restore(header["beliefs"])
        arrays = list(arrays)
        for own in reversed(self._experience_arrays()):
            own[:] = arrays.pop()
        each = len(arrays) // len(header["filters"])
        for index, saved in enumerate(header["filters"]):
            one = self._fallback.filter if index else self._filter
            one.restore(saved, arrays[index * each : (index + 1) * each])
        if self._loop:
            self._loop.restore(header["correction"])
        if self._front_end:
            self._front_end.restore(header["front_end"])
        if "stuck_columns" in header:  # columns were not screened before format 4
            self._stuck_columns.restore(header["stuck_columns"])
            if self._experience:
                self._experience.screen.beyond = header["beyond_experience"]
