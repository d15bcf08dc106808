"""The key under which each remembered field stands in a snapshot's header.

The keys are the stored format. To rename a field, give it its old key here.
"""

from collections.abc import Mapping
from typing import Any


def _under_own_names(names: str) -> dict[str, str]:
    return {name: name for name in names.split()}


# For each table of the header: stored key -> field.
TABLES = {
    "position": _under_own_names("rows cycle began flags origin origin_usage suspect"),
    "load": _under_own_names(
        "weight weight_squares total squares heavy_above heavy ever_plausible"
    ),
    "latch": _under_own_names("held due_at_age due_at_level load_factor"),
    "fallback": _under_own_names("active precaution step on_trial returning residual"),
    "clock": _under_own_names("age usage dormant_cycles"),
    "stuck": _under_own_names("reading length start_age stuck"),
    "disputed": _under_own_names("residuals start_age level_before"),
    "levels": _under_own_names(
        "level recent peak dropped accepted set_aside accepted_age accepted_usage judged_age "
        "judged_usage waited_usage"
    ),
    "pace": _under_own_names(
        "pace law_rise lookup_usage unusual dormant flat settled_age flat_before_step"
    ),
    "gauge": _under_own_names(
        "damage age usage before unmatched surprising held held_against witnesses given given_age "
        "given_row"
    ),
    "excess": _under_own_names("total variance grown hidden trusted_usage of_old_sensor"),
    "sensor": _under_own_names("replaced level_unknown gain_unknown likely_gain"),
    "earlier": _under_own_names("flat stepped_up fell_to hides_onset"),
    "explanations": _under_own_names("doubt"),
}


def save(owners: Mapping[str, object]) -> dict[str, Any]:
    return {
        table: {key: getattr(owners[table], field) for key, field in fields.items()}
        for table, fields in TABLES.items()
    }


def load(owners: Mapping[str, object], saved: Mapping[str, Any]) -> None:
    """A key that an older format did not have leaves its field as it is."""
    for table, fields in TABLES.items():
        for key, value in saved.get(table, {}).items():
            setattr(owners[table], fields[key], value)
