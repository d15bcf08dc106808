"""Turns a draft into a calibration, or says what in the runs prevents that."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hums_pf.calibration import Calibration, parse_calibration
from hums_pf.config.section import MAX_MAGNITUDE
from hums_pf.config.toml_text import to_toml
from hums_pf.errors import InputError
from hums_pf.ground.fitting.prepare.fleet_summary import place_of
from hums_pf.ground.runs import Fleet

_FAR = 3.0  # times the range of the middle 80 % of the values


def checked(
    document: Mapping[str, Any], fleet: Fleet, comments: Mapping[str, str] | None = None
) -> Calibration:
    """The user never wrote the draft, so a key that is out of range would tell them nothing."""
    source = f"the calibration fitted to {fleet.names.source}"
    try:
        return parse_calibration(to_toml(document, comments), source)
    except InputError as error:
        raise InputError(_likeliest_cause(fleet)) from error


def _likeliest_cause(fleet: Fleet) -> str:
    names = fleet.names
    places = [(run, row) for run in fleet.runs for row in range(run.cycle.size)]
    columns = {
        names.features[0]: np.concatenate([run.feature for run in fleet.runs]),
        names.gauge: np.concatenate([run.gauge for run in fleet.runs]),
        names.load: np.concatenate([run.load for run in fleet.runs]),
        names.cycle: np.concatenate([run.cycle for run in fleet.runs]),
    }
    suspects = []
    for name, values in columns.items():
        if np.isfinite(values).any():
            low, middle, high = np.nanquantile(values, [0.1, 0.5, 0.9], method="nearest")
            at = int(np.nanargmax(np.abs(values - middle)))
            distance = abs(values[at] - middle) / (high - low or abs(middle) or 1.0)
            suspects.append((distance, name, at))
    distance, name, at = max(suspects)
    if distance > _FAR:
        return (
            f"{names.source}, {place_of(*places[at])}: {name} is {columns[name][at]:g}, so far "
            "from the other values that no model fits them together; correct or remove such rows"
        )
    return (
        f"{names.source}: no model within the Monitor's limits fits these runs. Check that "
        f"{fleet.indicator_name} moves towards the threshold, and that every column is in a unit "
        f"that keeps it well between {1 / MAX_MAGNITUDE:g} and {MAX_MAGNITUDE:g}"
    )
