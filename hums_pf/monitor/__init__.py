"""The Monitor, which follows one part, and all that one row changes in it."""

from hums_pf.monitor.arguments import Feature
from hums_pf.monitor.monitor import Monitor

__all__ = ["Feature", "Monitor"]
