"""The [[model.regime]] tables of a calibration."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from hums_pf import portable
from hums_pf.config.section import Section, nearest
from hums_pf.smc.measurement import Measurement

MOST_REGIMES = 32
LEAST_DURATION_SPREAD = 0.02  # of the mean
_NAME = re.compile(r"[A-Za-z0-9_]{1,32}")


@dataclass(frozen=True)
class Regime:
    name: str
    rate: float  # growth per cycle = rate + relative_rate * damage
    relative_rate: float
    rate_sd: float
    process_sd: float
    duration: float  # the mean; infinite for a regime that never ends
    duration_sd: float
    successors: tuple[float, ...]  # the chance that each regime is the next
    start: float  # not normalised
    offset: float  # reading = offset + gain * h(damage)
    gain: float
    reading_sd: float
    membership: tuple[float, ...]  # a trapezoid's four corners, or empty

    def speed(self, damage: float) -> float:
        return max(self.rate + self.relative_rate * damage, 0.0)

    def damage_after(self, damage: float, cycles: float) -> float:
        if not self.relative_rate:
            return damage + self.speed(damage) * cycles
        rise = portable.exp(min(self.relative_rate * cycles, 200.0)) - 1.0
        return damage + self.speed(damage) * rise / self.relative_rate

    def degree(self, reading: float) -> float:
        """The reading's fuzzy membership of this regime."""
        first, full, last_full, last = self.membership
        if reading < full:
            return (reading - first) / (full - first) if reading > first else 0.0
        if reading > last_full:
            return (last - reading) / (last - last_full) if reading < last else 0.0
        return 1.0

    def weibull(self) -> tuple[float, float]:
        """The shape and scale of the Weibull law with the duration's mean and sd."""
        if self.duration_sd >= self.duration:
            return 1.0, self.duration
        spread = self.duration_sd / self.duration
        wanted = portable.log(1.0 + spread * spread)
        low = 0.0
        high = 1.0
        for _ in range(40):  # bisection on 1 / shape
            middle = 0.5 * (low + high)
            too_wide = _log_gamma(1 + 2 * middle) - 2 * _log_gamma(1 + middle) > wanted
            low, high = (low, middle) if too_wide else (middle, high)
        return 1.0 / high, self.duration * portable.exp(-_log_gamma(1 + high))


def _log_gamma(x: float) -> float:
    """Stirling's series, taken ten steps up where it is good to 1e-10. libm's is not portable."""
    steps = math.prod(x + step for step in range(10))
    x += 10
    series = (1 / 12 - (1 / 360 - 1 / (1260 * x * x)) / (x * x)) / x
    return (x - 0.5) * portable.log(x) - x + series + portable.log(math.sqrt(2 * math.pi) / steps)


def read_regimes(model: Section, measurement: Measurement, fuzzy: bool) -> tuple[Regime, ...]:
    tables = model.sections("regime", at_most=MOST_REGIMES)
    names: list[str] = []
    for table in tables:
        name = table.text("name")
        if not _NAME.fullmatch(name):
            table.fail("name", "is part of a column's name: use up to 32 letters, digits and _")
        if name in names:
            table.fail("name", f"{name!r} is already the name of a regime")
        names.append(name)
    starts = [table.number("start", 0.0, at_least=0) for table in tables]
    if not any(starts):
        if any("start" in table for table in tables):
            tables[0].fail("start", "is 0 in every regime; a part must start in one of them")
        starts[0] = 1.0
    regimes = []
    for table, name, start in zip(tables, names, starts, strict=True):
        if "rate" not in table and "relative_rate" not in table:
            table.fail("rate", "missing; a regime needs rate, relative_rate or both")
        duration = table.number("duration", math.inf, at_least=1e-20)
        offset, gain = _read_line(table, measurement)
        regimes.append(
            Regime(
                name=name,
                rate=table.number("rate", 0.0, at_least=None if "relative_rate" in table else 0),
                relative_rate=table.number("relative_rate", 0.0),
                rate_sd=table.number("rate_sd", 0.0, at_least=0, at_most=5),
                process_sd=table.number("process_sd", 0.0, at_least=0),
                duration=duration,
                duration_sd=_read_duration_sd(table, duration),
                successors=_read_successors(table, name, names),
                start=start,
                offset=offset,
                gain=gain,
                reading_sd=table.number("reading_sd", measurement.sd, at_least=1e-30),
                membership=_read_membership(table, fuzzy),
            )
        )
    return tuple(regimes)


def _read_duration_sd(table: Section, duration: float) -> float:
    for key in ("duration_sd", "next", "next_shares"):
        if key in table and duration == math.inf:
            table.fail("duration", f"missing; without it the regime never ends, and {key} is idle")
    least = LEAST_DURATION_SPREAD * duration
    return table.number("duration_sd", duration, at_least=least, at_most=duration)


def _read_successors(table: Section, name: str, names: Sequence[str]) -> tuple[float, ...]:
    if "duration" not in table:
        return tuple(float(other == name) for other in names)
    following = table.texts("next") if "next" in table else names[names.index(name) + 1 :][:1]
    if not following:
        table.fail("next", "needs the regime that follows; or leave out duration, if none does")
    for other in following:
        if other not in names:
            slip = nearest(other, names)
            hint = f"did you mean {slip!r}?" if slip else f"the regimes are {', '.join(names)}"
            table.fail("next", f"there is no regime {other!r:.40}; {hint}")
        if following.count(other) > 1:
            table.fail("next", f"names {other!r} twice")
    shares = table.numbers("next_shares", [1.0] * len(following), length=len(following), above=0)
    chances = dict(zip(following, shares, strict=True))
    return tuple(chances.get(other, 0.0) / math.fsum(shares) for other in names)


def _read_line(table: Section, measurement: Measurement) -> tuple[float, float]:
    """The regime's line, as a multiple of h, so that a gauge's revision of h bends it too.

    It is related to h's first segment, which no revision moves.
    """
    if "intercept" not in table and "slope" not in table:
        return 0.0, 1.0
    intercept = table.number("intercept")
    slope = table.number("slope")
    x0, x1, *_ = measurement.map.curve.x
    y0, y1, *_ = measurement.map.curve.y
    gain = slope * (x1 - x0) / (y1 - y0)
    if gain < 0:
        table.fail(
            "slope",
            f"{slope:g} runs against the map in [measurement]; give that the line which fits all "
            "regimes together (measurement.damage and measurement.feature)",
        )
    return intercept + slope * x0 - gain * y0, gain


def _read_membership(table: Section, needed: bool) -> tuple[float, ...]:
    if "membership" not in table and not needed:
        return ()
    corners = table.numbers("membership")
    if len(corners) not in (3, 4):
        table.fail("membership", f"needs 3 corners (triangle) or 4 (trapezoid), not {len(corners)}")
    if list(corners) != sorted(corners) or corners[0] == corners[-1]:
        table.fail("membership", "its corners must run from low to high")
    return corners[0], corners[1], corners[-2], corners[-1]
