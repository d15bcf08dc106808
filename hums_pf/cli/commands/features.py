"""Condition indicators from raw vibration: one row for each record.

Records are CSV, WAV, NPY or MAT files, or folders of them. The rows are a log that fit, replay,
board and index take as it is. The gearbox description is a TOML file (see docs/vibration.md):

  sample_rate = 100000        # Hz; a WAV file states its own
  [vibration]
  channel = "accel"           # a column or variable name, or a position from 1
  [tachometer]
  channel = "tach"
  pulses_per_revolution = 1
  [[shaft]]
  ratio = "12/36"             # its turns for each turn of the tachometer's shaft
  teeth = 36                  # for a planet carrier: ring_teeth = 228 and planets = 5
"""

import argparse
import math
import os
import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from hums_pf.cli.shared.options import add_file_options, table_options
from hums_pf.cli.shared.output import FORMATS, write_rows
from hums_pf.errors import InputError, needs_ground_extra, printable
from hums_pf.features.gearbox import Gearbox, load_gearbox, unknown_column
from hums_pf.features.recordings.files import Variables, list_records, read_record
from hums_pf.features.series import indicator_rows, schedule

EXAMPLE = """
hums-pf features record.wav --gearbox gearbox.toml
hums-pf features records/ --gearbox gearbox.toml --cycle-from-name > log.csv
"""
Row = dict[str, Any]


def add_log_format_option(parser: argparse.ArgumentParser) -> None:
    """For commands whose output is the next command's input."""
    parser.add_argument(
        "--format",
        choices=FORMATS,
        default="table" if sys.stdout.isatty() else "csv",
        help="default: a table on a terminal, csv into a file or pipe",
    )


def tell(message: str) -> None:
    print(f"hums-pf: {printable(message)}", file=sys.stderr)


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("records", nargs="+", type=Path, metavar="RECORD", help="files or folders, oldest first")
    add("--gearbox", required=True, metavar="FILE", help="the description of the gearbox")
    add(
        "--feature",
        metavar="NAME",
        help="the indicator to repeat as `feature` (default: the first shaft's sideband_ratio if "
        "it is a carrier, else its residual_rms)",
    )
    add("--cycle-step", type=float, default=1.0, metavar="X", help="cycles a record (default: 1)")
    add(
        "--cycle-from-name",
        action="store_true",
        help="count records by the last number in their names, not 1, 2, 3...",
    )
    add("--unit-from-folder", action="store_true", help="each folder is a unit of that name")
    add_log_format_option(parser)
    add_file_options(parser)


def run(args: argparse.Namespace) -> int:
    if not 0 < args.cycle_step < math.inf:
        raise InputError(f"--cycle-step must be above 0, not {args.cycle_step:g}")
    gearbox = load_gearbox(args.gearbox)
    if args.feature:
        if problem := unknown_column(args.feature, gearbox):
            raise InputError(f"--feature: {problem}")
        gearbox = replace(gearbox, feature=args.feature)
    paths = [path for given in args.records for path in _expand(given)]
    acquisitions = schedule(paths, args.cycle_step, args.cycle_from_name, args.unit_from_folder)
    read = partial(
        read_record, channels=gearbox.channels, options=table_options(args), read_mat=_read_mat
    )
    rows = _with_messages(indicator_rows(acquisitions, gearbox, read), len(acquisitions))
    if args.format == "table" and len(acquisitions) == 1:
        (row,) = rows
        width = max(map(len, gearbox.columns))
        heading = "indicator".ljust(width)
        rows = ({heading: name, "value": row[name]} for name in gearbox.columns)
        write_rows(rows, "table")
    else:
        write_rows(rows, args.format, _at_a_glance(gearbox))
    return 0


def _expand(path: Path) -> list[Path]:
    if path.is_dir():
        return [file for file in list_records(path) if not _is_our_output(file)]
    if str(path) != "-":
        path.stat()  # a mistyped name stops the command; it is not a bad record
    return [path]


def _is_our_output(file: Path) -> bool:
    """The shell creates `> records/log.csv` before the folder is listed."""
    try:
        return os.path.samestat(file.stat(), os.fstat(sys.stdout.fileno()))
    except (OSError, ValueError):
        return False


def _read_mat(path: Path) -> Variables:
    with needs_ground_extra("reading a MAT file"):
        from hums_pf.ground.matlab import read_mat
    return read_mat(path)


def _with_messages(rows: Iterable[Row], total: int) -> Iterator[Row]:
    """Rows wait for the first usable record, so that a run with none prints no rows at all."""
    waiting: list[Row] = []
    unusable = 0
    for count, row in enumerate(rows, start=1):
        if row["problem"] and total == 1:
            raise InputError(row["problem"])
        if row["problem"]:
            unusable += 1
            tell(row["problem"])
        elif row["missed_pulses"] or row["doubled_pulses"]:
            tell(
                f"{row['record']}: tachometer pulses repaired: {row['missed_pulses']} missed, "
                f"{row['doubled_pulses']} doubled"
            )
        waiting.append(row)
        if unusable < count:
            yield from waiting
            waiting.clear()
    if unusable == total:
        raise InputError(f"none of the {total} records could be used")
    if unusable:
        tell(f"{unusable} of {total} records could not be used; their rows have no numbers")


def _at_a_glance(gearbox: Gearbox) -> list[str]:
    brief = ("speed_hz", "rms", "fm0", "fm4", "sideband_ratio")
    per_shaft = [shaft.column(name) for shaft in gearbox.shafts for name in brief]
    return ["cycle", "feature", "record", *per_shaft]
