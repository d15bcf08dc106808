"""A state folder's readings and maintenance, as the rows of a log that `replay` can read."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from hums_pf.cli.shared.part_options import clock_text
from hums_pf.onboard.state.entry import Action, Entry
from hums_pf.onboard.state.reader import Part, merged_entries


def log_rows(parts: Sequence[Part]) -> Iterator[dict[str, Any]]:
    """After any maintenance there are further columns, of which `replay` reads only `event`.

    An action that added no row is described on the first row at or after its cycle.
    """
    columns = parts[0].calibration.feature_columns if parts else ()
    corrections = {part: part.corrections() for part in parts}
    was_maintained = any(corrections.values()) or any(
        entry.action for part in parts for entry in part.entries()
    )
    for part, labels, entry in merged_entries(parts):
        row = {**labels, **_reading_cells(entry, columns)}
        if was_maintained:
            is_last = part.latest is None or entry.reading.cycle >= part.latest.reading.cycle
            due = math.inf if is_last else entry.reading.cycle
            actions = [action for action in corrections[part] if action.cycle <= due]
            corrections[part] = [action for action in corrections[part] if action.cycle > due]
            actions += [entry.action] if entry.action else []
            row.update(event=entry.event, **_maintenance_cells(actions))
        yield row


def _reading_cells(entry: Entry, columns: Sequence[str]) -> dict[str, Any]:
    cycle, feature, load, gauge = entry.reading
    features = feature if isinstance(feature, tuple) else (feature,) * len(columns)
    if not all(value is None or math.isnan(value) for value in features):
        features = tuple(None if value != value else value for value in features)
    return {
        "cycle": cycle,
        **{name: _cell(value) for name, value in zip(columns, features, strict=True)},
        "load": None if load != load else _cell(load),
        "gauge": None if gauge != gauge else _cell(gauge),
    }


def _cell(value: float | None) -> float | str | None:
    """A log reads NaN as absent, which the Monitor would not flag; infinity is as unusable."""
    if value is None or math.isfinite(value):
        return value
    return "inf"


def _maintenance_cells(actions: Sequence[Action]) -> dict[str, str]:
    return {
        "maintenance": " | ".join(action.describe() for action in actions),
        "entered": " | ".join(clock_text(action.time) for action in actions),
        "note": " | ".join(action.note for action in actions if action.note),
    }
