"""Bringing the header of an older snapshot up to the present format."""

import math
from typing import Any

from hums_pf.calibration.loading import Calibration


def from_format_1(old: dict[str, Any], calibration: Calibration) -> dict[str, Any]:
    """Format 1 had no rival explanations, so they start afresh. It kept no usage either, so the
    planned load is taken to have been flown."""
    progress = old["progress"]
    evidence = old["evidence"]
    age = progress["age"]

    def usage_at(age: float) -> float:
        return calibration.load.planned_factor * max(age, 0.0)

    gauged = evidence["gauged_at"] > -math.inf
    return {
        "position": {
            **{key: progress[key] for key in ("rows", "cycle", "began", "flags")},
            "origin": evidence["gauge"] if gauged else calibration.prior.damage,
            "origin_usage": usage_at(evidence["gauged_at"]),
            "suspect": evidence["fell"],
        },
        "load": old["usage"],
        "latch": old["latch"],
        "clock": {"age": age, "usage": usage_at(age)},
        "stuck": {
            "reading": evidence["last_reading"],
            "length": evidence["repeats"],
            "start_age": evidence["repeating_since"],
        },
        "disputed": {
            "residuals": evidence["misses"],
            "start_age": evidence["missing_since"],
            "level_before": evidence["level"],
        },
        "levels": {
            "level": evidence["level"],
            "recent": evidence["level"],
            "peak": evidence["peak"],
            "dropped": evidence["fell"],
            "accepted": progress["rows"] if evidence["used_at"] > -math.inf else 0,
            "set_aside": len(evidence["misses"]),
            "accepted_age": evidence["used_at"],
            "accepted_usage": usage_at(evidence["used_at"]),
            "judged_age": age,
            "judged_usage": usage_at(age),
        },
        "gauge": {
            "damage": evidence["gauge"],
            "age": evidence["gauged_at"],
            "usage": usage_at(evidence["gauged_at"]),
            "unmatched": evidence["unmatched_gauge"],
            "surprising": evidence["doubted_gauge"],
        },
        "beliefs": [],
        "filters": [
            {
                "rebased": False,
                "pivot_level": 0.0,
                **{key: old[key] for key in ("total_weight", "map", "dynamics")},
            }
        ],
        "correction": old["correction"],
        "front_end": old["front_end"],
    }
