"""Keep compiled kernels on disk: beside the source or, where that is read-only, in the user's cache folder.

This is numba's cache with three changes. An entry goes stale when any module that its kernel's module
imports does. Processes that compile at once cannot mix up entries. And loading one is quicker.
"""

import contextlib
import functools
import hashlib
import logging
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding as llvm
from numba.core import caching

_ROOT = Path(__file__).parent.parent
_IMPORT = re.compile(r"^from (dnacomp[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)

log = logging.getLogger("dnacomp")


class _MachineCodeOnly(caching.CompileResultCacheImpl):
    """numba also keeps a function's LLVM code, for callers to inline. A kernel has no such caller, and
    reading that code back would take most of the time of loading it. Only its entries' names are needed."""

    def reduce(self, compiled: Any) -> Any:
        (name, kind, (machine_code, _)), *rest = super().reduce(compiled)
        entries = compiled.fndesc.llvm_func_name, compiled.fndesc.llvm_cpython_wrapper_name
        stubs = "".join(f'define void @"{entry}"() {{ ret void }}\n' for entry in entries)
        return (name, kind, (machine_code, llvm.parse_assembly(stubs).as_bitcode())), *rest


class _NamedFiles(caching.IndexDataCacheFile):
    """A file for each entry, named by what it depends on. numba numbers them, in an index with no lock."""

    def __init__(self, folder: str, base: str, stamp: str) -> None:
        super().__init__(folder, base, stamp)
        self._base, self._stamp = base, stamp

    def load(self, key: Any) -> Any:
        with contextlib.suppress(OSError):
            return self._load_data(self._name(key))

    def save(self, key: Any, data: Any) -> None:
        self._save_data(self._name(key), data)
        for path in Path(self._cache_path).glob(f"{self._base}.*.nbc"):
            if self._stamp not in path.name:
                path.unlink(missing_ok=True)

    def _name(self, key: Any) -> str:
        kind = repr((key, numba.__version__, bool(numba.config.BOUNDSCHECK)))
        return f"{self._base}.{self._stamp}.{hashlib.sha256(kind.encode()).hexdigest()[:24]}.nbc"


class KernelCache(caching.FunctionCache):
    _impl_class = _MachineCodeOnly

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = _source_stamp(Path(function.__code__.co_filename))
        self._cache_file = _NamedFiles(self._cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba would first import all of its compiler, which finished machine code does not need.
        loaded = self._load_overload(signature, context)
        if loaded is None:
            _announce_compiling()
        return loaded

    def save_overload(self, signature: Any, data: Any) -> None:
        try:
            super().save_overload(signature, data)
        except OSError:
            warn_uncached()


@functools.cache
def _announce_compiling() -> None:
    log.info("compiling for this machine, which happens once and can take a minute")


@functools.cache
def warn_uncached() -> None:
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
    return hashlib.sha256(b"".join(sorted(_read_source(path)[0] for path in seen))).hexdigest()[:24]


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
