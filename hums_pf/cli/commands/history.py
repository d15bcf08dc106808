"""The estimates that the service recorded, in the form and order that `replay` prints them.

It only reads, so it works while the service runs and on a copy of the state folder.
"""

import argparse
from collections.abc import Iterator, Sequence
from typing import Any

from hums_pf.cli.shared.options import add_format_option
from hums_pf.cli.shared.output import write_rows
from hums_pf.cli.shared.part_options import add_part_options, chosen_parts, clock_text, say
from hums_pf.estimate import TABLE_COLUMNS
from hums_pf.onboard.state.entry import FIRST_RELEASE
from hums_pf.onboard.state.reader import Part, merged_entries, read_state

EXAMPLE = "hums-pf history --state /var/lib/hums-pf --format csv"


def configure(parser: argparse.ArgumentParser) -> None:
    add_part_options(parser)
    add_format_option(parser)
    parser.add_argument(
        "--timing", action="store_true", help="add each reading's time and latency_ms"
    )
    parser.add_argument(
        "--software", action="store_true", help="add the release that computed each estimate"
    )


def run(args: argparse.Namespace) -> int:
    parts = chosen_parts(read_state(args.state), args)
    # The fields may differ between calibrations and releases, but a table or CSV has one header.
    latest = [part.latest.estimate for part in parts if part.latest]
    blank = dict.fromkeys((name for row in latest for name in row), "")
    rows = _rows(parts, {} if args.format == "jsonl" else blank, args)
    write_rows(rows, args.format, ("channel", *TABLE_COLUMNS, "time", "latency_ms", "software"))
    if not latest:
        say(f"no readings are recorded in {args.state} yet")
    return 0


def _rows(
    parts: Sequence[Part], blank: dict[str, str], args: argparse.Namespace
) -> Iterator[dict[str, Any]]:
    software_before: dict[Part, str] = {}
    for part, labels, entry in merged_entries(parts):
        software = entry.software or FIRST_RELEASE
        if software_before.setdefault(part, software) != software:
            say(
                f"{part.name}: the software changed from {software_before[part]} to {software} at "
                f"cycle {entry.reading.cycle:.12g}. A replay gives the numbers of one release only"
            )
            software_before[part] = software
        row = {**labels, **blank, **entry.estimate}
        if args.timing:
            row.update(time=clock_text(entry.time), latency_ms=entry.latency_ms)
        if args.software:
            row["software"] = software
        yield row
