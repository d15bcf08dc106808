"""Plots of one part. Each takes a `Track` and returns a Matplotlib figure."""

import math
from collections.abc import Sequence
from itertools import cycle as cycle_of
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hums_pf.ground.report.html.canvas import (
    AMBER,
    BLUE,
    GREEN,
    GREY,
    INK,
    NARROW,
    PURPLE,
    RED,
    SERIES,
    WIDE,
    Size,
    label,
    plot,
    say,
)
from hums_pf.ground.report.part.history import REGIME_PREFIX, OffsetAndGain, Point, Track
from hums_pf.ground.report.part.trust import UNUSABLE
from hums_pf.smc.measurement import MeasurementMap
from hums_pf.support.arrays import Floats
from hums_pf.support.display import figure as number
from hums_pf.support.display import percent

CONE = 0.2  # the alpha of the alpha-lambda cone
_FAN_STEPS = 30
_MAPS_DRAWN = 12


def _series(points: Sequence[Point], *names: str) -> list[Floats]:
    """Figures of the estimates, with NaN for what is beyond the horizon."""
    return [np.array([getattr(p, name) for p in points], dtype=float) for name in names]


def _time_label(track: Track) -> str:
    return label("Usage", track.calibration.units.cycle)


def _life_label(track: Track) -> str:
    return label("Life left", track.calibration.units.cycle)


def damage_figure(track: Track, size: Size = WIDE) -> Figure:
    """Damage so far with its band, the readings and gauges, the forecast fan and hazard zones."""
    calibration = track.calibration
    points = track.points
    cycle, damage, low, high = _series(points, "cycle", "damage", "damage_lo", "damage_hi")
    with plot(size, _time_label(track), label("Damage", calibration.units.damage)) as (
        figure,
        axes,
    ):
        axes.fill_between(cycle, low, high, color=BLUE, alpha=0.2, linewidth=0)
        axes.plot(cycle, damage, color=BLUE, marker="o" * (len(points) == 1), label="Estimate")
        _draw_fan(axes, track)
        if track.true_end is not None and track.true_end > track.latest.cycle:
            failure = (track.true_end, calibration.hazards[0].median)
            axes.plot(*failure, "*", color=INK, markersize=9, label="True end", zorder=4)
        gauges = [check.damage for check in track.gauges]
        bottom = min(low.min(), *gauges, *(zone.lower for zone in calibration.hazards))
        top = max(high.max(), *gauges, *(zone.upper for zone in calibration.hazards))
        margin = 0.1 * (top - bottom) or 1.0
        limits = (bottom - margin / 2, top + margin)
        _draw_readings(axes, track, limits)
        if gauges:
            cycles = [check.cycle for check in track.gauges]
            axes.plot(cycles, gauges, "D", color=INK, markersize=4, label="Gauge", zorder=4)
        for position, zone in enumerate(calibration.hazards):
            colour = AMBER if position else RED
            axes.axhspan(zone.lower, zone.upper, color=colour, alpha=0.13, linewidth=0)
            axes.axhline(zone.median, color=colour, linewidth=1)
            axes.annotate(
                label(f"Hazard: {zone.name}"),
                (0.01, zone.median),
                (0, 3),
                xycoords=axes.get_yaxis_transform(),
                textcoords="offset points",
                color=colour,
            )
        axes.set_ylim(limits)
    return figure


def _draw_fan(axes: Axes, track: Track) -> None:
    now = track.latest.cycle
    estimate = track.latest
    if "healthy" in track.row["flags"] or estimate.rul_hi == 0:
        return
    horizon = track.calibration.prognosis.horizon
    reach = min(horizon, 1.05 * (estimate.rul_hi or 2 * (estimate.rul or horizon)))
    bands = [track.monitor.damage_at(now + ahead) for ahead in np.linspace(0, reach, _FAN_STEPS)]
    cycle, damage, low, high = np.array(
        [(band.cycle, band.damage, band.damage_lo, band.damage_hi) for band in bands], dtype=float
    ).T
    axes.fill_between(cycle, low, high, color=PURPLE, alpha=0.18, linewidth=0)
    axes.plot(cycle, damage, "--", color=PURPLE, label="Forecast")
    axes.axvline(now, color=GREY, linewidth=0.8)


def _draw_readings(axes: Axes, track: Track, limits: tuple[float, float]) -> None:
    """A wild reading is drawn at the edge, so that it neither vanishes nor flattens the rest."""

    def draw(points: Sequence[Point], name: str, marker: str, colour: str, area: float) -> None:
        if points:
            values = [p.damage if p.implied_damage is None else p.implied_damage for p in points]
            cycles = [p.cycle for p in points]
            heights = np.clip(values, *limits)
            axes.plot(
                cycles,
                heights,
                marker,
                color=colour,
                ms=area,
                label=name,
                zorder=1.5,
                clip_on=False,
            )

    sound = [p for p in track.points if p.implied_damage is not None and not _is_set_aside(p)]
    draw(sound, "Reading", ".", GREY, 3.5 if len(sound) > 60 else 6)
    draw(list(filter(_is_set_aside, track.faulty)), "Flagged", "x", RED, 5)


def _is_set_aside(point: Point) -> bool:
    return not UNUSABLE.isdisjoint(point.faults)


def density_figure(track: Track, size: Size = NARROW) -> Figure:
    """The density of remaining life now. Its area is the share that fails within the horizon."""
    estimate = track.latest
    units = track.calibration.units
    width = (estimate.rul_hi or track.calibration.prognosis.horizon) - (estimate.rul_lo or 0)
    per = 10.0 ** math.floor(math.log10(width) - 0.7) if width > 0 else 1.0  # for readable ticks
    up = label("Density", f"% per {number(per)} {units.cycle}")
    with plot(size, _life_label(track), up) as (figure, axes):
        if "healthy" in track.row["flags"]:
            say(axes, "No onset of damage is confirmed,\nso there is no forecast.")
            return figure
        distribution = track.monitor.rul_distribution()
        lives = distribution.samples
        within = lives[np.isfinite(lives)]
        if within.size == 0:
            say(axes, "Every particle outlives the horizon.")
        elif within[0] == within[-1]:
            share = percent(within.size / lives.size)
            say(axes, f"{share} of the particles have\n{number(within[0])} left.")
        else:
            edges, density = distribution.density(bins=30)
            axes.stairs(100 * per * density, edges, fill=True, color="#b9a3d6")
            if estimate.rul is not None:
                axes.axvline(estimate.rul, color=PURPLE, label="Median")
            bounds = [bound for bound in (estimate.rul_lo, estimate.rul_hi) if bound is not None]
            interval = f"{percent(track.calibration.prognosis.level)} interval"
            for bound, name in zip(bounds, (interval, None), strict=False):
                axes.axvline(bound, color=PURPLE, linestyle=":", label=name)
            if track.true_end is not None and track.true_end >= track.latest.cycle:
                axes.axvline(track.true_end - track.latest.cycle, color=INK, label="Truth")
    return figure


def draw_truth(axes: Axes, start: float, end: float, cone: float = CONE) -> None:
    """The true remaining life from `start` to failure at `end`, in its alpha-lambda cone."""
    cycle = np.array([start, end])
    life = np.array([end - start, 0])
    axes.plot(cycle, life, color=INK, linewidth=1.1, label="Truth", zorder=1.9)
    for factor, name in ((1 - cone, f"±{percent(cone)}"), (1 + cone, None)):
        axes.plot(cycle, life * factor, "--", color=GREEN, linewidth=1, label=name)


def rul_figure(track: Track, size: Size = NARROW) -> Figure:
    """Remaining life as estimated at each reading, with the alert limits and any truth."""
    points = track.points
    cycle, life, low, high = _series(points, "cycle", "rul", "rul_lo", "rul_hi")
    with plot(size, _time_label(track), _life_label(track)) as (figure, axes):
        if np.isnan(low).all():
            say(axes, "No failure was foreseen\nwithin the horizon.")
            return figure
        alert = track.calibration.alert
        true_life = 0.0
        if track.true_end is not None and track.true_end > cycle[0]:
            true_life = track.true_end - cycle[0]
            draw_truth(axes, cycle[0], track.true_end)
        tallest = np.nanmax(np.concatenate([life, low]))
        top = 1.05 * max(
            min(np.nanmax([*high, 1.5 * tallest if np.isnan(high).any() else 0]), 1.5 * tallest),
            (1 + CONE) * true_life,
            alert.caution,
        )
        # A bound beyond the horizon runs off the top: it is not drawn as if it were known.
        open_high = np.nan_to_num(high, nan=2 * top)
        axes.fill_between(cycle, low, open_high, color=BLUE, alpha=0.2, linewidth=0)
        axes.plot(cycle, life, color=BLUE, marker="." * (len(points) < 20), label="Median")
        axes.axhspan(alert.warning, alert.caution, color=AMBER, alpha=0.15, lw=0, label="Caution")
        axes.axhspan(0, alert.warning, color=RED, alpha=0.15, lw=0, label="Warning")
        axes.set_ylim(0, top or 1)
    return figure


def regimes_of(track: Track) -> list[str]:
    return [
        name.removeprefix(REGIME_PREFIX) for name in track.row if name.startswith(REGIME_PREFIX)
    ]


def growth_figure(track: Track, size: Size = NARROW) -> Figure:
    """The probability of each regime over time or, without regimes, the growth factor alpha."""
    points = track.points
    regimes = regimes_of(track)
    cycle, alpha = _series(points, "cycle", "alpha")
    up = "Probability of regime (0 to 1)" if regimes else "Growth factor (1 = nominal)"
    with plot(size, _time_label(track), up) as (figure, axes):
        if regimes:
            shares = np.array([point.regimes for point in points], dtype=float).T
            names = [label(name) for name in regimes]
            axes.stackplot(cycle, shares, labels=names, colors=SERIES, alpha=0.7)
            axes.set_ylim(0, 1)
        elif np.isnan(alpha).all():
            say(axes, "This model has no growth factor.")
        else:
            axes.axhline(1, color=GREY, linestyle="--", linewidth=1, label="Nominal")
            axes.plot(cycle, alpha, color=BLUE, marker="." * (len(points) < 20), label="This part")
            bottom, top = axes.get_ylim()
            axes.set_ylim(min(bottom, 0.9), max(top, 1.1))
    return figure


def map_figure(track: Track, size: Size = NARROW) -> Figure:
    """The measurement map h as calibrated, and before and after each of the last gauge readings."""
    units = track.calibration.units
    first = track.calibration.measurement.map
    checks = list(track.gauges)[-_MAPS_DRAWN:]
    across = label("Damage", units.damage)
    reference = track.calibration.measurement.log_reference
    quantity = "Feature" if reference is None else f"ln(feature / {reference:g})"
    up = label(quantity, units.feature or "as logged")
    with plot(size, across, up) as (figure, axes):
        reach = [track.calibration.prior.damage, track.calibration.hazards[0].upper]
        reach += [check.damage for check in checks]
        damage = np.linspace(min(reach), max(reach), 120).tolist()

        def draw(
            h: MeasurementMap, style: str, line: OffsetAndGain = (0.0, 1.0), **look: Any
        ) -> None:
            features = [line[0] + line[1] * h.feature_of(size) for size in damage]
            axes.plot(damage, features, style, **look)

        if track.lines:
            for regime, line, colour in zip(
                regimes_of(track), track.lines, cycle_of(SERIES), strict=False
            ):
                draw(track.monitor.measurement_map, "-", line, color=colour, label=label(regime))
                draw(first, "--", line, color=colour, linewidth=1)
            return figure
        draw(first, "--", color=INK, linewidth=1.1, label="Calibrated")
        for position, check in enumerate(checks):
            if position:
                name = "Earlier" if position == 1 else None
                draw(check.map_before, "-", color=BLUE, alpha=0.3, linewidth=0.9, label=name)
            step = [h.feature_of(check.damage) for h in (check.map_before, check.map_after)]
            axes.plot([check.damage] * 2, step, color=INK, linewidth=0.8, zorder=3)
            axes.plot(check.damage, step[0], "o", color=INK, mfc="white", ms=3.5, zorder=3)
            axes.plot(check.damage, step[1], "D", color=INK, ms=3.5, zorder=3)
        if checks:
            draw(checks[-1].map_after, "-", color=BLUE, label="Now")
    return figure
