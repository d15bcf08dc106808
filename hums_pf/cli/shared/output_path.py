"""The check of a file that a command is about to write."""

import os
from pathlib import Path

from hums_pf.errors import InputError

_PAGES = (".html", ".htm")


def check_output(
    output: str | os.PathLike[str], *inputs: str | os.PathLike[str] | None, option: str = "-o"
) -> None:
    """Refuse, before the long work, a path that cannot be written or would destroy an input.

    An input that is a folder is a state folder, in which only a page may be put.
    """
    path = Path(output)
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{option} {path}: name a file in a folder that exists")
    for given in map(Path, filter(None, inputs)):
        if given.is_dir():
            target = path.resolve()
            if target.is_relative_to(given.resolve()) and target.suffix not in _PAGES:
                raise InputError(f"{option} {path} is inside the state folder; write it elsewhere")
        elif path.is_file() and given.is_file() and path.samefile(given):
            raise InputError(
                f"{option} {path} would overwrite the input {given}; choose another name"
            )
