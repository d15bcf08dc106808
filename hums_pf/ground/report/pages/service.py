"""The page for a state folder: what the service recorded, with its link and its latency."""

import math
import os
from collections import Counter, deque
from datetime import UTC, datetime

from hums_pf.errors import InputError
from hums_pf.ground.progress import counting
from hums_pf.ground.report.html.canvas import svg
from hums_pf.ground.report.html.markup import Content, Html, card, facts, grid, join, table, tag
from hums_pf.ground.report.html.page import write_page
from hums_pf.ground.report.pages.latency import latency_figure
from hums_pf.ground.report.pages.replay import (
    MAX_DETAILED,
    by_urgency,
    calibration_appendix,
    parts_body,
)
from hums_pf.ground.report.part.history import MAX_EVENTS, Track
from hums_pf.ground.report.part.section import PartView
from hums_pf.logs import Reading
from hums_pf.monitor.pool import MonitorPool
from hums_pf.onboard.state.reader import Part, State, read_state
from hums_pf.onboard.state.refusals import read_refusals
from hums_pf.support.display import counted, figure

_BINS_A_DECADE = 8
_SHORTEST_MS = 1e-3


class _Latencies:
    def __init__(self, deadline_ms: float) -> None:
        self._deadline_ms = deadline_ms
        self._bins: Counter[int] = Counter()
        self._worst_ms = 0.0
        self._overruns = 0

    def add(self, milliseconds: float) -> None:
        self._bins[math.floor(_BINS_A_DECADE * math.log10(max(milliseconds, _SHORTEST_MS)))] += 1
        self._worst_ms = max(self._worst_ms, milliseconds)
        self._overruns += milliseconds > self._deadline_ms

    def card(self) -> Html:
        bins = range(min(self._bins), max(self._bins) + 2)
        edges = [10 ** (number / _BINS_A_DECADE) for number in bins]
        plotted = latency_figure(edges, [self._bins[n] for n in bins[:-1]], self._deadline_ms)
        note = f"Slowest {figure(self._worst_ms, 3)} ms; {counted(self._overruns, 'overrun')}."
        return card("Latency", svg(plotted, "Histogram of latency"), note=note)


def _view(part: Part) -> tuple[PartView, _Latencies]:
    """The figures are those recorded. The filter is run again for the fan, the density and h."""
    record = part.record
    latencies = _Latencies(part.record.deadline_ms)
    track = Track(
        record.unit, part.calibration, MonitorPool(part.calibration, record.seed, record.particles)
    )
    received = 0.0
    for entry in counting(part.entries(), "readings"):
        track.add(Reading(*entry.reading, record.unit), entry.estimate)
        latencies.add(entry.latency_ms)
        received = entry.time
    view = PartView(part.name[:1].upper() + part.name[1:], track, stale=not part.is_current)
    view.heard_at = datetime.fromtimestamp(received, UTC)
    again = track.monitor.forecast().as_row()
    if any(again.get(name, value) != value for name, value in track.row.items()):
        view.doubt = (
            "Replaying the journal gives other numbers; the fan and density are the replay's."
        )
    return view, latencies


def _link(state: State) -> list[Content]:
    counters = [(name.replace("_", " "), f"{count:,}") for name, count in state.counters.items()]
    refused = deque(read_refusals(state.path), maxlen=MAX_EVENTS)
    rows = [(str(row["channel"]), figure(row["cycle"], 8), str(row["reason"])) for row in refused]
    sync = f"Slowest sync to disk: {figure(state.worst_sync_ms, 3)} ms."
    thirds = (facts(counters[start::3]) for start in range(3))
    cards = [
        card("Link counters", grid(*thirds), note=f"Over the life of the folder. {sync}", span=3)
    ]
    if rows:
        listed = table(("Channel", "Cycle", "Reason"), reversed(rows), "llw")
        cards.append(card("Refused readings", listed, note=f"The latest {len(rows)}.", span=3))
    return [tag("h2", "Link to the board"), grid(*cards)]


def write_state_report(
    path: str | os.PathLike[str],
    folder: str | os.PathLike[str],
    *,
    title: str | None = None,
    only: str | None = None,
) -> None:
    """`only` is a unit's name or a channel's number. The folder is only read."""
    state = read_state(folder)
    parts = [p for p in state.parts if only in (None, p.record.unit, str(p.record.channel))]
    if only is not None and not parts:
        names = "; ".join(part.name for part in state.parts[:20])
        raise InputError(f"{folder} has no unit or channel {only!r}; it has {names}")
    silent = [part.name for part in parts if part.latest is None]
    followed = [_view(part) for part in parts if part.latest is not None]
    views = [view for view, _ in followed]
    plotted = by_urgency(views)[:MAX_DETAILED]
    for view, latencies in followed:
        if view in plotted:
            view.extra_cards.append(latencies.card())
    setups = {
        (p.record.channel, p.record.checksum, p.record.seed, p.record.particles): p for p in parts
    }
    provenance = [
        (
            f"Channel {channel}",
            join(
                [
                    f"{part.record.calibration_name}, seed {seed}, {particles:,} particles, ",
                    "checksum ",
                    tag("code", checksum),
                ]
            ),
        )
        for (channel, checksum, seed, particles), part in setups.items()
    ]
    calibrations = {view.track.calibration.checksum: view.track.calibration for view in plotted}
    names = ", ".join(list(dict.fromkeys(part.record.calibration_name for part in parts))[:4])
    readings = counted(sum(view.track.readings for view in views), "reading")
    write_page(
        path,
        title or names or "On-board service",
        f"{readings} recorded in {folder}; the service is {'' if state.running else 'not '}running",
        [*parts_body(views, silent), *_link(state)],
        provenance,
        state.trouble and f"No reading can come in: {state.trouble}",
        join(map(calibration_appendix, calibrations.values())),
    )
