"""The compact live status that `hums-pf run` draws at a terminal."""

import math
from collections.abc import Sequence

from firmware_bridge.messages import Condition
from hums_pf.errors import printable
from hums_pf.onboard.announcer import Announcer
from hums_pf.onboard.part import MonitoredPart
from hums_pf.onboard.state.condition import condition_names, status_word, trust_word
from hums_pf.onboard.state.status import ServiceStatus
from hums_pf.support.display import figure

_URGENCY = ("warning", "damaged", "refusing", "caution", "stale", "ok", "no data")
_REJECTED = ("corrupt", "too_long", "bad_version", "malformed", "cut_short")
_NAME_WIDTH = 20


def panel_lines(
    parts: Sequence[MonitoredPart], announcer: Announcer, status: ServiceStatus, height: int
) -> list[str]:
    """The most urgent parts first, as many as fit in `height` lines."""
    named = {part.record.channel for part in parts if part.record.unit is not None}
    rows = [
        (part, announcer.conditions(part))
        for part in parts
        if part.last or part.damage or part.record.channel not in named
    ]
    rows.sort(key=lambda row: _urgency(*row))
    shown = rows[: max(height - 4, 1)]
    width = min(
        max((len(printable(part.record.name)) for part, _ in shown), default=4), _NAME_WIDTH
    )
    lines = [f"{'part':{width}}  {'status':8} {'cycle':>9} {'damage':>9}  RUL (interval)"]
    for part, conditions in shown:
        lines.append(f"{printable(part.record.name):{width}.{width}}  {_cells(part, conditions)}")
    if len(rows) > len(shown):
        lines.append(f"and {len(rows) - len(shown)} more")

    counters = status.counters
    refused = counters.get("refused", 0) + counters.get("unknown_channel", 0)
    totals = (
        f"{sum(part.progress.readings for part in parts):,} readings, {refused:,} refused, "
        f"{sum(counters.get(name, 0) for name in _REJECTED):,} bad frames; "
        f"worst {max(part.progress.worst_ms for part in parts):.1f} ms, "
        f"{sum(part.progress.overruns for part in parts):,} overruns"
    )
    return [*lines, printable(status.trouble or totals)]


def _urgency(part: MonitoredPart, conditions: Condition) -> tuple[int, float]:
    life = part.estimate["rul_lo"] if part.estimate else None
    return _URGENCY.index(
        status_word(part.estimate, conditions)
    ), math.inf if life is None else life


def _cells(part: MonitoredPart, conditions: Condition) -> str:
    row = part.estimate
    status = status_word(row, conditions)
    if row is None:
        return status
    life, low, high = (figure(row[name], 3) for name in ("rul", "rul_lo", "rul_hi"))
    trust = [] if trust_word(row) == "good" else [trust_word(row).upper()]
    remarks = " ".join(dict.fromkeys([*trust, *condition_names(conditions), *row["flags"]]))
    return (
        f"{status:8} {row['cycle']:9.9g} {row['damage']:9.4g}  {life} ({low} to {high})  {remarks}"
    ).rstrip()
