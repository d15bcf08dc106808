"""Writing a file so that a power cut leaves the old one or the new one, never a mixture."""

import contextlib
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


def give_to_owner(descriptor: int, folder: Path) -> None:
    """If root has made this file, hand it to the owner of `folder`, who must go on writing it."""
    if os.name == "posix" and os.geteuid() == 0 and (owner := folder.stat()).st_uid != 0:
        with contextlib.suppress(PermissionError):  # FAT and the like have no owners to change
            os.fchown(descriptor, owner.st_uid, owner.st_gid)


def write_atomically(
    path: str | os.PathLike[str], data: bytes | str, *, for_folder_owner: bool = False
) -> None:
    """Replace the file at `path` with `data` (text as UTF-8), durably.

    With `for_folder_owner` the file goes to its folder's owner, and no link is followed.
    """
    payload = data.encode() if isinstance(data, str) else data
    given = Path(path)
    mode = given.stat().st_mode if given.exists() else None
    if mode is not None and not stat.S_ISREG(mode) and not for_folder_owner:
        given.write_bytes(payload)  # a device or pipe must not be replaced by a file
        return
    target = given if for_folder_owner else given.resolve()
    partial = target.with_name(f".{target.name}.{os.getpid()}.partial")
    try:
        partial.unlink(missing_ok=True)
        with partial.open("xb") as file:
            if for_folder_owner:
                give_to_owner(file.fileno(), target.parent)
            file.write(payload)
            file.flush()
            os.fsync(file.fileno())
        if mode is not None:
            partial.chmod(stat.S_IMODE(mode))
        partial.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(given)) from None
    finally:
        with contextlib.suppress(OSError):  # on a read-only disk, this would hide the cause
            partial.unlink()
    sync_directory(target.parent)
