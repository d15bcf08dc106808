"""A released import path. The code is in `hums_pf.monitor.pool`."""

from hums_pf.monitor.pool import MAX_PARTICLES_IN_ALL, replay, with_unit
from hums_pf.monitor.pool import MonitorPool as Fleet

__all__ = ["MAX_PARTICLES_IN_ALL", "Fleet", "replay", "with_unit"]
