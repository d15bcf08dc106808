"""Latency on this computer: the service's own loop, timed stage by stage.

Run it on the target, with --disk on the disk that will hold the state folder. The deadline applies
from a reading's last byte in to its estimate out; the journal's sync comes after, and is stated
apart. Exits with 1 if any cycle, or the rehearsed worst case, misses the deadline.
"""

import argparse
from dataclasses import astuple
from pathlib import Path

from hums_pf.calibration import load_calibration
from hums_pf.cli.shared.line_options import bridge_errors_as_input_errors
from hums_pf.cli.shared.options import (
    add_column_options,
    add_monitor_options,
    log_columns,
    number_within,
    whole_number,
)
from hums_pf.errors import HumsError, InputError, printable
from hums_pf.logs import read_log
from hums_pf.onboard.profiling.file import STAGE_LABELS, Profile
from hums_pf.onboard.profiling.measure import measure
from hums_pf.onboard.state.recovery import checked_setup
from hums_pf.simulation.life import simulated_life

EXAMPLE = """
hums-pf profile --calib uh60-carrier-plate
hums-pf profile --calib plate.toml --deadline-ms 20 --disk /var/lib --format json > profile.json
"""
_BAR_WIDTH = 40


def configure(parser: argparse.ArgumentParser) -> None:
    add_monitor_options(parser)
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "--cycles",
        type=whole_number(2, 1_000_000),
        default=2000,
        metavar="N",
        help="readings to simulate over one life (default: 2000)",
    )
    source.add_argument("--log", metavar="LOG", help="time this log instead")
    parser.add_argument(
        "--deadline-ms", type=number_within(0.001), metavar="MS", help="default: the calibration's"
    )
    parser.add_argument(
        "--disk",
        type=Path,
        metavar="DIR",
        help="write the scratch journal under this folder (default: the temporary folder)",
    )
    parser.add_argument("--format", choices=("table", "json"), default="table")
    add_column_options(parser)


def run(args: argparse.Namespace) -> int:
    calibration = load_calibration(args.calib)
    setup = checked_setup(calibration, args.seed, args.particles)
    if args.disk and not args.disk.is_dir():
        raise InputError(f"--disk {args.disk} is not a folder; give one on the disk to be timed")
    if args.log:
        readings = read_log(args.log, log_columns(args, calibration))
    else:
        readings = simulated_life(calibration, args.cycles, args.seed)
    deadline_ms = args.deadline_ms or calibration.deadline_ms
    with bridge_errors_as_input_errors():
        profile = measure(setup, readings, args.log or "simulated", deadline_ms, args.disk)
    print(profile.to_json() if args.format == "json" else "\n".join(_table(profile)))
    if not profile.deadline_met:
        raise HumsError(
            f"the deadline of {deadline_ms:g} ms is missed: {profile.overruns:,} overruns, "
            f"worst case {profile.worst_case_ms:.2f} ms"
        )
    return 0


def _table(profile: Profile) -> list[str]:
    lines = [
        printable(
            f"{profile.calibration}, {profile.particles:,} particles, "
            f"{profile.cycles:,} readings ({profile.readings}); {profile.machine}"
        ),
        "",
        f"{'milliseconds':30}{'p50':>9}{'p99':>9}{'p99.9':>9}{'max':>9}",
    ]
    for name, figures in profile.stages.items():
        cells = "".join(f"{figure:9.3f}" for figure in astuple(figures))
        lines.append(f"{STAGE_LABELS.get(name, name):30}{cells}")
    lines += ["", f"{STAGE_LABELS['estimate_out']}, ms"]
    edges = profile.histogram_edges_ms
    tallest = max(profile.histogram_counts)
    for low, high, count in zip(edges, edges[1:], profile.histogram_counts, strict=False):
        bar = "#" * -(-_BAR_WIDTH * count // tallest)
        lines.append(f"{low:7g} to {high:<7g}{count:8,}  {bar}".rstrip())
    fitting = profile.particles_within_deadline
    return [
        *lines,
        "",
        f"worst case (slowest growth, full horizon)  {profile.worst_case_ms:.2f} ms",
        f"deadline                                   {profile.deadline_ms:g} ms, "
        f"{'met' if profile.deadline_met else 'MISSED'}; {profile.overruns:,} overruns",
        f"particles that fit it in the worst case    {f'{fitting:,}' if fitting else 'none'}",
        f"start-up                                   {profile.startup_seconds:.2f} s",
        f"resident memory                            {profile.resident_mb:.0f} MB",
        f"journal                                    {profile.journal_bytes_per_cycle:.0f} bytes "
        "per cycle",
    ]
