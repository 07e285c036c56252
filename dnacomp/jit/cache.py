"""Keep machine code on disk: beside the source or, where that is read-only, in the user's cache folder.

A file is named by all that it depends on, so it goes stale when its kernel's module changes, or any that
this one imports. numba's own cache would miss the latter, and cannot be read without importing numba.
"""

import contextlib
import functools
import os
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import xxhash

STARTED = time.time()  # before any module with a kernel was imported
CHECKSUM_BYTES = 16
_JIT = os.path.dirname(__file__)
_ROOT = os.path.dirname(os.path.dirname(_JIT))
_IMPORT = re.compile(rb"\nfrom (dnacomp[\w.]*) import (\([^)]*\)|.*)")


class CacheFile:
    def __init__(self, function: Callable[..., Any], variant: str) -> None:
        source = function.__code__.co_filename
        self._kernel = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        self._stamp = source_stamp(source)
        digest = xxhash.xxh3_128_hexdigest(
            f"{function.__module__} {function.__qualname__} {variant}".encode()
        )
        self.name = f"{self._kernel}.{self._stamp}.{digest}"
        # After an upgrade under a running process, the disk no longer says what that process runs.
        upgraded = any(STARTED < _changed_at(path) <= time.time() for path in _sources(source))
        self._folders = [] if upgraded else _folders(os.path.dirname(source))

    def read(self) -> bytes | None:
        for folder in self._folders:
            with contextlib.suppress(OSError), open(f"{folder}/{self.name}.kernel", "rb") as file:
                checksum, code = file.read(CHECKSUM_BYTES), file.read()
                if checksum == xxhash.xxh3_128_digest(code):
                    return code
        return None

    def write(self, code: bytes) -> bool:
        """Whether any folder took it. Processes that write at once do not disturb each other."""
        for folder in map(Path, self._folders):
            temporary = folder / f"{self.name}.{os.urandom(6).hex()}.tmp"
            try:
                folder.mkdir(parents=True, exist_ok=True)
                temporary.write_bytes(xxhash.xxh3_128_digest(code) + code)
                temporary.replace(folder / f"{self.name}.kernel")
            except OSError:
                with contextlib.suppress(OSError):
                    temporary.unlink()
                continue
            for path in folder.glob(f"{self._kernel}.*.kernel"):
                if self._stamp not in path.name:
                    with contextlib.suppress(OSError):
                        path.unlink()
            return True
        return False


def _folders(source_folder: str) -> list[str]:
    own = xxhash.xxh3_64_hexdigest(os.fsencode(source_folder))  # installations must not evict each other
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [f"{chosen}/dnacomp-{own}"]
    user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [f"{source_folder}/__pycache__", *[f"{user}/dnacomp/{own}"] * os.path.isabs(user)]


def _changed_at(path: str) -> float:
    try:
        return os.stat(path).st_mtime
    except OSError:
        return time.time()


@functools.cache
def source_stamp(source: str) -> str:
    return xxhash.xxh3_128_hexdigest(b"".join(sorted(read_source(path)[0] for path in _sources(source))))


@functools.cache
def _sources(source: str) -> set[str]:
    """A module, the compiler, and all the dnacomp modules that these import."""
    pending = [source, f"{_JIT}/compiler.py"]
    seen = set(pending)
    while pending:
        fresh = read_source(pending.pop())[1] - seen
        seen |= fresh
        pending += fresh
    return seen


@functools.cache
def read_source(source: str) -> tuple[bytes, frozenset[str]]:
    """A module's digest, and the dnacomp modules that it imports."""
    with open(source, "rb") as file:
        text = file.read()
    imported = set()
    for module, names in _IMPORT.findall(b"\n" + text):
        path = os.path.join(_ROOT, *module.decode().split("."))
        if os.path.isdir(path):
            imported |= {f"{path}/{name}.py" for name in ["__init__", *re.findall(r"\w+", names.decode())]}
        else:
            imported.add(f"{path}.py")
    return xxhash.xxh3_128_digest(text), frozenset(filter(os.path.isfile, imported))
