"""The on-board service: readings from serial ports, estimates back to them and into a journal.

Every reading is on disk before it is acknowledged and is applied exactly once, whenever the power
fails. A port may be absent at the start, and may come and go. SIGTERM or Ctrl-C stops it.
"""

import argparse
import gc
import signal
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from firmware_bridge.link import DEFAULT_LINE_TIMEOUT, HostLink, settle_all
from firmware_bridge.messages import MAX_CHANNEL
from hums_pf.calibration import load_calibration
from hums_pf.cli.shared.line_options import (
    add_line_options,
    bridge_errors_as_input_errors,
    text_fields,
)
from hums_pf.cli.shared.options import add_monitor_options, number_within, whole_number
from hums_pf.cli.shared.run_file import LEAST, WHOLE_NUMBERS, Port, read_run_file
from hums_pf.errors import InputError
from hums_pf.onboard import host
from hums_pf.onboard.display.console import Console
from hums_pf.onboard.lines import Line
from hums_pf.onboard.service import TICK_SECONDS, Options, Service
from hums_pf.onboard.state.access import serving
from hums_pf.onboard.state.record import Setup
from hums_pf.onboard.state.recovery import checked_setup
from hums_pf.onboard.status_socket import StatusSocket

EXAMPLE = """
hums-pf run --port /dev/ttyAMA0 --calib uh60-carrier-plate --state /var/lib/hums-pf
hums-pf run --port /dev/ttyAMA0 --channel 0=plate.toml --channel 1=bearing.toml --state state
hums-pf run --config /etc/hums-pf.toml
"""
_COLLECT_SECONDS = 1.0
# The longest that work on another thread, such as rewriting a record, may keep the loop waiting.
_THREAD_SWITCH_SECONDS = 0.001


def configure(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--port", metavar="P", help="a device or a pyserial URL")
    source.add_argument(
        "--config", type=Path, metavar="FILE", help="a TOML file with ports, channels and options"
    )
    parser.add_argument("--state", type=Path, metavar="DIR", help="created if it does not exist")
    add_monitor_options(parser, required=False)
    parser.add_argument(
        "--channel",
        action="append",
        default=[],
        type=_channel_and_calibration,
        metavar="N=C",
        help="channel N's calibration; repeat for each. --calib C is short for --channel 0=C",
    )
    status = parser.add_argument_group("status")
    for name, unit, meaning in (
        ("stale_after", "SECONDS", "silence after which an ok is shown as stale"),
        ("heartbeat", "SECONDS", "time between reports, to a board that asks and on the socket"),
        ("min_free_mb", "MB", "warn when less is free on the state folder's disk"),
    ):
        status.add_argument(
            f"--{name.replace('_', '-')}",
            type=number_within(LEAST[name]),
            metavar=unit,
            help=f"{meaning} (default: {Options._field_defaults[name]:g})",
        )
    status.add_argument(
        "--status-socket", metavar="PATH", help="publish the status on this local socket"
    )
    line = add_line_options(parser)
    line.add_argument(
        "--no-dtr", dest="dtr", action="store_false", help="leave DTR alone: it resets many boards"
    )
    line.add_argument(
        "--require-checksum", action="store_true", help="reject text lines that have no checksum"
    )
    line.add_argument(
        "--line-timeout",
        type=number_within(LEAST["line_timeout"]),
        default=DEFAULT_LINE_TIMEOUT,
        metavar="SECONDS",
        help=f"silence that ends half a text line (default: {DEFAULT_LINE_TIMEOUT:g})",
    )
    group = parser.add_argument_group("real time (the service says so and goes on if refused)")
    group.add_argument(
        "--cpu", type=whole_number(*WHOLE_NUMBERS["cpu"]), metavar="N", help="pin to this core"
    )
    group.add_argument(
        "--lock-memory", action="store_true", default=None, help="never be paged out"
    )
    group.add_argument(
        "--realtime",
        type=whole_number(*WHOLE_NUMBERS["realtime"]),
        metavar="PRIORITY",
        help="run under SCHED_FIFO",
    )
    parser.set_defaults(seed=None, default_of=parser.get_default)


def _channel_and_calibration(text: str) -> tuple[int, str]:
    number, _, name = text.partition("=")
    if not name:
        raise argparse.ArgumentTypeError("expected a number and a calibration, as in 1=plate.toml")
    return whole_number(0, MAX_CHANNEL)(number), name


def _ports(args: argparse.Namespace) -> list[Port]:
    """A file's other options go into `args`, unless the command line has set them."""
    if args.config is None:
        given = [(0, args.calib)] * bool(args.calib) + args.channel
        if not given:
            raise InputError("no calibration: give --calib C, or --channel N=C for each channel")
        if len(dict(given)) < len(given):
            raise InputError(
                "a channel is given two calibrations (--calib is channel 0's); keep one"
            )
        return [Port(args, {}, dict(given))]
    options, ports = read_run_file(args.config)
    for name in ("calib", "channel", *vars(ports[0].options)):
        if getattr(args, name) != args.default_of(name):
            flag = "no-dtr" if name == "dtr" else name.replace("_", "-")
            raise InputError(f"--{flag} belongs to one port; set it in {args.config}")
    for name, value in options.items():
        if getattr(args, name) is None:
            setattr(args, name, value)
    return ports


def _setups(ports: Sequence[Port], args: argparse.Namespace) -> dict[int, Setup]:
    names = {number: name for port in ports for number, name in port.calibrations.items()}
    by_name = {
        name: checked_setup(load_calibration(name), args.seed or 0, args.particles)
        for name in dict.fromkeys(names.values())
    }
    return {number: by_name[name] for number, name in names.items()}


def _link(port: Port, setups: Mapping[int, Setup]) -> HostLink:
    options = port.options
    calibrations = (setups[number].calibration for number in port.calibrations)
    feature_count, *others = {len(each.feature_columns) for each in calibrations}
    if others and options.protocol == "text":
        raise InputError(
            "text lines all have the same fields, but these calibrations take different numbers "
            "of features; use frames, or one port for each"
        )
    if options.require_checksum and options.protocol != "text":
        raise InputError("--require-checksum is for text lines; frames always have one")
    return HostLink(
        options.port,
        options.baud,
        text_fields(options, feature_count),
        dtr=options.dtr,
        require_checksum=options.require_checksum,
        line_timeout=options.line_timeout,
    )


def run(args: argparse.Namespace) -> int:
    stop_requests: list[int] = []
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda received, _: stop_requests.append(received))
    console = Console(sys.stderr)
    supervisor = host.Supervisor()
    ports = _ports(args)
    if args.state is None:
        raise InputError("no state folder: give --state DIR" + ", or state" * bool(args.config))
    setups = _setups(ports, args)
    given = {name: getattr(args, name) for name in Options._fields}
    options = Options(**{name: value for name, value in given.items() if value is not None})

    def keep_waiting() -> bool:
        console.warn("lock", f"waiting for another hums-pf to finish with {args.state}")
        return not stop_requests

    with bridge_errors_as_input_errors(), ExitStack() as stack:
        if args.cpu is not None:  # before any thread is started, so that all inherit it
            console.say(host.pin_to_core(args.cpu))
        lines = [
            Line(stack.enter_context(closing(_link(port, setups))), port.channels) for port in ports
        ]
        tenancy = stack.enter_context(serving(args.state, keep_waiting))
        socket = None
        if args.status_socket:
            socket = stack.enter_context(closing(StatusSocket(args.status_socket)))
        service = Service(tenancy, lines, setups, console, options, socket)
        _report_margins(service, console)
        _prepare_process(args, console)
        links = [line.link for line in lines]
        settle_all(links)
        console.say(
            f"ready after {host.seconds_since_launch():.2f} s, "
            f"{host.resident_megabytes():.0f} MB resident"
        )
        supervisor.notify("READY=1")
        _serve(service, links, console, supervisor, stop_requests)
        supervisor.notify("STOPPING=1")
        service.finish()
        service.close()
        console.show(())
        console.say("stopped")
    return 0


def _prepare_process(args: argparse.Namespace, console: Console) -> None:
    # The loop makes no reference cycles, so counting references frees all that it allocates.
    gc.collect()
    gc.freeze()
    gc.disable()
    sys.setswitchinterval(_THREAD_SWITCH_SECONDS)
    if args.lock_memory:
        console.say(host.lock_memory())
    if args.realtime:
        console.say(host.ask_real_time(args.realtime))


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
    links: Sequence[HostLink],
    console: Console,
    supervisor: host.Supervisor,
    stop_requests: list[int],
) -> None:
    trouble = None
    redraw_at = 0.0
    collect_at = 0.0
    while not stop_requests:
        service.step()
        supervisor.keep_alive()
        if service.status.trouble != trouble:
            trouble = service.status.trouble
            supervisor.notify(f"STATUS={trouble or 'monitoring'}")
        if console.is_live and time.monotonic() >= redraw_at:
            redraw_at = time.monotonic() + TICK_SECONDS
            console.show(service.panel(console.height()))
        if trouble and time.monotonic() >= collect_at and not any(link.backlog for link in links):
            collect_at = time.monotonic() + _COLLECT_SECONDS
            gc.collect()  # failed attempts on a port or a file may leave cycles
