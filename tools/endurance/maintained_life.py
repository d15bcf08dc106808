"""A board's readings with maintenance mixed in, and the log that the history must then equal."""

import random
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from firmware_bridge.board import Board
from firmware_bridge.messages import Outcome
from hums_pf.calibration import load_calibration
from hums_pf.logs import Reading
from hums_pf.onboard.messages import reading_message
from tools.endurance.forker import FORKER
from tools.endurance.rig import CALIBRATION, require

APPENDING = ("gauge", "sensor", "repair")
REWRITING = ("void", "earlier gauge", "counter", "far cycle", "move")
_REFUSED_BEFORE_COUNTER = 5
_FAR = 1e9
_GRID = 2**24


class MaintainedLife:
    """Does one action every `every` readings. `expected` is worked out here, not read back.

    An action that rewrites a record takes as long as the record is, so those stop once
    `rewrite_until` readings have been sent.
    """

    def __init__(
        self, board: Board, state: Path, seed: int, every: int, rewrite_until: int
    ) -> None:
        self.expected: list[Reading] = []
        self.actions: Counter[str] = Counter()
        self.sent = 0
        self.refused = 0
        self.is_maintaining = False
        self.surely_recorded = 0
        self._board = board
        self._state = state
        self._chance = random.Random(seed)
        self._every = every
        self._rewrite_until = rewrite_until
        self._map = load_calibration(CALIBRATION).measurement.map
        self._offsets: defaultdict[str | None, float] = defaultdict(float)

    @property
    def has_tried_all(self) -> bool:
        return len(self.actions) == len(APPENDING + REWRITING)

    def play(
        self, readings: Iterable[Reading], is_over: Callable[[], bool] = lambda: False
    ) -> None:
        rest = map(_on_a_grid, readings)
        for reading in rest:
            self._send(reading)
            if self.sent // self._every > self.actions.total():
                kinds = APPENDING + REWRITING * (self.sent < self._rewrite_until)
                kind = kinds[self.actions.total() % len(kinds)]
                self.actions[kind] += 1
                self.is_maintaining = True
                self._act(kind, reading, rest)
                self.is_maintaining = False
            if is_over():
                return

    def _send(self, reading: Reading, is_refused: bool = False) -> None:
        on_board = replace(reading, cycle=reading.cycle - self._offsets[reading.unit])
        outcome = self._board.deliver(reading_message(on_board, 0))
        require((outcome == Outcome.REFUSED) == is_refused, f"{reading} was {outcome.name}")
        self.expected.append(reading)
        self.sent += 1
        self.refused += is_refused
        self.surely_recorded += not is_refused

    def _act(self, kind: str, latest: Reading, rest: Iterable[Reading]) -> None:
        unit = latest.unit
        if kind == "gauge":
            self._gauge(latest)
        elif kind in APPENDING:
            self._maintain(unit, kind)
            self.expected.append(Reading(latest.cycle, None, unit=unit, event=kind))
        elif kind == "earlier gauge":
            self._gauge(self._earlier(unit))
        elif kind == "void":
            cycle = self._earlier(unit).cycle
            kept = [r for r in self.expected if (r.unit, r.cycle) != (unit, cycle) or r.event]
            self.surely_recorded -= len(self.expected) - len(kept)
            self.expected = kept
            self._maintain(unit, "void", "--cycle", cycle)
        elif kind == "far cycle":  # which the next reading outvotes
            self._board.deliver(reading_message(Reading(_FAR + self.sent, 0.2, unit=unit), 0))
            self._send_until(rest, latest, count=1, are_refused=False)
        elif kind == "counter":
            self._offsets[unit] = latest.cycle
            self._send_until(rest, latest, _REFUSED_BEFORE_COUNTER, are_refused=True)
            self._maintain(unit, "counter", "--offset", self._offsets[unit])
        else:
            away = self._state.with_name("workshop")
            self._maintain(unit, "move", "--to-state", away)
            back = ("--to-state", self._state, "--offset", self._offsets[unit])
            self._maintain(unit, "move", *back, state=away)

    def _send_until(
        self, rest: Iterable[Reading], latest: Reading, count: int, are_refused: bool
    ) -> None:
        """Until `count` more readings of the same unit have gone."""
        for reading in rest:
            is_same_unit = reading.unit == latest.unit
            if is_same_unit and reading.cycle == latest.cycle:
                continue  # a gauge reading that belongs before the upset
            self._send(reading, are_refused and is_same_unit)
            count -= is_same_unit
            if not count:
                return

    def _earlier(self, unit: str | None) -> Reading:
        recent = self.expected[-self._every : -self._every // 4]
        return self._chance.choice([r for r in recent if r.unit == unit and r.feature is not None])

    def _gauge(self, at: Reading) -> None:
        usable = isinstance(at.feature, float) and abs(at.feature) < 100
        value = self._map.damage_of(at.feature) if usable else 2.0  # type: ignore[arg-type]
        self._maintain(at.unit, "gauge", "--value", value, "--cycle", at.cycle)
        place = len(self.expected)
        while (self.expected[place - 1].unit, self.expected[place - 1].cycle) != (
            at.unit,
            at.cycle,
        ):
            place -= 1
        self.expected.insert(place, Reading(at.cycle, None, gauge=value, unit=at.unit))

    def _maintain(self, unit: str | None, *arguments: object, state: Path | None = None) -> None:
        which: Sequence[str] = () if unit is None else ("--unit", unit)
        done = FORKER.run("maintain", *arguments, "--state", state or self._state, *which)
        require(done.returncode == 0, f"{' '.join(done.args)} failed: {done.stderr}")


def _on_a_grid(reading: Reading) -> Reading:
    """So that taking an offset from its cycle, and adding it back, is exact."""
    return replace(reading, cycle=round(reading.cycle * _GRID) / _GRID)
