"""A released import path. The code is in `hums_pf.config.section`."""

from hums_pf.config.section import MAX_MAGNITUDE, MAX_TABLE_ENTRIES, Section, nearest

__all__ = ["MAX_MAGNITUDE", "MAX_TABLE_ENTRIES", "Section", "nearest"]
