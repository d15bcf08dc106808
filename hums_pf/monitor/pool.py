"""Replaying a log: each unit in it gets a Monitor of its own."""

from collections.abc import Iterable, Iterator
from typing import Any

from hums_pf.calibration.loading import Calibration
from hums_pf.errors import InputError
from hums_pf.logs import Reading
from hums_pf.monitor.monitor import Monitor

# Units may be interleaved, so all their Monitors stay in memory: about 200 bytes a particle.
MAX_PARTICLES_IN_ALL = 20_000_000
_LEAST_COST = 1000  # a Monitor's own objects weigh as much as this many particles


class MonitorPool:
    """Every unit has the same seed, so its estimates do not depend on the rest of the log."""

    def __init__(
        self, calibration: Calibration, seed: int = 0, particles: int | None = None
    ) -> None:
        self.monitors: dict[str | None, Monitor] = {}
        self._calibration = calibration
        self._seed = seed
        self._unused: Monitor | None = Monitor(calibration, seed, particles)
        self._particles = self._unused.particles

    def observe(self, reading: Reading) -> Monitor:
        """Give the reading to its unit's Monitor, and return that."""
        monitor = self.monitors.get(reading.unit) or self._add(reading.unit)
        try:
            monitor.observe(
                reading.cycle, reading.feature, reading.load, reading.gauge, reading.event
            )
        except InputError as error:
            unit = "" if reading.unit is None else f"unit {reading.unit}: "
            raise InputError(f"{unit}{error}") from None
        return monitor

    def _add(self, unit: str | None) -> Monitor:
        most = MAX_PARTICLES_IN_ALL // max(self._particles, _LEAST_COST)
        if len(self.monitors) >= most:
            raise InputError(
                f"more than {most:,} units, the limit at {self._particles:,} particles each; "
                "check the unit column, or split the log"
            )
        monitor = self._unused or Monitor(self._calibration, self._seed, self._particles)
        self.monitors[unit] = monitor
        self._unused = None
        return monitor


def with_unit(unit: str | None, row: dict[str, Any]) -> dict[str, Any]:
    return row if unit is None else {"unit": unit, **row}


def replay(
    calibration: Calibration,
    readings: Iterable[Reading],
    seed: int = 0,
    particles: int | None = None,
) -> Iterator[dict[str, Any]]:
    """One estimate per reading, as a row."""
    pool = MonitorPool(calibration, seed, particles)
    for reading in readings:
        yield with_unit(reading.unit, pool.observe(reading).forecast().as_row())
