"""The state folder: a manifest, and one record for each part that is or was monitored.

    manifest          which records exist, and which are in use; replaced atomically
    record-0001/      calibration.toml, journal, checkpoint
    refused, status   see refusals.py and status.py

Records are never moved or deleted. A new one counts only once the manifest names it, so a power
cut leaves every change either done or not begun.
"""

import os
import secrets
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from hums_pf.errors import InputError
from hums_pf.onboard.key_map import KeyMap
from hums_pf.onboard.state.checksummed import FORMAT, seal, unseal_header
from hums_pf.onboard.state.journal import header_line
from hums_pf.support.storage import sync_directory, write_atomically

if TYPE_CHECKING:
    from hums_pf.calibration import Calibration

_LOCK_ATTEMPTS = 10
_RECORD_KEYS = KeyMap(
    number="number",
    channel="channel",
    unit="unit",
    calibration_name="calibration_name",
    checksum="checksum",
    seed="seed",
    particles="particles",
    deadline_ms="deadline_ms",
    identity="identity",
    retired="retired",
)


class Setup(NamedTuple):
    """All that the estimates depend on, besides the readings."""

    calibration: "Calibration"
    seed: int
    particles: int


@dataclass(frozen=True)
class PartRecord:
    number: int
    channel: int
    unit: str | None
    calibration_name: str
    checksum: str
    seed: int
    particles: int
    deadline_ms: float
    identity: str
    retired: str | None = None  # why, if it is no longer in use

    @property
    def name(self) -> str:
        return part_name(self.channel, self.unit)


def part_name(channel: int, unit: str | None) -> str:
    if unit is None:
        return f"channel {channel}"
    return f"unit {unit}" + (f" on channel {channel}" if channel else "")


class StateFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._manifest = path / "manifest"
        if not self._manifest.is_file():
            if any(path.glob("record-*")):
                raise InputError(f"{self._manifest} is missing; restore it from a copy")
            raise InputError(f"{path} is not a state folder; give the --state of `hums-pf run`")
        manifest = unseal_header(self._manifest.read_bytes(), self._manifest)
        if manifest is None:
            raise InputError(f"{self._manifest} is damaged; restore it from a copy")
        self.records = [
            PartRecord(**_RECORD_KEYS.to_arguments(each)) for each in manifest["records"]
        ]

    @property
    def active(self) -> list[PartRecord]:
        return [record for record in self.records if record.retired is None]

    def file(self, record: PartRecord, name: str) -> Path:
        return self._record_folder(record.number) / name

    def setup_of(self, record: PartRecord) -> Setup:
        from hums_pf.calibration import parse_calibration  # slow, and `history` can do without

        path = self.file(record, "calibration.toml")
        try:
            calibration = parse_calibration(path.read_text(encoding="utf-8"), str(path))
        except (OSError, ValueError):
            calibration = None
        if calibration is None or calibration.checksum != record.checksum:
            raise InputError(
                f"{path} is no longer the calibration {record.calibration_name!r} that "
                f"{record.name} was recorded with; copy that file back"
            )
        return Setup(calibration, record.seed, record.particles)

    def prepare(
        self, channel: int, unit: str | None, setup: Setup, fields: Sequence[str]
    ) -> PartRecord:
        """Lay out an empty record. It does not count until `enter` is called."""
        number = max((record.number for record in self.records), default=0) + 1
        while _holds_readings(self._record_folder(number) / "journal"):
            number += 1  # left by an interrupted change, and not ours to overwrite
        calibration = setup.calibration
        record = PartRecord(
            number,
            channel,
            unit,
            calibration.name,
            calibration.checksum,
            setup.seed,
            setup.particles,
            calibration.deadline_ms,
            secrets.token_hex(8),
        )
        self._record_folder(number).mkdir(exist_ok=True)
        write_atomically(self.file(record, "calibration.toml"), calibration.text)
        write_atomically(self.file(record, "journal"), header_line(fields))
        sync_directory(self.path)
        return record

    def enter(self, new: PartRecord | None, old: PartRecord | None = None, why: str = "") -> None:
        """Put `new` into use and retire `old`, in one step."""
        records = [replace(each, retired=why) if each == old else each for each in self.records]
        if new is not None:
            records.append(new)
        _write_manifest(self._manifest, records)
        self.records = records

    def _record_folder(self, number: int) -> Path:
        return self.path / f"record-{number:04d}"


def _holds_readings(journal: Path) -> bool:
    if not journal.exists():
        return False
    with journal.open("rb") as file:
        file.readline()
        return bool(file.read(1))


def _write_manifest(path: Path, records: list[PartRecord]) -> None:
    stored = [_RECORD_KEYS.to_stored(each) for each in records]
    write_atomically(path, seal({"format": FORMAT, "records": stored}))


@contextmanager
def owned(path: Path, create: bool = False) -> Iterator[StateFolder]:
    """The folder, locked against any other writer. The lock ends with the process, however."""
    if not path.is_dir() and (path.exists() or not create):
        raise InputError(f"{path} is not a folder; give the service's state folder as --state")
    if not path.exists():
        made = [folder for folder in (path, *path.parents) if not folder.exists()]
        path.mkdir(parents=True, exist_ok=True)
        for new in made:
            sync_directory(new.parent)
    descriptor = os.open(path, os.O_RDONLY)
    try:
        for _ in range(_LOCK_ATTEMPTS):  # `is_owned` holds the lock for an instant
            if _try_lock(descriptor, exclusive=True):
                break
            time.sleep(0.02)
        else:
            raise InputError(
                f"the state folder {path} is in use by another hums-pf; stop that one first"
            )
        if create and not (path / "manifest").exists() and not any(path.glob("record-*")):
            if (path / "status").exists() or (path / "refused").exists():
                raise InputError(
                    f"{path} holds a file named status or refused, but no manifest; restore the "
                    "state folder from a copy, or give an empty folder"
                )
            _write_manifest(path / "manifest", [])
        folder = StateFolder(path)
        for leftover in (*path.glob(".manifest.*.partial"), *path.glob("record-*/.*.partial")):
            leftover.unlink()
        yield folder
    finally:
        os.close(descriptor)


def is_owned(path: Path) -> bool:
    if os.name != "posix":
        return False
    descriptor = os.open(path, os.O_RDONLY)
    try:
        return not _try_lock(descriptor, exclusive=False)
    finally:
        os.close(descriptor)


def _try_lock(descriptor: int, exclusive: bool) -> bool:
    import fcntl  # absent on Windows, where a copied folder can still be read

    try:
        fcntl.flock(descriptor, (fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH) | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
