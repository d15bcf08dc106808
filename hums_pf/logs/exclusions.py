"""The units that a user asked to leave out of a log."""

from collections.abc import Collection, Sequence
from functools import cache

from hums_pf.logs.unit_names import visible_name
from hums_pf.tables.source import Source, quoted


class Exclusions:
    def __init__(self, names: Collection[str]) -> None:
        self._found = dict.fromkeys((visible_name(str(name)) for name in names), False)
        self._visible = cache(visible_name)  # it is asked for on every row

    def __contains__(self, name: str) -> bool:
        return self._visible(name) in self._found

    def take(self, name: str) -> bool:
        """Whether this unit, which the log has, is to be left out."""
        if excluded := name in self:
            self._found[self._visible(name)] = True
        return excluded

    def check_some_left(self, units: int, source: Source) -> None:
        if not units and any(self._found.values()):
            raise source.error(None, "--exclude leaves no unit; name fewer")

    def all_found(self, source: Source) -> tuple[str, ...]:
        """The names. One that matched nothing is refused, or a slip would leave its unit in."""
        for name, found in self._found.items():
            if not found:
                raise source.error(None, f"--exclude names {quoted(name)}, which is not a unit")
        return tuple(self._found)


def exclusion_note(names: Sequence[str]) -> str:
    """Whoever reads a result must know which units it leaves out, so all are named."""
    return f"Units left out on request: {', '.join(names)}."
