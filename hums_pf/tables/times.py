"""Timestamps and durations, for logs that count time in place of cycles."""

import re
from collections.abc import Callable, Iterable
from datetime import datetime, timedelta

from hums_pf.tables.names import words
from hums_pf.tables.source import quoted

_SECONDS = {
    **dict.fromkeys(("ms", "millisecond", "milliseconds"), 0.001),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86400.0),
}
_MONTHS = "january february march april may june july august september october november december"
_AMOUNT = r"\d{1,12}(?:[.,]\d+)?"
_CLOCK = r"(?P<hours>\d{1,7}):(?P<minutes>[0-5]\d):(?P<seconds>[0-5]\d(?:[.,]\d+)?)"
_DURATIONS = tuple(
    map(
        re.compile,
        (
            rf"(?:(?P<days>\d{{1,7}})\.)?{_CLOCK}",  # 100:30:00, and .NET's 4.04:30:00
            rf"(?P<days>-?\d{{1,7}}) days?(?:,? \+?{_CLOCK})?",  # pandas and Python
            rf"P(?=.*\d)(?:(?P<days>{_AMOUNT})D)?(?:T(?:(?P<hours>{_AMOUNT})H)?"  # ISO 8601
            rf"(?:(?P<minutes>{_AMOUNT})M)?(?:(?P<seconds>{_AMOUNT})S)?)?",
        ),
    )
)
_TIME_OF_DAY = re.compile(
    r"([01]?\d|2[0-3]):[0-5]\d(:[0-5]\d([.,]\d+)?)? ?([ap]m)?( ?(z|utc|gmt))?([+-]\d\d(:?\d\d)?)?",
    re.IGNORECASE,
)
_MIDNIGHT = re.compile(r"[T ]00:00(:00(\.0+)?)?$")  # as a workbook gives a plain date
_COMPACT_DATE = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)")
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(\d{1,4}|[a-z]{3,9})([-/. ]) ?(\d{1,2}|[a-z]{3,9})[-/., ] ?(\d{1,4})"
    r"(?:(?:t|_|,? )(\d{1,2})(:\d\d(?::\d\d(?:[.,]\d+)?)?) ?([ap]m)?)?"
    r" ?(?:(z|utc|gmt)?([+-]\d\d(?::?\d\d)?)?)"
)
_COMPACT = re.compile(r"\d{8}T\d{4,6}.*")


def seconds_in(unit: str) -> float | None:
    """3600 for 'h' or 'flight hours'; None for a unit that is not one of time."""
    parts = words(unit)
    return _SECONDS.get(parts[-1]) if parts and "/" not in unit and "per" not in parts else None


def _date(parts: dict[str, str]) -> str:
    month = parts["m"]
    if not month.isdigit():
        month = str([name[: len(month)] for name in _MONTHS.split()].index(month) + 1)
    year = int(parts["y"])
    if len(parts["y"]) == 2:
        year += 2000 if year < 69 else 1900
    elif len(parts["y"]) != 4:
        raise ValueError("not a year")
    return f"{year:04}-{int(month):02}-{int(parts['d']):02}"


def readings(cell: str) -> dict[str, datetime]:
    """The cell's moment under each order of day, month and year that gives it one."""
    text = " ".join(cell.split()).removeprefix("'")
    found = _STAMP.fullmatch(text.casefold()) if len(text) < 80 else None
    stamps = {"ymd": text} if _COMPACT.fullmatch(text) else {}
    if found:
        first, separator, second, third, hour, rest, half, utc, offset = found.groups()
        if half and int(hour) <= 12:
            hour = int(hour) % 12 + (12 if half == "pm" else 0)
        clock = f"T{int(hour or 0):02}{rest or ':00'}{offset or ('+00:00' if utc else '')}"
        day_first = len(first) <= 2 and (separator == "." or second.isalpha())
        for order in ("dmy",) if day_first else ("ymd", "dmy", "mdy"):
            try:
                stamps[order] = _date(dict(zip(order, (first, second, third), strict=True))) + clock
            except ValueError:
                continue
    moments = {}
    for order, stamp in stamps.items():
        try:
            moments[order] = datetime.fromisoformat(stamp)
        except ValueError:
            continue
    return moments


def _duration(cell: str) -> timedelta | None:
    for pattern in _DURATIONS:
        if found := pattern.fullmatch(cell.strip()):
            parts = found.groupdict("0")
            try:
                return timedelta(**{k: float(text.replace(",", ".")) for k, text in parts.items()})
            except OverflowError:
                return None
    return None


def is_time(cell: str) -> bool:
    return _duration(cell) is not None or bool(readings(cell))


def is_time_of_day(cell: str) -> bool:
    return _TIME_OF_DAY.fullmatch(cell.strip()) is not None


def _bare_date(cell: str) -> str:
    text = _MIDNIGHT.sub("", cell.strip())
    compact = _COMPACT_DATE.fullmatch(text)
    return "-".join(compact.groups()) if compact else text


def is_date(cell: str) -> bool:
    """Is this a day, with no time of day?"""
    text = _bare_date(cell)
    return ":" not in text and not _COMPACT.fullmatch(text) and bool(readings(text))


def join_date_and_time(date: str, time_of_day: str) -> str:
    if not is_time_of_day(time_of_day):
        raise ValueError(
            f"{quoted(time_of_day)} beside it is not a time of day; write it as 14:30:00"
        )
    return f"{_bare_date(date)} {time_of_day.strip()}"


class TimeColumn:
    """Reads one column of timestamps or durations; ValueError gives the cause if not."""

    def __init__(self, order: str | None, coming_cells: Callable[[], Iterable[str]]) -> None:
        self._order = order
        self._coming_cells = coming_cells
        self._kind: str | None = None
        self.used_order = False

    def read(self, cell: str) -> datetime | timedelta:
        value: datetime | timedelta | None = _duration(cell)
        if value is not None:
            kind = "a duration"
        else:
            value = self._moment(cell)
            kind = "a time with a zone" if value.tzinfo else "a time without a zone"
        self._kind = self._kind or kind
        if kind != self._kind:
            raise ValueError(
                f"{quoted(cell)} is {kind}, but the first row has {self._kind}; use one form"
            )
        return value

    def _moment(self, cell: str) -> datetime:
        if cell[4:5] == "-" and cell[7:8] == "-":
            try:
                return datetime.fromisoformat(cell)
            except ValueError:
                pass
        moments = readings(cell)
        if not moments:
            raise ValueError(f"{quoted(cell)} is not a time; write it as 2024-01-31 14:30:00")
        if set(moments) == {"ymd"} and cell.strip()[:4].isdigit():
            return moments["ymd"]
        self.used_order = self.used_order or len(moments) > 1
        if self._order is None:
            self._order = self._infer_order(cell, set(moments))
        if self._order not in moments:
            raise ValueError(
                f"{quoted(cell)} is not a date in the order {self._order} that the column is read"
                " with; correct it, or set --date-order"
            )
        return moments[self._order]

    def _infer_order(self, cell: str, orders: set[str]) -> str:
        coming = iter(self._coming_cells())
        while len(orders) > 1 and (other := next(coming, None)) is not None:
            orders = orders & set(readings(other)) or orders
        if len(orders) > 1:
            choices = " or ".join(f"--date-order {order}" for order in sorted(orders))
            raise ValueError(
                f"in {quoted(cell)} day and month cannot be told apart; give {choices}"
            )
        return orders.pop()
