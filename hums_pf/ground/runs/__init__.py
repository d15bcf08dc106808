"""A fleet's recorded runs, held in memory, and where each one's life ended."""

from hums_pf.ground.runs.fleet import (
    Fleet,
    Names,
    Run,
    first_crossing,
    make_fleet,
    make_run,
    net_change,
)
from hums_pf.ground.runs.from_log import read_fleet

__all__ = [
    "Fleet",
    "Names",
    "Run",
    "first_crossing",
    "make_fleet",
    "make_run",
    "net_change",
    "read_fleet",
]
