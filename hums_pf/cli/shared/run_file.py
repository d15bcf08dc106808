"""The TOML file that can stand for the options of `hums-pf run`, and that allows several ports."""

from argparse import Namespace
from pathlib import Path
from typing import Any, NamedTuple

from firmware_bridge.link import DEFAULT_LINE_TIMEOUT
from firmware_bridge.messages import MAX_CHANNEL
from firmware_bridge.port import DEFAULT_BAUD
from hums_pf.calibration import shipped_names
from hums_pf.calibration.settings import MAX_PARTICLES, MIN_PARTICLES
from hums_pf.cli.shared.line_options import BAUD_RANGE, PROTOCOLS
from hums_pf.config.section import Section
from hums_pf.config.toml_text import read_toml
from hums_pf.support.formats import check_format

FORMAT = 1
MAX_PORTS = 32
WHOLE_NUMBERS = {
    "seed": (0, 2**63 - 1),
    "particles": (MIN_PARTICLES, MAX_PARTICLES),
    "cpu": (0, 4095),
    "realtime": (1, 99),
}
LEAST = {"stale_after": 0.1, "heartbeat": 0.25, "min_free_mb": 0.0, "line_timeout": 0.05}


class Port(NamedTuple):
    """`options` has the attributes that the command line gives for its one port."""

    options: Namespace
    channels: dict[int, int]  # the folder's numbers, by those on the wire
    calibrations: dict[int, str]  # by the folder's numbers


def read_run_file(path: Path) -> tuple[dict[str, Any], list[Port]]:
    """The options that the file sets, named as on the command line, and its ports."""
    root = Section(read_toml(path)[1], str(path))
    check_format(root.get("format", FORMAT), FORMAT, path)
    options: dict[str, Any] = {}
    if "state" in root:
        options["state"] = path.parent / _name(root, "state")
    if "status_socket" in root:
        address = _name(root, "status_socket")
        options["status_socket"] = address if address[:1] == "@" else str(path.parent / address)
    if "lock_memory" in root:
        options["lock_memory"] = root.flag("lock_memory")
    for key, (least, most) in WHOLE_NUMBERS.items():
        if key in root:
            options[key] = root.integer(key, at_least=least, at_most=most)
    for key in ("stale_after", "heartbeat", "min_free_mb"):
        if key in root:
            options[key] = root.number(key, at_least=LEAST[key], at_most=1e9)
    ports: list[Port] = []
    for table in root.sections("port", at_most=MAX_PORTS):
        ports.append(_read_port(table, path.parent, ports))
    root.finish()
    return options, ports


def _name(table: Section, key: str) -> str:
    """An empty path would mean the file's own folder."""
    return table.text(key).strip() or table.fail(key, "is empty; fill it in")


def _read_port(table: Section, folder: Path, earlier: list[Port]) -> Port:
    device = _name(table, "device")
    name = device if "://" in device else str(folder / device)
    if any(name == port.options.port for port in earlier):
        table.fail("device", f"{device} is given twice; list its channels under one [[port]]")
    options = Namespace(
        port=name,
        baud=table.integer("baud", DEFAULT_BAUD, at_least=BAUD_RANGE[0], at_most=BAUD_RANGE[1]),
        protocol=table.choice("protocol", PROTOCOLS, PROTOCOLS[0]),
        fields=",".join(table.texts("fields")) if "fields" in table else None,
        dtr=table.flag("dtr", True),
        require_checksum=table.flag("require_checksum", False),
        line_timeout=table.number(
            "line_timeout", DEFAULT_LINE_TIMEOUT, at_least=LEAST["line_timeout"]
        ),
    )
    for key in ("fields", "require_checksum", "line_timeout"):
        if key in table and options.protocol != "text":
            table.fail(key, 'describes text lines; add protocol = "text"')
    port = Port(options, {}, {})
    for channel in table.sections("channel", at_most=MAX_CHANNEL + 1):
        number = channel.integer("number", at_least=0, at_most=MAX_CHANNEL)
        on_wire = channel.integer("on_wire", number, at_least=0, at_most=MAX_CHANNEL)
        if any(number in each.calibrations for each in (*earlier, port)):
            channel.fail(
                "number",
                f"{number} is given twice; choose another, and set on_wire to what the board sends",
            )
        if on_wire in port.channels:
            channel.fail("on_wire", f"{on_wire} is given twice on this port")
        calibration = _name(channel, "calibration")
        is_shipped = calibration in shipped_names()
        port.channels[on_wire] = number
        port.calibrations[number] = calibration if is_shipped else str(folder / calibration)
    return port
