"""The key under which each remembered field stands in a snapshot's header.

The keys are the stored format and never change. The fields may be renamed freely.
"""

from collections.abc import Mapping
from typing import Any

# stored key -> field
PROGRESS = {"rows": "rows", "cycle": "cycle", "began": "began", "age": "age", "flags": "flags"}
LOAD_AVERAGE = {
    "weight": "weight",
    "weight_squares": "weight_squares",
    "total": "total",
    "squares": "squares",
}
LATCH = {
    "held": "held",
    "due_at_age": "due_at_age",
    "due_at_level": "due_at_level",
    "load_factor": "load_factor",
}
# The five histories share one stored table.
EVIDENCE = {
    "stuck": {"last_reading": "reading", "repeats": "length", "repeating_since": "start_age"},
    "outliers": {"misses": "residuals", "missing_since": "start_age"},
    "cusum": {"rise": "up", "fall": "down"},
    "levels": {
        "excess": "recent_correction",
        "growth": "recent_growth",
        "level": "level",
        "peak": "peak",
        "fell": "dropped",
        "used_at": "last_accepted_age",
    },
    "gauge": {
        "gauge": "damage",
        "doubted_gauge": "doubted",
        "gauged_at": "age",
        "unmatched_gauge": "unmatched",
    },
}


def save(owner: object, fields: Mapping[str, str]) -> dict[str, Any]:
    return {key: getattr(owner, field) for key, field in fields.items()}


def load(owner: object, fields: Mapping[str, str], saved: Mapping[str, Any]) -> None:
    for key, field in fields.items():
        setattr(owner, field, saved[key])
