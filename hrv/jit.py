"""How kernels are compiled: cached on disk, and free of the interpreter lock."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np

from hrv.arrays import Floats

Record: TypeAlias = Any
"""One element of a structured array: the mutable struct that a cached kernel can hold."""

Records: TypeAlias = Any
"""A structured array."""

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile `function`, keeping the order of its arithmetic."""
    return cast("_Function", numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def summing_kernel(function: _Function) -> _Function:
    """Compile `function`, letting its sums be regrouped for vector instructions."""
    jit = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})
    return cast("_Function", jit(function))


def new_record(dtype: np.dtype[np.void]) -> Record:
    """Return a zeroed record of `dtype`."""
    return np.zeros(1, dtype)[0]


@summing_kernel
def dot(left: Floats, right: Floats) -> float:
    """Return the inner product of two short vectors, for which BLAS is slower."""
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total
