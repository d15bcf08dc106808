"""A table of torque samples, cut into ground-air-ground cycles."""

import math
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field

from hums_pf.errors import InputError
from hums_pf.logs.unit_names import UnitNames
from hums_pf.tables import Column, Row, Table, TableOptions, open_table

_NOT_TORQUE = Column("cycle", "--torque-column", ("unit", "time"))  # even as the only column
_AIRBORNE = 2.0  # times the ground's limit: torque that hovers about that limit is no flight


@dataclass(frozen=True)
class TraceColumns:
    """The headings to read. None reads `torque`, and `cycle` and `unit` if they are there."""

    torque: str | None = None
    cycle: str | None = None
    unit: str | None = None


@dataclass
class Trace:
    """One cycle's torque. `cycle` is None if the table does not number its cycles."""

    unit: str | None
    cycle: float | None
    samples: "array[float]" = field(default_factory=lambda: array("d"))
    missing: int = 0


def read_traces(
    path: str, columns: TraceColumns, options: TableOptions, ground_below: float | None
) -> Iterator[Trace]:
    """A new cycle begins where `cycle` changes or, with `ground_below`, at each landing."""
    named = [name for name in (columns.torque, columns.cycle, columns.unit) if name]
    with open_table(path, named, options, [columns.unit or "unit"]) as table:
        torque_at = 0
        if len(table.columns) > 1 or columns.torque or table.find(_NOT_TORQUE) is not None:
            aliases = () if columns.torque else ("load",)
            torque_at = table.index(Column(columns.torque or "torque", "--torque-column", aliases))
        cycle_at = _optional(table, columns.cycle, "cycle")
        unit_at = _optional(table, columns.unit, "unit")
        if cycle_at is not None and ground_below is not None:
            raise table.source.error(
                None,
                "numbers its cycles already; leave out --ground-below, or give --cycle-column ''",
            )
        cutter = _Cutter(ground_below)
        names = UnitNames(table.source)
        for row in table:
            unit = None if unit_at is None else names.read(row, unit_at)
            yield from cutter.take(row, unit, _cycle(row, cycle_at), row.number(torque_at))
        if not cutter.open:
            raise table.source.error(None, "has a header but no samples")
        yield from cutter.finish()


def _optional(table: Table, given: str | None, role: str) -> int | None:
    return None if given == "" else table.find(Column(given or role, f"--{role}-column"))


def _cycle(row: Row, index: int | None) -> float | None:
    if index is None:
        return None
    cycle = row.number(index)
    if cycle is None or math.isinf(cycle):
        raise row.error("must give the cycle's number on every row", index)
    return cycle


class _Cutter:
    """Holds each unit's cycle in progress."""

    def __init__(self, ground_below: float | None) -> None:
        self.open: dict[str | None, Trace] = {}
        self._ground = ground_below
        self._has_flown: set[str | None] = set()  # in the cycle in progress
        self._has_landed: set[str | None] = set()  # since then

    def take(
        self, row: Row, unit: str | None, cycle: float | None, torque: float | None
    ) -> Iterator[Trace]:
        trace = self.open.get(unit) or Trace(unit, cycle)
        if cycle is not None and trace.cycle is not None and cycle != trace.cycle:
            if cycle < trace.cycle:
                raise row.error(f"cycle {cycle:.12g} comes after {trace.cycle:.12g}; sort the rows")
            yield trace
            trace = Trace(unit, cycle)
        self.open[unit] = trace
        if torque is None or math.isinf(torque):
            trace.missing += 1
            return
        trace.samples.append(torque)
        if self._ground is None:
            return
        if torque < self._ground and unit in self._has_flown:
            self._has_landed.add(unit)
        elif torque > _AIRBORNE * self._ground:
            if unit in self._has_landed:
                yield self._part_at_lowest(trace)
            self._has_flown.add(unit)
            self._has_landed.discard(unit)

    def _part_at_lowest(self, trace: Trace) -> Trace:
        """Both cycles share the lowest sample on the ground, so that each swing is whole."""
        samples = trace.samples
        airborne = _AIRBORNE * (self._ground or 0.0)
        landing = next(at for at in range(len(samples) - 2, -1, -1) if samples[at] > airborne)
        lowest = min(range(landing, len(samples)), key=samples.__getitem__)
        self.open[trace.unit] = Trace(trace.unit, None, samples[lowest:])
        del samples[lowest + 1 :]
        return trace

    def finish(self) -> Iterator[Trace]:
        for unit, trace in self.open.items():
            if self._ground is not None and unit not in self._has_flown:
                raise InputError(
                    f"the torque never rises above twice --ground-below {self._ground:g}; lower it"
                )
            yield trace
