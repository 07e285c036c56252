"""How kernels are compiled, cached and called: the one place that knows numba's habits.

A `kernel` is called from Python. It calls `inline` and `helper` functions, which Python does not.
All three are compiled without numba's runtime, so they cannot allocate or return an array, and in
exchange passing arrays around, also in named tuples, costs no reference counting.
"""

import functools
import hashlib
import logging
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import binding as llvm
from numba.core import caching

F = TypeVar("F", bound=Callable[..., Any])

FLAGS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_ROOT = Path(__file__).parent.parent
_IMPORT = re.compile(r"^from (dnacomp[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)

log = logging.getLogger("dnacomp")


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
            compiled._cache = _Cache(function)
        except RuntimeError:
            _warn_uncached()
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


class _MachineCodeOnly(caching.CompileResultCacheImpl):
    """numba also keeps a function's LLVM code, for callers to inline. A kernel has no such caller, and
    reading that code back would take most of the time of loading it."""

    def reduce(self, compiled: Any) -> Any:
        (name, kind, (machine_code, _)), *rest = super().reduce(compiled)
        entries = compiled.fndesc.llvm_func_name, compiled.fndesc.llvm_cpython_wrapper_name
        stubs = "".join(
            f'define void @"{entry}"() {{ ret void }}\n' for entry in entries
        )  # it looks for their names
        return (name, kind, (machine_code, llvm.parse_assembly(stubs).as_bitcode())), *rest


class _Cache(caching.FunctionCache):
    """numba's disk cache, made stale by a change to any module that the kernel's module imports.

    numba keeps it beside the source or, where that is read-only, in the user's cache folder.
    """

    _impl_class = _MachineCodeOnly

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        checked = "-checked" if numba.config.BOUNDSCHECK else ""
        stamp = _source_stamp(Path(function.__code__.co_filename))
        self._cache_file = caching.IndexDataCacheFile(
            self._cache_path, self._impl.filename_base + checked, stamp
        )
        # numba compares the stamp only after it unpickles the index, which may name classes now gone.
        self._cache_file._version = (numba.__version__, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba would first import all of its compiler, which finished machine code does not need.
        with self._guard_against_spurious_io_errors():
            if (loaded := self._load_overload(signature, context)) is not None:
                return loaded
        _announce_compiling()
        return None

    def save_overload(self, signature: Any, data: Any) -> None:
        try:
            super().save_overload(signature, data)
        except OSError:
            _warn_uncached()


@functools.cache
def _announce_compiling() -> None:
    log.info("compiling for this machine, which happens once and can take a minute")


@functools.cache
def _warn_uncached() -> None:
    log.warning(
        "cannot keep compiled code, so each run compiles again: set NUMBA_CACHE_DIR to a writable folder"
    )


@functools.cache
def _source_stamp(source: Path) -> str:
    seen = {source}
    pending = [source]
    while pending:
        fresh = _read_source(pending.pop())[1] - seen
        seen |= fresh
        pending += fresh
    return hashlib.sha256(b"".join(sorted(_read_source(path)[0] for path in seen))).hexdigest()


@functools.cache
def _read_source(source: Path) -> tuple[bytes, frozenset[Path]]:
    """A module's digest, and the dnacomp modules that it imports."""
    text = source.read_text("utf-8")
    imported = set()
    for module, names in _IMPORT.findall(text):
        path = _ROOT.joinpath(*module.split("."))
        if path.is_dir():
            imported |= {path / f"{name}.py" for name in ["__init__", *re.findall(r"\w+", names)]}
        else:
            imported.add(path.with_suffix(".py"))
    return hashlib.sha256(text.encode()).digest(), frozenset(path for path in imported if path.is_file())
