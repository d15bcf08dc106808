"""An evaluation's results, and the JSON file that keeps them for `report`."""

import json
import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hums_pf import __version__
from hums_pf.errors import InputError
from hums_pf.support.display import figure, percent
from hums_pf.support.formats import check_format
from hums_pf.support.storage import write_atomically

FORMAT = 1
KIND = "evaluation"

# Key of a summary -> its label, and whether it is a share to be shown in per cent.
FIGURES = {
    "units": ("failed units", False),
    "predictions": ("predictions", False),
    "rul_error": ("mean RUL error", True),
    "rul_bias": ("mean RUL bias (+ is late)", True),
    "log_error": ("mean |ln(RUL / true RUL)|", True),
    "rul_rmse": ("RUL RMSE", False),
    "coverage": ("intervals that hold", True),
    "width": ("interval width / life left", True),
    "late_misses": ("late: failed before the interval", False),
    "early_misses": ("early: outlived the interval", False),
    "late_share": ("failed before the median", True),
    "crps": ("CRPS", False),
    "relative_crps": ("CRPS / life left", True),
    "relative_accuracy": ("relative accuracy", True),
    "alpha_lambda": ("inside the alpha-lambda cone", True),
    "prognostic_horizon": ("prognostic horizon / life", True),
    "convergence": ("convergence (lower is better)", False),
    "i1": ("I1 precision", False),
    "i2": ("I2 accuracy (median)", False),
    "i3": ("I3 steadiness", False),
    "damage_rmse": ("damage RMSE", False),
    "open_ended": ("intervals past the horizon", False),
    "survivor_misses": ("intervals outlived by unfailed units", False),
}
_LATER_FIGURES = ("log_error", "rul_rmse")  # which the first release did not write
_SETUP = ("threshold", "indicator", "cycle_unit", "fractions", "folds", "alpha", "level")
_PREDICTION_NUMBERS = ("fraction", "cycle", "true_rul", "rul", "rul_mean", "rul_lo", "rul_hi")


@dataclass(frozen=True, repr=False)
class Evaluation:
    """`summary` maps each predictor's name to its `FIGURES`; None is "does not apply".

    Each of `predictions` has predictor, unit, fraction (of life), cycle, true_rul (None if the
    unit did not fail), rul, rul_mean, rul_lo, rul_hi (None beyond the horizon) and scored.
    """

    source: str
    method: str
    setup: dict[str, Any]
    summary: dict[str, dict[str, Any]]
    predictions: list[dict[str, Any]]
    notes: tuple[str, ...]
    version: str = __version__

    def __repr__(self) -> str:
        errors = (
            f"{name} {figure_text('rul_error', figures['rul_error'])}"
            for name, figures in self.summary.items()
        )
        return f"<Evaluation of {self.source}, {self.method}; RUL error: {', '.join(errors)}>"


def figure_text(key: str, value: float | None) -> str:
    """One of a summary's figures, for people."""
    return percent(value, ".1f") if FIGURES[key][1] else figure(value, 3)


def save_evaluation(evaluation: Evaluation, path: str | os.PathLike[str]) -> None:
    document = {
        "format": FORMAT,
        "kind": KIND,
        "source": evaluation.source,
        "method": evaluation.method,
        "setup": evaluation.setup,
        "summary": evaluation.summary,
        "predictions": evaluation.predictions,
        "notes": evaluation.notes,
        "version": evaluation.version,
    }
    write_atomically(Path(path), json.dumps(document, allow_nan=False) + "\n")


def load_evaluation(path: str | os.PathLike[str]) -> Evaluation:
    try:
        document = json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None
    if not isinstance(document, dict) or document.get("kind") != KIND:
        raise InputError(f"{path}: not an evaluation; make one with `hums-pf evaluate -o FILE`")
    check_format(document.get("format"), FORMAT, path)
    shapes = {"source": str, "method": str, "setup": dict, "summary": dict, "predictions": list}
    for key, shape in {**shapes, "notes": list, "version": str}.items():
        if not isinstance(document.get(key), shape) or not _sound(key, document[key]):
            raise InputError(f"{path}: key {key!r} is missing or damaged; evaluate again")
    summary = {name: _completed(figures) for name, figures in document["summary"].items()}
    predictors = [row["predictor"] for row in document["predictions"]]
    return Evaluation(
        source=document["source"],
        method=document["method"],
        setup=_in_order(document["setup"], _SETUP),
        summary=_in_order(summary, predictors),
        predictions=document["predictions"],
        notes=tuple(map(str, document["notes"])),
        version=document["version"],
    )


def _completed(figures: Any) -> Any:
    return dict.fromkeys(_LATER_FIGURES) | figures if isinstance(figures, dict) else figures


def _in_order(table: Mapping[str, Any], first: Iterable[str]) -> dict[str, Any]:
    """A JSON object has no order, and other tools sort its keys. The order that a report shows
    comes from `first`, then from the alphabet."""
    keys = dict.fromkeys([*first, *sorted(table)])
    return {key: table[key] for key in keys if key in table}


def _sound(key: str, value: Any) -> bool:
    if key == "summary":
        return all(_has_numbers(_completed(figures), FIGURES) for figures in value.values())
    if key == "predictions":
        return all(
            _has_numbers(row, _PREDICTION_NUMBERS)
            and None not in (row["cycle"], row["fraction"])
            and all(isinstance(row.get(name), str) for name in ("predictor", "unit"))
            for row in value
        )
    return True


def _has_numbers(row: Any, keys: Any) -> bool:
    return isinstance(row, dict) and all(
        key in row
        and (row[key] is None or (isinstance(row[key], int | float) and abs(row[key]) < math.inf))
        for key in keys
    )
