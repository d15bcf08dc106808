"""The estimates that the service recorded, in the form and order that `replay` prints them.

It only reads, so it works while the service runs and on a copy of the state folder.
"""

import argparse
import sys
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from hums_pf.cli.shared.options import add_format_option
from hums_pf.cli.shared.output import write_rows
from hums_pf.estimate import TABLE_COLUMNS
from hums_pf.onboard.state.reader import Part, merged_entries, read_state

EXAMPLE = "hums-pf history --state /var/lib/hums-pf --format csv"


def add_part_options(parser: argparse.ArgumentParser, retired: bool = True) -> None:
    parser.add_argument(
        "--state", required=True, type=Path, metavar="DIR", help="the service's state folder"
    )
    parser.add_argument("--channel", type=int, metavar="N", help="only this channel")
    parser.add_argument("--unit", metavar="NAME", help="only this unit")
    parser.add_argument(
        "--record",
        type=int,
        metavar="N",
        help="only this record" + (", which may be a retired one" if retired else ""),
    )


def clock_text(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")


def configure(parser: argparse.ArgumentParser) -> None:
    add_part_options(parser)
    add_format_option(parser)
    parser.add_argument(
        "--timing", action="store_true", help="add each reading's time and latency_ms"
    )


def run(args: argparse.Namespace) -> int:
    parts = read_state(args.state).select(args.channel, args.unit, args.record)
    # Channels with different calibrations may have different fields, and CSV has one header.
    latest = [part.latest.estimate for part in parts if part.latest]
    blank = dict.fromkeys((name for row in latest for name in row), "")
    rows = _rows(parts, blank if args.format == "csv" else {}, args.timing)
    write_rows(rows, args.format, ("channel", *TABLE_COLUMNS, "time", "latency_ms"))
    if not latest:
        print(f"no readings are recorded in {args.state} yet", file=sys.stderr)
    return 0


def _rows(parts: Sequence[Part], blank: dict[str, str], timing: bool) -> Iterator[dict[str, Any]]:
    for labels, entry in merged_entries(parts):
        row = {**labels, **blank, **entry.estimate}
        if timing:
            row.update(time=clock_text(entry.time), latency_ms=entry.latency_ms)
        yield row
