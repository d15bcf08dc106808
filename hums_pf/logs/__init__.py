"""A log of readings: which columns of a table mean what."""

from hums_pf.logs.log import Log, read_log
from hums_pf.logs.reading import EVENTS, LogColumns, Reading
from hums_pf.logs.unit_names import MAX_UNIT_NAME_CHARACTERS, visible_name

__all__ = [
    "EVENTS",
    "MAX_UNIT_NAME_CHARACTERS",
    "Log",
    "LogColumns",
    "Reading",
    "read_log",
    "visible_name",
]
