"""Parts followed through their readings, remembering a bounded amount of what happened."""

import math
from collections import Counter, deque
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from hums_pf.calibration import Calibration
from hums_pf.errors import InputError
from hums_pf.estimate import DamageBand, trust_of
from hums_pf.logs import Reading
from hums_pf.monitor.arguments import (
    checked_event,
    feature_values,
    is_absent,
    number,
    optional_number,
)
from hums_pf.monitor.monitor import Monitor
from hums_pf.monitor.pool import MonitorPool
from hums_pf.smc.measurement import MeasurementMap
from hums_pf.tables.source import Source

MAX_POINTS = 800
MAX_EVENTS = 50
RECENT_READINGS = 20
REGIME_PREFIX = "p_regime_"
# What befell one reading. The other flags describe the part, and stand as long as their cause.
_READING_FAULTS = frozenset(
    {"missing", "outlier", "stuck", "jump", "drift", "gap", "beyond_map"}
    | {"bad_gauge", "repeated_gauge", "bad_load"}
)
OffsetAndGain = tuple[float, float]
_PLOTTED = ("cycle", "damage", "damage_lo", "damage_hi", "rul", "rul_lo", "rul_hi", "alpha")


class Point(NamedTuple):
    """What is kept of one reading and its estimate."""

    cycle: float
    damage: float
    damage_lo: float
    damage_hi: float
    rul: float | None
    rul_lo: float | None
    rul_hi: float | None
    alpha: float | None
    alert: str
    faults: tuple[str, ...]
    regimes: tuple[float, ...]
    feature: float | None
    implied_damage: float | None  # the feature, taken back through the map h of that moment
    line: int
    trust: str
    flags: tuple[str, ...]
    event: str | None


class GaugeCheck(NamedTuple):
    """A gauge reading, the damage expected just before it, and the map h either side of it."""

    cycle: float
    damage: float
    expected: DamageBand | None
    surprising: bool
    map_before: MeasurementMap
    map_after: MeasurementMap


def _sensor_lines(calibration: Calibration) -> list[OffsetAndGain]:
    """Each regime's (offset, gain) in reading = offset + gain * h; empty if all read plain h."""
    lines = [(regime.offset, regime.gain) for regime in getattr(calibration.model, "regimes", ())]
    return lines if any(line != (0.0, 1.0) for line in lines) else []


class Track:
    """`points` are evenly thinned, the lists of events keep the latest, and the counts are exact.

    `row` is the last estimate, as `replay` prints it.
    """

    def __init__(self, unit: str | None, calibration: Calibration, fleet: MonitorPool) -> None:
        self.unit = unit
        self.calibration = calibration
        self._pool = fleet
        self.lines = _sensor_lines(calibration)
        self.true_end: float | None = None
        self.row: Mapping[str, Any] = {}
        self.readings = 0
        self.fault_counts: Counter[str] = Counter()
        self.recent: deque[Point] = deque(maxlen=RECENT_READINGS)
        self.faulty: deque[Point] = deque(maxlen=MAX_EVENTS)
        self.alert_changes: deque[Point] = deque(maxlen=MAX_EVENTS)
        self.trust_changes: deque[Point] = deque(maxlen=MAX_EVENTS)
        self.maintenance: deque[Point] = deque(maxlen=MAX_EVENTS)
        self.gauges: deque[GaugeCheck] = deque(maxlen=MAX_EVENTS)
        self._thinned: list[Point] = []
        self._stride = 1

    @property
    def monitor(self) -> Monitor:
        return self._pool.monitors[self.unit]

    @property
    def latest(self) -> Point:
        return self.recent[-1]

    @property
    def points(self) -> list[Point]:
        return self._thinned + ([] if self._thinned[-1] is self.latest else [self.latest])

    def add(self, reading: Reading, recorded: Mapping[str, Any] | None = None) -> None:
        """Take a reading. With the estimate that was `recorded` for it, none is computed."""
        h = self.monitor.measurement_map if self.readings else self.calibration.measurement.map
        expected = None if reading.gauge is None else self._expected_damage(reading)
        monitor = self._pool.observe(reading)
        self.row = row = recorded or monitor.forecast().as_row()
        faults = [flag for flag in row["flags"] if flag in _READING_FAULTS]
        if reading.gauge is not None and "gauge" in row["flags"]:
            self._check_gauge(reading.cycle, reading.gauge, expected, h)
        if reading.feature is None and (reading.gauge is not None or reading.event):
            # A gauge or an event on its own row. That cycle's faults have been counted already.
            again = self.readings and reading.cycle == self.latest.cycle
            counted = ("missing", *(self.latest.flags if again else ()))
            faults = [flag for flag in faults if flag not in counted]
        feature = self._feature(reading)
        level = _level(
            self.calibration, feature, None if "bad_load" in row["flags"] else reading.load
        )
        regimes = tuple(row[name] for name in row if name.startswith(REGIME_PREFIX))
        offset, gain = self.lines[regimes.index(max(regimes))] if self.lines else (0.0, 1.0)
        self._remember(
            Point._make(
                [
                    *(row[name] for name in _PLOTTED),
                    row["alert"],
                    tuple(faults),
                    regimes,
                    feature,
                    h.damage_of((level - offset) / gain) if level is not None and gain else None,
                    reading.line,
                    row.get("trust") or trust_of(row["flags"]),  # 0.1.0 recorded none
                    tuple(row["flags"]),
                    reading.event,
                ]
            )
        )

    def _expected_damage(self, reading: Reading) -> DamageBand | None:
        if not self.readings or reading.cycle < self.latest.cycle or reading.event == "repair":
            return None
        least, most = self.calibration.load.plausible
        load = reading.load
        usable = load is not None and (load == 0 or max(least, 0) <= load <= min(most, 1e30))
        return self.monitor.damage_at(reading.cycle, load if usable else None)

    def _feature(self, reading: Reading) -> float | None:
        if reading.feature is None:
            return None
        values = reading.feature if isinstance(reading.feature, tuple) else (reading.feature,)
        if self.calibration.front_end:
            return self.calibration.front_end.feature(values)
        return values[0] if math.isfinite(values[0]) else None

    def _check_gauge(
        self, cycle: float, gauge: float, expected: DamageBand | None, before: MeasurementMap
    ) -> None:
        measurement = self.calibration.measurement
        damage = measurement.damage_of_gauge(gauge)
        slack = 2 * measurement.gauge_sd
        held = not expected or expected.damage_lo - slack <= damage <= expected.damage_hi + slack
        after = self.monitor.measurement_map
        self.gauges.append(GaugeCheck(cycle, damage, expected, not held, before, after))

    def _remember(self, point: Point) -> None:
        if point.alert != (self.latest.alert if self.readings else "ok"):
            self.alert_changes.append(point)
        if point.trust != (self.latest.trust if self.readings else "good"):
            self.trust_changes.append(point)
        if point.event:
            self.maintenance.append(point)
        if point.faults:
            self.faulty.append(point)
            self.fault_counts.update(point.faults)
        if self.readings % self._stride == 0:
            self._thinned.append(point)
            if len(self._thinned) > MAX_POINTS:
                self._thinned = self._thinned[::2]
                self._stride = self._stride * 2
        self.recent.append(point)
        self.readings += 1


def _level(calibration: Calibration, feature: float | None, load: float | None) -> float | None:
    """The feature as the Monitor weighs it against h."""
    if feature is None:
        return None
    if load is None or not 0 <= load < math.inf:
        load = calibration.load.planned
    sensor = calibration.measurement
    level = sensor.level_of(sensor.at_reference_load(feature, load))
    return None if math.isnan(level) else level


class _Crossing:
    """When measured damage, joined by straight lines, rose through a fixed threshold for good."""

    def __init__(self, calibration: Calibration) -> None:
        self.cycle: float | None = None
        self._last: tuple[float, float] | None = None
        self._calibration = calibration
        self._zone = calibration.hazards[0]
        sensor = calibration.measurement
        way = self._zone.lower - calibration.prior.damage
        noise = sensor.sd + sensor.offset_sd + (sensor.gain_sd + sensor.relative_sd) * way
        self._feature_is_damage = (
            sensor.map.is_identity
            and not calibration.front_end
            and not _sensor_lines(calibration)
            and noise < 0.02 * way
        )

    def add(self, reading: Reading, *, bad_load: bool) -> None:
        damage = None
        if self._feature_is_damage and isinstance(reading.feature, float):
            damage = _level(self._calibration, reading.feature, None if bad_load else reading.load)
        if reading.gauge is not None:
            damage = self._calibration.measurement.damage_of_gauge(reading.gauge)
        if damage is None or not math.isfinite(damage):
            return
        threshold = self._zone.lower
        if damage < threshold or threshold != self._zone.upper:
            self.cycle = None
        elif self._last and self._last[1] < threshold:
            then, less = self._last
            self.cycle = then + (reading.cycle - then) * (threshold - less) / (damage - less)
        self._last = (reading.cycle, damage)


def _with_plain_values(reading: Reading) -> Reading:
    """A reading made from a DataFrame's row may hold NumPy's numbers and pandas' NA."""
    values = () if is_absent(reading.feature) else feature_values(reading.feature, 1)
    return replace(
        reading,
        cycle=number("cycle", reading.cycle),
        feature=values[0] if len(values) == 1 else values or None,
        load=optional_number("load", reading.load),
        gauge=optional_number("gauge", reading.gauge),
        unit=None if reading.unit is None else str(reading.unit),
        event=checked_event(reading.event),
    )


def follow(
    calibration: Calibration,
    readings: Iterable[Reading],
    *,
    seed: int = 0,
    particles: int | None = None,
    true_end: float | None = None,
    until: float | None = None,
    source: str = "the log",
) -> list[Track]:
    """Replay readings, and return each unit's track.

    Readings after cycle `until` are not filtered, but still show when a unit really failed.
    """
    pool = MonitorPool(calibration, seed, particles)
    file = Source(source)
    tracks: dict[str | None, Track] = {}
    crossings: dict[str | None, _Crossing] = {}
    repaired_later: set[str | None] = set()
    for reading in readings:
        reading = _with_plain_values(reading)
        unit = reading.unit
        due = until is None or reading.cycle <= until
        if due:
            if unit not in tracks:
                tracks[unit] = Track(unit, calibration, pool)
                crossings[unit] = _Crossing(calibration)
            try:
                tracks[unit].add(reading)
            except InputError as error:
                raise file.error(reading.line or None, str(error)) from None
        if reading.event == "repair" and due:
            crossings[unit] = _Crossing(calibration)
        elif reading.event == "repair":
            repaired_later.add(unit)  # what follows is another life than the one reported on
        if unit not in tracks or unit in repaired_later:
            continue
        faults = {*tracks[unit].latest.faults} if due else set()
        if not faults & {"outlier", "bad_gauge"}:
            crossings[unit].add(reading, bad_load="bad_load" in faults)
    if not tracks:
        raise file.error(None, "has no readings" + ("" if until is None else f" up to {until:g}"))
    if true_end is not None and len(tracks) > 1:
        raise file.error(None, "has several units, but one true end was given; choose one (--only)")
    for unit, track in tracks.items():
        track.true_end = crossings[unit].cycle if true_end is None else true_end
    return list(tracks.values())
