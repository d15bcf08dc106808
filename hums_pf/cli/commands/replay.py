"""Run a log through the filter and print one estimate per row.

The log is CSV with the columns cycle and feature, and optionally load, gauge, unit and event.
"""

import argparse
import sys
from collections import Counter
from collections.abc import Iterator
from typing import Any

from hums_pf.calibration import load_calibration
from hums_pf.cli.shared.flag_advice import FlagAdvice
from hums_pf.cli.shared.options import (
    add_column_options,
    add_format_option,
    add_monitor_options,
    calibration_file,
    log_columns,
    number_within,
    whole_number,
)
from hums_pf.cli.shared.output import write_rows
from hums_pf.cli.shared.output_path import check_output
from hums_pf.cli.shared.sparse_readings import SparseReadings
from hums_pf.errors import InputError, printable
from hums_pf.estimate import TABLE_COLUMNS
from hums_pf.logs import Log, Reading
from hums_pf.monitor.monitor import Monitor
from hums_pf.monitor.pool import MonitorPool, with_unit
from hums_pf.support.storage import write_atomically
from hums_pf.tables.table import source_of

EXAMPLE = """
hums-pf replay flight.csv --calib uh60-carrier-plate
hums-pf replay panels.csv --calib aluminium-panel --feature half_crack_length_mm --format csv
hums-pf replay flight.csv --calib uh60-carrier-plate --what-if-load 0.8 --highest-load 200 0.01
"""
_NOT_NEGATIVE = number_within(0, 1e30)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", metavar="LOG", help="a CSV or .xlsx file, or - for standard input")
    add_monitor_options(parser)
    add_format_option(parser)
    parser.add_argument(
        "--every",
        type=whole_number(1, 10**9),
        default=1,
        metavar="N",
        help="filter every row, but forecast only at each unit's every Nth and last",
    )
    parser.add_argument(
        "--save-calib", metavar="OUT", help="write the calibration as gauge readings revised it"
    )
    ask = parser.add_argument_group("questions, answered on every row")
    ask.add_argument(
        "--what-if-load",
        type=_NOT_NEGATIVE,
        metavar="LOAD",
        help="add what_if_rul: the RUL if this were the load from now on",
    )
    ask.add_argument(
        "--damage-in",
        type=_NOT_NEGATIVE,
        metavar="CYCLES",
        help="add future_damage: the damage this many cycles ahead",
    )
    ask.add_argument(
        "--highest-load",
        type=_NOT_NEGATIVE,
        nargs=2,
        metavar=("CYCLES", "RISK"),
        help="add highest_load: the most that lasts CYCLES more, failing with probability RISK",
    )
    add_column_options(parser)


def run(args: argparse.Namespace) -> int:
    calibration = load_calibration(args.calib)
    if args.save_calib:
        check_output(args.save_calib, args.log, calibration_file(args.calib), option="--save-calib")
    pool = MonitorPool(calibration, args.seed, args.particles)
    asked = {"what_if_rul": args.what_if_load, "future_damage": args.damage_in}
    columns = [
        f"{name}{end}" for name in asked if asked[name] is not None for end in ("", "_lo", "_hi")
    ]
    columns += ["highest_load"] if args.highest_load else []
    advice = FlagAdvice(calibration)
    sparse = SparseReadings(calibration)
    rows = _rows(pool, Log(args.log, log_columns(args, calibration)), args, advice, sparse)
    write_rows(rows, args.format, (*TABLE_COLUMNS[:-1], *columns, TABLE_COLUMNS[-1]))
    for line in (*advice.lines(reminders=args.format == "table"), *sparse.lines()):
        print(line, file=sys.stderr)
    if args.save_calib:
        (monitor,) = pool.monitors.values()
        revised = monitor.revised_calibration()
        write_atomically(args.save_calib, revised.text)
        how = (
            "unchanged: no gauge reading revised h" if revised is calibration else "with h revised"
        )
        print(f"Saved {printable(args.save_calib)}, {how}.", file=sys.stderr)
    return 0


def _rows(
    pool: MonitorPool,
    log: Log,
    args: argparse.Namespace,
    advice: FlagAdvice,
    sparse: SparseReadings,
) -> Iterator[dict[str, Any]]:
    def row_of(monitor: Monitor, reading: Reading) -> dict[str, Any]:
        row = _answers(monitor, args)
        advice.add(reading, row["flags"], monitor.flagged_columns)
        sparse.add_estimate(reading, row)
        return with_unit(reading.unit, row)

    latest: dict[str | None, Reading] = {}
    counts: Counter[str | None] = Counter()
    for reading in log:
        try:
            monitor = pool.observe(reading)
            if args.save_calib and len(pool.monitors) > 1:
                raise InputError(
                    "a second unit, but --save-calib saves one unit's h; split the log"
                )
        except InputError as error:
            raise source_of(args.log).error(reading.line, str(error)) from None
        if monitor.missed_start:
            advice.add_late_start(reading)
        sparse.add_reading(reading)
        latest[reading.unit] = reading
        counts[reading.unit] += 1
        if counts[reading.unit] % args.every == 0:
            yield row_of(monitor, reading)
    for unit, reading in latest.items():
        if counts[unit] % args.every:
            yield row_of(pool.monitors[unit], reading)


def _answers(monitor: Monitor, args: argparse.Namespace) -> dict[str, Any]:
    row = monitor.forecast().as_row()
    if args.what_if_load is not None:
        then = monitor.forecast(args.what_if_load)
        row.update(what_if_rul=then.rul, what_if_rul_lo=then.rul_lo, what_if_rul_hi=then.rul_hi)
    if args.damage_in is not None:
        band = monitor.damage_at(row["cycle"] + args.damage_in)
        row["future_damage"] = band.damage
        row.update(future_damage_lo=band.damage_lo, future_damage_hi=band.damage_hi)
    if args.highest_load:
        row["highest_load"] = monitor.highest_load(*args.highest_load)
    return row
