"""How kernels are compiled and called.

A `kernel` is called from Python. It calls `inline` and `helper` functions, which Python does not.
All three are compiled without numba's runtime, so they cannot allocate or return an array, and in
exchange passing arrays around, also in named tuples, costs no reference counting.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from dnacomp.kernel_cache import KernelCache, warn_uncached

F = TypeVar("F", bound=Callable[..., Any])

FLAGS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def inline(function: F) -> F:
    """Compile a small function into each kernel that calls it."""
    return cast(F, _callee(function, forceinline=True))


def helper(function: F) -> F:
    """Compile a larger function that kernels call."""
    return cast(F, _callee(function))


def kernel(function: F) -> F:
    """Compile a function for Python to call, with positional arguments, and cache it on disk."""

    @functools.cache
    def dispatcher() -> Any:
        compiled = numba.njit(**FLAGS)(function)
        try:
            compiled._cache = KernelCache(function)
        except RuntimeError:
            warn_uncached()
        return compiled

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        return dispatcher()(*map(_writable, args))

    return cast(F, call)


def _callee(function: Callable[..., Any], **flags: bool) -> Any:
    """numba would compile it again for each constant that it is called with. LLVM folds those anyway."""
    compiled = numba.njit(no_cpython_wrapper=True, **flags, **FLAGS)(function)
    template = compiled.get_call_template
    compiled.get_call_template = lambda args, named: template(tuple(map(numba.types.unliteral, args)), named)
    return compiled


def _writable(value: Any) -> Any:
    """Drop the read-only mark, for which numba would compile every kernel a second time.

    Ray and `bytes` hand out such arrays. No kernel writes to its input.
    """
    if type(value) is np.ndarray:
        return value if value.flags.writeable else np.asarray(_Unlocked(value))
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(_writable, value))
    return value


class _Unlocked:
    def __init__(self, array: np.ndarray[Any, Any]) -> None:
        self.owner = array
        interface = array.__array_interface__
        self.__array_interface__ = {**interface, "data": (interface["data"][0], False)}
