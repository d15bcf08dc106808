"""Records inside zip and gzip files. A member of a zip has the path `records.zip/folder/1.csv`."""

import gzip
import lzma
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

from hums_pf.errors import InputError

_MAX_UNPACKED_BYTES = 4 << 30
_CHUNK_BYTES = 1 << 20
# RuntimeError is a password, and NotImplementedError an unknown compression.
_DAMAGED = (
    zipfile.BadZipFile,
    gzip.BadGzipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    RuntimeError,
)


def is_zip(path: Path) -> bool:
    """By its name: a workbook is a zip file too."""
    return path.suffix.lower() == ".zip" and path.is_file()


def members(archive: Path) -> list[Path]:
    """The files in a zip, less what macOS adds."""
    with _opened(archive), zipfile.ZipFile(archive) as opened:
        return list(_entries(archive, opened))


def is_packed(path: Path) -> bool:
    return path.suffix.lower() == ".gz" or any(map(is_zip, path.parents))


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """A temporary copy of a gzip file's content or of a zip's member, with its own extension."""
    archive = next(filter(is_zip, path.parents), None)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "record" + (path if archive else path.with_suffix("")).suffix[:16])
        with _opened(archive or path), ExitStack() as stack:
            source: IO[bytes] | gzip.GzipFile
            if archive:
                opened = stack.enter_context(zipfile.ZipFile(archive))
                entry = _entries(archive, opened).get(path)
                if entry is None:
                    raise InputError(f"{path}: not in the archive")
                source = stack.enter_context(opened.open(entry))
            else:
                source = stack.enter_context(gzip.GzipFile(path))
            target = stack.enter_context(copy.open("wb"))
            while chunk := source.read(_CHUNK_BYTES):
                target.write(chunk)
                if target.tell() > _MAX_UNPACKED_BYTES:
                    raise InputError(f"{path}: unpacks to over {_MAX_UNPACKED_BYTES >> 30} GiB")
        yield copy


def _entries(archive: Path, opened: zipfile.ZipFile) -> dict[Path, zipfile.ZipInfo]:
    entries = {}
    for entry in opened.infolist():
        parts = PurePosixPath(entry.filename.replace("\\", "/").lstrip("/")).parts
        if parts and not entry.is_dir() and not any(p.startswith((".", "__MACOSX")) for p in parts):
            entries[archive.joinpath(*parts)] = entry
    return entries


@contextmanager
def _opened(archive: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (*_DAMAGED, ValueError) as error:
        raise InputError(f"{archive}: cannot be unpacked: {error}") from None
    except OSError as error:
        raise InputError(f"{archive}: cannot be read: {error.strerror or error}") from None
