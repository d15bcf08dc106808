"""The description of a gearbox: where its signals are in a record, and which parts to watch."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hums_pf.config.section import Section, nearest
from hums_pf.config.toml_text import read_toml
from hums_pf.features import order_change
from hums_pf.features.average import DEFAULT_MIN_REVOLUTIONS
from hums_pf.features.bearings import FAULTS, FaultOrders
from hums_pf.features.indicators import DEFAULT_HARMONICS, PLAIN_INDICATORS, Gear
from hums_pf.features.recordings.channels import Channel
from hums_pf.support.formats import check_format

FORMAT = 1
_MAX_TEETH = 5000
_MAX_BALLS = 500
_MAX_PARTS = 64  # of shafts, and of bearings
_ROUNDED_SIZES = 1.05  # the balls of a full complement may seem to overlap by this much
_RATIO_RANGE = (1e-6, 1e6)


@dataclass(frozen=True)
class Tachometer:
    channel: Channel
    pulses_per_revolution: int = 1
    kind: str = "waveform"  # or "times": the channel lists each pulse's time, in seconds
    trigger: float | None = None
    edge: str = "rising"
    speed_range: tuple[float, ...] = (0.0, math.inf)  # of its shaft, in Hz


@dataclass(frozen=True)
class Speed:
    """In place of a tachometer: the speed of the shaft that ratios refer to."""

    value: float | str  # or the name of a variable that holds it
    hz_per_unit: float = 1.0


@dataclass(frozen=True)
class Shaft:
    name: str
    channel: Channel
    gear: Gear
    ratio: float = 1.0  # its turns for each turn of the tachometer's shaft
    min_revolutions: int = DEFAULT_MIN_REVOLUTIONS

    @property
    def label(self) -> str:
        return f"shaft {self.name}" if self.name else ""

    def column(self, indicator: str) -> str:
        return _column(self.name, indicator)

    @property
    def columns(self) -> list[str]:
        return [self.column(name) for name in ("speed_hz", "revolutions", *self.gear.indicators)]


@dataclass(frozen=True)
class Bearing:
    name: str
    channel: Channel
    orders: FaultOrders
    ratio: float = 1.0  # of its shaft, as for a Shaft
    has_plain_columns: bool = True  # not beside a shaft of the same name, which has an rms too

    @property
    def label(self) -> str:
        return f"bearing {self.name}" if self.name else ""

    def column(self, indicator: str) -> str:
        return _column(self.name, indicator)

    @property
    def columns(self) -> list[str]:
        plain = ("speed_hz", *PLAIN_INDICATORS) if self.has_plain_columns else ()
        return [self.column(name) for name in (*plain, *FAULTS, "fault")]


def _column(name: str, indicator: str) -> str:
    return f"{name}_{indicator}" if name else indicator


@dataclass(frozen=True)
class Gearbox:
    """With neither shafts nor bearings, it stands for the plain indicators of `channel`."""

    tachometer: Tachometer | None
    shafts: tuple[Shaft, ...]
    feature: str  # the column that is repeated as `feature`
    sample_rate: float | str | None = None  # in Hz, or the name of a variable that holds it
    time_channel: Channel | None = None
    scale: float = 1.0
    full_scale: float | None = None
    bearings: tuple[Bearing, ...] = ()
    speed: Speed | None = None
    averaged: bool = False  # a record is already one averaged revolution of each shaft
    channel: Channel = 1
    has_order_change: bool = False  # only a series with a baseline fills those columns

    @property
    def is_plain(self) -> bool:
        return not self.shafts and not self.bearings

    @property
    def columns(self) -> list[str]:
        """What the analysis of a record gives, in order."""
        if self.is_plain:
            return list(PLAIN_INDICATORS)
        columns = []
        for shaft in self.shafts:
            columns += shaft.columns
            columns += map(shaft.column, order_change.COLUMNS if self.has_order_change else ())
        columns += [column for bearing in self.bearings for column in bearing.columns]
        return [*columns, "missed_pulses", "doubled_pulses"] if self.tachometer else columns

    @property
    def vibration_channels(self) -> list[Channel]:
        named = [*(s.channel for s in self.shafts), *(b.channel for b in self.bearings)]
        return list(dict.fromkeys(named)) or [self.channel]

    @property
    def channels(self) -> list[Channel]:
        """What a record must hold."""
        named = self.vibration_channels
        if self.tachometer:
            named.append(self.tachometer.channel)
        if self.speed and isinstance(self.speed.value, str):
            named.append(self.speed.value)
        if isinstance(self.sample_rate, str):
            named.append(self.sample_rate)
        if self.time_channel is not None:
            named.append(self.time_channel)
        return list(dict.fromkeys(named))


def load_gearbox(path: str | os.PathLike[str]) -> Gearbox:
    return gearbox_from_document(read_toml(path)[1], str(path))


def gearbox_from_document(
    document: Mapping[str, Any], source: str = "gearbox", *, has_order_change: bool = False
) -> Gearbox:
    root = Section(document, source)
    check_format(root.get("format", 1), FORMAT, source)
    vibration = root.section("vibration")
    channel = _channel(vibration, "channel")
    shafts = _shafts(root, channel)
    bearings = _bearings(root, channel, shafts)
    gearbox = Gearbox(
        _tachometer(root.section("tachometer")) if "tachometer" in root else None,
        shafts,
        feature=root.text("feature", _usual_feature(shafts, bearings)),
        sample_rate=_sample_rate(root),
        time_channel=_channel(root, "time_channel") if "time_channel" in root else None,
        scale=vibration.number("scale", 1.0, at_least=1e-15, at_most=1e15),
        full_scale=vibration.number("full_scale", above=0) if "full_scale" in vibration else None,
        bearings=bearings,
        speed=_speed(root),
        averaged=vibration.flag("averaged", False),
        channel=channel,
        has_order_change=has_order_change,
    )
    root.finish()
    _check_source_of_angle(root, gearbox)
    if problem := unknown_column(gearbox.feature, gearbox):
        root.fail("feature", problem)
    return gearbox


def unknown_column(name: str, gearbox: Gearbox) -> str | None:
    """What is wrong with `name` as the feature of this gearbox, if anything."""
    if name in (bearing.column("fault") for bearing in gearbox.bearings):
        return f"{name!r} is a word, not a number; choose a line, such as {name[:-5]}outer_race"
    if name in gearbox.columns:
        return None
    if name.endswith(order_change.COLUMNS) and not gearbox.has_order_change:
        return f"{name!r} needs --baseline-to-cycle"
    parts: list[Shaft | Bearing] = [*gearbox.shafts, *gearbox.bearings]
    first = parts[0].name if parts else ""
    slip = nearest(_column(first, name), gearbox.columns)
    slip = slip if slip and slip.endswith(name) else nearest(name, gearbox.columns) or slip
    return f"{name!r} is not an indicator; did you mean {slip or _column(first, 'rms')}?"


def _usual_feature(shafts: Sequence[Shaft], bearings: Sequence[Bearing]) -> str:
    if shafts:
        return shafts[0].column("sideband_ratio" if shafts[0].gear.planets else "residual_rms")
    return bearings[0].column("rms") if bearings else "rms"


def _check_source_of_angle(root: Section, gearbox: Gearbox) -> None:
    tachometer = gearbox.tachometer
    if tachometer and gearbox.speed:
        root.fail("speed", "cannot stand beside [tachometer]; keep one")
    if tachometer and tachometer.channel in gearbox.vibration_channels:
        root.fail("tachometer.channel", "is also given as a vibration channel")
    if gearbox.is_plain:
        if tachometer or gearbox.speed:
            root.fail("shaft", "missing; add a [[shaft]] or a [[bearing]] to watch")
    elif not gearbox.averaged:
        if not tachometer and not gearbox.speed:
            root.fail("tachometer", "missing; add it, or a speed such as speed = { rpm = 1800 }")
    elif tachometer:
        root.fail("tachometer", "has no use for a record that is already averaged; remove it")
    elif gearbox.bearings:
        root.fail("bearing", "needs a raw record: averaging removes a bearing's vibration")
    elif len(gearbox.vibration_channels) < len(gearbox.shafts):
        root.fail("shaft", "an average belongs to one shaft, so each needs a channel of its own")


def _speed(root: Section) -> Speed | None:
    if "speed" not in root:
        return None
    given = root.get("speed")
    if not isinstance(given, Mapping) or list(given) not in (["rpm"], ["hz"]):
        root.fail("speed", 'must be like { rpm = 1800 }, { hz = 30 } or { rpm = "variable" }')
    table = root.section("speed")
    (unit,) = given
    value = table.get(unit)
    if not isinstance(value, str):
        value = table.number(unit, at_least=1e-6, at_most=1e7)
    return Speed(value, 1 / 60 if unit == "rpm" else 1.0)


def _sample_rate(root: Section) -> float | str | None:
    if "sample_rate" not in root:
        return None
    if "time_channel" in root:
        root.fail("time_channel", "cannot stand beside sample_rate; keep one")
    value = root.get("sample_rate")
    return value if isinstance(value, str) else root.number("sample_rate", above=0)


def _channel(table: Section, key: str) -> Channel:
    value = table.get(key)
    return value if isinstance(value, str) else table.integer(key, at_least=1, at_most=10_000)


def _tachometer(table: Section) -> Tachometer:
    return Tachometer(
        _channel(table, "channel"),
        table.integer("pulses_per_revolution", at_least=1, at_most=100_000),
        table.choice("kind", ("waveform", "times"), "waveform"),
        table.number("trigger") if "trigger" in table else None,
        table.choice("edge", ("rising", "falling"), "rising"),
        table.numbers("speed_range", (0.0, math.inf), length=2, rising=True),
    )


def _name(table: Section) -> str:
    name = table.text("name", "")
    if not re.fullmatch(r"(\w[\w-]{0,39})?", name):
        table.fail("name", "may hold up to 40 letters, digits, _ and -: it begins column names")
    return name


def _shafts(root: Section, default_channel: Channel) -> tuple[Shaft, ...]:
    shafts: list[Shaft] = []
    for table in root.sections("shaft", at_most=_MAX_PARTS) if "shaft" in root else ():
        shaft = Shaft(
            _name(table),
            _channel(table, "channel") if "channel" in table else default_channel,
            _gear(table),
            _ratio(table),
            table.integer("min_revolutions", DEFAULT_MIN_REVOLUTIONS, at_least=1, at_most=100_000),
        )
        if any(set(shaft.columns) & set(other.columns) for other in shafts):
            table.fail("name", "each shaft needs a name of its own, to tell their columns apart")
        shafts.append(shaft)
    return tuple(shafts)


def _bearings(
    root: Section, default_channel: Channel, shafts: Sequence[Shaft]
) -> tuple[Bearing, ...]:
    bearings = []
    taken = {column for shaft in shafts for column in shaft.columns}
    for table in root.sections("bearing", at_most=_MAX_PARTS) if "bearing" in root else ():
        name = _name(table)
        bearing = Bearing(
            name,
            _channel(table, "channel") if "channel" in table else default_channel,
            _fault_orders(table),
            _ratio(table),
            has_plain_columns=all(shaft.name != name for shaft in shafts),
        )
        if taken & set(bearing.columns):
            table.fail("name", "each bearing needs a name of its own, to tell their columns apart")
        taken.update(bearing.columns)
        bearings.append(bearing)
    return tuple(bearings)


def _fault_orders(table: Section) -> FaultOrders:
    if "balls" in table or not any(fault in table for fault in ("outer_race", "inner_race")):
        balls = table.integer("balls", at_least=3, at_most=_MAX_BALLS)
        pitch = table.number("pitch_diameter", above=0)
        ball = table.number("ball_diameter", above=0, below=pitch)
        if balls * math.asin(ball / pitch) > math.pi * _ROUNDED_SIZES:
            table.fail("ball_diameter", f"is too large for {balls} balls on that pitch_diameter")
        angle = table.number("contact_angle", 0.0, at_least=0, at_most=90)
        return FaultOrders.from_geometry(balls, ball, pitch, angle)
    cage = table.number("cage", above=0)
    if cage >= 1:
        table.fail("cage", "must be below 1: give orders, which are multiples of the shaft's speed")
    outer, inner, ball = (table.number(f, above=cage, at_most=_MAX_BALLS) for f in FAULTS[:3])
    return FaultOrders.from_catalogue(outer, inner, ball, cage)


def _gear(table: Section) -> Gear:
    planets = None
    sidebands = None
    if "planets" in table or "ring_teeth" in table:
        planets = table.integer("planets", at_least=2, at_most=20)
        teeth = table.integer("ring_teeth", at_least=planets + 3, at_most=_MAX_TEETH)
        # Fewer would hold no regular order, or no irregular one.
        sidebands = table.integer("sidebands", 2 * planets, at_least=planets // 2, at_most=500)
    else:
        teeth = table.integer("teeth", at_least=4, at_most=_MAX_TEETH)
    others = table.numbers("other_teeth", ())
    if not all(count.is_integer() and 4 <= count <= _MAX_TEETH for count in others):
        table.fail("other_teeth", f"must be whole numbers from 4 to {_MAX_TEETH:,}")
    bandwidth = None
    if "bandwidth" in table:
        bandwidth = table.integer("bandwidth", at_least=1, at_most=teeth - 1)
    harmonics = table.integer("harmonics", DEFAULT_HARMONICS, at_least=1, at_most=100)
    return Gear(teeth, tuple(map(int, others)), planets, harmonics, sidebands, bandwidth)


def _ratio(table: Section) -> float:
    """A number, or tooth counts such as "32/96 * 48/80", which lose nothing to rounding."""
    low, high = _RATIO_RANGE
    text = table.get("ratio", None)
    if not isinstance(text, str):
        return table.number("ratio", 1.0, at_least=low, at_most=high)
    stages = [re.fullmatch(r"\s*(\d{1,6})\s*(?:/\s*(\d{1,6})\s*)?", s) for s in text.split("*")]
    if not all(stages) or len(stages) > 20:
        table.fail("ratio", f'{text!r} is neither a number nor tooth counts like "32/96 * 48/80"')
    driving = math.prod(int(stage[1]) for stage in stages if stage)
    driven = math.prod(int(stage[2] or 1) for stage in stages if stage)
    if not driven or not low <= driving / driven <= high:
        table.fail("ratio", f"must come to between {low:g} and {high:g}")
    return driving / driven
