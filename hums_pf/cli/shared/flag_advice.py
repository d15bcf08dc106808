"""What the flags and late starts of a replay ask the user to do, said once at its end."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from hums_pf.calibration import Calibration
from hums_pf.errors import printable
from hums_pf.estimate import FLAG_TRUST, FLAGS
from hums_pf.logs import Reading
from hums_pf.support.display import counted, figure

# These leave trust good, but still call for something to be done.
_REMINDERS = ("inspection_due", "load_off_plan", "repeated_gauge")


@dataclass
class _Seen:
    first: Reading
    rows: int = 0
    columns: set[str] = field(default_factory=set)


class FlagAdvice:
    def __init__(self, calibration: Calibration) -> None:
        self._nominal_load = calibration.load.nominal
        self._seen: dict[str, _Seen] = {}
        self._late_starts: dict[str | None, int] = {}  # the line, by unit

    def add_late_start(self, reading: Reading) -> None:
        self._late_starts.setdefault(reading.unit, reading.line)

    def add(self, reading: Reading, flags: list[str], columns: Mapping[str, Sequence[str]]) -> None:
        for flag in flags:
            seen = self._seen.setdefault(flag, _Seen(reading))
            seen.rows += 1
            seen.columns.update(columns.get(flag, ()))

    def lines(self, reminders: bool) -> Iterator[str]:
        """A line for each flag that lowered trust and, if asked, for each reminder."""
        if late := list(self._late_starts.values()):
            yield (
                f"Past lives were set aside for {counted(len(late), 'unit')} whose readings begin "
                f"in mid-life, first on line {late[0]}. If the part was new then, give that row "
                "the event repair."
            )
        for flag, seen in self._seen.items():
            if FLAG_TRUST[flag] == "good" and not (reminders and flag in _REMINDERS):
                continue
            where = f"{counted(seen.rows, 'row')}, first on line {seen.first.line}"
            if flag == "bad_load" and seen.first.load is not None:
                ratio = seen.first.load / self._nominal_load
                where += f", where the load is {figure(ratio)} times the nominal"
            if seen.columns:
                where += f", in {printable(', '.join(sorted(seen.columns)))}"
            yield f"{flag} ({where}): {FLAGS[flag]}."
