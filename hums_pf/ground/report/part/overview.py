"""A plot of a table of estimates, for one unit or several."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hums_pf.errors import InputError
from hums_pf.ground.report.html.canvas import AMBER, GREY, RED, SERIES, label, plots

_SIZE = (8.85, 5.2)
_NEEDED = ("cycle", "damage", "damage_lo", "damage_hi", "rul", "rul_lo", "rul_hi", "alert")
_MARKS = (
    ("alert", "caution", "Caution", "^", AMBER),
    ("alert", "warning", "Warning", "^", RED),
    ("trust", "unreliable", "Unreliable", "x", GREY),
)


def estimates_figure(
    columns: Mapping[str, Any], only: str | None, cycle_unit: str | None, damage_unit: str | None
) -> Figure:
    """Damage above and remaining life below, each with its interval."""
    if absent := [name for name in _NEEDED if name not in columns]:
        raise InputError(f"no column {absent[0]!r}; plot takes the estimates that replay returns")
    table = {name: np.asarray(values) for name, values in columns.items()}
    units = table["unit"].astype(str) if "unit" in table else np.full(table["cycle"].size, "")
    names = list(dict.fromkeys(units.tolist()))
    if only is not None and only not in names:
        raise InputError(f"there is no unit {only!r}; the units include {', '.join(names[:20])}")
    names = names if only is None else [only]
    ups = (label("Damage", damage_unit), label("Life left", cycle_unit))
    with plots(_SIZE, label("Usage", cycle_unit), ups) as (figure, (damage_axes, life_axes)):
        for name, colour in zip(names, cycle(SERIES)):
            rows = {key: values[units == name] for key, values in table.items()}
            legend = label(f"Unit {name}") if name and len(names) <= len(SERIES) else None
            _draw_band(damage_axes, rows, "damage", colour, legend)
            _draw_band(life_axes, rows, "rul", colour, None)
        for column, word, meaning, marker, colour in _MARKS:
            marked = np.isin(units, names) & (table.get(column, "") == word)
            if marked.any():
                at = (table[key][marked].astype(float) for key in ("cycle", "damage"))
                damage_axes.plot(*at, marker, color=colour, markersize=4, label=meaning)
        life_axes.set_ylim(bottom=0)
    return figure


def _draw_band(
    axes: Axes, rows: Mapping[str, Any], name: str, colour: str, legend: str | None
) -> None:
    at, middle, low, high = (
        rows[key].astype(float) for key in ("cycle", name, f"{name}_lo", f"{name}_hi")
    )
    axes.fill_between(at, low, high, color=colour, alpha=0.2, linewidth=0)
    axes.plot(at, middle, color=colour, marker="." * (at.size < 20), label=legend)
