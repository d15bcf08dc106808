"""Compiled kernels on disk, in place of Numba's own cache.

Numba's cache misses an edit to a callee in another file, raises on a truncated file, and refuses
to start when it has nowhere to write. Here each kernel is one file that is used only if its
checksum matches both its contents and everything it was compiled from; anything else is compiled
again and overwritten. The files hold machine code, so keep them as protected as the package.
"""

import functools
import hashlib
import os
import pickle
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

_HERE = Path(__file__).parent
_CHECKSUM_BYTES = 32


@dataclass
class Tally:
    """What became of the kernels that this process has needed."""

    loaded: int = 0
    saved: int = 0
    unsaved: int = 0


tally = Tally()


def cache_directories() -> list[Path]:
    """Where compiled kernels are looked for. They are saved in the first that can be written."""
    chosen = os.environ.get("HUMS_PF_CACHE") or os.environ.get("NUMBA_CACHE_DIR")
    if chosen:
        return [Path(chosen)]
    personal = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    beside_source = _HERE / "__pycache__"
    return [beside_source, personal / "hums-pf"] if personal.is_absolute() else [beside_source]


@functools.cache
def source_as_imported(file: str) -> bytes | None:
    """Read when a function is defined: by the time it is compiled, an upgrade may have come."""
    try:
        return Path(file).read_bytes()
    except OSError:
        return None


def _shared_stamp() -> bytes:
    versions = (sys.version_info[:2], numba.__version__, llvmlite.__version__, np.__version__)
    options = (numba.config.OPT, numba.config.BOUNDSCHECK, numba.config.LOOP_VECTORIZE)
    sources = b"".join(path.read_bytes() for path in sorted(_HERE.glob("*.py")))
    return hashlib.sha256(repr((versions, options)).encode() + sources).digest()


_STAMP = _shared_stamp()


def _ingredients(function: FunctionType, seen: set[FunctionType]) -> Iterator[bytes]:
    """The source of a kernel and of its callees, and the constants frozen into them."""
    file = Path(function.__code__.co_filename)
    if function in seen or file.parent == _HERE:  # those are all in the shared stamp
        return
    seen.add(function)
    source = source_as_imported(str(file))
    if source is None:
        raise FileNotFoundError(file)  # with no source to compare, nothing is cached
    yield source
    names = function.__code__.co_names
    scope = function.__globals__
    modules = [vars(scope[name]) for name in names if isinstance(scope.get(name), ModuleType)]
    for value in (space.get(name) for space in (scope, *modules) for name in names):
        if isinstance(value, int | float | np.number):
            yield repr(value).encode()
        elif hasattr(value, "py_func"):
            yield from _ingredients(value.py_func, seen)  # type: ignore[union-attr]


class KernelCache:
    """The part of Numba's cache interface that its dispatcher uses."""

    def __init__(self, function: FunctionType) -> None:
        self._function = function

    @property
    def cache_path(self) -> str:
        return str(cache_directories()[0])

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        name = self._file_name(signature, target_context.codegen())
        for directory in cache_directories():
            with suppress(OSError):
                stored = (directory / name).read_bytes()
                payload = stored[_CHECKSUM_BYTES:]
                if stored[:_CHECKSUM_BYTES] == self._checksum(name, payload):
                    tally.loaded += 1
                    return CompileResult._rebuild(target_context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:
            tally.unsaved += 1
            return
        name = self._file_name(signature, compiled.codegen)
        payload = dumps(compiled._reduce())
        for directory in cache_directories():
            with suppress(OSError):
                stored = self._checksum(name, payload) + payload
                directory.mkdir(parents=True, exist_ok=True)
                # A fixed name, so that power cuts leave no litter. Should two processes write it
                # at once, the checksum catches the mixture.
                partial = directory / f"{name}.partial"
                partial.write_bytes(stored)
                partial.replace(directory / name)
                tally.saved += 1
                return
        tally.unsaved += 1

    def flush(self) -> None:
        """Stale files are overwritten, never read, so there is nothing to flush."""

    def _file_name(self, signature: Any, codegen: Any) -> str:
        target = f"{signature} {codegen.magic_tuple()} {sys.implementation.cache_tag}"
        variant = hashlib.sha256(target.encode()).hexdigest()[:16]
        return f"{self._function.__module__}.{self._function.__name__}-{variant}.kernel"

    def _checksum(self, name: str, payload: bytes) -> bytes:
        parts = [_STAMP, name.encode(), *_ingredients(self._function, set()), payload]
        return hashlib.sha256(b"\0".join(parts)).digest()
