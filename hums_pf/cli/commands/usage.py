"""One equivalent load for each ground-air-ground (GAG) cycle, from a torque trace.

The trace is rainflow counted, and its swings are summed by the calibration's load exponent. The
result is the `load` of a log: the peak of one swing from zero that would do the same damage.

TRACE is a table with a column `torque`. A column `cycle` numbers the GAG cycles; without one,
each file is a cycle, or --ground-below cuts it at every landing.
"""

import argparse
from collections import Counter
from collections.abc import Iterator
from typing import Any

from hums_pf.calibration import load_calibration
from hums_pf.cli.commands.features import add_log_format_option, tell
from hums_pf.cli.shared.options import add_file_options, number_within, table_options
from hums_pf.cli.shared.output import write_rows
from hums_pf.cli.shared.torque_traces import Trace, TraceColumns, read_traces
from hums_pf.errors import InputError
from hums_pf.features.usage import equivalent_load
from hums_pf.models.load import Load

EXAMPLE = """
hums-pf usage torque.csv --calib uh60-carrier-plate --nominal-torque 100 > loads.csv
"""
_OTHER_UNIT = 10.0  # a peak this many times from the nominal load is probably in another unit
_NEAR_GROUND = 0.5  # of a cycle's peak: its torque should fall below this at both ends


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    positive = number_within(1e-30, 1e30)
    add("traces", nargs="+", metavar="TRACE", help="tables of torque samples, oldest first, or -")
    add("--calib", required=True, metavar="C", help="a shipped calibration's name, or a file")
    add(
        "--nominal-torque",
        type=positive,
        metavar="T",
        help="the torque that is the calibration's nominal load, such as 100 for per cent "
        "(default: the torque is already in the unit of the load)",
    )
    add("--ground-below", type=positive, metavar="T", help="the torque that means on the ground")
    add(
        "--min-range",
        type=number_within(0, 1e30),
        default=0.0,
        metavar="T",
        help="smaller swings of torque are noise (default: 0)",
    )
    add_log_format_option(parser)
    group = parser.add_argument_group("columns")
    group.add_argument("--torque-column", metavar="NAME", help="default: torque, or else load")
    for role in ("cycle", "unit"):
        group.add_argument(
            f"--{role}-column", metavar="NAME", help=f"default: {role}, if present; '' for none"
        )
    add_file_options(parser)


def run(args: argparse.Namespace) -> int:
    load = load_calibration(args.calib).load
    if load.exponent <= 0:
        raise InputError(
            f"{args.calib}: load.exponent is {load.exponent:g}, so growth does not rise with the "
            "load, and no load is equivalent to a trace"
        )
    doubts: Counter[str] = Counter()
    write_rows(_rows(args, load, doubts), args.format)
    for doubt, cycles in doubts.items():
        tell(f"in {cycles:,} of the cycles, {doubt}")
    return 0


def _rows(args: argparse.Namespace, load: Load, doubts: Counter[str]) -> Iterator[dict[str, Any]]:
    columns = TraceColumns(args.torque_column, args.cycle_column, args.unit_column)
    per_torque = load.nominal / args.nominal_torque if args.nominal_torque else 1.0
    latest: dict[str | None, float] = {}
    for path in args.traces:
        for trace in read_traces(path, columns, table_options(args), args.ground_below):
            cycle = latest.get(trace.unit, 0.0) + 1 if trace.cycle is None else trace.cycle
            if trace.unit in latest and cycle <= latest[trace.unit]:
                raise InputError(
                    f"{path}: cycle {cycle:.12g} comes after {latest[trace.unit]:.12g}; give the "
                    "files oldest first, with each cycle in one of them"
                )
            latest[trace.unit] = cycle
            row: dict[str, Any] = {"cycle": cycle, "load": None, "peak": None}
            if len(trace.samples) > 1:
                torque = equivalent_load(trace.samples, load.exponent, args.min_range)
                row["load"] = per_torque * torque
                row["peak"] = per_torque * max(map(abs, trace.samples))
            doubts.update(_doubts(trace, row["peak"], load))
            yield row if trace.unit is None else {"unit": trace.unit, **row}


def _doubts(trace: Trace, peak: float | None, load: Load) -> Iterator[str]:
    if peak is None:
        yield "there are fewer than two samples, so the load is left empty"
        return
    if trace.missing:
        yield "samples are missing; any swing among them is not counted"
    if peak and not load.nominal / _OTHER_UNIT <= peak <= load.nominal * _OTHER_UNIT:
        yield (
            f"the peak is far from the calibration's nominal load of {load.nominal:g}; if the "
            "torque is in another unit, give --nominal-torque"
        )
    ends = max(abs(trace.samples[0]), abs(trace.samples[-1]))
    if ends > _NEAR_GROUND * max(map(abs, trace.samples)):
        yield (
            "the trace does not begin and end on the ground, so the largest swing is cut short "
            "and the load reads low"
        )
