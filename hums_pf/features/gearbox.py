"""The description of a gearbox: where its signals are in a record, and which gears to watch."""

import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from hums_pf.config.section import Section, nearest
from hums_pf.config.toml_text import read_toml
from hums_pf.features.average import DEFAULT_MIN_REVOLUTIONS
from hums_pf.features.indicators import DEFAULT_HARMONICS, Gear
from hums_pf.support.formats import check_format

FORMAT = 1
_MAX_TEETH = 5000
_RATIO_RANGE = (1e-6, 1e6)

Channel = str | int  # a name, or a position counted from 1


@dataclass(frozen=True)
class Tachometer:
    channel: Channel
    pulses_per_revolution: int = 1
    kind: str = "waveform"  # or "times": the channel lists each pulse's time, in seconds
    trigger: float | None = None
    edge: str = "rising"
    speed_range: tuple[float, ...] = (0.0, math.inf)  # of its shaft, in Hz


@dataclass(frozen=True)
class Shaft:
    name: str
    channel: Channel
    gear: Gear
    ratio: float = 1.0  # its turns for each turn of the tachometer's shaft
    min_revolutions: int = DEFAULT_MIN_REVOLUTIONS

    def column(self, indicator: str) -> str:
        return f"{self.name}_{indicator}" if self.name else indicator

    @property
    def columns(self) -> list[str]:
        return [self.column(name) for name in ("speed_hz", "revolutions", *self.gear.indicators)]


@dataclass(frozen=True)
class Gearbox:
    tachometer: Tachometer
    shafts: tuple[Shaft, ...]
    feature: str  # the column that is repeated as `feature`
    sample_rate: float | str | None = None  # in Hz, or the name of a variable that holds it
    time_channel: Channel | None = None
    scale: float = 1.0
    full_scale: float | None = None

    @property
    def columns(self) -> list[str]:
        """What the analysis of a record gives, in order."""
        per_shaft = [column for shaft in self.shafts for column in shaft.columns]
        return [*per_shaft, "missed_pulses", "doubled_pulses"]

    @property
    def channels(self) -> list[Channel]:
        """What a record must hold."""
        named = [*(shaft.channel for shaft in self.shafts), self.tachometer.channel]
        if isinstance(self.sample_rate, str):
            named.append(self.sample_rate)
        if self.time_channel is not None:
            named.append(self.time_channel)
        return list(dict.fromkeys(named))


def load_gearbox(path: str | os.PathLike[str]) -> Gearbox:
    return gearbox_from_document(read_toml(path)[1], str(path))


def gearbox_from_document(document: Mapping[str, Any], source: str = "gearbox") -> Gearbox:
    root = Section(document, source)
    check_format(root.get("format", 1), FORMAT, source)
    vibration = root.section("vibration")
    default_channel = _channel(vibration, "channel")
    tachometer = _tachometer(root.section("tachometer"))
    shafts: list[Shaft] = []
    for table in root.sections("shaft", at_most=64):
        shaft = _shaft(table, default_channel)
        if any(set(shaft.columns) & set(other.columns) for other in shafts):
            table.fail("name", "each shaft needs a name of its own, to tell their columns apart")
        if shaft.channel == tachometer.channel:
            root.fail("tachometer.channel", "is also given as a vibration channel")
        shafts.append(shaft)
    first = shafts[0]
    usual = first.column("sideband_ratio" if first.gear.planets else "residual_rms")
    gearbox = Gearbox(
        tachometer,
        tuple(shafts),
        feature=root.text("feature", usual),
        sample_rate=_sample_rate(root),
        time_channel=_channel(root, "time_channel") if "time_channel" in root else None,
        scale=vibration.number("scale", 1.0, at_least=1e-15, at_most=1e15),
        full_scale=vibration.number("full_scale", above=0) if "full_scale" in vibration else None,
    )
    if problem := unknown_column(gearbox.feature, gearbox):
        root.fail("feature", problem)
    root.finish()
    return gearbox


def unknown_column(name: str, gearbox: Gearbox) -> str | None:
    """What is wrong with `name` as a column of this gearbox, if anything."""
    if name in gearbox.columns:
        return None
    slip = nearest(gearbox.shafts[0].column(name), gearbox.columns)
    slip = slip if slip and slip.endswith(name) else nearest(name, gearbox.columns) or slip
    return f"{name!r} is not an indicator; did you mean {slip or gearbox.shafts[0].column('rms')}?"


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


def _shaft(table: Section, default_channel: Channel) -> Shaft:
    name = table.text("name", "")
    if not re.fullmatch(r"(\w[\w-]{0,39})?", name):
        table.fail("name", "may hold up to 40 letters, digits, _ and -: it begins column names")
    return Shaft(
        name,
        _channel(table, "channel") if "channel" in table else default_channel,
        _gear(table),
        _ratio(table),
        table.integer("min_revolutions", DEFAULT_MIN_REVOLUTIONS, at_least=1, at_most=100_000),
    )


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
