"""Which files of a folder or a zip are records, and in what order."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

from hums_pf.errors import InputError
from hums_pf.features.recordings.archives import is_zip, members

SUFFIXES = (
    ".csv",
    ".tsv",
    ".wav",
    ".npy",
    ".mat",
    ".tdms",
    ".uff",
    ".unv",
    ".uff58",
    ".zip",
    ".gz",
)
_FALLBACK_SUFFIXES = (".txt", ".dat", ".xlsx")  # beside other records, these are usually notes


def list_records(folder: Path, ignore: Callable[[Path], bool] = lambda _: False) -> list[Path]:
    """The records in a folder or zip, with numbers in their names in order: 2 before 10."""
    if is_zip(folder):
        files = members(folder)
        if len(files) == 1:
            return files
    else:
        files = [f for f in folder.iterdir() if f.is_file() and not f.name.startswith((".", "~$"))]
    found = _records_among([file for file in files if not ignore(file)])
    if not found:
        raise InputError(
            f"{folder}: holds no records ({', '.join(SUFFIXES + _FALLBACK_SUFFIXES)}, or numbered "
            "files with no extension)"
        )
    return sorted(found, key=natural_order)


def _records_among(files: Sequence[Path]) -> list[Path]:
    by_suffix = [file for file in files if file.suffix.lower() in SUFFIXES]
    by_suffix = by_suffix or [file for file in files if file.suffix.lower() in _FALLBACK_SUFFIXES]
    # The digit tells 2004.02.12.10.32.39 and run7 from a README or a LICENSE.
    bare = [f for f in files if not f.suffix[1:2].isalpha() and re.search(r"\d", f.name)]
    return bare if len(bare) > len(by_suffix) else by_suffix


def natural_order(path: Path) -> tuple[list[str | int], str]:
    parts = re.split(r"(\d+)", str(path).casefold())
    return [int(part) if at % 2 else part for at, part in enumerate(parts)], str(path)
