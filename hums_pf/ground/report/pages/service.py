"""The page for a state folder: what the service recorded, with its link and its latency."""

import math
import os
from collections import Counter, deque
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from firmware_bridge.messages import Condition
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
from hums_pf.monitor.pool import MonitorPool
from hums_pf.onboard.state.entry import FIRST_RELEASE, Action
from hums_pf.onboard.state.reader import Part, State, read_state
from hums_pf.onboard.state.refusals import read_refusals
from hums_pf.support.display import counted, figure

_MAX_ACTIONS = 300
_BINS_A_DECADE = 8
_SHORTEST_MS = 1e-3
_DOUBTS = {
    Condition.REFUSING: "Its latest readings were refused, so they are not counted here.",
    Condition.NOT_RECORDING: "Its latest readings are not being recorded.",
}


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

    def cards(self) -> list[Html]:
        if not self._bins:
            return []
        bins = range(min(self._bins), max(self._bins) + 2)
        edges = [10 ** (number / _BINS_A_DECADE) for number in bins]
        plotted = latency_figure(edges, [self._bins[n] for n in bins[:-1]], self._deadline_ms)
        note = f"Slowest {figure(self._worst_ms, 3)} ms; {counted(self._overruns, 'overrun')}."
        return [card("Latency", svg(plotted, "Histogram of latency"), note=note)]


class _Followed(NamedTuple):
    view: PartView
    latencies: _Latencies
    actions: list[Action]


def _view(part: Part) -> _Followed:
    """The figures are those recorded. The filter is run again for the fan, the density and h."""
    record = part.record
    latencies = _Latencies(part.record.deadline_ms)
    track = Track(
        record.unit, part.calibration, MonitorPool(part.calibration, record.seed, record.particles)
    )
    received = 0.0
    actions = part.corrections()
    releases: dict[str, None] = {}
    for entry in counting(part.entries(), "readings"):
        track.add(part.reading_of(entry), entry.estimate)
        releases[entry.software or FIRST_RELEASE] = None
        if entry.action:
            actions.append(entry.action)
        if entry.latency_ms:  # one that was entered by hand or taken in later has none
            latencies.add(entry.latency_ms)
        if not (entry.action and received):
            received = entry.time
    doubts = [doubt for condition, doubt in _DOUBTS.items() if condition in part.conditions]
    if part.estimate and part.estimate["alert"] != track.latest.alert:
        doubts.append(f"The service's newest estimate, not shown, is {part.estimate['alert']}.")
    is_stale = bool(doubts) or not part.is_current
    view = PartView(part.name[:1].upper() + part.name[1:], track, stale=is_stale)
    view.heard_at = datetime.fromtimestamp(received, UTC)
    again = track.monitor.forecast().as_row()
    if any(again.get(name, value) != value for name, value in track.row.items()):
        doubts.append(
            "Replaying the journal gives other numbers; the fan and density are the replay's. "
            f"It was recorded by hums-pf {', then '.join(releases)}."
        )
    view.doubt = " ".join(doubts) or None
    return _Followed(view, latencies, actions)


def _maintenance(followed: Sequence[_Followed]) -> list[Content]:
    done = [(action, each.view.name) for each in followed for action in each.actions]
    done.sort(key=lambda pair: pair[0].time, reverse=True)
    rows = [
        (
            f"{datetime.fromtimestamp(action.time, UTC):%Y-%m-%d %H:%M}",
            name,
            action.describe(),
            action.note,
        )
        for action, name in done[:_MAX_ACTIONS]
    ]
    listed = table(("Entered, UTC", "Part", "Action", "Note"), rows, "lwww")
    note = "`hums-pf state log` lists all of them." if len(done) > len(rows) else None
    heading = counted(len(done), "action")
    return [tag("h2", "Maintenance"), grid(card(heading, listed, note=note, span=3))] * bool(rows)


def _link(state: State) -> list[Content]:
    counters = [(name.replace("_", " "), f"{count:,}") for name, count in state.counters.items()]
    refused = deque(read_refusals(state.path), maxlen=MAX_EVENTS)
    rows = [(str(row.channel), figure(row.cycle, 8), row.reason) for row in refused]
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
    silent = [part.name for part in parts if part.is_empty]
    followed = []
    notices = [f"The service reports: {state.trouble}."] if state.trouble else []
    for part in (part for part in parts if not part.is_empty):
        try:
            followed.append(_view(part))
        except InputError as error:  # one damaged record must not hide the others
            last_known = f", last at {part.estimate['alert']}," if part.estimate else ""
            notices.append(f"The record of {part.name}{last_known} cannot be shown: {error}.")
            if len(parts) == 1:
                raise
    views = [each.view for each in followed]
    plotted = by_urgency(views)[:MAX_DETAILED]
    for view, latencies, _ in followed:
        if view in plotted:
            view.extra_cards += latencies.cards()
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
        [*parts_body(views, silent), *_maintenance(followed), *_link(state)],
        provenance,
        " ".join(notices) or None,
        join(map(calibration_appendix, calibrations.values())),
    )
