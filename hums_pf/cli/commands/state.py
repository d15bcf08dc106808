"""Inspect, export or renew the service's state folder.

status, log, calib and refused only read. adopt, replace and salvage need the service stopped; each
retires the old record and keeps it, for `--record N` to read.
"""

import argparse
import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hums_pf.cli.commands.history import add_part_options, clock_text
from hums_pf.cli.shared.options import add_format_option, whole_number
from hums_pf.cli.shared.output import write_rows
from hums_pf.cli.shared.output_path import check_output
from hums_pf.errors import InputError, printable
from hums_pf.onboard.state.folder import owned
from hums_pf.onboard.state.reader import Part, State, merged_entries, read_state
from hums_pf.onboard.state.refusals import read_refusals
from hums_pf.onboard.state.status import withdraw_status
from hums_pf.support.storage import write_atomically

EXAMPLE = """
hums-pf state status --state state
hums-pf state log --state state > flight.csv
hums-pf state calib --state state -o revised.toml
hums-pf state adopt --state state --calib better.toml
hums-pf state replace --state state --channel 0
"""
_LATEST = ("cycle", "damage", "rul", "rul_lo", "rul_hi", "p_fail_soon", "flags")
_STATUS_TABLE = ("record", "channel", "status", *_LATEST[:5], "last_alert", "readings")


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(metavar="ACTION", required=True)

    def action(function: Any, example: str = "", changes: bool = False) -> argparse.ArgumentParser:
        name = function.__name__.lstrip("_")
        added = actions.add_parser(
            name,
            help=function.__doc__,
            description=function.__doc__,
            epilog=f"example: hums-pf state {name} --state state {example}",
        )
        added.set_defaults(action=function)
        add_part_options(added, retired=not changes)
        return added

    status = action(_status)
    status.add_argument("--all", action="store_true", help="list retired records too")
    add_format_option(status)
    action(_log, "> flight.csv")
    action(_calib, "-o revised.toml").add_argument(
        "-o", "--output", type=Path, metavar="OUT", help="default: standard output"
    )
    add_format_option(action(_refused))
    adopt = action(_adopt, "--calib better.toml", changes=True)
    adopt.add_argument("--calib", required=True, metavar="C", help="a shipped name, or a file")
    adopt.add_argument(
        "--seed", type=whole_number(0, 2**63 - 1), metavar="N", help="default: as recorded"
    )
    adopt.add_argument("--particles", type=int, metavar="N", help="default: the calibration's")
    action(_replace, "--channel 0", changes=True)
    action(_salvage, changes=True)


def run(args: argparse.Namespace) -> int:
    args.action(args)
    return 0


def _say(message: str) -> None:
    print(printable(message), file=sys.stderr)


def _chosen(state: State, args: argparse.Namespace) -> list[Part]:
    return state.select(args.channel, args.unit, args.record)


def _the_one(state: State, args: argparse.Namespace) -> Part:
    parts = _chosen(state, args)
    if len(parts) != 1:
        raise InputError(
            f"{args.state} has {len(parts)} such parts; choose one with --channel, --unit or "
            "--record (`hums-pf state status` lists them)"
        )
    return parts[0]


def _in_use(part: Part) -> Part:
    if part.record.retired:
        raise InputError(f"record {part.record.number} is retired ({part.record.retired})")
    return part


def _status(args: argparse.Namespace) -> None:
    """each part's current status, with latency and link counters"""
    state = read_state(args.state)
    parts = state.all_parts if args.all else _chosen(state, args)
    any_units = any(part.record.unit is not None for part in parts)
    rows = [_status_row(state, part, any_units) for part in parts]
    if any_units and args.format == "table":  # a table takes its widths from the first row
        rows[0]["unit"] = rows[0]["unit"].ljust(max(len(row["unit"]) for row in rows))
    write_rows(rows, args.format, (*_STATUS_TABLE, "worst_ms", "overruns", "flags"))
    if args.format == "table":
        counters = ", ".join(f"{name} {count:,}" for name, count in state.counters.items() if count)
        print(f"service: {printable(state.trouble or 'running') if state.running else 'stopped'}")
        print(f"link: {counters or 'nothing received'}; slowest sync {state.worst_sync_ms:g} ms")


def _status_row(state: State, part: Part, any_units: bool) -> dict[str, Any]:
    record = part.record
    latest = part.latest
    estimate = latest.estimate if latest else {}
    return {
        **({"unit": record.unit or ""} if any_units else {}),
        "record": record.number,
        "channel": record.channel,
        "status": part.status,
        **{name: estimate.get(name) for name in _LATEST},
        "last_alert": estimate.get("alert", ""),
        "time": clock_text(latest.time) if latest else None,
        "readings": part.progress.readings,
        "worst_ms": part.progress.worst_ms,
        "overruns": part.progress.overruns,
        "deadline_ms": record.deadline_ms,
        "calibration": record.calibration_name,
        "checksum": record.checksum,
        "seed": record.seed,
        "particles": record.particles,
        "retired": record.retired,
        "running": state.running,
        "trouble": state.trouble,
        "worst_sync_ms": state.worst_sync_ms,
        **state.counters,
    }


def _log(args: argparse.Namespace) -> None:
    """the recorded readings, as a log for replay"""
    parts = _chosen(read_state(args.state), args)
    if len({(part.record.channel, part.record.unit is None) for part in parts}) > 1:
        raise InputError("these parts do not fit in one log; choose --channel, --unit or --record")
    write_rows(_log_rows(parts), "csv")


def _log_rows(parts: list[Part]) -> Iterator[dict[str, Any]]:
    columns = parts[0].calibration.feature_columns if parts else ()
    for labels, entry in merged_entries(parts):
        cycle, feature, load, gauge = entry.reading
        features = feature if isinstance(feature, tuple) else (feature,) * len(columns)
        if not all(value is None or math.isnan(value) for value in features):
            features = tuple(None if value != value else value for value in features)
        yield {
            **labels,
            "cycle": cycle,
            **{name: _cell(value) for name, value in zip(columns, features, strict=True)},
            "load": None if load != load else _cell(load),
            "gauge": None if gauge != gauge else _cell(gauge),
        }


def _cell(value: float | None) -> float | str | None:
    """A log reads NaN as absent, which the Monitor would not flag; infinity is as unusable."""
    if value is None or math.isfinite(value):
        return value
    return "inf"


def _calib(args: argparse.Namespace) -> None:
    """the calibration, with h as the gauge readings have revised it"""
    from hums_pf.onboard.state.maintenance import revised_calibration

    if args.output:
        check_output(args.output, args.state)
    text = revised_calibration(_the_one(read_state(args.state), args)).text
    if args.output:
        write_atomically(args.output, text)
    else:
        sys.stdout.write(text)


def _refused(args: argparse.Namespace) -> None:
    """the readings that were set aside, and why"""
    state = read_state(args.state)
    channel = args.channel
    unit = args.unit
    if args.record is not None:
        record = _the_one(state, args).record
        channel = record.channel
        unit = record.unit
    rows = (
        {**row, "time": clock_text(row["time"])}
        for row in read_refusals(args.state)
        if channel in (None, row["channel"]) and unit in (None, row["unit"])
    )
    write_rows(rows, args.format)


def _adopt(args: argparse.Namespace) -> None:
    """recompute a channel's history from its journal, with a new calibration"""
    from hums_pf.calibration import load_calibration
    from hums_pf.onboard.state.maintenance import adopt
    from hums_pf.onboard.state.recovery import checked_setup

    calibration = load_calibration(args.calib)
    with owned(args.state) as folder:
        withdraw_status(args.state)
        parts = _chosen(read_state(args.state), args)
        if len({part.record.channel for part in parts}) != 1:
            raise InputError("say which channel adopts the calibration, with --channel N")
        if args.unit is not None or args.record is not None:
            raise InputError("the units on a channel share its calibration; give only --channel")
        for part in parts:
            seed = part.record.seed if args.seed is None else args.seed
            count = adopt(folder, part, checked_setup(calibration, seed, args.particles))
            _say(f"{part.name}: replayed {count:,} readings; kept record {part.record.number}")


def _replace(args: argparse.Namespace) -> None:
    """the part was replaced: retire its record, so that the next start begins a new one"""
    with owned(args.state) as folder:
        withdraw_status(args.state)
        part = _in_use(_the_one(read_state(args.state), args))
        folder.enter(None, part.record, "part replaced")
        _say(f"{part.name} will start afresh; kept record {part.record.number}")


def _salvage(args: argparse.Namespace) -> None:
    """check the journals, and go on from the intact readings of any that is damaged"""
    from hums_pf.onboard.state.maintenance import is_damaged, salvage

    with owned(args.state) as folder:
        withdraw_status(args.state)
        for part in map(_in_use, _chosen(read_state(args.state), args)):
            if not is_damaged(part):
                _say(f"{part.name}: nothing to salvage; the service can start on it")
                continue
            kept, lost = salvage(folder, part)
            _say(
                f"{part.name}: salvaged {kept:,} readings of {max(part.acknowledged, kept):,}; "
                f"{lost:,} damaged lines left out; kept record {part.record.number}"
            )
