"""The compact live status that `hums-pf run` draws at a terminal."""

import math

from hums_pf.errors import printable
from hums_pf.onboard.part import MonitoredPart
from hums_pf.onboard.service import Service
from hums_pf.onboard.state.reader import status_word
from hums_pf.support.display import figure

_URGENCY = ("warning", "stale", "caution", "ok", "no data")
_REJECTED = ("corrupt", "too_long", "bad_version", "malformed", "cut_short")
_NAME_WIDTH = 20


def panel_lines(service: Service, height: int) -> list[str]:
    """The most urgent parts first, as many as fit in `height` lines."""
    channels = list(service.parts.channels.values())
    named = {each.record.channel for each in channels if each.record.unit is not None}
    rows = sorted(
        (
            (status_word(each.last, service.is_current(each)), each)
            for each in channels
            if each.last or each.record.channel not in named
        ),
        key=lambda row: _urgency(*row),
    )
    shown = rows[: max(height - 4, 1)]
    width = min(max(len(printable(each.record.name)) for _, each in shown), _NAME_WIDTH)
    lines = [f"{'part':{width}}  {'status':15} {'cycle':>9} {'damage':>9}  RUL (interval)"]
    for status, channel in shown:
        lines.append(f"{printable(channel.record.name):{width}.{width}}  {_cells(status, channel)}")
    if len(rows) > len(shown):
        lines.append(f"and {len(rows) - len(shown)} more")

    counters = service.status.counters
    refused = counters.get("refused", 0) + counters.get("unknown_channel", 0)
    totals = (
        f"{sum(each.progress.readings for each in channels):,} readings, {refused:,} refused, "
        f"{sum(counters.get(name, 0) for name in _REJECTED):,} bad frames; "
        f"worst {max(each.progress.worst_ms for each in channels):.1f} ms, "
        f"{sum(each.progress.overruns for each in channels):,} overruns"
    )
    return [*lines, printable(service.status.trouble or totals)]


def _urgency(status: str, channel: MonitoredPart) -> tuple[int, float]:
    estimate = channel.last.estimate if channel.last else {}
    rank = min(_URGENCY.index(word) for word in (status, estimate.get("alert", status)))
    life = estimate.get("rul_lo")
    return rank, math.inf if life is None else life


def _cells(status: str, channel: MonitoredPart) -> str:
    if channel.last is None:
        return status
    row = channel.last.estimate
    if status == "stale" and row["alert"] != "ok":
        status = f"stale ({row['alert']})"
    life, low, high = (figure(row[name], 3) for name in ("rul", "rul_lo", "rul_hi"))
    return (
        f"{status:15} {row['cycle']:9.9g} {row['damage']:9.4g}  {life} ({low} to {high})  "
        + " ".join(row["flags"])
    ).rstrip()
