"""Checksummed lines, of which every file in a state folder is made: `<crc32> <json>`.

JSON prints floats exactly and has no byte order, so a folder moves between processors as it is.
"""

import contextlib
import json
import os
import zlib
from pathlib import Path
from typing import Any

from hums_pf.support.formats import check_format

FORMAT = 1

to_json = json.JSONEncoder(separators=(",", ":")).encode


def seal(value: object) -> bytes:
    text = to_json(value).encode()
    return b"%08x %s\n" % (zlib.crc32(text), text)


def is_intact(line: bytes) -> bool:
    return len(line) > 10 and line[-1:] == b"\n" and line[:9] == b"%08x " % zlib.crc32(line[9:-1])


def unseal(line: bytes) -> Any:
    """The value, or None if the line is damaged or incomplete."""
    try:
        return json.loads(line[9:]) if is_intact(line) else None
    except ValueError:
        return None


def unseal_header(line: bytes, path: Path) -> dict[str, Any] | None:
    """As `unseal`, for the line that carries a file's format version."""
    header = unseal(line)
    if not isinstance(header, dict) or not isinstance(header.get("format"), int):
        return None
    check_format(header["format"], FORMAT, path)
    return header


class AppendFile:
    """A file that grows by whole, durable lines. Anything after `end` is cut off on opening."""

    def __init__(self, path: Path, end: int) -> None:
        self.path = path
        self.end = end
        self._descriptor = os.open(path, os.O_WRONLY)
        if os.fstat(self._descriptor).st_size > end:
            os.ftruncate(self._descriptor, end)
        # A killed process may have left a line unsynced, and it is about to count as recorded.
        os.fsync(self._descriptor)

    def append(self, line: bytes) -> None:
        """After an OSError nothing has been added, and the call may be repeated."""
        try:
            written = 0
            while written < len(line):
                written += os.pwrite(self._descriptor, line[written:], self.end + written)
            os.fsync(self._descriptor)
        except OSError as error:
            # After a failed sync the kernel may drop the pages, so they must be written anew.
            with contextlib.suppress(OSError):
                os.ftruncate(self._descriptor, self.end)
            raise OSError(error.errno, error.strerror, str(self.path)) from None
        self.end += len(line)

    def close(self) -> None:
        os.close(self._descriptor)
