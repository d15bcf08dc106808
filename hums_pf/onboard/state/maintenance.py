"""The actions of `hums-pf maintain`. The caller has the folder from `access.maintained`.

What happens now is appended to the journal. What changes the past makes a new record.
"""

import contextlib
import itertools
import math
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from firmware_bridge.messages import Condition
from hums_pf.errors import InputError
from hums_pf.onboard.state.checkpoint import write_checkpoint
from hums_pf.onboard.state.entry import Action, Entry, Values, entry_line
from hums_pf.onboard.state.folder import StateFolder
from hums_pf.onboard.state.journal import damaged
from hums_pf.onboard.state.journal_writer import JournalWriter
from hums_pf.onboard.state.reader import Part, view
from hums_pf.onboard.state.record import PartRecord, part_name
from hums_pf.onboard.state.recovery import observe, recover, with_estimate
from hums_pf.onboard.state.refusals import read_refusals
from hums_pf.onboard.state.rewrite import Rewritten, outdated, rewrite, successor
from hums_pf.onboard.state.rising_run import CONVINCING_RUN, RisingRun

_CYCLE_TOLERANCE = 1e-7  # tables print eight digits


def enter_by_hand(
    part: Part, kind: str, gauge: float | None, cycle: float | None, note: str
) -> Rewritten:
    """Record a gauge reading or an event at `cycle`, or at the part's latest."""
    _require_whole(part)
    latest = part.latest
    if cycle is None:
        cycle = _present_cycle(part)
    elif latest and math.isclose(cycle, latest.reading.cycle, rel_tol=_CYCLE_TOLERANCE):
        cycle = latest.reading.cycle
    elif latest and cycle > latest.reading.cycle:
        raise InputError(
            f"{part.name} has only reached cycle {latest.reading.cycle:.12g}, and the board's "
            f"readings up to {cycle:.12g} would then be refused; leave --cycle out, or wait"
        )
    action = _action(kind, cycle, "" if gauge is None else f"read {gauge:.12g}", note)
    order = latest.order if latest else part.record.first_order
    entry = Entry(order, action.time, 0.0, 0, 0, Values(cycle, None, None, gauge), {}, None, action)
    if latest is None or cycle == latest.reading.cycle:
        return _append(part, entry)
    return _supersede(part, part.record, _inserted(part.entries(), entry), [], kind)


def void(part: Part, cycle: float, only: str | None, note: str) -> Rewritten | None:
    """Take out what was read at `cycle`; with `only`, just its "gauge" or its "event".

    Returns None if that has been done already.
    """
    _require_whole(part)
    cycle = _nearest([entry.reading.cycle for entry in part.entries()], cycle)
    found = [each for each in part.entries() if _is_voided(each, cycle, only)]
    if not found:
        voids = (action.cycle for action in part.corrections() if action.kind == "void")
        if any(math.isclose(cycle, each, rel_tol=_CYCLE_TOLERANCE) for each in voids):
            return None
        raise InputError(
            f"{part.name} has no {only or 'reading'} at cycle {cycle:.12g}; "
            "`hums-pf state log` lists what it has"
        )
    voided = tuple(entry.reading for entry in found if entry.action is None)
    detail = "; ".join(_described(entry, only) for entry in found)
    action = _action("void", cycle, detail, note)._replace(voided=voided)
    kept_cycles = (each.reading.cycle for each in _without(part.entries(), cycle, only))
    end = max(kept_cycles, default=-math.inf)
    waiting = _set_aside(part, part.record.offset)
    if waiting and waiting[0].reading.cycle < end:
        waiting = []  # they were not refused because of this reading
    entries = _without(part.entries(), cycle, only)
    return _supersede(part, part.record, entries, [action], "void", waiting)


def rebase_counter(
    part: Part, offset: float, since: float | None, allow_overlap: bool, note: str
) -> Rewritten:
    """Add `offset` to the board's cycles from now on, and to those that were set aside.

    With `since`, the readings recorded from that cycle on were the new board's too.
    """
    _require_whole(part)
    waiting = _set_aside(part, offset)
    end = part.latest.reading.cycle if part.latest else -math.inf
    entries = part.entries()
    if since is not None:
        entries = _shifted(entries, since, offset - part.record.offset)
    elif waiting and waiting[0].reading.cycle <= end and not allow_overlap:
        first = waiting[0].reading.cycle - offset
        raise InputError(
            f"{part.name} had reached cycle {end:.12g}, and the board began again at "
            f"{first:.12g}; --offset must be above {end - first:.12g} to take all its readings in"
        )
    cycle = waiting[0].reading.cycle if waiting else end if part.latest else offset
    action = _action("counter", cycle, f"offset {offset:.12g}", note)
    record = replace(part.record, offset=offset)
    return _supersede(part, record, entries, [action], "counter", waiting)


def move(
    part: Part, target: StateFolder, channel: int, unit: str | None, offset: float, note: str
) -> Rewritten:
    """Go on as `unit` on `channel` of `target`, with any readings that it has already had there."""
    _require_whole(part)
    source = part.folder
    there = view(target).active
    name = part_name(channel, unit)
    namesakes = [each for each in there if each.record.place == (channel, unit)]
    if part.latest is None:
        raise InputError(f"{part.name} has no readings, so there is nothing to move")
    if target is source and part.record in (each.record for each in namesakes):
        raise InputError(f"{name} is there already; give --to-channel, --to-state or --to-unit")
    later = [entry for each in namesakes for entry in _arrivals_after(part, each, offset)]
    orders = [each.latest.order for each in there if each.latest]
    newest = max([0, *orders, *(refusal.order or 0 for refusal in read_refusals(target.path))])
    place = name if target is source else f"{name} in {target.path}"
    origin = part.name if target is source else f"{part.name} in {source.path}"
    action = _action("move", part.latest.reading.cycle, f"from {origin} to {place}", note)
    setup = source.setup_of(part.record)
    record = replace(
        successor(part.record, setup),
        channel=channel,
        unit=unit,
        offset=offset,
        first_order=newest,
        moved=True,
    )
    # It counts as the last heard on its new channel, so that its alert shows there at once.
    entries = itertools.chain(part.entries(), map(outdated, later))
    renumbered = (entry._replace(order=newest + 1) for entry in entries)
    done = rewrite(target, record, setup, renumbered, [*part.corrections(), action])
    why = f"moved to {place}"
    replaced = [each.record for each in namesakes]
    if target is source:
        target.enter(done.record, *replaced, part.record, why=why)
    else:  # in this order, a power cut leaves the part in both folders and never in neither
        target.enter(done.record, *replaced, why=f"superseded by {origin}")
        source.enter(None, part.record, why=why)
    return done._replace(taken_in=len(later))


def _arrivals_after(part: Part, namesake: Part, offset: float) -> list[Entry]:
    """What the part's namesake in its new place has recorded, beginning from the prior."""
    own = {(entry.time, entry.reading.cycle) for entry in part.entries()}
    others = (each for each in namesake.entries() if (each.time, each.reading.cycle) not in own)
    later = list(_shifted(others, -math.inf, offset - namesake.record.offset))
    if later and namesake.record.unit is None:
        raise InputError(
            f"{namesake.name} in {namesake.folder.path} has another part's record; move that one "
            "away, or retire it with `hums-pf state replace`"
        )
    end = part.latest.reading.cycle if part.latest else -math.inf
    if later and later[0].reading.cycle <= end:
        first = later[0].reading.cycle - offset
        raise InputError(
            f"{part.name} had reached cycle {end:.12g}, and its readings in the new place begin "
            f"at {first:.12g}; give an --offset above {end - first:.12g} to add to them"
        )
    return later


def _action(kind: str, cycle: float, detail: str, note: str) -> Action:
    return Action(kind, round(time.time(), 3), cycle, detail, note)


def _require_whole(part: Part) -> None:
    if Condition.DAMAGED in part.conditions:
        raise damaged(part.folder.file(part.record, "journal"), "the record is damaged")


def _present_cycle(part: Part) -> float:
    if part.latest is None:
        raise InputError(f"{part.name} has no readings yet; say at which cycle with --cycle")
    if RisingRun.of(refusal.cycle for refusal in part.set_aside).is_convincing:
        raise InputError(
            f"the latest readings of {part.name} were refused, so its present cycle is not known; "
            "run `hums-pf maintain counter` or `void` first, or give --cycle"
        )
    return part.latest.reading.cycle


def _append(part: Part, entry: Entry) -> Rewritten:
    folder = part.folder
    record = part.record
    found = recover(folder, record, folder.setup_of(record), part.acknowledged)
    observe(found.monitor, entry)
    entry = with_estimate(entry, found.monitor)
    line = entry_line(entry, found.fields)
    journal = JournalWriter(folder.file(record, "journal"), found.tail)
    try:
        journal.append([line])
    finally:
        journal.close()
    found.progress.advance(entry, line, record.deadline_ms)
    checkpoint = folder.file(record, "checkpoint")
    with contextlib.suppress(OSError):  # the action is recorded, and must not be reported as failed
        write_checkpoint(checkpoint, record.identity, found.progress, found.monitor.snapshot())
    return Rewritten(record, found.progress.readings, 0, entry)


def _supersede(
    part: Part,
    record: PartRecord,
    entries: Iterable[Entry],
    actions: Sequence[Action],
    kind: str,
    set_aside: Iterable[Entry] = (),
) -> Rewritten:
    folder = part.folder
    setup = folder.setup_of(part.record)
    corrections = [*part.corrections(), *actions]
    done = rewrite(folder, successor(record, setup), setup, entries, corrections, set_aside)
    folder.enter(done.record, part.record, why=f"superseded by maintenance: {kind}")
    return done


def _set_aside(part: Part, offset: float) -> list[Entry]:
    """The part's refused readings, less any strays that came before the first steady run."""
    entries = [entry for refusal in part.set_aside if (entry := refusal.as_entry(offset))]
    entries = [entry for entry in entries if math.isfinite(entry.reading.cycle)]
    run = RisingRun()
    start = 0
    for position, entry in enumerate(entries):
        if run.count and entry.reading.cycle < run.last:
            start = position
        run.add(entry.reading.cycle)
        if run.count == CONVINCING_RUN:
            break
    # Format 1 stored no order, and these must not be offered a second time.
    order = part.latest.order + 1 if part.latest else 0
    return [entry._replace(order=entry.order or order) for entry in entries[start:]]


def _inserted(entries: Iterable[Entry], new: Entry) -> Iterator[Entry]:
    """`new` after every entry up to its cycle, of which there is a later one."""
    before = None
    rest = iter(entries)
    for entry in rest:
        if before and math.isclose(
            before.reading.cycle, new.reading.cycle, rel_tol=_CYCLE_TOLERANCE
        ):
            new = new._replace(reading=new.reading._replace(cycle=before.reading.cycle))
        if entry.reading.cycle > new.reading.cycle:
            # A load applies since the row before, so it covers a row put in between too.
            is_between = before is not None and before.reading.cycle < new.reading.cycle
            reading = new.reading._replace(load=entry.reading.load if is_between else None)
            yield new._replace(order=before.order if before else 0, reading=reading)
            yield entry
            break
        before = entry
        yield entry
    yield from rest


def _nearest(cycles: Sequence[float], wanted: float) -> float:
    """The recorded cycle that `wanted` is a rounding of, or else `wanted`."""
    nearest = min(cycles, key=lambda cycle: abs(cycle - wanted), default=wanted)
    return nearest if math.isclose(nearest, wanted, rel_tol=_CYCLE_TOLERANCE) else wanted


def _is_voided(entry: Entry, cycle: float, only: str | None) -> bool:
    if entry.reading.cycle != cycle:
        return False
    if only == "gauge":
        return entry.reading.gauge is not None
    return (entry.event is not None) == (only == "event")


def _without(entries: Iterable[Entry], cycle: float, only: str | None) -> Iterator[Entry]:
    has_changed = False
    for entry in entries:
        if not _is_voided(entry, cycle, only):
            yield outdated(entry) if has_changed else entry
            continue
        has_changed = True
        if only == "gauge" and not entry.reading.is_gauge_alone():
            yield outdated(entry._replace(reading=entry.reading._replace(gauge=None)))


def _described(entry: Entry, only: str | None) -> str:
    reading = entry.reading
    values = {"feature": None if only else reading.feature, "gauge": reading.gauge}
    listed = ", ".join(f"{name} {value}" for name, value in values.items() if value is not None)
    return entry.event or listed or "no value"


def _shifted(entries: Iterable[Entry], since: float, shift: float) -> Iterator[Entry]:
    for entry in entries:
        if entry.reading.cycle < since or not shift:
            yield entry
        else:
            cycle = entry.reading.cycle + shift
            action = entry.action and entry.action._replace(cycle=cycle)
            reading = entry.reading._replace(cycle=cycle)
            yield outdated(entry._replace(reading=reading, action=action))
