"""Writing a file so that a power cut leaves the old one or the new one, never a mixture."""

import os
import stat
from pathlib import Path


def sync_directory(directory: Path) -> None:
    """Make a new name in `directory` durable; syncing the file alone does not."""
    if os.name != "posix":
        return
    descriptor = os.open(directory, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def write_atomically(path: str | os.PathLike[str], data: bytes | str) -> None:
    """Replace the file at `path` with `data` (text as UTF-8), durably."""
    payload = data.encode() if isinstance(data, str) else data
    given = Path(path)
    mode = given.stat().st_mode if given.exists() else None
    if mode is not None and not stat.S_ISREG(mode):
        given.write_bytes(payload)  # a device or pipe must not be replaced by a file
        return
    target = given.resolve()
    partial = target.with_name(f".{target.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            file.write(payload)
            file.flush()
            os.fsync(file.fileno())
        if mode is not None:
            partial.chmod(stat.S_IMODE(mode))
        partial.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(given)) from None
    finally:
        partial.unlink(missing_ok=True)
    sync_directory(target.parent)
