"""A consistent copy of a state folder, made without stopping or delaying the service."""

import os
import shutil
import tempfile
from pathlib import Path

from hums_pf.errors import InputError
from hums_pf.onboard.state import refusals, status
from hums_pf.onboard.state.folder import StateFolder, write_manifest
from hums_pf.support.storage import sync_directory


def export_state(state: Path, target: Path) -> int:
    """Returns the number of records. `target` appears whole or not at all.

    Journals only grow, so whatever describes one is copied before it: the copy of a journal then
    holds at least what its checkpoint and the status promise.
    """
    folder = StateFolder(state)
    if state.resolve() in (target.resolve(), *target.resolve().parents):
        raise InputError(f"{target} is inside the state folder; write the copy somewhere else")
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise InputError(f"{target} exists; name a new or empty folder for the copy")
    if not target.parent.is_dir():
        raise InputError(f"{target}: the folder {target.parent} does not exist; create it")
    with tempfile.TemporaryDirectory(prefix=".hums-pf-export-", dir=target.parent) as scratch:
        copy = Path(scratch, "state")
        copy.mkdir()
        status.write_status(copy, status.status_line(status.read_status(state)))
        for record in folder.records:
            _copy_record(folder.file(record, "journal").parent, copy)
        if (state / refusals.NAME).exists():
            _copy_file(state / refusals.NAME, copy / refusals.NAME)
        write_manifest(copy, folder.records)
        copy.replace(target)
    sync_directory(target.parent)
    return len(folder.records)


def _copy_record(source: Path, state: Path) -> None:
    target = state / source.name
    target.mkdir()
    files = [path for path in source.glob("*") if not path.name.startswith(".")]
    for path in sorted(files, key=lambda path: path.name == "journal"):
        _copy_file(path, target / path.name)
    sync_directory(target)


def _copy_file(source: Path, target: Path) -> None:
    with source.open("rb") as original, target.open("wb") as copy:
        shutil.copyfileobj(original, copy)
        copy.flush()
        os.fsync(copy.fileno())
