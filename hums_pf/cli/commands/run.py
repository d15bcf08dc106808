"""The on-board service: readings from a serial port, estimates back to it and into a journal.

Every reading is on disk before it is acknowledged and is applied exactly once, whenever the power
fails. The port may be absent at the start, and may come and go. SIGTERM or Ctrl-C stops it.
"""

import argparse
import gc
import signal
import sys
import time
from contextlib import closing
from pathlib import Path

from firmware_bridge.link import HostLink
from firmware_bridge.messages import MAX_CHANNEL
from hums_pf.calibration import load_calibration
from hums_pf.cli.shared.line_options import (
    add_line_options,
    bridge_errors_as_input_errors,
    text_fields,
)
from hums_pf.cli.shared.options import add_monitor_options, number_within, whole_number
from hums_pf.errors import InputError
from hums_pf.onboard import host
from hums_pf.onboard.display.console import Console
from hums_pf.onboard.display.panel import panel_lines
from hums_pf.onboard.service import DEFAULT_STALE_SECONDS, TICK_SECONDS, Service
from hums_pf.onboard.state.folder import Setup, owned
from hums_pf.onboard.state.recovery import checked_setup

EXAMPLE = """
hums-pf run --port /dev/ttyAMA0 --calib uh60-carrier-plate --state /var/lib/hums-pf
hums-pf run --port /dev/ttyAMA0 --channel 0=plate.toml --channel 1=bearing.toml --state state
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", required=True, metavar="P", help="a device or a pyserial URL")
    parser.add_argument(
        "--state", required=True, type=Path, metavar="DIR", help="created if it does not exist"
    )
    add_monitor_options(parser, required=False)
    parser.add_argument(
        "--channel",
        action="append",
        default=[],
        type=_channel_and_calibration,
        metavar="N=C",
        help="channel N's calibration; repeat for each. --calib C is short for --channel 0=C",
    )
    parser.add_argument(
        "--stale-after",
        type=number_within(0.1),
        default=DEFAULT_STALE_SECONDS,
        metavar="SECONDS",
        help=f"silence after which a status is stale (default: {DEFAULT_STALE_SECONDS:g})",
    )
    add_line_options(parser)
    group = parser.add_argument_group("real time (the service says so and goes on if refused)")
    group.add_argument("--cpu", type=whole_number(0, 4095), metavar="N", help="pin to this core")
    group.add_argument("--lock-memory", action="store_true", help="never be paged out")
    group.add_argument(
        "--realtime", type=whole_number(1, 99), metavar="PRIORITY", help="run under SCHED_FIFO"
    )


def _channel_and_calibration(text: str) -> tuple[int, str]:
    number, _, name = text.partition("=")
    if not name:
        raise argparse.ArgumentTypeError("expected a number and a calibration, as in 1=plate.toml")
    return whole_number(0, MAX_CHANNEL)(number), name


def _setups(args: argparse.Namespace) -> dict[int, Setup]:
    given = [(0, args.calib)] * bool(args.calib) + args.channel
    names = dict(given)
    if not given:
        raise InputError("no calibration: give --calib C, or --channel N=C for each channel")
    if len(names) < len(given):
        raise InputError("a channel is given two calibrations (--calib is channel 0's); keep one")
    by_name = {
        name: checked_setup(load_calibration(name), args.seed, args.particles)
        for name in dict.fromkeys(names.values())
    }
    return {number: by_name[name] for number, name in names.items()}


def run(args: argparse.Namespace) -> int:
    stop_requests: list[int] = []
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda received, _: stop_requests.append(received))
    console = Console(sys.stderr)
    supervisor = host.Supervisor()
    setups = _setups(args)
    feature_count, *others = {len(each.calibration.feature_columns) for each in setups.values()}
    if others and args.protocol == "text":
        raise InputError(
            "text lines all have the same fields, but these calibrations take different numbers "
            "of features; use frames, or one port for each"
        )
    with (
        bridge_errors_as_input_errors(),
        closing(HostLink(args.port, args.baud, text_fields(args, feature_count))) as link,
        owned(args.state, create=True) as folder,
    ):
        if args.cpu is not None:
            console.say(host.pin_to_core(args.cpu))
        service = Service(folder, link, setups, console, args.stale_after)
        _report_margins(service, console)
        # The loop makes no reference cycles, so counting references frees all that it allocates.
        gc.collect()
        gc.freeze()
        gc.disable()
        if args.lock_memory:
            console.say(host.lock_memory())
        if args.realtime:
            console.say(host.ask_real_time(args.realtime))
        link.poll(0)
        console.say(
            f"ready after {host.seconds_since_launch():.2f} s, "
            f"{host.resident_megabytes():.0f} MB resident"
        )
        supervisor.notify("READY=1")
        _serve(service, link, console, supervisor, stop_requests)
        supervisor.notify("STOPPING=1")
        service.finish()
        service.close()
        console.show(())
        console.say("stopped")
    return 0


def _report_margins(service: Service, console: Console) -> None:
    worst = service.parts.rehearse()
    for record, milliseconds in worst.items():
        if record.unit is None:
            margin = record.deadline_ms - milliseconds
            verdict = f"margin {margin:.1f} ms" if margin >= 0 else "MISSED; use fewer particles"
            console.say(
                f"{record.name}: {record.calibration_name}, {record.particles:,} particles; worst "
                f"case {milliseconds:.1f} ms, deadline {record.deadline_ms:g} ms, {verdict}"
            )
    together = sum(milliseconds for record, milliseconds in worst.items() if record.unit is None)
    if len(worst) > 1 and together > min(record.deadline_ms for record in worst):
        console.say(f"if every channel reports at once, the last may wait {together:.0f} ms")


def _serve(
    service: Service,
    link: HostLink,
    console: Console,
    supervisor: host.Supervisor,
    stop_requests: list[int],
) -> None:
    trouble = None
    redraw_at = 0.0
    while not stop_requests:
        service.step()
        supervisor.keep_alive()
        if service.status.trouble != trouble:
            trouble = service.status.trouble
            supervisor.notify(f"STATUS={trouble or 'monitoring'}")
        if console.is_live and time.monotonic() >= redraw_at:
            redraw_at = time.monotonic() + TICK_SECONDS
            console.show(panel_lines(service, console.height()))
        if not link.port.is_open and not link.backlog:
            gc.collect()  # pyserial's failed openings may leave cycles, and nothing is waiting
