"""An index on disk: its own TOML file, or the same two tables inside a calibration."""

import os
from typing import Any

from hums_pf.config.section import Section
from hums_pf.config.toml_text import parse_toml, read_toml, to_toml, without_tables
from hums_pf.errors import InputError
from hums_pf.features.index.findings import findings
from hums_pf.features.index.fit import IndexFit
from hums_pf.health.front_end import FrontEnd, read_front_end
from hums_pf.health.fusion import WEIGHTED, HealthIndex
from hums_pf.health.onset import OnsetRule
from hums_pf.support.formats import check_format

FORMAT = 1
_OUR_TABLES = (
    *("index", "[index.condition]", "[index.regime]"),
    *("component", "onset", "[onset.lasting]"),
)
_COMMENTS = {
    "index": "y = whitening x (value - mean) / sd. The statistic is the largest y (max), their sum,"
    " or the root of the sum of squares (energy). The index is 0 at `zero` and 0.5 at `threshold`.",
    "index.columns": "A board sends these, in this order.",
    "index.weights": "The statistic is the sum of weight x (value - mean) / sd.",
    "index.alone": "Each alone x (value - mean) / sd counts as a further y.",
    "index.stuck_after": "So many identical values make an indicator stuck. 0 means never.",
    "index.condition": "A board sends these after the columns, and a label as its place from 1.",
    "index.regime": "A reading is scored by the first regime whose bounds hold its conditions.",
    "onset.lasting": "An alarm also comes when one indicator is past its own limit, in healthy sd,"
    " on `confirm` of the last `window` readings. A limit of 0 is not watched.",
    "onset": "An alarm, or on board the start of the prognosis, needs `confirm` of the last"
    " `window` readings past `threshold`. The first `run_in` readings do not count.",
}


def index_text(fit: IndexFit) -> str:
    """The index file of a fit."""
    document = {"format": FORMAT, **_tables(FrontEnd(fit.index, fit.onset))}
    text = to_toml(document, {"": "\n".join(findings(fit)), **_COMMENTS})
    _read(parse_toml(text, "the fitted index"), "the fitted index")  # never write the unreadable
    return text


def load_index(path: str | os.PathLike[str]) -> tuple[HealthIndex, OnsetRule]:
    """The index and alarm rule in an index file, or in a calibration that holds them."""
    return _read(read_toml(path)[1], str(path))


def _read(document: dict[str, Any], source: str) -> tuple[HealthIndex, OnsetRule]:
    if "index" not in document:
        raise InputError(f"{source}: has no [index] table; make one with hums-pf index fit")
    if "model" in document:  # a calibration, whose other tables are not ours to judge
        document = {key: document[key] for key in ("format", "index", "onset") if key in document}
    root = Section(document, source)
    check_format(root.get("format", 1), FORMAT, source)
    front_end = read_front_end(root)
    root.finish()
    assert front_end is not None
    assert isinstance(front_end.fusion, HealthIndex)
    return front_end.fusion, front_end.onset or OnsetRule()


def with_front_end(calibration_text: str, front_end: FrontEnd) -> str:
    """A calibration's text with `front_end` in place of any that it had, and its comments kept."""
    text = without_tables(calibration_text, _OUR_TABLES)
    return f"{text.rstrip()}\n\n{to_toml(_tables(front_end), _COMMENTS)}"


def _tables(front_end: FrontEnd) -> dict[str, Any]:
    """Every key is spelt out: they are the stored format, whatever the fields come to be called."""
    tables: dict[str, Any] = {}
    fusion = front_end.fusion
    if isinstance(fusion, HealthIndex):
        tables["index"] = _index_table(fusion)
    elif fusion:
        scaling = {"columns": fusion.columns, "mean": fusion.mean, "sd": fusion.sd}
        tables["component"] = {**scaling, "weights": fusion.weights}
    if fusion and fusion.stuck_after:
        (table,) = tables.values()
        table["stuck_after"] = fusion.stuck_after
    if rule := front_end.onset:
        tables["onset"] = {
            "threshold": rule.threshold,
            "confirm": rule.confirm,
            "window": rule.window,
            "direction": rule.direction,
            "run_in": rule.run_in,
        }
        if rule.lasting:
            tables["onset"]["lasting"] = [
                {"confirm": r.confirm, "window": r.window, "rise": r.rise, "fall": r.fall}
                for r in rule.lasting
            ]
    return tables


def _index_table(index: HealthIndex) -> dict[str, Any]:
    table: dict[str, Any] = {"kind": index.kind, "columns": index.columns}
    if not index.regimes:
        table |= {"mean": index.mean, "sd": index.sd}
    if index.kind == WEIGHTED:
        table["weights"] = index.whitening[0]
    else:
        table["whitening"] = index.whitening
    if index.alone:
        table["alone"] = index.alone
    table |= {"zero": index.zero, "threshold": index.threshold}
    if index.regimes:
        table["condition"] = [
            {"name": condition.name, **({"labels": condition.labels} if condition.labels else {})}
            for condition in index.conditions
        ]
        table["regime"] = [
            {"low": r.low, "high": r.high, "mean": r.mean, "sd": r.sd} for r in index.regimes
        ]
    return table
