"""The names of units. Names that look the same are one unit."""

import unicodedata

from hums_pf.tables import Row
from hums_pf.tables.source import Source, quoted

MAX_UNIT_NAME_CHARACTERS = 200
_MOST_NOTES = 10
_MOST_REMEMBERED = 100_000  # a wrong unit column has a new name on every row
# Fillers and variation selectors show nothing, though Unicode does not class them as formatting.
_BLANK = {0x34F, 0x115F, 0x1160, 0x2800, 0x3164, 0xFFA0, *range(0xFE00, 0xFE10)}


def visible_name(name: str) -> str:
    """The name without invisible characters, and with one plain space for each run of any."""
    shown = (c for c in name if unicodedata.category(c) != "Cf" and ord(c) not in _BLANK)
    return unicodedata.normalize("NFC", " ".join("".join(shown).split()))


class UnitNames:
    """Gives each spelling of a name as the unit's one name, and says when it has done so."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._by_spelling: dict[str, str] = {}
        self._by_look: dict[str, str] = {}
        self._by_letters: dict[str, str] = {}
        self._named: bool | None = None
        self._notes = 0

    def read(self, row: Row, index: int) -> str | None:
        """The unit in a row's unit column, which is filled in on every row or on none."""
        spelling = row.text(index)
        if len(spelling) > MAX_UNIT_NAME_CHARACTERS:
            raise row.error(f"a name may have {MAX_UNIT_NAME_CHARACTERS} characters at most", index)
        name = self.name_of(spelling, row.line)
        if self._named is None:
            self._named = bool(name)
        if bool(name) != self._named:
            cause = "is empty above this row" if name else "is empty"
            raise row.error(f"{cause}; name the unit on every row (unmerge merged cells)", index)
        return name or None

    def name_of(self, spelling: str, line: int | None) -> str:
        if spelling in self._by_spelling:
            return self._by_spelling[spelling]
        look = visible_name(spelling)
        # Joiners belong to the spelling of Persian, Indic scripts and emoji.
        plain = spelling if look.isascii() else spelling.replace("\u200c", "").replace("\u200d", "")
        name = unicodedata.normalize("NFC", spelling) if plain.isprintable() else look
        letters = look.casefold().replace(" ", "")
        if look in self._by_look:
            name = self._by_look[look]
            self._note(
                line,
                f"{quoted(name)} is also written with other spaces or invisible characters;"
                " both are read as one unit",
            )
        elif letters in self._by_letters:
            other = quoted(self._by_letters[letters])
            self._note(
                line,
                f"{quoted(name)} and {other} are read as two units; if they are one,"
                " spell them alike",
            )
        if len(self._by_spelling) < _MOST_REMEMBERED:
            self._by_spelling[spelling] = name
            self._by_look[look] = name
            self._by_letters[letters] = name
        return name

    def _note(self, line: int | None, remark: str) -> None:
        self._notes += 1
        if self._notes <= _MOST_NOTES:
            self._source.note(line, remark)
