"""Any number of parts on a page of bounded size, the most urgent first."""

import math
import os
from collections import Counter
from collections.abc import Iterable, Sequence

from hums_pf.calibration import Calibration
from hums_pf.estimate import ALERTS
from hums_pf.ground.report.html.markup import Content, Html, badge, card, grid, join, table, tag
from hums_pf.ground.report.html.page import write_page
from hums_pf.ground.report.part.history import follow
from hums_pf.ground.report.part.section import (
    PartView,
    details,
    headline,
    inspection,
    interval,
    life,
)
from hums_pf.logs import Reading
from hums_pf.support.display import counted, figure

MAX_LISTED = 300
MAX_DETAILED = 6
_MAX_CALIBRATION_CHARACTERS = 30_000


def by_urgency(views: Sequence[PartView]) -> list[PartView]:
    """By alert, then by the lower bound of life left: against the caution limit if units differ."""
    alike = len({view.track.calibration.units.cycle for view in views}) == 1

    def urgency(view: PartView) -> tuple[int, float, float]:
        now = view.track.latest
        scale = 1.0 if alike else view.track.calibration.alert.caution or 1.0
        low, median = (math.inf if rul is None else rul / scale for rul in (now.rul_lo, now.rul))
        return -ALERTS.index(now.alert), low, median

    return sorted(views, key=urgency)


def parts_body(views: Sequence[PartView], silent: Sequence[str] = ()) -> list[Content]:
    """`silent` names the parts that have had no reading."""
    ranked = by_urgency(views)
    if len(ranked) == 1 and not silent:
        return [headline(ranked[0]), details(ranked[0])]
    if not ranked:
        return [_overview(ranked, silent)]
    first, *others = ranked[:MAX_DETAILED]
    folded = (
        tag(
            "details",
            tag("summary", badge(*view.status), " ", view.name),
            headline(view),
            details(view),
        )
        for view in others
    )
    return [
        headline(first, f"Most urgent: {first.name}"),
        _overview(ranked, silent),
        tag("h2", first.name),
        details(first),
        tag("h2", "Next most urgent") if others else None,
        join(folded),
    ]


def _overview(ranked: Sequence[PartView], silent: Sequence[str]) -> Html:
    rows: list[Sequence[Content]] = []
    for view in ranked[:MAX_LISTED]:
        track = view.track
        now = view.track.latest
        trust = view.trust
        units = view.track.calibration.units
        rows.append(
            (
                view.name,
                badge(*view.status),
                "no onset"
                if "healthy" in track.row["flags"]
                else f"{life(track, now.rul)} {units.cycle}",
                interval(track, now.rul_lo, now.rul_hi),
                figure(now.cycle, 6),
                f"{figure(now.damage)} {units.damage}",
                inspection(track),
                badge(trust.verdict, trust.tone),
            )
        )
    rows += [(name, badge("no data", "unknown"), *["-"] * 6) for name in silent[:MAX_LISTED]]
    tally = Counter([view.status[0] for view in ranked] + ["no data"] * len(silent))
    summary = "; ".join(f"{count:,} {status}" for status, count in tally.items())
    if doubted := sum(view.trust.tone != "ok" for view in ranked):
        summary += f". Trust below good: {doubted:,}"
    remarks = []
    if len(ranked) > MAX_LISTED:
        remarks.append(f"The {MAX_LISTED} most urgent are listed.")
    if len(ranked) > MAX_DETAILED:
        remarks.append(f"The first {MAX_DETAILED} are plotted below; --only NAME plots any other.")
    headings = (
        "Part",
        "Alert",
        "Life left",
        "Interval",
        "Last read at",
        "Damage",
        "Inspect in",
        "Trust",
    )
    return grid(
        card(
            f"{counted(len(ranked) + len(silent), 'part')}: {summary}",
            table(headings, rows, "wlrrrrrl"),
            note=" ".join(remarks),
            span=3,
        )
    )


def calibration_appendix(calibration: Calibration) -> Content:
    if len(calibration.text) > _MAX_CALIBRATION_CHARACTERS:
        return None
    lines = (join([line.expandtabs(), Html("\n")]) for line in calibration.text.splitlines())
    return tag(
        "details", tag("summary", f"Calibration file: {calibration.name}"), tag("pre", *lines)
    )


def write_replay_report(
    path: str | os.PathLike[str],
    calibration: Calibration,
    readings: Iterable[Reading],
    *,
    seed: int = 0,
    particles: int | None = None,
    title: str | None = None,
    notice: str | None = None,
    true_end: float | None = None,
    until: float | None = None,
    source: str | None = None,
    command: str | None = None,
) -> None:
    """Replay `readings` and write the page. `notice` goes on top, as for simulated data."""
    tracks = follow(
        calibration,
        readings,
        seed=seed,
        particles=particles,
        true_end=true_end,
        until=until,
        source=source or "the log",
    )
    views = [PartView(f"Unit {t.unit}" if t.unit else calibration.name, t) for t in tracks]
    subtitle = f"Replay of {counted(sum(track.readings for track in tracks), 'reading')}"
    subtitle += f" from {os.path.basename(source)}" if source else ""
    subtitle += "" if until is None else f", up to {figure(until, 8)} {calibration.units.cycle}"
    named = f", unit {tracks[0].unit}" if len(tracks) == 1 and tracks[0].unit else ""
    provenance = [
        ("Calibration", calibration.name),
        ("Checksum", tag("code", calibration.checksum)),
        ("Seed", str(seed)),
        ("Particles", f"{tracks[0].monitor.particles:,}"),
        *([("Command", tag("code", command))] if command else []),
    ]
    title = title or calibration.name + named
    appendix = calibration_appendix(calibration)
    write_page(path, title, subtitle, parts_body(views), provenance, notice, appendix)
