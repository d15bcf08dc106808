"""Make a calibration from units that were run to failure, or part of the way.

RUNS is a log with a unit column. The growth law, the spread between units and the noises are
fitted, and the intervals are tried on held-out units and widened if they fall short.
"""

import argparse
import sys
from pathlib import Path

from hums_pf.cli.shared.fit_options import (
    add_runs_options,
    fit_as_asked,
    read_runs,
    say,
)
from hums_pf.cli.shared.options import add_column_options, log_columns, whole_number
from hums_pf.cli.shared.output_path import check_output
from hums_pf.support.storage import write_atomically

EXAMPLE = """
hums-pf fit runs.csv --threshold 49.8 -o panel.toml
hums-pf fit cutters.csv --cycle cut --feature rms --gauge wear --threshold 165 -o cutter.toml
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", required=True, type=Path, metavar="OUT", help="the calibration to write"
    )
    parser.add_argument("--name", help="the calibration's name (default: that of OUT)")
    parser.add_argument(
        "--seed", type=whole_number(0, 2**63 - 1), default=0, metavar="N", help="for the trials"
    )
    add_runs_options(parser)
    add_column_options(parser)


def run(args: argparse.Namespace) -> int:
    check_output(args.output, args.runs)
    fleet = read_runs(args, log_columns(args), args.threshold)
    result = fit_as_asked(fleet, args, name=args.name or args.output.stem, progress=True)
    write_atomically(args.output, result.calibration.text)
    say(result.findings, sys.stdout)
    say((f"warning: {warning}" for warning in result.warnings), sys.stderr)
    say([f"Wrote {args.output}"], sys.stderr)
    return 0
