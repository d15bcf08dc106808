"""Play a log as the acquisition board would, on a pseudo-terminal or a real port.

Each row is sent until the service acknowledges it, so the two may start in either order, and a log
may be played again: rows that the service already has are not applied twice. Exits with 0 once
every row is acknowledged, or with 2 at the end if the service refused some.
"""

import argparse
import itertools
import math
import signal
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path

from firmware_bridge.board import DEFAULT_RETRY_SECONDS, Board, NoAnswerError
from firmware_bridge.faults import FAULTS, Faults
from firmware_bridge.messages import MAX_CHANNEL, BridgeError, Outcome
from firmware_bridge.port import SerialPort
from firmware_bridge.pty_port import PtyPort
from hums_pf.cli.shared.line_options import (
    add_line_options,
    bridge_errors_as_input_errors,
    text_fields,
)
from hums_pf.cli.shared.options import add_column_options, log_columns, number_within, whole_number
from hums_pf.errors import HumsError, InputError, printable
from hums_pf.logs import Reading, read_log
from hums_pf.onboard.messages import reading_message

EXAMPLE = """
hums-pf board flight.csv --link /tmp/hums-board --interval 0.1
hums-pf board flight.csv --port /dev/ttyUSB0 --fault-rate 0.05 --seed 1
"""
_TERMINATED = 128 + signal.SIGTERM
_REFUSALS = {Outcome.REFUSED: "refused", Outcome.UNKNOWN_CHANNEL: "channel not known"}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", metavar="LOG", help="a log of readings; - for standard input")
    where = parser.add_mutually_exclusive_group(required=True)
    where.add_argument("--link", type=Path, metavar="PATH", help="make a pty and link it here")
    where.add_argument("--port", metavar="P", help="use this device or pyserial URL")
    pace = parser.add_mutually_exclusive_group()
    pace.add_argument(
        "--interval",
        type=number_within(0),
        default=0.0,
        metavar="SECONDS",
        help="time between rows (default: as fast as they are acknowledged)",
    )
    pace.add_argument(
        "--seconds-per-cycle",
        type=number_within(0),
        metavar="S",
        help="pace rows by their cycles; 3600 plays a log in hours in real time",
    )
    parser.add_argument(
        "--channel", type=whole_number(0, MAX_CHANNEL), default=0, metavar="N", help="default: 0"
    )
    parser.add_argument(
        "--units-as-channels",
        action="store_true",
        help="the log's unit column holds channel numbers, not names",
    )
    parser.add_argument("--calib", metavar="C", help="read the columns that this calibration takes")
    parser.add_argument(
        "--retry",
        type=number_within(0.001),
        default=DEFAULT_RETRY_SECONDS,
        metavar="SECONDS",
        help=f"wait before sending a row again (default: {DEFAULT_RETRY_SECONDS})",
    )
    parser.add_argument(
        "--timeout",
        type=number_within(0),
        default=math.inf,
        metavar="SECONDS",
        help="give up on a row unanswered for this long (default: never)",
    )
    add_line_options(parser)
    faults = parser.add_argument_group("faults")
    faults.add_argument(
        "--fault-rate",
        type=number_within(0, 0.5),
        default=0.0,
        metavar="P",
        help="the chance of each kind of fault in each transmission (default: 0)",
    )
    faults.add_argument(
        "--faults",
        type=_fault_kinds,
        default=FAULTS,
        metavar="A,B,...",
        help=f"which kinds (default: all of {','.join(FAULTS)})",
    )
    faults.add_argument("--seed", type=int, default=0, metavar="N", help="default: 0")
    add_column_options(parser)


def _fault_kinds(text: str) -> list[str]:
    kinds = text.split(",")
    if not set(kinds) <= set(FAULTS):
        raise argparse.ArgumentTypeError(f"choose from {','.join(FAULTS)}")
    return kinds


def run(args: argparse.Namespace) -> int:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(_TERMINATED))  # so that the link is removed
    if args.faults is not FAULTS and not args.fault_rate:
        raise InputError("--faults only chooses the kinds; add --fault-rate, such as 0.05")
    if args.protocol == "text" and args.fault_rate:
        raise InputError("text lines are never sent again, so faults need --protocol frames")
    calibration = None
    if args.calib:
        from hums_pf.calibration import load_calibration  # slow, and seldom needed here

        calibration = load_calibration(args.calib)
    columns = log_columns(args, calibration)
    readings = read_log(args.log, columns)
    first = next(readings)  # a log that cannot be read fails before any link is made
    with bridge_errors_as_input_errors():
        fields = text_fields(args, len(columns.features))
        with closing(PtyPort(args.link) if args.link else SerialPort(args.port, args.baud)) as port:
            faults = Faults(args.fault_rate, args.seed, args.faults)
            board = Board(port, faults, args.retry, args.timeout, lambda: _say_waiting(port))
            try:
                _play(board, _paced(itertools.chain([first], readings), args), fields, args)
            except NoAnswerError as error:
                raise HumsError(f"{error}; is `hums-pf run` running on that port?") from None
    return 0


def _say_waiting(port: PtyPort | SerialPort) -> None:
    trouble = port.trouble if isinstance(port, SerialPort) else None
    message = f"waiting for the service on {port.name}" + (f": {trouble}" if trouble else "")
    print(printable(message), file=sys.stderr)


def _paced(readings: Iterable[Reading], args: argparse.Namespace) -> Iterator[Reading]:
    """On a schedule, so that delays do not add up; after an outage it resumes without a rush."""
    latest: float | None = None
    due = time.monotonic()
    for reading in readings:
        if latest is not None:
            cycles = max(reading.cycle - latest, 0.0)
            due += cycles * args.seconds_per_cycle if args.seconds_per_cycle else args.interval
            while (wait := due - time.monotonic()) > 0:
                time.sleep(min(wait, 60))
        yield reading
        due = time.monotonic() if latest is None else max(due, time.monotonic() - 1)
        latest = reading.cycle


def _play(
    board: Board,
    readings: Iterable[Reading],
    fields: tuple[str, ...] | None,
    args: argparse.Namespace,
) -> None:
    rows = 0
    first_refused = None
    for reading in readings:
        rows += 1
        try:
            if reading.event:
                raise BridgeError(
                    f"a board cannot send an event; use `hums-pf maintain {reading.event}`"
                )
            message = reading_message(reading, args.channel)
            if args.units_as_channels:
                message = reading_message(reading, _channel_number(reading))._replace(unit=None)
            if fields:
                board.print_line(message, fields)
            elif (outcome := board.deliver(message)) > Outcome.REPEAT and not first_refused:
                first_refused = f"line {reading.line}: {_REFUSALS[outcome]}"
        except BridgeError as error:
            raise InputError(f"{args.log}, line {reading.line}: {error}") from None
    if fields:
        board.port.drain()
        print(f"{rows:,} rows sent as text, which is not acknowledged")
        return
    recorded = board.outcomes[Outcome.RECORDED]
    repeats = board.outcomes[Outcome.REPEAT]
    injected = ", ".join(f"{count} {kind}" for kind, count in sorted(board.faults.injected.items()))
    print(
        f"{rows:,} rows: {recorded:,} recorded, {repeats:,} already there; "
        f"{board.retransmissions:,} retransmissions" + (f"; faults: {injected}" if injected else "")
    )
    if first_refused:
        raise InputError(
            f"{args.log}, {first_refused} by the service, which set aside "
            f"{rows - recorded - repeats:,} of {rows:,} rows; `hums-pf state refused` says why"
        )


def _channel_number(reading: Reading) -> int:
    if not (reading.unit and reading.unit.isdecimal() and int(reading.unit) <= MAX_CHANNEL):
        raise BridgeError(f"--units-as-channels needs a unit from 0 to {MAX_CHANNEL} on every row")
    return int(reading.unit)
