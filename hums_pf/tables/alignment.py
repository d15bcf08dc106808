"""Whether a row's cells would fit the rows around it better in other columns.

Each cell has a *misfit* to a column: the log of its ratio to the nearest value that the column had
in the neighbouring rows. A rival reading of the row moves the cells from some position on by one
column. Its *gain* is the misfit of the row as written, less its own.
"""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import accumulate, zip_longest

from hums_pf.tables.numbers import readings

CLEAR_GAIN = math.log(3)  # neighbouring readings seldom differ by a factor of three
_WORST_MISFIT = math.log(20)  # also that of another sign, of zero, or of text among numbers
_WHOLE_PART = re.compile(r"[-+]?\d+")
_FRACTION = re.compile(r"\d+(?:[eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}(?:\.\d+)?")


class Neighbours:
    """The columns of some nearby rows."""

    def __init__(self, rows: Sequence[Sequence[str]]) -> None:
        self._columns = [
            [cell.strip() for cell in column] for column in zip_longest(*rows, fillvalue="")
        ]
        self._values = [
            set(map(_value, column)) if all(column) else None for column in self._columns
        ]

    def always_filled(self, column: int) -> bool:
        return column < len(self._values) and self._values[column] is not None

    def gain_from_gap(self, cells: Sequence[str]) -> float:
        """The best gain from supposing that one cell was left out."""
        return max(self._gains(cells, 1))

    def gain_from_removal(self, cells: Sequence[str]) -> float:
        """The best gain from supposing that one cell is too many."""
        moved = self._gains(cells, -1)
        return max(self._misfit(cell, at) + moved[at + 1] for at, cell in enumerate(cells))

    def split_numbers(self, cells: Sequence[str]) -> Iterator[tuple[str, bool]]:
        """Pairs of cells that look like one number split at its comma, and whether surely so."""
        moved = self._gains(cells, -1)
        for at in range(len(cells) - 1):
            whole, rest = cells[at : at + 2]
            text = f"{whole},{rest}"
            if not self.always_filled(at) or not _WHOLE_PART.fullmatch(whole.strip()):
                continue
            as_written = self._misfit(whole, at) + self._misfit(rest, at + 1) + moved[at + 2]
            if _THOUSANDS.fullmatch(text.strip()):
                gain = as_written - self._misfit(whole + rest, at)
                if gain > CLEAR_GAIN:
                    yield text, True
            pointed = ["." in cell for cell in self._columns[at]]
            if _FRACTION.fullmatch(rest.rstrip()) and any(pointed):
                gain = as_written - self._misfit(f"{whole}.{rest}", at)
                if gain > -CLEAR_GAIN:
                    # Two equal cells may well be a feature and a gauge that agree.
                    unlike_column = all(pointed) and len(pointed) > 2 and whole != rest
                    yield text, gain > CLEAR_GAIN or unlike_column

    def _gains(self, cells: Sequence[str], shift: int) -> list[float]:
        """For each position and the end, the gain from moving the cells from there on."""
        gains = [
            self._misfit(cell, at) - self._misfit(cell, at + shift) for at, cell in enumerate(cells)
        ]
        return list(accumulate(reversed(gains), initial=0.0))[::-1]

    def _misfit(self, cell: str, column: int) -> float:
        """Zero in a column that is sometimes empty, whose values are too few to judge by."""
        known = self._values[column] if 0 <= column < len(self._values) else None
        if known is None:
            return 0.0
        if not cell.strip():
            return _WORST_MISFIT
        value = _value(cell)
        is_first_count = len(self._columns[column]) == 1 and known == {0}  # a lone 0 has no scale
        if value in known or is_first_count:
            return 0.0
        ratios = [value / other for other in known if value and other]
        return min([_WORST_MISFIT, *(abs(math.log(ratio)) for ratio in ratios if ratio > 0)])


def _value(cell: str) -> float | None:
    """None for text of any kind."""
    try:
        return float(cell)
    except ValueError:
        return next(iter(readings(cell).values()), None)
