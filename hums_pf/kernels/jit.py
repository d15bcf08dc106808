"""The two decorators that compile a function, and the array types they take."""

from collections.abc import Callable
from typing import Any, NoReturn, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from hums_pf.errors import HumsError
from hums_pf.kernels.cache import KernelCache, source_as_imported
from hums_pf.kernels.vector_width import WideCompiler

Doubles = NDArray[np.float64]
Singles = NDArray[np.float32]
Indices = NDArray[np.uint32]
Longs = NDArray[np.int64]
# Type checkers cannot follow NumPy's scalar promotion through compiled code.
Scalar = Any

f32: Callable[[Any], Scalar] = np.float32
f64: Callable[[Any], Scalar] = np.float64
ZERO = f32(0)
HALF = f32(0.5)
ONE = f32(1)
TWO = f32(2)
# Far enough above the smallest float32 that dividing by it neither overflows nor goes subnormal.
TINY = f32(1e-30)

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Without Numba's runtime a kernel that allocates does not compile. The NumPy error model drops
# the test for a zero divisor, which would stop vectorisation.
_OPTIONS = {
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "pipeline_class": WideCompiler,
}


def _refuse_to_interpret(*_: object) -> NoReturn:
    raise HumsError(
        "hums-pf cannot run with NUMBA_DISABLE_JIT set: its kernels use processor instructions "
        "that Python cannot interpret. Unset it, or set it to 0"
    )


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, and keep the result on disk."""
    if numba.config.DISABLE_JIT:
        return cast(_Function, _refuse_to_interpret)
    source_as_imported(function.__code__.co_filename)
    dispatcher = numba.njit(**_OPTIONS)(function)
    dispatcher._cache = KernelCache(dispatcher.py_func)
    return cast(_Function, dispatcher)


def inlined(function: _Function) -> _Function:
    """Compile a function that only kernels call, into each of them."""
    source_as_imported(function.__code__.co_filename)
    compiled = numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
    return cast(_Function, compiled)
