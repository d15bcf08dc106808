"""Rebuilding a manifest of which no whole copy is left, from its remains and from the records."""

import contextlib
import json
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from hums_pf.calibration import Calibration, load_calibration
from hums_pf.errors import InputError
from hums_pf.onboard.state.checkpoint import read_checkpoint
from hums_pf.onboard.state.files import replace_file
from hums_pf.onboard.state.folder import MANIFESTS, write_manifest
from hums_pf.onboard.state.journal import surviving_entries
from hums_pf.onboard.state.record import RECORD_KEYS, PartRecord, Place, Setup, new_record

_RECORD_START = re.compile(r'\{"number":')
_SEED_AND_PARTICLES = re.compile(rb'"seed":(\d+),"particles":(\d+)')  # in a snapshot's header


def rebuild_manifest(state: Path, places: Mapping[int, Place]) -> list[PartRecord]:
    """`places` says, by record number, where a record belongs if the remains do not.

    The caller holds the folder's lock. The damaged files are kept.
    """
    remains = {name: (state / name).read_bytes() for name in MANIFESTS if (state / name).is_file()}
    legible = [record for data in remains.values() for record in _legible_records(data)]
    folders = {int(path.name[7:]): path for path in sorted(state.glob("record-[0-9]*[0-9]"))}
    with_readings = [n for n, path in folders.items() if any(surviving_entries(path / "journal"))]
    records = []
    unplaced = []
    for number, path in folders.items():
        try:
            found = _from_its_files(number, path)
        except InputError:
            if number in with_readings:
                raise
            continue  # laid out by a change that was interrupted
        remembered = next((each for each in legible if _agree(each, found, path)), None)
        if number in places:
            channel, unit = places[number]
            records.append(replace(remembered or found, channel=channel, unit=unit, retired=None))
        elif remembered:
            records.append(remembered)
        elif list(folders) == [number]:
            records.append(found)
        else:
            unplaced += [found] * (number in with_readings)
            records.append(replace(found, retired="its place was lost with the manifest"))
    if unplaced and not places:
        listed = ", ".join(f"{each.number} ({each.calibration_name})" for each in unplaced)
        raise InputError(
            f"{state}: the manifest no longer says where these records belong: {listed}. Give "
            "--place RECORD=CHANNEL or --place RECORD=CHANNEL:UNIT for each that is in use"
        )
    for name, data in remains.items():
        replace_file(state / f"damaged-{name}", data)
    records = _one_in_each_place(records)
    write_manifest(state, records)
    return records


def _legible_records(manifest: bytes) -> list[PartRecord]:
    text = manifest.decode("ascii", errors="replace")
    records = []
    for start in _RECORD_START.finditer(text):
        with contextlib.suppress(ValueError, TypeError):
            stored, _ = json.JSONDecoder().raw_decode(text, start.start())
            arguments = RECORD_KEYS.to_arguments(stored)
            if len(arguments) == len(stored):  # or a key has been spoiled
                records.append(PartRecord(**arguments))
    return records


def _from_its_files(number: int, path: Path) -> PartRecord:
    """On channel 0. Without a checkpoint, the seed and the particle count are the defaults."""
    calibration: Calibration = load_calibration(path / "calibration.toml")
    record = replace(
        new_record(0, None, Setup(calibration, 0, calibration.particles)), number=number
    )
    checkpoint = read_checkpoint(path / "checkpoint", None)
    if checkpoint and (found := _SEED_AND_PARTICLES.search(checkpoint.snapshot)):
        seed, particles = map(int, found.groups())
        record = replace(record, identity=checkpoint.identity, seed=seed, particles=particles)
    return record


def _agree(remembered: PartRecord, found: PartRecord, path: Path) -> bool:
    """The remains have no checksum, so they count only where the record's files bear them out."""
    names = ["number", "calibration_name", "checksum", "deadline_ms"]
    if read_checkpoint(path / "checkpoint", None):
        names += ["identity", "seed", "particles"]
    return all(getattr(remembered, name) == getattr(found, name) for name in names)


def _one_in_each_place(records: list[PartRecord]) -> list[PartRecord]:
    newest = {each.place: each for each in records if not each.retired}
    return [
        each
        if each.retired or newest[each.place] is each
        else replace(each, retired="a later record has its place")
        for each in records
    ]
