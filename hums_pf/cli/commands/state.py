"""Inspect, export or renew the service's state folder.

status, log, calib, refused and export only read. adopt and replace need the service stopped. They
and salvage retire the old record and keep it, for `--record N` to read.
"""

import argparse
import sys
from pathlib import Path
from typing import Any

from firmware_bridge.messages import MAX_CHANNEL
from hums_pf.cli.shared.options import add_format_option, whole_number
from hums_pf.cli.shared.output import write_rows
from hums_pf.cli.shared.output_path import check_output
from hums_pf.cli.shared.part_options import (
    add_part_options,
    chosen_parts,
    clock_text,
    in_use,
    say,
    the_one_part,
)
from hums_pf.cli.shared.state_log import log_rows
from hums_pf.errors import InputError, printable
from hums_pf.onboard.state.access import locked, maintained, owned
from hums_pf.onboard.state.condition import condition_names, trust_word
from hums_pf.onboard.state.export import export_state
from hums_pf.onboard.state.folder import NoManifestError, StateFolder
from hums_pf.onboard.state.reader import Part, State, read_state, view
from hums_pf.onboard.state.refusals import REFUSAL_KEYS, count_dropped, read_refusals
from hums_pf.support.display import counted
from hums_pf.support.storage import write_atomically

EXAMPLE = """
hums-pf state status --state state
hums-pf state log --state state > flight.csv
hums-pf state calib --state state -o revised.toml
hums-pf state export --state state -o /media/card/state
hums-pf state adopt --state state --calib better.toml
hums-pf state replace --state state --channel 0
"""
_LATEST = ("cycle", "damage", "rul", "rul_lo", "rul_hi", "p_fail_soon", "flags")
_REFUSED_TABLE = ("time", "channel", "cycle", "features", "load", "gauge", "reason")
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
    action(_export, "-o copy").add_argument(
        "-o", "--output", required=True, type=Path, metavar="OUT", help="a new or empty folder"
    )
    action(_salvage, changes=True).add_argument(
        "--place",
        action="append",
        default=[],
        type=_record_and_place,
        metavar="RECORD=CHANNEL[:UNIT]",
        help="where a record belongs, if that was lost with the manifest; repeat for each",
    )


def run(args: argparse.Namespace) -> int:
    args.action(args)
    return 0


def _status(args: argparse.Namespace) -> None:
    """each part's current status, with latency and link counters"""
    state = read_state(args.state)
    parts = state.all_parts if args.all else chosen_parts(state, args)
    any_units = any(part.record.unit is not None for part in parts)
    rows = [_status_row(state, part, any_units) for part in parts]
    if any_units and args.format == "table":  # a table takes its widths from the first row
        rows[0]["unit"] = rows[0]["unit"].ljust(max(len(row["unit"]) for row in rows))
    write_rows(
        rows, args.format, (*_STATUS_TABLE, "worst_ms", "overruns", "trust", "conditions", "flags")
    )
    if args.format == "table":
        counters = ", ".join(f"{name} {count:,}" for name, count in state.counters.items() if count)
        print(f"service: {printable(state.trouble or 'running') if state.running else 'stopped'}")
        print(f"link: {counters or 'nothing received'}; slowest sync {state.worst_sync_ms:g} ms")


def _status_row(state: State, part: Part, any_units: bool) -> dict[str, Any]:
    record = part.record
    latest = part.latest
    estimate = part.estimate or {}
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
        "conditions": [] if record.retired else condition_names(part.conditions),
        "trust": trust_word(estimate) if estimate else "",
        "inspect_in": estimate.get("inspect_in"),
        "set_aside": 0 if record.retired else len(part.set_aside),
        "offset": record.offset,
    }


def _log(args: argparse.Namespace) -> None:
    """the recorded readings, as a log for replay"""
    parts = chosen_parts(read_state(args.state), args)
    if len({(part.record.channel, part.record.unit is None) for part in parts}) > 1:
        raise InputError("these parts do not fit in one log; choose --channel, --unit or --record")
    write_rows(log_rows(parts), "csv")


def _calib(args: argparse.Namespace) -> None:
    """the calibration, with h as the gauge readings have revised it"""
    from hums_pf.onboard.state.renewal import revised_calibration

    if args.output:
        check_output(args.output, args.state)
    text = revised_calibration(the_one_part(read_state(args.state), args)).text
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
        record = the_one_part(state, args).record
        channel = record.channel
        unit = record.unit
    rows = (
        {**REFUSAL_KEYS.to_stored(refusal), "time": clock_text(refusal.time)}
        for refusal in read_refusals(args.state)
        if channel in (None, refusal.channel) and unit in (None, refusal.unit)
    )
    write_rows(rows, args.format, _REFUSED_TABLE)
    if dropped := count_dropped(args.state):
        say(f"{counted(dropped, 'older reading')} had to be dropped to keep the file bounded")


def _adopt(args: argparse.Namespace) -> None:
    """recompute a channel's history from its journal, with a new calibration"""
    from hums_pf.calibration import load_calibration
    from hums_pf.onboard.state.recovery import checked_setup
    from hums_pf.onboard.state.renewal import adopt

    calibration = load_calibration(args.calib)
    with owned(args.state) as folder:
        parts = chosen_parts(view(folder), args)
        if len({part.record.channel for part in parts}) != 1:
            raise InputError("say which channel adopts the calibration, with --channel N")
        if args.unit is not None or args.record is not None:
            raise InputError("the units on a channel share its calibration; give only --channel")
        for part in parts:
            seed = part.record.seed if args.seed is None else args.seed
            count = adopt(part, checked_setup(calibration, seed, args.particles)).readings
            say(f"{part.name}: replayed {count:,} readings; kept record {part.record.number}")


def _replace(args: argparse.Namespace) -> None:
    """the part was replaced: retire its record, so that the next start begins a new one"""
    with owned(args.state) as folder:
        part = in_use(the_one_part(view(folder), args))
        folder.enter(None, part.record, why="part replaced")
        say(f"{part.name} will start afresh; kept record {part.record.number}")


def _export(args: argparse.Namespace) -> None:
    """a consistent copy of the whole folder, even while the service runs"""
    if (args.channel, args.unit, args.record) != (None, None, None):
        raise InputError("export copies the whole folder; for one part use `hums-pf state log`")
    say(f"copied {counted(export_state(args.state, args.output), 'record')} to {args.output}")


def _salvage(args: argparse.Namespace) -> None:
    """rebuild a damaged manifest, and go on from the intact readings of any damaged journal"""
    from hums_pf.onboard.state.renewal import is_damaged, salvage

    _salvage_manifest(args)
    channels = {part.record.channel for part in chosen_parts(read_state(args.state), args)}
    failures = []
    with maintained(args.state, channels) as folder:
        for part in map(in_use, chosen_parts(view(folder), args)):
            if part.record.channel not in channels:
                continue  # it has only just appeared
            if not is_damaged(part):
                say(f"{part.name}: nothing to salvage; the service can start on it")
                continue
            try:
                done, lost = salvage(part)
            except InputError as error:
                failures.append(str(error))
                continue
            kept = done.readings - done.taken_in
            say(
                f"{part.name}: salvaged {kept:,} readings of {max(part.acknowledged, kept):,}; "
                f"{lost:,} damaged lines left out; took in {done.taken_in:,} set aside since; "
                f"kept record {part.record.number}"
            )
    if failures:
        raise InputError("; ".join(failures))


def _salvage_manifest(args: argparse.Namespace) -> None:
    from hums_pf.onboard.state.manifest_salvage import rebuild_manifest

    try:
        if StateFolder(args.state).used_spare_manifest:
            say("rebuilding the manifest from its spare copy")
    except NoManifestError:
        with locked(args.state):
            records = rebuild_manifest(args.state, dict(args.place))
        say("rebuilt the manifest from what was left; check that each part is in its place:")
        for record in records:
            say(f"  record {record.number}: {record.retired or record.name}")
    else:
        if args.place:
            raise InputError("--place is for a lost manifest; use `hums-pf maintain move`")


def _record_and_place(text: str) -> tuple[int, tuple[int, str | None]]:
    number, _, place = text.partition("=")
    channel, _, unit = place.partition(":")
    return whole_number(1, 10**9)(number), (whole_number(0, MAX_CHANNEL)(channel), unit or None)
