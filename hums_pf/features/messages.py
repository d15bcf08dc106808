"""Saying which channel, shaft or bearing an error is about."""

from collections.abc import Iterator
from contextlib import contextmanager

from hums_pf.errors import InputError


@contextmanager
def about(subject: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}" if subject else str(error)) from None
