"""Condition indicators from raw vibration: one row for each record.

Records are tables or WAV, NPY, MAT, TDMS or UFF files, or folders or zips of them. The rows are a
log that fit, replay, board and index take as it is. With no gearbox file they hold the plain
indicators of one channel. The gearbox file is TOML (see docs/vibration.md):

  sample_rate = 100000        # Hz; WAV, TDMS and UFF files state their own
  speed = { rpm = 1800 }      # or a [tachometer], with channel and pulses_per_revolution
  [vibration]
  channel = "accel"           # a column or variable name, which may hold *, or a position from 1
  [[shaft]]
  ratio = "12/36"             # its turns for each turn of the shaft whose speed is known
  teeth = 36                  # for a planet carrier: ring_teeth = 228 and planets = 5
  [[bearing]]
  balls = 9
  ball_diameter = 7.94
  pitch_diameter = 39.04
"""

import argparse
import math
import os
import shlex
import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from hums_pf.cli.shared.options import add_file_options, number_within, table_options
from hums_pf.cli.shared.output import FORMATS, write_rows
from hums_pf.cli.shared.output_path import check_output
from hums_pf.config.toml_text import read_toml
from hums_pf.errors import InputError, needs_ground_extra, printable
from hums_pf.features.gearbox import Gearbox, gearbox_from_document, unknown_column
from hums_pf.features.recordings.archives import is_zip
from hums_pf.features.recordings.channels import Channel, Variables
from hums_pf.features.recordings.files import Rates, read_record
from hums_pf.features.recordings.first_channel import first_vibration_channel
from hums_pf.features.recordings.listing import list_records
from hums_pf.features.series import Result, examine_series, schedule
from hums_pf.tables.times import seconds_in

EXAMPLE = """
hums-pf features record.csv --sample-rate 25600
hums-pf features record.wav --gearbox gearbox.toml --report record.html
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
    add("--gearbox", metavar="FILE", help="the description of the gearbox")
    add(
        "--sample-rate",
        type=number_within(1e-6, 1e12),
        metavar="HZ",
        help="in place of the gearbox file's",
    )
    add(
        "--channel",
        type=_channel,
        metavar="NAME",
        help="a name or a position from 1, in place of the gearbox file's (with no such file, the "
        "default is the first that looks like vibration)",
    )
    add(
        "--feature",
        metavar="NAME",
        help="the indicator to repeat as `feature` (default: the first shaft's sideband_ratio if "
        "it is a carrier, else its residual_rms; with no shaft, the rms)",
    )
    add("--cycle-step", type=float, default=1.0, metavar="X", help="cycles a record (default: 1)")
    add(
        "--cycle-from-name",
        action="store_true",
        help="count records by the time or the last number in their names, not 1, 2, 3...",
    )
    add("--unit-from-folder", action="store_true", help="each folder is a unit of that name")
    add(
        "--baseline-to-cycle",
        type=number_within(0, 1e30),
        metavar="N",
        help="add order_change: how far each order spectrum is from those of the records up to N",
    )
    add("--report", metavar="OUT", help="write an HTML page of the last record's spectra")
    add_log_format_option(parser)
    add_file_options(parser)


def _channel(text: str) -> Channel:
    if text.isdecimal() and not 1 <= int(text) <= 10_000:
        raise argparse.ArgumentTypeError("positions count from 1")
    return int(text) if text.isdecimal() else text


def run(args: argparse.Namespace) -> int:
    if not 0 < args.cycle_step < math.inf:
        raise InputError(f"--cycle-step must be above 0, not {args.cycle_step:g}")
    gearbox = _gearbox(args)
    paths = [path for given in args.records for path in _expand(given)]
    if args.report:
        archives = filter(is_zip, args.records)
        check_output(args.report, args.gearbox, *paths, *archives, option="--report")
        from hums_pf.ground.report.pages.vibration import write_vibration_report
    acquisitions = schedule(
        paths,
        args.cycle_step,
        args.cycle_from_name,
        args.unit_from_folder,
        seconds_in(args.time_unit or "hours") or 1.0,
        args.date_order,
    )
    read = partial(read_record, options=table_options(args), read_mat=_read_mat, read_lab=_read_lab)
    if not args.gearbox and args.channel is None:
        channel, remark = first_vibration_channel([a.path for a in acquisitions], read)
        gearbox = replace(gearbox, channel=channel)
        if remark:
            tell(f"{remark}; --channel chooses another")
    results = examine_series(
        acquisitions, gearbox, lambda path: read(path, gearbox.channels), args.baseline_to_cycle
    )
    trend: list[tuple[str | None, float, float | None]] = []
    latest: list[Result] = []

    def rows() -> Iterator[Row]:
        for result in _with_messages(results, len(acquisitions)):
            row = result.row(gearbox)
            trend.append((row.get("unit"), row["cycle"], row["feature"]))
            if result.examination:
                latest[:] = [result]
            yield row

    if args.format == "table" and len(acquisitions) == 1:
        (row,) = rows()
        heading = "indicator".ljust(max(map(len, gearbox.columns)))
        write_rows(({heading: name, "value": row[name]} for name in gearbox.columns), "table")
    else:
        write_rows(rows(), args.format, _at_a_glance(gearbox))
    if args.report:
        command = shlex.join(["hums-pf", *sys.argv[1:]]) if sys.argv[1:2] == ["features"] else None
        write_vibration_report(args.report, gearbox, latest[0], trend, command)
        tell(f"Wrote {args.report}")
    return 0


def _gearbox(args: argparse.Namespace) -> Gearbox:
    """The gearbox file, or else a lone channel, with the options that replace its keys."""
    document = read_toml(args.gearbox)[1] if args.gearbox else {"vibration": {"channel": 1}}
    if args.channel is not None and isinstance(document.setdefault("vibration", {}), dict):
        document["vibration"]["channel"] = args.channel
    has_baseline = args.baseline_to_cycle is not None
    gearbox = gearbox_from_document(document, args.gearbox or "", has_order_change=has_baseline)
    if args.channel is not None and args.channel not in gearbox.vibration_channels:
        raise InputError(f"--channel has no effect: every part in {args.gearbox} names its own")
    if has_baseline and not gearbox.shafts:
        raise InputError("--baseline-to-cycle needs a gearbox file with a [[shaft]]")
    if args.sample_rate:
        gearbox = replace(gearbox, sample_rate=args.sample_rate, time_channel=None)
    if args.feature:
        if problem := unknown_column(args.feature, gearbox):
            raise InputError(f"--feature: {problem}")
        gearbox = replace(gearbox, feature=args.feature)
    return gearbox


def _expand(path: Path) -> list[Path]:
    if path.is_dir():
        return list_records(path, _is_our_output)
    if str(path) != "-":
        path.stat()  # a mistyped name stops the command; it is not a bad record
    if is_zip(path):
        try:
            inside = list_records(path)
        except InputError:
            return [path]  # a bad record, which gets its message when it is read
        return inside if len(inside) > 1 else [path]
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


def _read_lab(path: Path, kind: str) -> tuple[Variables, Rates]:
    from hums_pf.ground.lab_formats import read_lab

    return read_lab(path, kind)


def _with_messages(results: Iterable[Result], total: int) -> Iterator[Result]:
    """Results wait for the first usable record, so that a run with none prints no rows at all."""
    waiting: list[Result] = []
    unusable = 0
    noted: set[str] = set()
    for count, result in enumerate(results, start=1):
        name = result.acquisition.path.name
        if found := result.examination:
            missed = found.values.get("missed_pulses")
            doubled = found.values.get("doubled_pulses")
            if missed or doubled:
                tell(f"{name}: tachometer pulses repaired: {missed} missed, {doubled} doubled")
            for note in found.notes:
                if note not in noted:  # the column `note` has the repeats
                    tell(f"{name}: {note}")
            noted.update(found.notes)
        elif total == 1:
            raise InputError(result.problem)
        else:
            unusable += 1
            tell(result.problem)
        waiting.append(result)
        if unusable < count:
            yield from waiting
            waiting.clear()
    if unusable == total:
        raise InputError(f"none of the {total} records could be used")
    if unusable:
        tell(f"{unusable} of {total} records could not be used; their rows have no numbers")


def _at_a_glance(gearbox: Gearbox) -> list[str]:
    of_shaft = ("speed_hz", "rms", "fm0", "fm4", "sideband_ratio", "order_change")
    of_bearing = ("rms", "outer_race", "inner_race", "fault")
    columns = [shaft.column(name) for shaft in gearbox.shafts for name in of_shaft]
    columns += [bearing.column(name) for bearing in gearbox.bearings for name in of_bearing]
    return ["cycle", "feature", "record", *(columns or gearbox.columns)]
