"""Who may write a state folder: one process at a time, by a lock that ends with the process."""

import contextlib
import os
import time
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from hums_pf.errors import InputError
from hums_pf.onboard.state.control import ControlServer, borrowed_lock, in_use
from hums_pf.onboard.state.folder import MANIFESTS, StateFolder, write_manifest
from hums_pf.onboard.state.status import withdraw_status
from hums_pf.support.storage import give_to_owner, sync_directory

_RETRY_SECONDS = 0.02
_BRIEF_SECONDS = 0.2  # `is_owned` holds the lock for an instant
_MAINTENANCE_SECONDS = 600.0


class Tenancy(NamedTuple):
    """What a running service holds."""

    folder: StateFolder
    lock: int
    control: ControlServer


@contextlib.contextmanager
def serving(path: Path, keep_waiting: Callable[[], bool] = lambda: True) -> Iterator[Tenancy]:
    """The folder, made if need be, for a service. It waits for maintenance that is under way."""
    _make_if_absent(path)
    with _opened(path) as lock, contextlib.closing(ControlServer(path)) as control:
        give_up_at = time.monotonic() + _MAINTENANCE_SECONDS
        while not _lock_within(lock, _BRIEF_SECONDS):
            if time.monotonic() > give_up_at or not keep_waiting():
                raise in_use(path)
        _begin_if_empty(path)
        yield Tenancy(_taken_over(path), lock, control)


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """The lock alone. No service may be running."""
    with _opened(path) as lock:
        if not _lock_within(lock, _BRIEF_SECONDS):
            raise in_use(path)
        yield


@contextlib.contextmanager
def owned(path: Path) -> Iterator[StateFolder]:
    """The folder, for a change that needs the service stopped."""
    with locked(path):
        yield _taken_over(path)


@contextlib.contextmanager
def maintained(path: Path, channels: Collection[int]) -> Iterator[StateFolder]:
    """The folder, for a change to the records of `channels`, whether a service runs or not."""
    give_up_at = time.monotonic() + _MAINTENANCE_SECONDS
    with _opened(path) as lock:
        while not _lock_within(lock, _RETRY_SECONDS):
            with borrowed_lock(path, channels) as lent:
                if lent is not None:
                    yield StateFolder(path)
                    return
            if time.monotonic() > give_up_at:
                raise in_use(path)
        yield _taken_over(path)


def require_state_folder(path: Path, like: Path) -> None:
    """Begin an empty one at `path` unless there is one. A new one goes to the owner of `like`."""
    if not path.exists():
        _make_if_absent(path)
        with _opened(path) as descriptor:
            give_to_owner(descriptor, like)
    if not any((path / name).exists() for name in MANIFESTS):
        with locked(path):
            _begin_if_empty(path)


def is_owned(path: Path) -> bool:
    if os.name != "posix":
        return False
    with _opened(path) as lock:
        return not _try_lock(lock, exclusive=False)


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[int]:
    if not path.is_dir():
        raise InputError(f"{path} is not a folder; give the service's state folder as --state")
    descriptor = os.open(path, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _make_if_absent(path: Path) -> None:
    for folder in reversed((path, *path.parents)):
        if not folder.exists():
            folder.mkdir(exist_ok=True)
            sync_directory(folder.parent)


def _begin_if_empty(path: Path) -> None:
    if any((path / name).exists() for name in MANIFESTS) or any(path.glob("record-*")):
        return
    if (path / "status").exists() or (path / "refused").exists():
        raise InputError(
            f"{path} holds a file named status or refused, but no manifest; restore the "
            "state folder from a copy, or give an empty folder"
        )
    write_manifest(path, [])


def _taken_over(path: Path) -> StateFolder:
    folder = StateFolder(path)
    withdraw_status(path)
    with contextlib.suppress(OSError):  # a full or read-only disk must not stop the service
        for leftover in (*path.glob(".*.partial"), *path.glob("record-*/.*.partial")):
            leftover.unlink()
        write_manifest(path, folder.records)  # mends a damaged copy, and migrates an old format
    return folder


def _lock_within(descriptor: int, seconds: float) -> bool:
    give_up_at = time.monotonic() + seconds
    while not _try_lock(descriptor, exclusive=True):
        if time.monotonic() > give_up_at:
            return False
        time.sleep(_RETRY_SECONDS)
    return True


def _try_lock(descriptor: int, exclusive: bool) -> bool:
    import fcntl  # absent on Windows, where a copied folder can still be read

    try:
        fcntl.flock(descriptor, (fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH) | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
