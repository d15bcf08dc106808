"""Options that several commands share."""

import argparse
import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from hums_pf.cli.shared.output import FORMATS
from hums_pf.errors import InputError
from hums_pf.logs import LogColumns
from hums_pf.tables import TableOptions

if TYPE_CHECKING:
    from hums_pf.calibration import Calibration

_ROLES = {
    "cycle": "cycle count, running time or timestamp (default: cycle)",
    "feature": "condition indicator (default: feature); a,b,c if the calibration takes several",
    "load": "load since the row before (default: load, if present; '' for none)",
    "gauge": "true damage where measured (default: gauge, if present; '' for none)",
    "unit": "name of the part (default: unit, if present; '' for none)",
    "event": "sensor or repair, where one took place (default: event, if present; '' for none)",
}
# The attributes that `add_column_options` sets.
COLUMN_OPTIONS = (
    *(f"{role}_column" for role in _ROLES),
    *("wide", "encoding", "decimal", "date_order", "sheet", "time_unit"),
)


def whole_number(least: int, most: int) -> Callable[[str], int]:
    """An argparse type for an integer within bounds."""

    def parse(text: str) -> int:
        try:
            if least <= int(text) <= most:
                return int(text)
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"expected a whole number from {least:,} to {most:,}")

    return parse


def number_within(least: float, most: float = 1e9) -> Callable[[str], float]:
    """An argparse type for a number within bounds."""

    def parse(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not least <= value <= most:
            raise argparse.ArgumentTypeError(f"expected a number from {least:g} to {most:g}")
        return value

    return parse


def add_file_options(parser: argparse.ArgumentParser) -> None:
    """Options that settle an ambiguous file. `add_column_options` includes them."""
    group = parser.add_argument_group("only when a message about the file asks for it")
    group.add_argument("--encoding", metavar="NAME", help="code page, such as cp1251")
    group.add_argument("--decimal", choices=("point", "comma"), help="the decimal mark")
    group.add_argument("--date-order", choices=("dmy", "mdy", "ymd"), help="how to read 01/02/03")
    group.add_argument("--sheet", metavar="NAME", help="the sheet of an .xlsx workbook")
    group.add_argument(
        "--time-unit",
        choices=("seconds", "minutes", "hours", "days"),
        help="what timestamps are counted in (default: the calibration's unit, else hours)",
    )


def table_options(args: argparse.Namespace) -> TableOptions:
    decimal = {"point": ".", "comma": ",", None: None}[args.decimal]
    return TableOptions(args.encoding, decimal, args.date_order, args.sheet)


def add_column_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("columns")
    for role, meaning in _ROLES.items():
        group.add_argument(f"--{role}-column", f"--{role}", metavar="NAME", help=meaning)
    group.add_argument(
        "--wide", action="store_true", help="the file has a column of readings for each unit"
    )
    add_file_options(parser)


def log_columns(args: argparse.Namespace, calibration: "Calibration | None" = None) -> LogColumns:
    features = tuple(calibration.feature_columns) if calibration else ("feature",)
    if args.feature_column:
        # One heading may itself hold a comma, as in "RMS (g, peak)".
        single = calibration is not None and len(features) == 1
        given = [args.feature_column] if single else args.feature_column.split(",")
        if calibration and len(given) != len(features):
            raise InputError(
                f"--feature-column names {len(given)} columns, but the calibration takes"
                f" {len(features)}, in this order: {', '.join(features)}"
            )
        features = tuple(name.strip() for name in given)
    front_end = calibration.front_end if calibration else None
    return LogColumns(
        cycle=args.cycle_column or "cycle",
        features=features,
        load=args.load_column,
        gauge=args.gauge_column,
        unit=args.unit_column,
        wide=args.wide,
        worded=front_end.worded_columns() if front_end else {},
        event=args.event_column,
        time_unit=args.time_unit,
        expected_units=calibration.units.by_role() if calibration else {},
        options=table_options(args),
    )


def add_format_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--format",
        choices=FORMATS,
        default="table",
        help="table to read (default); jsonl or csv for every field at full precision",
    )


def add_monitor_options(parser: argparse.ArgumentParser, *, required: bool = True) -> None:
    parser.add_argument(
        "--calib", required=required, metavar="C", help="a shipped calibration's name, or a file"
    )
    parser.add_argument(
        "--seed",
        type=whole_number(0, 2**63 - 1),
        default=0,
        metavar="N",
        help="the same seed and readings give the same numbers (default: 0)",
    )
    parser.add_argument(
        "--particles", type=int, metavar="N", help="default: as the calibration says"
    )


def calibration_file(calib: str | None) -> str | None:
    """The file that --calib names, which a command must not overwrite."""
    from hums_pf.calibration.shipped import shipped_names, shipped_path  # slow: loads the models

    return str(shipped_path(calib)) if calib and calib in shipped_names() else calib
