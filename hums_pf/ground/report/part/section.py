"""One part's share of a page: headline figures, plots and events."""

from dataclasses import dataclass, field
from datetime import datetime
from functools import partial

from hums_pf.ground.report.html.canvas import responsive, svg
from hums_pf.ground.report.html.markup import (
    Content,
    Html,
    badge,
    card,
    facts,
    grid,
    join,
    packed,
    table,
    tile,
    tiles,
    with_unit,
)
from hums_pf.ground.report.part import plots as part_plots
from hums_pf.ground.report.part.history import MAX_EVENTS, Track
from hums_pf.ground.report.part.trust import TONES, Trust, causes, sentence, trust_in
from hums_pf.support.display import figure, percent


@dataclass(eq=False)
class PartView:
    """A track as it is shown. `heard_at` and `stale` apply to what the service recorded."""

    name: str
    track: Track
    stale: bool = False
    heard_at: datetime | None = None
    doubt: str | None = None
    extra_cards: list[Html] = field(default_factory=list)

    @property
    def status(self) -> tuple[str, str]:
        """Word and tone. An "ok" is green only if it is current and trusted; a warning is red."""
        alert = self.track.latest.alert
        if self.stale:
            return f"stale, was {alert}", "unknown" if alert == "ok" else alert
        unfounded = alert == "ok" and self.trust.tone != "ok"
        return alert, "unknown" if unfounded else alert

    @property
    def trust(self) -> Trust:
        trust = trust_in(self.track)
        reasons = [self.doubt] if self.doubt else []
        reasons += ["No reading is coming in, so use since then is not counted."] * self.stale
        if reasons and trust.tone == "ok":
            trust = Trust("caution", "Not current" if self.stale else "Check", trust.reasons)
        return trust._replace(reasons=reasons + trust.reasons)


def life(track: Track, value: float | None) -> str:
    if "healthy" in track.row["flags"]:
        return "-"
    return f"> {figure(track.calibration.prognosis.horizon)}" if value is None else figure(value, 3)


def interval(track: Track, low: float | None, high: float | None) -> str:
    return life(track, low) if low is None else f"{life(track, low)} to {life(track, high)}"


def headline(view: PartView, label: str = "Alert") -> Html:
    track = view.track
    trust = view.trust
    status, tone = view.status
    calibration = track.calibration
    now = track.latest
    units = track.calibration.units
    level = percent(calibration.prognosis.level)
    limits = calibration.alert
    changes = track.alert_changes
    since = f"Since {figure(changes[-1].cycle, 6)} {units.cycle}." if changes else None
    heard = f"Received {view.heard_at:%Y-%m-%d %H:%M} UTC." if view.heard_at else None
    rule = (
        f"Caution when as few as {figure(limits.caution)} may be left, "
        f"warning at {figure(limits.warning)}."
    )
    if now.trust == "unreliable":
        rule += " Never OK while trust is unreliable."
    if "healthy" in track.row["flags"]:
        left = tile("Life left", "No forecast", "No onset of damage is confirmed.")
    else:
        zones = calibration.hazards
        left = tile(
            "Life left" + (f" to {zones[0].name!r}" if len(zones) > 1 else ""),
            with_unit(life(track, now.rul), units.cycle),
            f"{level} interval: {interval(track, now.rul_lo, now.rul_hi)}",
            f"Failure within {figure(calibration.prognosis.look_ahead)}: "
            + _risk(track, track.row["p_fail_soon"]),
        )
    return tiles(
        tile(label, "OK" if status == "ok" else status.capitalize(), heard, since, rule, tone=tone),
        left,
        tile(
            "Damage",
            with_unit(figure(now.damage), units.damage),
            f"At {figure(now.cycle, 6)} {units.cycle}",
            f"{level} interval: {figure(now.damage_lo)} to {figure(now.damage_hi)}",
            f"Hazard zone: {_extent(track, 0)}",
        ),
        _inspection_tile(track),
        tile("Trust", trust.verdict, *trust.reasons[:3], tone=trust.tone),
    )


def inspection(track: Track) -> str:
    """The cycles until an inspection is due. Release 0.1.0 recorded none."""
    if "inspect_in" not in track.row:
        return "-"
    return "Now" if track.row["inspect_in"] == 0 else life(track, track.row["inspect_in"])


def _inspection_tile(track: Track) -> Content:
    due = inspection(track)
    basis = "By usage alone since the last gauge reading, whatever the sensor says."
    if due == "-":
        return None
    if due == "Now":
        return tile("Inspection due", due, basis, "Read a gauge.", tone="caution")
    return tile("Inspection due in", with_unit(due, track.calibration.units.cycle), basis)


def _risk(track: Track, share: float | None) -> str:
    """A risk that few particles show is not known closely, and is never zero."""
    finest = track.monitor.finest_risk
    return f"< {100 * finest:.2g} %" if share is not None and share < finest else percent(share)


def _extent(track: Track, index: int) -> str:
    zone = track.calibration.hazards[index]
    upper = "" if zone.lower == zone.upper else f" to {figure(zone.upper)}"
    return f"{figure(zone.lower)}{upper} {track.calibration.units.damage}"


def details(view: PartView) -> Html:
    track = view.track
    level = percent(track.calibration.prognosis.level)
    outlives = track.row["p_outlives_horizon"]
    horizon = figure(track.calibration.prognosis.horizon)
    truth = None if track.true_end is None else f"True end of life: {figure(track.true_end, 5)}."
    shown = len(track.points)
    thinned = (
        f" {shown} of {track.readings:,} readings are drawn." if shown < track.readings else ""
    )
    sensor = track.calibration.measurement
    biased = (
        " The sensor's own offset and gain are not taken out."
        if sensor.offset_sd or sensor.gain_sd
        else ""
    )
    growth = "Regime" if part_plots.regimes_of(track) else "Growth factor"
    plots = grid(
        card(
            "Damage and forecast",
            responsive(partial(part_plots.damage_figure, track), "Damage over time"),
            note=f"Bands: {level}. Dots: features taken back through h.{biased}{thinned}",
            span=2,
        ),
        card(
            "Life left now",
            svg(part_plots.density_figure(track), "Density of remaining life"),
            note=f"{percent(outlives)} lies beyond the horizon, {horizon}." if outlives else None,
        ),
        card(
            "Life left over time",
            svg(part_plots.rul_figure(track), "Remaining life over time"),
            note=truth,
        ),
        card(
            growth,
            svg(part_plots.growth_figure(track), f"{growth} over time"),
            note=None if growth == "Regime" else "How much faster than its law this part grows.",
        ),
        card(
            "Measurement map h",
            svg(part_plots.map_figure(track), "Feature over damage"),
            note=_map_note(track),
        ),
    )
    cards = (_standing, _flagged, _gauges, _maintenance, _alerts, _trust_changes, _zones)
    return join([plots, packed(*(make(track) for make in cards), *view.extra_cards)])


def _map_note(track: Track) -> str:
    if track.monitor.measurement_map is track.calibration.measurement.map:
        return "No gauge reading has revised it."
    if track.lines:
        return "One for each regime. Dashed: before the gauge readings."
    return "At each gauge reading h moved from the circle to the diamond."


def _latest_only(count: int) -> str | None:
    return f"The latest {MAX_EVENTS} are listed." if count == MAX_EVENTS else None


def _standing(track: Track) -> Content:
    flags = track.latest.flags
    ordered = dict.fromkeys([*causes(flags), *flags])
    return card("Flags now", facts((flag, sentence(flag)) for flag in ordered)) if flags else None


def _trust_changes(track: Track) -> Content:
    rows = [
        (figure(p.cycle, 8), badge(p.trust, TONES[p.trust]), ", ".join(causes(p.flags)))
        for p in reversed(track.trust_changes)
    ]
    if not rows:
        return None
    listed = table((f"At ({track.calibration.units.cycle})", "Became", "Cause"), rows, "rlw")
    return card("Changes of trust", listed, note=_latest_only(len(rows)))


def _maintenance(track: Track) -> Content:
    rows = [(figure(p.cycle, 8), p.event) for p in reversed(track.maintenance)]
    if not rows:
        return None
    listed = table((f"At ({track.calibration.units.cycle})", "Event"), rows, "rw")
    return card("Maintenance", listed, note=_latest_only(len(rows)))


def _flagged(track: Track) -> Html:
    if not track.faulty:
        return card("Flagged readings", note=f"None of {track.readings:,}.")
    counts = facts(
        (f"{flag}: {count:,}", sentence(flag)) for flag, count in track.fault_counts.most_common()
    )
    rows = [
        (
            figure(p.cycle, 8),
            figure(p.feature),
            ", ".join(p.faults) + f" (line {p.line})" * bool(p.line),
        )
        for p in reversed(track.faulty)
    ]
    listed = table((f"At ({track.calibration.units.cycle})", "Feature", "Flags"), rows, "rrw")
    return card("Flagged readings", counts, listed, note=_latest_only(len(rows)))


def _gauges(track: Track) -> Content:
    if not track.gauges:
        return None
    units = track.calibration.units
    rows = [
        (
            figure(check.cycle, 8),
            badge(figure(check.damage), "caution") if check.surprising else figure(check.damage),
            "-"
            if check.expected is None
            else f"{figure(check.expected.damage_lo)} to {figure(check.expected.damage_hi)}",
            figure(
                check.map_after.feature_of(check.damage)
                - check.map_before.feature_of(check.damage),
                2,
            ),
        )
        for check in reversed(track.gauges)
    ]
    note = "Expected just before the reading. Amber: outside that band. "
    headings = (f"At ({units.cycle})", f"Gauge ({units.damage})", "Expected", "h moved by")
    return card(
        "Gauge readings", table(headings, rows, "rrrr"), note=note + (_latest_only(len(rows)) or "")
    )


def _alerts(track: Track) -> Html:
    rows = [
        (figure(p.cycle, 8), badge(p.alert, p.alert), interval(track, p.rul_lo, p.rul_hi))
        for p in reversed(track.alert_changes)
    ]
    if not rows:
        return card("Alerts", note="None was raised.")
    listed = table((f"At ({track.calibration.units.cycle})", "Became", "Life left"), rows, "rlr")
    return card("Alerts", listed, note=_latest_only(len(rows)))


def _zones(track: Track) -> Content:
    zones = track.calibration.hazards
    if len(zones) == 1:
        return None
    rows = []
    for index, zone in enumerate(zones):
        suffix = f"_{zone.name}" if index else ""
        median, low, high = (track.row.get(f"rul{end}{suffix}") for end in ("", "_lo", "_hi"))
        name = f"{zone.name}, {_extent(track, index)}"
        rows.append((name, life(track, median), interval(track, low, high)))
    left = f"Life left ({track.calibration.units.cycle})"
    return card("Hazard zones", table(("Zone", left, "Interval"), rows, "wrr"))
