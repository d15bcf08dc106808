"""A series of records as a log: one row each, with its cycle, feature and indicators."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from hums_pf.errors import InputError
from hums_pf.features.analysis import Analyser
from hums_pf.features.gearbox import Gearbox
from hums_pf.features.recordings.files import Recording, natural_order


@dataclass(frozen=True)
class Acquisition:
    path: Path
    cycle: float
    unit: str | None = None


def schedule(
    paths: Sequence[Path],
    cycle_step: float = 1.0,
    cycle_from_name: bool = False,
    unit_from_folder: bool = False,
) -> list[Acquisition]:
    """Records in time order. A cycle is `cycle_step` times the place, or the name's number."""
    by_unit: dict[str | None, list[Path]] = {}
    folders: dict[str, Path] = {}
    for path in paths:
        folder = path.absolute().parent.resolve()
        if unit_from_folder and folders.setdefault(folder.name, folder) != folder:
            raise InputError(f"{folders[folder.name]} and {folder} would be one unit; rename one")
        by_unit.setdefault(folder.name if unit_from_folder else None, []).append(path)
    acquisitions = []
    for unit, files in by_unit.items():
        counts = map(_number_in_name, files) if cycle_from_name else range(1, len(files) + 1)
        timed = sorted(zip(counts, files, strict=True), key=lambda p: (p[0], natural_order(p[1])))
        for (count, file), (next_count, next_file) in pairwise(timed):
            if count == next_count:
                raise InputError(f"{file} and {next_file} both end in the number {count:g}")
        acquisitions += [Acquisition(file, count * cycle_step, unit) for count, file in timed]
    return acquisitions


def _number_in_name(path: Path) -> float:
    numbers = re.findall(r"\d+(?:\.\d+)?", path.stem)
    if not numbers:
        raise InputError(f"{path}: there is no number in its name to take as the cycle")
    return float(numbers[-1])


def indicator_rows(
    acquisitions: Iterable[Acquisition], gearbox: Gearbox, read: Callable[[Path], Recording]
) -> Iterator[dict[str, Any]]:
    """An unusable record keeps its row and cycle, with no numbers and its `problem` in words."""
    analysers: dict[str | None, Analyser] = {}
    for acquisition in acquisitions:
        analyser = analysers.setdefault(acquisition.unit, Analyser(gearbox))
        values: dict[str, float | None] = dict.fromkeys(gearbox.columns)
        problem = ""
        where = ""
        try:
            record = read(acquisition.path)
            where = f"{acquisition.path}: "  # the readers name the file themselves
            values = analyser.analyse(record.channels, record.sample_rate)
        except InputError as error:
            problem = f"{where}{error}"
        yield {
            **({} if acquisition.unit is None else {"unit": acquisition.unit}),
            "cycle": acquisition.cycle,
            "feature": values[gearbox.feature],
            "record": acquisition.path.name,
            **values,
            "problem": problem,
        }
