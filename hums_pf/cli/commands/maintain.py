"""Record maintenance on a monitored part, whether the service is running or not.

Each action is journalled with its time and note, shows in the report, and is exported by
`hums-pf state log`. One that changes the past keeps the old record, for `--record N` to read.
"""

import argparse
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from firmware_bridge.messages import MAX_CHANNEL
from hums_pf.cli.shared.options import number_within, whole_number
from hums_pf.cli.shared.part_options import add_part_options, in_use, say, the_one_part
from hums_pf.errors import InputError
from hums_pf.estimate import FLAG_TRUST, FLAGS
from hums_pf.onboard.state import maintenance
from hums_pf.onboard.state.access import maintained, require_state_folder
from hums_pf.onboard.state.reader import Part, read_state, view
from hums_pf.onboard.state.rewrite import Rewritten
from hums_pf.support.display import counted, figure

EXAMPLE = """
hums-pf maintain gauge --state state --value 2.1 --note "eddy current, job card 118"
hums-pf maintain sensor --state state --channel 1
hums-pf maintain counter --state state --offset 412
hums-pf maintain void --state state --cycle 388
hums-pf maintain move --state state --unit SN-204 --to-channel 1
"""
MAX_NOTE_CHARACTERS = 500
_NUMBER = number_within(-1e30, 1e30)


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(metavar="ACTION", required=True)

    def action(
        name: str, function: Callable[[argparse.Namespace], None], summary: str, example: str
    ) -> argparse.ArgumentParser:
        added = actions.add_parser(
            name,
            help=summary,
            description=summary,
            epilog=f"example: hums-pf maintain {name} --state state {example}",
        )
        added.set_defaults(action=function, kind=name, value=None)
        add_part_options(added, retired=False)
        added.add_argument("--note", type=_note, default="", metavar="TEXT", help="kept with it")
        return added

    gauge = action("gauge", _by_hand, "enter a measurement of the true damage", "--value 2.1")
    gauge.add_argument(
        "--value", required=True, type=_NUMBER, metavar="X", help="as a log's gauge column has it"
    )
    sensor = action("sensor", _by_hand, "the sensor was replaced or recalibrated", "--note SN-31")
    repair = action("repair", _by_hand, "the damage was removed", "--note blended")
    for each in (gauge, sensor, repair):
        each.add_argument(
            "--cycle", type=_NUMBER, metavar="N", help="when (default: the latest reading's)"
        )

    counter = action("counter", _counter, "the board's cycle counter restarted", "--offset 412")
    counter.add_argument(
        "--offset",
        required=True,
        type=_NUMBER,
        metavar="N",
        help="added to the board's cycles since its restart, in place of any earlier offset",
    )
    counter.add_argument(
        "--since",
        type=_NUMBER,
        metavar="CYCLE",
        help="readings recorded from this cycle on came after the restart too",
    )
    counter.add_argument(
        "--allow-overlap",
        action="store_true",
        help="leave aside the refused readings that this offset does not lift above the record",
    )

    void = action("void", _void, "take a wrong reading out of the history", "--cycle 388")
    void.add_argument("--cycle", required=True, type=_NUMBER, metavar="N", help="as history has it")
    void.add_argument(
        "--only", choices=("gauge", "event"), help="default: every reading at that cycle"
    )

    move = action("move", _move, "the part is now somewhere else", "--to-channel 1")
    move.add_argument(
        "--to-channel", type=whole_number(0, MAX_CHANNEL), metavar="N", help="default: the same"
    )
    move.add_argument("--to-state", type=Path, metavar="DIR", help="default: the same folder")
    move.add_argument(
        "--to-unit",
        metavar="NAME",
        help="its name on the board there; '' for none (default: the same)",
    )
    move.add_argument(
        "--offset",
        type=_NUMBER,
        metavar="N",
        help="added to the board's cycles there (default: as before, or 0 in another folder)",
    )


def _note(text: str) -> str:
    if len(text) > MAX_NOTE_CHARACTERS:
        raise argparse.ArgumentTypeError(f"a note has {MAX_NOTE_CHARACTERS} characters at most")
    return text.encode(errors="replace").decode()  # bytes that were not text cannot be printed


def run(args: argparse.Namespace) -> int:
    args.action(args)
    return 0


def _chosen(args: argparse.Namespace) -> Part:
    return in_use(the_one_part(read_state(args.state), args))


def _again(part: Part, parts: list[Part]) -> Part:
    """The same part, as it is now that the folder is ours."""
    for each in parts:
        if each.record.place == part.record.place:
            return each
    raise InputError(f"{part.name} has just been moved or replaced; nothing was done")


@contextmanager
def _maintained_part(args: argparse.Namespace) -> Iterator[Part]:
    part = _chosen(args)
    with maintained(args.state, [part.record.channel]) as folder:
        yield _again(part, view(folder).active)


def _by_hand(args: argparse.Namespace) -> None:
    with _maintained_part(args) as part:
        done = maintenance.enter_by_hand(part, args.kind, args.value, args.cycle, args.note)
    _report(part, done, f"recorded the {args.kind}")


def _counter(args: argparse.Namespace) -> None:
    with _maintained_part(args) as part:
        done = maintenance.rebase_counter(
            part, args.offset, args.since, args.allow_overlap, args.note
        )
    _report(part, done, f"{args.offset:.12g} is now added to the board's cycles")


def _void(args: argparse.Namespace) -> None:
    with _maintained_part(args) as part:
        done = maintenance.void(part, args.cycle, args.only, args.note)
    if done is None:
        say(f"{part.name}: cycle {args.cycle:.12g} has been voided already")
    else:
        _report(part, done, f"voided cycle {args.cycle:.12g}")


def _move(args: argparse.Namespace) -> None:
    part = _chosen(args)
    record = part.record
    channel = record.channel if args.to_channel is None else args.to_channel
    unit = record.unit if args.to_unit is None else args.to_unit or None
    source = args.state.resolve()
    target = (args.to_state or args.state).resolve()
    require_state_folder(target, like=source)
    offset = record.offset if target == source else 0.0
    channels = {source: {record.channel}}
    channels.setdefault(target, set()).add(channel)
    with ExitStack() as stack:
        # In one order, so that two moves in opposite directions cannot wait for each other.
        folders = {
            path: stack.enter_context(maintained(path, channels[path])) for path in sorted(channels)
        }
        part = _again(part, view(folders[source]).active)
        offset = offset if args.offset is None else args.offset
        done = maintenance.move(part, folders[target], channel, unit, offset, args.note)
    _report(part, done, f"moved to record {done.record.number} of {target}, as {done.record.name}")


def _report(part: Part, done: Rewritten, what: str) -> None:
    remarks = [what]
    if done.taken_in:
        remarks.append(f"took in {counted(done.taken_in, 'reading')}")
    if done.record != part.record:
        if left := len(part.set_aside) - done.taken_in:
            remarks += [f"left {counted(left, 'refused reading')} aside"] * (left > 0)
        remarks.append(f"kept record {part.record.number}")
    say(f"{part.name}: {'; '.join(remarks)}")
    if done.last:
        row = done.last.estimate
        life, low, high = (figure(row[name], 3) for name in ("rul", "rul_lo", "rul_hi"))
        say(f"at cycle {row['cycle']:.12g}: {row['alert']}, RUL {life} ({low} to {high})")
        for flag in row["flags"]:
            if FLAG_TRUST.get(flag, "good") != "good":
                say(f"{FLAG_TRUST[flag]}: {FLAGS[flag]}")
