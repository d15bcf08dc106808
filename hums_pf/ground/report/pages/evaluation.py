"""The page for an evaluation: how predictions compared with the true ends of life."""

import os
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hums_pf.ground import metrics
from hums_pf.ground.evaluation.file import FIGURES, Evaluation, figure_text
from hums_pf.ground.report.html.canvas import (
    BLUE,
    GREY,
    INK,
    NARROW,
    RED,
    SERIES,
    Size,
    label,
    plot,
    svg,
)
from hums_pf.ground.report.html.markup import Content, Html, card, grid, table, tag, tile, tiles
from hums_pf.ground.report.html.page import write_page
from hums_pf.ground.report.part.plots import CONE, draw_truth
from hums_pf.support.arrays import Floats
from hums_pf.support.display import counted, figure, percent

_UNITS_PLOTTED = 6
_UNITS_LISTED = 300
_MOST_DOTS = 600
Prediction = dict[str, Any]


def _judged(evaluation: Evaluation, predictor: str | None = None) -> list[Prediction]:
    """A predictor's predictions (by default ours, the first) for units that went on to fail."""
    predictor = predictor or next(iter(evaluation.summary), None)
    rows = evaluation.predictions
    return [row for row in rows if row["predictor"] == predictor and (row["true_rul"] or 0) > 0]


def _columns(rows: Sequence[Prediction], *names: str) -> list[Floats]:
    """Infinity stands for "beyond the horizon"."""
    return [np.array([np.inf if r[name] is None else r[name] for r in rows]) for name in names]


def _setting(evaluation: Evaluation, name: str, default: float) -> float:
    value = evaluation.setup.get(name)
    return value if isinstance(value, float) else default


def _life_label(evaluation: Evaluation, what: str) -> str:
    return label(what, str(evaluation.setup.get("cycle_unit", "cycles")))


def _error_and_coverage(rows: Sequence[Prediction]) -> tuple[float, float]:
    life, low, high, true = _columns(rows, "rul", "rul_lo", "rul_hi", "true_rul")
    return metrics.relative_error(life, true).mean(), metrics.covered(low, high, true).mean()


def _over_life(evaluation: Evaluation, size: Size, coverage: bool) -> Figure:
    up = "Intervals that hold (%)" if coverage else "Mean error (% of life left)"
    with plot(size, "Life used (%)", up) as (drawn, axes):
        for predictor, colour in zip(evaluation.summary, SERIES, strict=False):
            stages = defaultdict(list)
            for row in _judged(evaluation, predictor):
                stages[100 * row["fraction"]].append(row)
            used = sorted(stages)
            scores = [100 * _error_and_coverage(stages[at])[coverage] for at in used]
            axes.plot(
                used,
                scores,
                ".-",
                color=colour,
                label=label(predictor),
                zorder=3 - len(axes.lines) / 10,
            )
        if coverage:
            claimed = 100 * _setting(evaluation, "level", 0.95)
            axes.axhline(claimed, color=INK, linestyle="--", linewidth=1, label="claimed")
        axes.set(xlim=(0, 100), ylim=(0, 103 if coverage else None))
    return drawn


def error_figure(evaluation: Evaluation, size: Size = NARROW) -> Figure:
    """Each predictor's mean RUL error over life."""
    return _over_life(evaluation, size, coverage=False)


def coverage_figure(evaluation: Evaluation, size: Size = NARROW) -> Figure:
    """How often each predictor's intervals held the truth, over life."""
    return _over_life(evaluation, size, coverage=True)


def accuracy_figure(evaluation: Evaluation, size: Size = NARROW) -> Figure:
    """Predicted against true remaining life, for the predictions that were scored."""
    rows = [row for row in _judged(evaluation) if row.get("scored")]
    rows = rows[:: len(rows) // _MOST_DOTS + 1]
    life, low, high, true = _columns(rows, "rul", "rul_lo", "rul_hi", "true_rul")
    across, up = (_life_label(evaluation, what) for what in ("True life left", "Predicted"))
    with plot(size, across, up) as (drawn, axes):
        late = true < low
        early = true > high
        axes.axline((0, 0), slope=1, color=GREY, linewidth=1)
        kinds = (("held", ~late & ~early, BLUE), ("early", early, SERIES[1]), ("late", late, RED))
        for name, chosen, colour in kinds:
            axes.plot(true[chosen], life[chosen], ".", color=colour, markersize=5, label=name)
        axes.set(xlim=(0, None), ylim=(0, None))
    return drawn


def unit_figure(evaluation: Evaluation, unit: str, size: Size = NARROW) -> Figure:
    """One failed unit's predictions, with the truth and the alpha-lambda cone."""
    rows = [row for row in _judged(evaluation) if row["unit"] == unit]
    cycle, life, low, high, true = _columns(rows, "cycle", "rul", "rul_lo", "rul_hi", "true_rul")
    across, up = (_life_label(evaluation, what) for what in ("Usage", "Life left"))
    with plot(size, across, up) as (drawn, axes):
        top = 1.1 * max([1.3 * true[0], *life[np.isfinite(life)]])
        axes.fill_between(cycle, *np.minimum([low, high], 2 * top), color=BLUE, alpha=0.2, lw=0)
        axes.plot(cycle, life, ".-", color=BLUE, label="Median")
        draw_truth(axes, cycle[0], cycle[0] + true[0], _setting(evaluation, "alpha", CONE))
        axes.set_ylim(0, top)
    return drawn


def _headline(evaluation: Evaluation) -> Content:
    if not evaluation.summary:
        return None
    (_, ours), *rivals = evaluation.summary.items()

    def scored(key: str, heading: str, *more: str, tone: str = "") -> Html:
        others = (f"{name}: {figure_text(key, theirs[key])}" for name, theirs in rivals)
        return tile(heading, figure_text(key, ours[key]), *more, *others, tone=tone)

    level = _setting(evaluation, "level", 0.95)
    short = (ours["coverage"] or 0) < level - 0.05
    beaten = any((theirs["rul_error"] or np.inf) < (ours["rul_error"] or 0) for _, theirs in rivals)
    return tiles(
        scored("rul_error", "Mean error in life left", tone="caution" if beaten else ""),
        scored(
            "coverage", f"{percent(level)} intervals that hold", tone="caution" if short else ""
        ),
        scored("width", "Interval width / life left"),
        scored("late_misses", f"Failed before the interval, of {figure(ours['predictions'])}"),
    )


def _units(evaluation: Evaluation) -> tuple[Html, list[str]]:
    """The table of units, and their names with the worst predicted first."""
    by_unit = defaultdict(list)
    for row in _judged(evaluation):
        if row.get("scored"):
            by_unit[row["unit"]].append(row)
    scores = {unit: _error_and_coverage(rows) for unit, rows in by_unit.items()}
    ranked = sorted(scores, key=lambda unit: -scores[unit][0])
    rows = [
        (
            unit,
            figure(by_unit[unit][0]["cycle"] + by_unit[unit][0]["true_rul"]),
            percent(scores[unit][0]) if scores[unit][0] < np.inf else "past horizon",
            percent(scores[unit][1]),
        )
        for unit in ranked[:_UNITS_LISTED]
    ]
    listed = table(("Unit", _life_label(evaluation, "End"), "Error", "Held"), rows, "wrrr")
    note = f"The worst {_UNITS_LISTED} are listed." if len(ranked) > _UNITS_LISTED else None
    return card(f"{counted(len(ranked), 'failed unit')}, worst first", listed, note=note), ranked


def write_evaluation_report(
    path: str | os.PathLike[str], evaluation: Evaluation, *, title: str | None = None
) -> None:
    summary = evaluation.summary
    scores = [
        (name, *(figure_text(key, figures[key]) for figures in summary.values()))
        for key, (name, _) in FIGURES.items()
        if any(figures[key] is not None for figures in summary.values())
    ]
    units, ranked = _units(evaluation)
    places = np.linspace(0, len(ranked) - 1, min(_UNITS_PLOTTED, len(ranked))).round().astype(int)
    examples = (
        card(
            f"Unit {ranked[place]} ({place + 1} of {len(ranked)})",
            svg(unit_figure(evaluation, ranked[place]), "Remaining life over time"),
        )
        for place in places
    )
    body = [
        _headline(evaluation),
        grid(
            card(
                "Predicted against true",
                svg(accuracy_figure(evaluation), "Predicted against true remaining life"),
                note="Late: the part failed before the interval began.",
            ),
            card(
                "Error over life",
                svg(error_figure(evaluation), "Error over life"),
                note="Not drawn where a median lay beyond the horizon.",
            ),
            card("Coverage over life", svg(coverage_figure(evaluation), "Coverage over life")),
            card("All scores", table(("", *summary), scores, "w" + "r" * len(summary)), span=2),
            units,
        ),
        tag("h2", "Units, from the worst predicted to the best"),
        grid(*examples),
    ]
    provenance = [
        (str(key).replace("_", " ").capitalize(), str(value))
        for key, value in evaluation.setup.items()
        if value is not None
    ]
    write_page(
        path,
        title or f"Evaluation on {os.path.basename(evaluation.source)}",
        evaluation.method[:1].upper() + evaluation.method[1:],
        body,
        [("Runs", evaluation.source), *provenance, ("Scored by", f"hums-pf {evaluation.version}")],
        " ".join(evaluation.notes),
    )
