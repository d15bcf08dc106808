"""An index on disk: its own TOML file, or the same two tables inside a calibration."""

import os
from dataclasses import asdict
from typing import Any

from hums_pf.config.section import Section
from hums_pf.config.toml_text import parse_toml, read_toml, to_toml, without_tables
from hums_pf.errors import InputError
from hums_pf.features.index.fit import IndexFit
from hums_pf.health.front_end import FrontEnd, read_front_end
from hums_pf.health.fusion import HealthIndex
from hums_pf.health.onset import OnsetRule
from hums_pf.support.display import percent
from hums_pf.support.formats import check_format

FORMAT = 1
_COMMENTS = {
    "index": "y = whitening x (value - mean) / sd. The statistic is the largest y (max), their sum,"
    " or the root of the sum of squares (energy). The index is 0 at `zero` and 0.5 at `threshold`.",
    "index.columns": "A board sends these, in this order.",
    "onset": "An alarm, or on board the start of the prognosis, needs `confirm` of the last"
    " `window` readings past `threshold`. The first `run_in` readings do not count.",
}


def findings(fit: IndexFit) -> list[str]:
    """What the fit found, in sentences for the terminal and for the head of the file."""
    lines = [
        f"Health index ({fit.index.kind}) of {', '.join(fit.index.columns)}, from {fit.rows:,} "
        f"healthy rows, for a false-alarm probability of {percent(fit.false_alarm, '.3g')} a row."
    ]
    if fit.incomplete_rows:
        lines.append(f"Rows left out for a missing value: {fit.incomplete_rows:,}.")
    lines += [
        f"Rows left out for a wild value of {name}, such as {values[0]:g}: {len(values):,}."
        for name, values in fit.glitches.items()
    ]
    lines += [f"Left out {name}: {reason}." for name, reason in fit.dropped.items()]
    if fit.falling:
        lines.append(f"Watched for a fall: {', '.join(fit.falling)}.")
    for cause, factors in (("slow drift", fit.drift), ("heavy tails", fit.tails)):
        if listed := ", ".join(f"{name} x{by:.3g}" for name, by in factors.items() if by > 1.005):
            lines.append(f"Widened for {cause}: {listed}.")
    return lines + _held_out_findings(fit)


def _held_out_findings(fit: IndexFit) -> list[str]:
    held = fit.held_out
    if held is None:
        return ["Warning: too little varies in these rows to check the index on any held out."]
    lines = [
        f"Observed on held-out rows: {held.above:,} of {held.rows:,} above 0.5 "
        f"({percent(held.rate, '.3g')}); confirmed alarms ({fit.onset.confirm} of the last "
        f"{fit.onset.window} rows): {held.alarms}."
    ]
    if held.alarms:
        lines.append(
            "Warning: healthy rows raised a confirmed alarm. Check that they are all healthy and "
            "at one operating condition, give more of them, or confirm over more rows."
        )
    elif held.contradicts(fit.false_alarm):
        lines.append(
            "Warning: single rows exceed 0.5 more often than asked for. Act on the confirmed "
            "alarm, not on one row; more healthy rows would show the tails better."
        )
    elif held.rows * fit.false_alarm < 3:
        lines.append("These are too few rows to verify so small a probability: it is extrapolated.")
    return lines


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
    text = without_tables(calibration_text, ("index", "component", "onset"))
    return f"{text.rstrip()}\n\n{to_toml(_tables(front_end), _COMMENTS)}"


def _tables(front_end: FrontEnd) -> dict[str, Any]:
    tables = {}
    if front_end.fusion:
        name = "index" if isinstance(front_end.fusion, HealthIndex) else "component"
        tables[name] = asdict(front_end.fusion)
    if front_end.onset:
        tables["onset"] = asdict(front_end.onset)
    return tables
