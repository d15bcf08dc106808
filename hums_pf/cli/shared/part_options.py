"""Choosing parts in a state folder, for the commands that read or change one."""

import argparse
import sys
from datetime import UTC, datetime
from pathlib import Path

from hums_pf.errors import InputError, printable
from hums_pf.onboard.state.reader import Part, State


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


def chosen_parts(state: State, args: argparse.Namespace) -> list[Part]:
    return state.select(args.channel, args.unit, args.record)


def the_one_part(state: State, args: argparse.Namespace) -> Part:
    parts = chosen_parts(state, args)
    if len(parts) != 1:
        raise InputError(
            f"{args.state} has {len(parts)} such parts; choose one with --channel, --unit or "
            "--record (`hums-pf state status` lists them)"
        )
    return parts[0]


def in_use(part: Part) -> Part:
    if part.record.retired:
        raise InputError(f"record {part.record.number} is retired ({part.record.retired})")
    return part


def clock_text(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")


def say(message: str) -> None:
    print(printable(message), file=sys.stderr)
