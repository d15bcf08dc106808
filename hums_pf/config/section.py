"""Checked reading of one TOML table. Every error names the file and the key."""

import difflib
import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any, Final, NoReturn

from hums_pf.errors import InputError

MAX_TABLE_ENTRIES: Final = 10_000
# The kernels work partly in float32, whose range ends near 3e38.
MAX_MAGNITUDE: Final = 1e30

_REQUIRED: Any = object()


def nearest(word: str, candidates: Iterable[str]) -> str | None:
    """The candidate that `word` is most likely a slip for."""
    matches = difflib.get_close_matches(word.lower(), list(candidates), n=1, cutoff=0.6)
    return matches[0] if matches else None


def _show(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


class Section:
    """A table whose keys are ticked off as they are read; `finish` refuses the rest."""

    def __init__(self, values: Mapping[str, Any], source: str, path: str = "") -> None:
        self.values = values
        self.source = source
        self.path = path
        self._known: dict[str, None] = {}
        self._children: dict[str, list[Section]] = {}

    def __contains__(self, key: str) -> bool:
        self._known[key] = None
        return key in self.values

    def fail(self, key: str, problem: str) -> NoReturn:
        raise InputError(f"{self.source}: {self.path}{key}: {problem}")

    def get(self, key: str, default: Any = _REQUIRED) -> Any:
        """The raw value; without a default the key is required."""
        if key in self:
            return self.values[key]
        if default is _REQUIRED:
            slip = nearest(key, (other for other in self.values if other not in self._known))
            hint = f"; if {self.path}{slip} is meant as this key, rename it" if slip else "; add it"
            self.fail(key, f"missing{hint}")
        return default

    def number(
        self,
        key: str,
        default: float = _REQUIRED,
        *,
        above: float | None = None,
        at_least: float | None = None,
        below: float | None = None,
        at_most: float | None = None,
        largest: float = MAX_MAGNITUDE,
    ) -> float:
        if key not in self and default is not _REQUIRED:
            return default
        value = self._finite(key, self.get(key), largest)
        for bound, words, holds in (
            (above, "above", value.__gt__),
            (at_least, "at least", value.__ge__),
            (below, "below", value.__lt__),
            (at_most, "at most", value.__le__),
        ):
            if bound is not None and not holds(float(bound)):
                self.fail(key, f"must be {words} {bound:g}, not {value:g}")
        return value

    def integer(self, key: str, default: int = _REQUIRED, *, at_least: int, at_most: int) -> int:
        value = self.get(key, default)
        if isinstance(value, bool) or not isinstance(value, int):
            self.fail(key, f"must be a whole number, not {_show(value)}")
        if not at_least <= value <= at_most:
            self.fail(key, f"must be from {at_least:,} to {at_most:,}, not {_show(value)}")
        return value

    def flag(self, key: str, default: bool = _REQUIRED) -> bool:
        value = self.get(key, default)
        if not isinstance(value, bool):
            self.fail(key, f"must be true or false, not {_show(value)}")
        return value

    def text(self, key: str, default: str = _REQUIRED) -> str:
        value = self.get(key, default)
        if not isinstance(value, str):
            self.fail(key, f"must be text in quotes, not {_show(value)}")
        return value

    def choice(self, key: str, options: Iterable[str], default: str = _REQUIRED) -> str:
        allowed = list(options)
        value = self.text(key, default)
        if value not in allowed:
            slip = nearest(value, allowed)
            hint = f"; did you mean {slip!r}?" if slip else ""
            self.fail(key, f"{_show(value)} is not one of {', '.join(allowed)}{hint}")
        return value

    def texts(self, key: str) -> tuple[str, ...]:
        values = self._list(key, self.get(key), None)
        if not all(isinstance(value, str) for value in values):
            self.fail(key, "must be a list of names in quotes")
        return tuple(values)

    def numbers(
        self,
        key: str,
        default: Sequence[float] = _REQUIRED,
        *,
        length: int | None = None,
        above: float | None = None,
        rising: bool = False,
    ) -> tuple[float, ...]:
        if key not in self and default is not _REQUIRED:
            return tuple(default)
        values = tuple(self._finite(key, item) for item in self._list(key, self.get(key), length))
        if above is not None and any(value <= above for value in values):
            self.fail(key, f"every entry must be above {above:g}, not {min(values):g}")
        for position, (before, after) in enumerate(pairwise(values), start=2):
            if rising and after <= before:
                self.fail(key, f"must rise, but entry {position} ({after:g}) follows {before:g}")
        return values

    def matrix(self, key: str, rows: int, columns: int) -> tuple[tuple[float, ...], ...]:
        return tuple(
            tuple(self._finite(key, item) for item in self._list(key, row, columns))
            for row in self._list(key, self.get(key), rows)
        )

    def section(self, key: str, *, required: bool = True) -> "Section":
        """A sub-table; an absent optional one reads as empty."""
        if key not in self._children:
            values = self.get(key) if required else self.get(key, {})
            if not isinstance(values, Mapping):
                self.fail(key, f"must be a table, written [{self.path}{key}]")
            self._children[key] = [Section(values, self.source, f"{self.path}{key}.")]
        return self._children[key][0]

    def sections(self, key: str, *, at_most: int) -> list["Section"]:
        """An array of tables, with at least one."""
        if key not in self._children:
            tables = self.get(key)
            if not isinstance(tables, list) or not all(isinstance(t, Mapping) for t in tables):
                self.fail(key, f"each must start with [[{self.path}{key}]], in double brackets")
            if not 1 <= len(tables) <= at_most:
                self.fail(key, f"needs from 1 to {at_most} entries, not {len(tables)}")
            self._children[key] = [
                Section(table, self.source, f"{self.path}{key}[{position}].")
                for position, table in enumerate(tables, start=1)
            ]
        return self._children[key]

    def finish(self) -> None:
        """Refuse any key, here or in a sub-table, that nothing asked for."""
        for key in self.values:
            if key not in self._known:
                slip = nearest(key, self._known)
                hint = f"did you mean {slip}?" if slip else f"known here: {', '.join(self._known)}"
                self.fail(key, f"unknown key; {hint}")
        for children in self._children.values():
            for child in children:
                child.finish()

    def _finite(self, key: str, value: object, largest: float = MAX_MAGNITUDE) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float):
            self.fail(key, f"must be a number, not {_show(value)}")
        if isinstance(value, float) and not math.isfinite(value):
            self.fail(key, f"must be a finite number, not {value}")
        if abs(value) > largest:
            self.fail(key, f"is beyond the limit of {largest:g}; choose a larger unit")
        return float(value)

    def _list(self, key: str, values: object, length: int | None) -> Sequence[Any]:
        if not isinstance(values, list | tuple):
            self.fail(key, f"must be a list in square brackets, not {_show(values)}")
        if len(values) > MAX_TABLE_ENTRIES:
            self.fail(key, f"has {len(values):,} entries; the limit is {MAX_TABLE_ENTRIES:,}")
        if length is not None and len(values) != length:
            self.fail(key, f"needs {length} entries, not {len(values)}")
        return values


def read_dof(table: Section) -> float:
    """Student t degrees of freedom. At 2 or fewer there would be no standard deviation."""
    return table.number("dof", 0.0, above=2, at_most=1000)
