"""Moments written as plain numbers: Unix time, a spreadsheet's serial dates, and 20240131."""

from datetime import datetime, timedelta
from typing import NamedTuple

from hums_pf.tables.numbers import readings

_UNIX_EPOCH = datetime(1970, 1, 1)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
# No two kinds of number overlap between these years, so the first row shows which one is meant.
_FIRST_YEAR = 1990
_LAST_YEAR = 2099
_DIGIT_FORMATS = {8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


class TimeNumbers(NamedTuple):
    """A count of ticks, each `seconds` long, since `epoch`; with no epoch, a date's digits."""

    name: str
    seconds: float = 0.0
    epoch: datetime | None = None

    def moment(self, number: float) -> datetime:
        """Raises OverflowError for a number that is no moment of this kind."""
        if self.epoch:
            moment = self.epoch + timedelta(seconds=number * self.seconds)
        else:
            digits = f"{number:.15g}"
            try:
                moment = datetime.strptime(digits, _DIGIT_FORMATS[len(digits)])
            except (KeyError, ValueError):
                raise OverflowError(digits) from None
        if not _FIRST_YEAR <= moment.year <= _LAST_YEAR:
            raise OverflowError(moment)
        return moment


_UNIX = (
    TimeNumbers("Unix seconds", 1.0, _UNIX_EPOCH),
    TimeNumbers("Unix milliseconds", 1e-3, _UNIX_EPOCH),
    TimeNumbers("Unix microseconds", 1e-6, _UNIX_EPOCH),
    TimeNumbers("Unix nanoseconds", 1e-9, _UNIX_EPOCH),
)
_DIGITS = TimeNumbers("dates as digits, year first")
_SERIAL = TimeNumbers("a spreadsheet's serial dates", 86400.0, _SPREADSHEET_EPOCH)


def time_numbers(cell: str, is_date: bool) -> TimeNumbers | None:
    """The kind of moment that this cell could be.

    Small numbers could as well be running time, so they count only under a heading that `is_date`.
    """
    for number in readings(cell).values():
        kinds = [*_UNIX, *([_DIGITS] if is_date or number > 1e11 else []), *[_SERIAL] * is_date]
        for kind in kinds:
            try:
                kind.moment(number)
            except OverflowError:
                continue
            return kind
    return None
