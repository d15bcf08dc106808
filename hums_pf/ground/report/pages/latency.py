"""Latency against the deadline: the plot, and the page for a profile."""

import os
from collections.abc import Sequence
from dataclasses import astuple
from functools import partial

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from hums_pf.ground.report.html.canvas import BLUE, NARROW, RED, Size, plot, responsive
from hums_pf.ground.report.html.markup import card, facts, grid, table, tag, tile, tiles
from hums_pf.ground.report.html.page import write_page
from hums_pf.onboard.profiling.file import STAGE_LABELS, Profile
from hums_pf.support.display import counted, figure


def latency_figure(
    edges_ms: Sequence[float], counts: Sequence[int], deadline_ms: float, size: Size = NARROW
) -> Figure:
    """A histogram on logarithmic axes, where a single slow cycle still shows."""
    with plot(size, "Last byte in to estimate out (ms)", "Readings") as (drawn, axes):
        axes.set(xscale="log", yscale="log", ylim=(0.5, 2 * max([1, *counts])))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(FuncFormatter(lambda value, _: figure(value)))
            axis.set_minor_formatter(NullFormatter())
        axes.xaxis.set_major_locator(LogLocator(numticks=8))
        axes.stairs(counts, edges_ms, baseline=0.5, fill=True, color=BLUE, alpha=0.75)
        axes.axvline(deadline_ms, color=RED, label=f"Deadline, {figure(deadline_ms)} ms")
        axes.set_xlim(min(edges_ms[0], deadline_ms) / 3, max(edges_ms[-1], deadline_ms) * 3)
    return drawn


def write_profile_report(
    path: str | os.PathLike[str], profile: Profile, *, title: str | None = None
) -> None:
    total = profile.stages["estimate_out"]
    fitting = profile.particles_within_deadline
    headline = tiles(
        tile(
            f"Deadline of {figure(profile.deadline_ms)} ms",
            "Met" if profile.deadline_met else "Missed",
            f"{counted(profile.overruns, 'overrun')} in {counted(profile.cycles, 'reading')}",
            tone="ok" if profile.deadline_met else "warning",
        ),
        tile(
            "99th percentile",
            f"{figure(total.p99, 3)} ms",
            f"Median {figure(total.p50, 3)} ms, slowest {figure(total.max, 3)} ms",
        ),
        tile(
            "Rehearsed worst case",
            f"{figure(profile.worst_case_ms, 3)} ms",
            "Slowest growth, full horizon",
        ),
        tile(
            "Particles that fit the deadline",
            f"{fitting:,}" if fitting else "None",
            f"Measured here with {profile.particles:,}",
        ),
    )
    histogram = partial(
        latency_figure, profile.histogram_edges_ms, profile.histogram_counts, profile.deadline_ms
    )
    stages = [
        (STAGE_LABELS.get(name, name), *(f"{value:.3f}" for value in astuple(percentiles)))
        for name, percentiles in profile.stages.items()
    ]
    footprint = [
        ("Start-up", f"{profile.startup_seconds:.2f} s"),
        ("Resident memory", f"{profile.resident_mb:.0f} MB"),
        ("Journal", f"{profile.journal_bytes_per_cycle:.0f} bytes a reading"),
    ]
    body = grid(
        card("Latency", responsive(histogram, "Histogram of latency"), span=2),
        card(
            "Stages",
            table(("Milliseconds", "p50", "p99", "p99.9", "max"), stages, "wrrrr"),
            facts(footprint),
        ),
    )
    provenance = [
        ("Calibration", str(profile.calibration)),
        ("Checksum", tag("code", str(profile.checksum))),
        ("Seed", str(profile.seed)),
        ("Readings", str(profile.readings)),
        ("Measured by", f"hums-pf {profile.version}"),
    ]
    title = title or f"Latency of {profile.calibration}"
    write_page(path, title, str(profile.machine), [headline, body], provenance)
