"""The errors a user can meet, and how their text is kept safe for a terminal."""

from collections.abc import Iterator
from contextlib import contextmanager

_GROUND_PACKAGES = {
    "scipy",
    "matplotlib",
    "threadpoolctl",
    "tqdm",
    "openpyxl",
    "h5py",
    "nptdms",
    "pyuff",
}


class HumsError(Exception):
    """Something went wrong that is not the input's fault. Commands exit with 1."""


class InputError(HumsError, ValueError):
    """A file, option or reading that cannot be used. Commands exit with 2."""


def printable(text: str) -> str:
    """`text` with control characters spelt out, so that it cannot steer a terminal."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


@contextmanager
def needs_ground_extra(what: str) -> Iterator[None]:
    """Turn a failed import of a ground-only library into advice."""
    try:
        yield
    except ModuleNotFoundError as error:
        package = (error.name or "").partition(".")[0]
        if package not in _GROUND_PACKAGES:
            raise
        raise InputError(
            f"{what} needs {package}, which is part of the ground extra: "
            'run pip install ".[ground]" in the hums-pf checkout'
        ) from None
