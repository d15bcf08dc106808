"""Recomputing a record: under a new calibration, or from what is left of a damaged journal."""

from collections.abc import Iterator
from dataclasses import replace

from firmware_bridge.messages import Condition
from hums_pf.calibration import Calibration
from hums_pf.errors import InputError
from hums_pf.onboard.state.entry import Entry
from hums_pf.onboard.state.journal import surviving_entries
from hums_pf.onboard.state.reader import Part
from hums_pf.onboard.state.record import Setup
from hums_pf.onboard.state.recovery import recover
from hums_pf.onboard.state.refusals import read_refusals, set_aside_since
from hums_pf.onboard.state.rewrite import Rewritten, outdated, rewrite, successor


def revised_calibration(part: Part) -> Calibration:
    """The part's calibration with h as its gauge readings have left it."""
    setup = part.folder.setup_of(part.record)
    found = recover(part.folder, part.record, setup, part.acknowledged)
    return found.monitor.revised_calibration()


def adopt(part: Part, setup: Setup) -> Rewritten:
    """Recompute the part's whole history under `setup`."""
    record = replace(successor(part.record, setup), moved=False)
    done = rewrite(part.folder, record, setup, map(outdated, part.entries()), part.corrections())
    why = f"superseded by calibration {setup.calibration.name}"
    part.folder.enter(done.record, part.record, why=why)
    return done


def is_damaged(part: Part) -> bool:
    try:
        for _ in part.entries():
            pass
        recover(part.folder, part.record, part.folder.setup_of(part.record), part.acknowledged)
    except InputError:
        return True
    return Condition.DAMAGED in part.conditions


def salvage(part: Part) -> tuple[Rewritten, int]:
    """Go on from the intact lines, and from the readings set aside since. Counts the lines lost."""
    folder = part.folder
    path = folder.file(part.record, "journal")
    last = None
    lost = 0
    for entry in surviving_entries(path):
        last = entry or last
        lost += entry is None
    if last is None:
        raise InputError(
            f"{path}: no reading is left to salvage. Restore the folder from a copy, or knowingly "
            "start from the prior with `hums-pf state replace`"
        )

    def intact() -> Iterator[Entry]:
        has_gap = False
        for entry in surviving_entries(path):
            has_gap = has_gap or entry is None
            if entry is not None:
                yield outdated(entry) if has_gap else entry

    refusals = set_aside_since(read_refusals(folder.path), part.record, last)
    waiting = filter(None, (refusal.as_entry(part.record.offset) for refusal in refusals))
    setup = folder.setup_of(part.record)
    record = successor(part.record, setup)
    done = rewrite(folder, record, setup, intact(), part.corrections(), waiting)
    folder.enter(done.record, part.record, why="damaged")
    return done, lost
