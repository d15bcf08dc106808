"""From a DataFrame to a calibration, a DataFrame of estimates and a plot.

    calibration = fit(runs, threshold=8)
    estimates = replay(calibration, log)
    plot(estimates)

A table is a pandas DataFrame, a dict of columns or a file's path. Its columns are those of a log,
and the keywords `cycle`, `feature`, `load`, `gauge`, `unit` and `event` give other headings.
"""

import logging
import math
import os
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from hums_pf.calibration import Calibration, load_calibration
from hums_pf.errors import InputError, needs_ground_extra, printable
from hums_pf.ground import fitting
from hums_pf.ground.runs import read_fleet
from hums_pf.logs import Log, LogColumns
from hums_pf.monitor.pool import MonitorPool, with_unit
from hums_pf.tables.frame import Frame, frame_columns
from hums_pf.tables.table import source_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KEYWORDS = ("cycle", "feature", "load", "gauge", "unit", "event", "wide", "time_unit", "options")


@contextmanager
def _remedies_as_keywords() -> Iterator[None]:
    """The reader's errors name command-line options."""
    try:
        yield
    except InputError as error:
        text = re.sub(r"--(\w+)-column(?: NAME)?", r"\1=...", str(error))
        text = text.replace("--wide", "wide=True").replace("--time-unit", "time_unit=...")
        raise InputError(text.replace("=... ''", "=''")) from None


@_remedies_as_keywords()
def fit(
    runs: Frame,
    threshold: float | None = None,
    *,
    model: str = "auto",
    name: str = "fitted",
    level: float = 0.95,
    seed: int = 0,
    unfailed: Collection[object] = (),
    exclude: Collection[object] = (),
    model_options: Mapping[str, Any] | None = None,
    **columns: Any,
) -> Calibration:
    """As `hums-pf fit`. The findings head the calibration's `text`; warnings are also logged."""
    fleet = read_fleet(
        runs, _log_columns(columns), threshold, unfailed=_names(unfailed), exclude=_names(exclude)
    )
    result = fitting.fit(fleet, model, name=name, level=level, seed=seed, options=model_options)
    for warning in result.warnings:
        logging.getLogger(__name__).warning("%s", printable(warning))
    return result.calibration


@_remedies_as_keywords()
def replay(
    calibration: Calibration | str | os.PathLike[str],
    log: Frame,
    *,
    seed: int = 0,
    particles: int | None = None,
    **columns: Any,
) -> Frame:
    """As `hums-pf replay`: a row of estimates for each reading, with NaN beyond the horizon.

    The result is a DataFrame, with the index of `log`; without pandas, a dict of columns.
    """
    if not isinstance(calibration, Calibration):
        calibration = load_calibration(calibration)
    pool = MonitorPool(calibration, seed, particles)
    readings = Log(log, _log_columns(columns, calibration))
    estimates: dict[str, list[Any]] = {}
    positions = []
    for reading in readings:
        try:
            row = with_unit(reading.unit, pool.observe(reading).forecast().as_row())
        except InputError as error:
            raise source_of(log).error(reading.line, str(error)) from None
        row["flags"] = " ".join(row["flags"])
        for key, value in row.items():
            estimates.setdefault(key, []).append(math.nan if value is None else value)
        positions.append(reading.line)
    if not find_spec("pandas"):
        return estimates
    result = import_module("pandas").DataFrame(estimates)
    if hasattr(log, "iloc"):
        result.index = log.index[positions]
        units = dict(frame_columns(log)).get(readings.headings.get("unit", ""))
        if "unit" in result and units is not None and units.dtype.kind in "iuf":
            result["unit"] = units.to_numpy()[positions]  # numbers again, so that merges work
    result.attrs["cycle_unit"] = calibration.units.cycle
    result.attrs["damage_unit"] = calibration.units.damage
    return result


def plot(estimates: Frame, unit: object = None) -> "Figure":
    """Damage and remaining life over time, for every unit in `estimates` or for one."""
    with needs_ground_extra("plot"):
        from hums_pf.ground.report.part.overview import estimates_figure
    attributes = getattr(estimates, "attrs", {})
    return estimates_figure(
        dict(frame_columns(estimates)),
        None if unit is None else str(unit),
        attributes.get("cycle_unit"),
        attributes.get("damage_unit"),
    )


def _names(units: Collection[object]) -> list[str]:
    return [units] if isinstance(units, str) else list(map(str, units))


def _log_columns(given: Mapping[str, Any], calibration: Calibration | None = None) -> LogColumns:
    if unknown := [key for key in given if key not in _KEYWORDS]:
        raise TypeError(f"unexpected keyword {unknown[0]!r}; for columns: {', '.join(_KEYWORDS)}")
    fields: dict[str, Any] = {
        key: str(value) if isinstance(value, int) and key != "wide" else value
        for key, value in given.items()
    }
    feature = fields.pop("feature", calibration.feature_columns if calibration else "feature")
    several: Sequence[object] = [feature] if isinstance(feature, str) else feature
    expected = calibration.units.by_role() if calibration else {}
    if calibration and calibration.front_end and len(several) == len(calibration.feature_columns):
        fields["worded"] = calibration.front_end.worded_columns()
    return LogColumns(features=tuple(map(str, several)), expected_units=expected, **fields)
