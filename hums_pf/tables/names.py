"""Finding a column whatever its case, spacing and bracketed unit."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

_BRACKETED = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_WORD = re.compile(r"[^\W_]+")


@dataclass(frozen=True)
class Column:
    """A column to look for. `option` is the command-line option that names another in its place.

    `hint` is a further remedy, for the message that the column is absent.
    """

    name: str
    option: str | None = None
    aliases: tuple[str, ...] = ()
    hint: str = ""


def as_column(column: str | Column) -> Column:
    return Column(column) if isinstance(column, str) else column


def words(heading: str) -> list[str]:
    return _WORD.findall(unicodedata.normalize("NFKC", heading).casefold())


def bracketed_unit(heading: str) -> str | None:
    """'mm' for 'Crack length (mm)'."""
    found = _BRACKETED.findall(heading)
    return (found[-1].strip() or None) if found else None


def matches(column: Column, header: Sequence[str]) -> list[int]:
    """Positions of the headings that fit best: exactly, then loosely, then without their unit."""
    for name in (column.name, *column.aliases):
        key = words(name)
        found = [i for i, heading in enumerate(header) if heading == name]
        if key and not found:
            found = [i for i, heading in enumerate(header) if words(heading) == key]
        if key and not found:
            found = [i for i, text in enumerate(header) if words(_BRACKETED.sub(" ", text)) == key]
        if found:
            return found
    return []
