"""Replaying a log: each unit in it gets a Monitor of its own."""

import gc
from collections import OrderedDict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from hums_pf.calibration.loading import Calibration
from hums_pf.errors import InputError
from hums_pf.logs import Reading
from hums_pf.monitor.monitor import Monitor

# Units may be interleaved, so the state of each stays in memory to the end of the log.
MAX_PARTICLES_IN_ALL = 20_000_000
# A Monitor's working arrays are over ten times its state, so only this many particles have them.
_MOST_LIVE_PARTICLES = 500_000
# A cloud and its sensor refer to each other, so only the cycle collector frees a retired Monitor.
# It counts objects and not bytes, and left alone lets gigabytes pile up.
_MOST_RETIRED_PARTICLES = 100_000
_LEAST_COST = 1000  # small Monitors count as this many particles, for their own objects


class _Monitors(Mapping[str | None, Monitor]):
    """Monitors by unit. Those used longest ago are kept as snapshots, which continue bit for bit.

    So a Monitor taken from here is its unit's own only until other units are asked for.
    """

    def __init__(self, calibration: Calibration, seed: int, particles: int | None) -> None:
        self._unused: Monitor | None = Monitor(calibration, seed, particles)
        self._arguments = (calibration, seed, self._unused.particles)
        self._cost = max(self._unused.particles, _LEAST_COST)
        self._retired = 0
        self._kept: dict[str | None, Monitor | bytes] = {}
        self._live: OrderedDict[str | None, Monitor] = OrderedDict()

    def __len__(self) -> int:
        return len(self._kept)

    def __iter__(self) -> Iterator[str | None]:
        return iter(self._kept)

    def __contains__(self, unit: object) -> bool:
        return unit in self._kept

    def __getitem__(self, unit: str | None) -> Monitor:
        kept = self._kept[unit]
        if isinstance(kept, Monitor):
            self._live.move_to_end(unit)
            return kept
        monitor = self._make_live(unit)
        monitor.restore(kept)
        return monitor

    def add(self, unit: str | None) -> Monitor:
        most = MAX_PARTICLES_IN_ALL // self._cost
        if len(self._kept) >= most:
            raise InputError(
                f"more than {most:,} units, the limit at {self._arguments[2]:,} particles each; "
                "check the unit column, or split the log"
            )
        return self._make_live(unit)

    def _make_live(self, unit: str | None) -> Monitor:
        if self._live and (len(self._live) + 1) * self._cost > _MOST_LIVE_PARTICLES:
            self._retire(next(iter(self._live)))
        monitor = self._unused or Monitor(*self._arguments)
        self._unused = None
        self._kept[unit] = monitor
        self._live[unit] = monitor
        return monitor

    def _retire(self, unit: str | None) -> None:
        self._kept[unit] = self._live.pop(unit).snapshot()
        self._retired += self._cost
        if self._retired >= _MOST_RETIRED_PARTICLES:
            self._retired = 0
            gc.collect()


class MonitorPool:
    """Every unit has the same seed, so its estimates do not depend on the rest of the log."""

    def __init__(
        self, calibration: Calibration, seed: int = 0, particles: int | None = None
    ) -> None:
        self.monitors = _Monitors(calibration, seed, particles)

    def observe(self, reading: Reading) -> Monitor:
        """Give the reading to its unit's Monitor, and return that."""
        monitors = self.monitors
        is_known = reading.unit in monitors
        monitor = monitors[reading.unit] if is_known else monitors.add(reading.unit)
        try:
            monitor.observe(
                reading.cycle, reading.feature, reading.load, reading.gauge, reading.event
            )
        except InputError as error:
            unit = "" if reading.unit is None else f"unit {reading.unit}: "
            raise InputError(f"{unit}{error}") from None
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
