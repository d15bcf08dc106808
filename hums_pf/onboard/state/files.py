"""Durable files in a state folder. What root makes there is given to the folder's owner."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from hums_pf.support.storage import give_to_owner, sync_directory, write_atomically


def replace_file(path: Path, data: bytes | str) -> None:
    write_atomically(path, data, for_folder_owner=True)


def make_folder(path: Path) -> None:
    path.mkdir(exist_ok=True)
    descriptor = os.open(path, os.O_RDONLY | os.O_NOFOLLOW)
    try:
        give_to_owner(descriptor, path.parent)
    finally:
        os.close(descriptor)
    sync_directory(path.parent)


@contextlib.contextmanager
def naming(path: Path) -> Iterator[None]:
    """Calls on a descriptor raise errors that do not say which file failed."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


def write_at(descriptor: int, data: bytes, offset: int) -> None:
    written = 0
    while written < len(data):
        written += os.pwrite(descriptor, data[written:], offset + written)


class AppendFile:
    """A file that grows by whole, durable lines. Anything after `end` is cut off on opening."""

    def __init__(self, path: Path, end: int) -> None:
        self.path = path
        self.end = end
        self._descriptor = os.open(path, os.O_WRONLY)
        try:
            with naming(path):
                if os.fstat(self._descriptor).st_size > end:
                    os.ftruncate(self._descriptor, end)
                # A killed process may have left a line unsynced, which is about to count as stored.
                os.fsync(self._descriptor)
        except OSError:
            self.close()
            raise

    def append(self, lines: bytes) -> None:
        """After an OSError nothing has been added, and the call may be repeated."""
        with naming(self.path):
            try:
                write_at(self._descriptor, lines, self.end)
                os.fsync(self._descriptor)
            except OSError:
                # After a failed sync the kernel may drop the pages, so they must be written anew.
                with contextlib.suppress(OSError):
                    os.ftruncate(self._descriptor, self.end)
                raise
        self.end += len(lines)

    def close(self) -> None:
        os.close(self._descriptor)
