"""Checking what a caller hands to a Monitor."""

import datetime
import math
from collections.abc import Sequence

import numpy as np

from hums_pf.config.section import MAX_MAGNITUDE
from hums_pf.errors import InputError
from hums_pf.logs import EVENTS

MOST_SPELLS = 100

Feature = float | Sequence[float] | None
# A load, or spells of (cycles, load) of which the last goes on for good.
Schedule = float | Sequence[tuple[float, float]] | None

_TIMES = (np.datetime64, np.timedelta64, datetime.date, datetime.timedelta)


def is_absent(value: object) -> bool:
    """None, NumPy's masked value or pandas' NA; known by name, so that nothing is imported."""
    return value is None or type(value).__name__ in ("NAType", "MaskedConstant")


def _sole(value: object) -> object:
    """The one value of a one-cell array, Series or DataFrame; anything else as it is."""
    if getattr(value, "ndim", 0) > 0 and getattr(value, "size", 0) == 1:
        return np.asanyarray(value).ravel()[0]
    return value


def number(name: str, value: object) -> float:
    value = _sole(value)
    kind = getattr(getattr(value, "dtype", None), "kind", "")
    if isinstance(value, _TIMES) or kind in ("M", "m"):
        raise InputError(
            f"{name} must be a number, not the time {value!r:.60}; convert it to the calibration's "
            "unit, as in (time - start) / numpy.timedelta64(1, 'h')"
        )
    try:
        if not isinstance(value, str | bytes):
            return float(value)  # type: ignore[arg-type]
    except OverflowError:
        return math.inf
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be a number, not {value!r:.60}")


def optional_number(name: str, value: object) -> float | None:
    """An empty cell reaches Python as NaN, so NaN means that there is no value."""
    if type(value) is float:  # the quick way
        return None if math.isnan(value) else value
    given = math.nan if is_absent(_sole(value)) else number(name, value)
    return None if math.isnan(given) else given


def within(name: str, value: object, least: float, most: float = MAX_MAGNITUDE) -> float:
    given = number(name, value)
    if not least <= given <= most:
        raise InputError(f"{name} must be from {least:.15g} to {most:g}, not {given:.15g}")
    return given


def _is_several(value: object) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def feature_values(feature: Feature, columns: int) -> tuple[float, ...]:
    if is_absent(feature):
        return (math.nan,) * columns
    if getattr(feature, "ndim", 0) > 1:  # iterating over a DataFrame would give its column names
        feature = np.asarray(feature).ravel()  # type: ignore[assignment]
    given: Sequence[object] = feature if _is_several(feature) else (feature,)  # type: ignore[assignment]
    return tuple(math.nan if is_absent(value) else number("feature", value) for value in given)


def checked_event(event: object) -> str | None:
    if isinstance(event, str) and event in EVENTS:
        return event
    if (
        is_absent(event)
        or event == ""
        or (isinstance(event, float | np.floating) and math.isnan(event))
    ):
        return None
    raise InputError(f"event must be {' or '.join(map(repr, EVENTS))}, not {event!r:.60}")


def checked_schedule(load: object) -> tuple[list[tuple[float, float]], float]:
    """The spells that come first, and the load that then goes on."""
    if not _is_several(load):
        return [], within("load", load, 0.0)
    spells = list(load)  # type: ignore[call-overload]
    if not 1 <= len(spells) <= MOST_SPELLS or not all(
        _is_several(spell) and len(spell) == 2 for spell in spells
    ):
        raise InputError(f"a schedule of load must be 1 to {MOST_SPELLS} pairs of (cycles, load)")
    *first, (last_cycles, last_load) = spells
    within("a spell's cycles", last_cycles, 0.0, math.inf)
    before = [
        (within("a spell's cycles", cycles, 0.0), within("load", spell_load, 0.0))
        for cycles, spell_load in first
    ]
    return [spell for spell in before if spell[0]], within("load", last_load, 0.0)
