"""Options that the commands at the two ends of the serial line share."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager

from firmware_bridge.messages import BridgeError
from firmware_bridge.port import DEFAULT_BAUD
from firmware_bridge.text_lines import FIELD_NAMES, check_fields, default_fields
from hums_pf.cli.shared.options import whole_number
from hums_pf.errors import InputError

BAUD_RANGE = (50, 20_000_000)
PROTOCOLS = ("frames", "text")


def add_line_options(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("the line")
    group.add_argument(
        "--baud",
        type=whole_number(*BAUD_RANGE),
        default=DEFAULT_BAUD,
        metavar="N",
        help=f"default: {DEFAULT_BAUD}",
    )
    group.add_argument(
        "--protocol",
        choices=PROTOCOLS,
        default="frames",
        help="checked and acknowledged frames (default), or plain text lines",
    )
    group.add_argument(
        "--fields",
        metavar="A,B,...",
        help=f"the fields of a text line, from {', '.join(FIELD_NAMES)} "
        "(default: cycle,feature,load,gauge)",
    )
    return group


def text_fields(args: argparse.Namespace, feature_count: int) -> tuple[str, ...] | None:
    """None if the line carries frames."""
    if args.protocol != "text":
        if args.fields:
            raise InputError("--fields describes text lines; add --protocol text")
        return None
    if not args.fields:
        return default_fields(feature_count)
    fields = tuple(name.strip().lower() for name in args.fields.split(","))
    check_fields(fields)
    if fields.count("feature") != feature_count:
        raise InputError(
            f"--fields names feature {fields.count('feature')} times, "
            f"but a reading has {feature_count}"
        )
    return fields


@contextmanager
def bridge_errors_as_input_errors() -> Iterator[None]:
    try:
        yield
    except BridgeError as error:
        raise InputError(str(error)) from None
