"""The Monitor, which follows one part, and all that one row changes in it."""

from hums_pf.monitor.monitor import Feature, Monitor

__all__ = ["Feature", "Monitor"]
