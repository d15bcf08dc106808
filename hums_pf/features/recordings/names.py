"""When each record was taken, by its file's name: a date and time, or else a number."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path

from hums_pf.errors import InputError, printable

_LOG = logging.getLogger("hums_pf.features")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH_NAME = f"(?:{'|'.join(_MONTHS)})[a-z]*"
_YEAR = r"(?P<y>(?:19|20)\d\d)"
_MARK = r"(?P<mark>[-._ ])"
_DATES = {
    "ymd": (
        rf"{_YEAR}{_MARK}(?P<m>\d\d?|{_MONTH_NAME})(?P=mark)(?P<d>\d\d?)",
        rf"{_YEAR}(?P<m>\d\d)(?P<d>\d\d)",
        rf"(?P<d>\d\d?)[-._ ]?(?P<m>{_MONTH_NAME})[-._ ]?{_YEAR}",
        rf"(?P<m>{_MONTH_NAME})[-._ ]?(?P<d>\d\d?)[-._, ]+{_YEAR}",
    ),
    "dmy": (rf"(?P<d>\d\d?){_MARK}(?P<m>\d\d?)(?P=mark){_YEAR}",),
    "mdy": (rf"(?P<m>\d\d?){_MARK}(?P<d>\d\d?)(?P=mark){_YEAR}",),
}
_CLOCK = (
    r"(?:[-._ t]|__| at )?(?P<hour>\d\d|\d(?=\D))[-._:h]?(?P<minute>\d\d)"
    r"(?:[-._:m]?(?P<second>\d\d(?:\.\d+)?))?(?:[-_ ]?(?P<half>[ap])m)?"
    r"(?:(?P<sign>\+|(?<=t\d{6})-)(?P<zone>\d\d):?(?P<zone_minute>\d\d))?"
)
_UNREAD_STAMP = re.compile(r"\d+\.\d+\.\d+|(?<!\d)(\d\d[-._ t]){4}\d\d|\d{6}t\d{4}")
_NUMBER = re.compile(r"\d+(?:\.\d+)?")
_SUFFIXES = re.compile(r"\.[a-z][a-z0-9]{0,4}(\.gz|\.zip)?$")


@dataclass(frozen=True)
class _Stamp:
    moment: datetime
    has_clock: bool
    rest: str  # what follows it in the name


def counts_in_names(
    paths: Sequence[Path], seconds_per_count: float = 3600.0, date_order: str | None = None
) -> list[float]:
    """The time since the earliest if the names hold dates, else the last number in each."""
    stamps = _stamps(paths, date_order)
    if stamps is None:
        return [_last_number(path) for path in paths]
    # In "2024-03-01_flight_12" the flight is the count, provided that it keeps to the dates.
    following = [_NUMBER.findall(stamp.rest) for stamp in stamps]
    if all(following):
        numbers = [float(found[-1]) for found in following]
        ordered = sorted(zip((stamp.moment for stamp in stamps), numbers, strict=True))
        if all(earlier[1] < later[1] for earlier, later in pairwise(ordered)):
            return numbers
    start = min(stamp.moment for stamp in stamps)
    _LOG.warning(
        "%s: the names are read as times; cycle 0 is %s, and a cycle is %g s (--time-unit)",
        *(printable(str(paths[0].parent)), f"{start:%Y-%m-%d %H:%M:%S}", seconds_per_count),
    )
    return [(stamp.moment - start).total_seconds() / seconds_per_count for stamp in stamps]


def _stem(path: Path) -> str:
    """Not `Path.stem`, which takes the seconds of 2004.02.12.10.32.39 for an extension."""
    return _SUFFIXES.sub("", path.name.casefold())


def _last_number(path: Path) -> float:
    if _UNREAD_STAMP.search(_stem(path)):
        raise InputError(
            f"{path}: its name looks like a time, but holds no date that can be read for certain; "
            "if its year has two digits, give --date-order"
        )
    numbers = _NUMBER.findall(_stem(path))
    if not numbers:
        raise InputError(f"{path}: there is no number in its name to take as the cycle")
    return float(numbers[-1])


def _stamps(paths: Sequence[Path], date_order: str | None) -> list[_Stamp] | None:
    """Every name's date, in the one order of day and month that fits them all."""
    patterns = dict(_DATES)
    if date_order:
        short = "[-._ ]?".join(rf"(?P<{part}>\d\d)" for part in date_order)
        patterns = {date_order: (*_DATES["ymd"], *_DATES[date_order], short)}
    readings = []
    dated: list[Path] = []
    for forms in patterns.values():
        found = [_stamp(_stem(path), forms, _CLOCK) for path in paths]
        if any(s and not s.has_clock and re.match(r"[-._ ]\d", s.rest) for s in found):
            found = [_stamp(_stem(path), forms, "") for path in paths]  # a counter, not a clock
        dated += [path for path, stamp in zip(paths, found, strict=True) if stamp]
        if all(found):
            readings.append([stamp for stamp in found if stamp])
    if len(readings) > 1 and "ymd" in patterns and _stamp(_stem(paths[0]), _DATES["ymd"], ""):
        return readings[0]
    if any(other != readings[0] for other in readings[1:]):
        raise InputError(f"{paths[0]}: the dates in these names read two ways; give --date-order")
    # Some eight-digit counters happen to be dates, and then their neighbours are not.
    counters = all(re.search(r"(?<!\d)\d{8}\D*$", _stem(path)) for path in paths)
    if dated and not readings and not counters:
        other = next((path for path in paths if path not in dated), paths[-1])
        raise InputError(f"{dated[0]} is named by a date, but {other} is not, or not in that form")
    return readings[0] if readings else None


def _stamp(stem: str, forms: Sequence[str], clock: str) -> _Stamp | None:
    for form in forms:
        for pattern in dict.fromkeys((form + clock, form)):
            for found in re.finditer(rf"(?<!\d){pattern}(?!\d)", stem):
                if moment := _moment(found.groupdict()):
                    return _Stamp(moment, pattern != form, stem[found.end() :])
    return None


def _moment(parts: dict[str, str]) -> datetime | None:
    year = int(parts["y"])
    if year < 100:
        year += 2000 if year < 69 else 1900
    month = int(parts["m"]) if parts["m"].isdigit() else _MONTHS.index(parts["m"][:3]) + 1
    hour = int(parts.get("hour") or 0)
    if half := parts.get("half"):
        hour = hour % 12 + (12 if half == "p" else 0)
    second = float(parts.get("second") or 0)
    zone = timedelta(hours=int(parts.get("zone") or 0), minutes=int(parts.get("zone_minute") or 0))
    try:
        minute = int(parts.get("minute") or 0)
        moment = datetime(year, month, int(parts["d"]), hour, minute, int(second), tzinfo=UTC)
    except ValueError:
        return None
    return moment + timedelta(seconds=second % 1) + (zone if parts.get("sign") == "-" else -zone)
