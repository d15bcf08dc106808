"""A series of records as a log: one row each, with its cycle, feature and indicators."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any

from hums_pf.errors import InputError
from hums_pf.features import order_change
from hums_pf.features.analysis import Analyser, Examination
from hums_pf.features.gearbox import Gearbox
from hums_pf.features.recordings.files import Recording
from hums_pf.features.recordings.listing import natural_order
from hums_pf.features.recordings.names import counts_in_names


@dataclass(frozen=True)
class Acquisition:
    path: Path
    cycle: float
    unit: str | None = None


@dataclass(frozen=True)
class Result:
    """An unusable record has no `examination`, and its `problem` in words."""

    acquisition: Acquisition
    examination: Examination | None
    problem: str = ""

    def row(self, gearbox: Gearbox) -> dict[str, Any]:
        found = self.examination
        values = dict.fromkeys(gearbox.columns) | (found.values if found else {})
        unit = self.acquisition.unit
        return {
            **({} if unit is None else {"unit": unit}),
            "cycle": self.acquisition.cycle,
            "feature": values[gearbox.feature],
            "record": self.acquisition.path.name,
            **values,
            "problem": self.problem,
            "note": "; ".join(found.notes) if found else "",
        }


def schedule(
    paths: Sequence[Path],
    cycle_step: float = 1.0,
    cycle_from_name: bool = False,
    unit_from_folder: bool = False,
    seconds_per_count: float = 3600.0,
    date_order: str | None = None,
) -> list[Acquisition]:
    """Records in time order. A cycle is `cycle_step` times the place, or the name's count."""
    by_unit: dict[str | None, list[Path]] = {}
    folders: dict[str, Path] = {}
    for path in paths:
        folder = path.absolute().parent.resolve()
        if unit_from_folder and folders.setdefault(folder.name, folder) != folder:
            raise InputError(f"{folders[folder.name]} and {folder} would be one unit; rename one")
        by_unit.setdefault(folder.name if unit_from_folder else None, []).append(path)
    acquisitions = []
    for unit, files in by_unit.items():
        counts: Sequence[float] = range(1, len(files) + 1)
        if cycle_from_name:
            counts = counts_in_names(files, seconds_per_count, date_order)
        timed = sorted(zip(counts, files, strict=True), key=lambda p: (p[0], natural_order(p[1])))
        for (count, file), (next_count, next_file) in pairwise(timed):
            if count == next_count:
                raise InputError(f"{file} and {next_file} both have the time or number {count:g}")
        acquisitions += [Acquisition(file, count * cycle_step, unit) for count, file in timed]
    return acquisitions


def examine_series(
    acquisitions: Iterable[Acquisition],
    gearbox: Gearbox,
    read: Callable[[Path], Recording],
    baseline_to_cycle: float | None = None,
) -> Iterator[Result]:
    """Each record of a schedule. A unit's records up to `baseline_to_cycle` are its baseline."""
    for _, of_unit in groupby(acquisitions, key=lambda acquisition: acquisition.unit):
        analyser = Analyser(gearbox)
        results = (_examine(acquisition, analyser, read) for acquisition in of_unit)
        if baseline_to_cycle is None:
            yield from results
        else:
            yield from _with_order_change(results, gearbox, baseline_to_cycle)


def _examine(
    acquisition: Acquisition, analyser: Analyser, read: Callable[[Path], Recording]
) -> Result:
    where = ""
    try:
        record = read(acquisition.path)
        where = f"{acquisition.path}: "  # the readers name the file themselves
        return Result(acquisition, analyser.examine(record.channels, record.sample_rate))
    except InputError as error:
        return Result(acquisition, None, f"{where}{error}")


def _with_order_change(
    results: Iterator[Result], gearbox: Gearbox, last_cycle: float
) -> Iterator[Result]:
    """The baseline's results are held back until it is complete."""
    held = []
    for result in results:
        held.append(result)
        if result.acquisition.cycle > last_cycle:
            break
    baseline = [r.examination for r in held if r.examination and r.acquisition.cycle <= last_cycle]
    changes = {}
    for shaft in gearbox.shafts:
        spectra = [e.averages[shaft.name].amplitudes for e in baseline if shaft.name in e.averages]
        if len(spectra) < order_change.MIN_BASELINE_RECORDS:
            first_problem = next((f" ({r.problem})" for r in held if r.problem), "")
            raise InputError(
                f"{held[0].acquisition.path.parent}: only {len(spectra)} usable records up to "
                f"cycle {last_cycle:g}{first_problem}; order_change needs "
                f"{order_change.MIN_BASELINE_RECORDS}, so raise --baseline-to-cycle"
            )
        changes[shaft] = order_change.OrderChange(spectra)
    for batch in (held, results):
        for result in batch:
            found = result.examination
            for shaft, change in changes.items():
                if found and shaft.name in found.averages:
                    amplitudes = found.averages[shaft.name].amplitudes
                    values = change.update(amplitudes, result.acquisition.cycle <= last_cycle)
                    columns = map(shaft.column, order_change.COLUMNS)
                    found.values.update(zip(columns, values, strict=True))
            yield result
