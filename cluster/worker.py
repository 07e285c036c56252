"""What an actor does: run calls, and cache the shared values. It holds nothing that cannot be redone."""

import contextlib
import gc
import importlib
import logging
import re
import resource
import time
import traceback
from pathlib import Path
from typing import Any

import numpy as np

from dnacomp.allocator import reuse_memory
from dnacomp.errors import ClusterError, DnacompError
from dnacomp.pipeline.parcels import Parcel

from .calls import fingerprint, run_call
from .messages import Files, Key, Notice, Result

# Ray sends a result under 100 kB to the driver instead of keeping it in the node's object store. So
# small parts are bundled up to this size, which also spares Ray a great many tiny objects.
BUNDLE_BYTES = 104 << 10
HEADROOM_BYTES = 512 << 20  # beyond the bound on memory: for compiling, and for pages that are never touched

Bundle = list[Parcel]
Place = tuple[int, int, Key | None]  # of an input: its bundle, its place in that, and its key if it is shared


class Worker(logging.Handler):
    def __init__(self, memory: int) -> None:
        super().__init__()
        self._memory = memory
        self._shared: dict[Key, Any] = {}
        self._notices: list[Notice] = []
        log = logging.getLogger("dnacomp")
        log.addHandler(self)
        log.setLevel(logging.INFO)
        for module in ("pipeline.tokenise", "methods.mosaic.method", "jit.loader"):  # before a task waits
            importlib.import_module(f"dnacomp.{module}")
        gc.freeze()  # so that no collection walks all those modules again
        reuse_memory()
        _limit_memory(memory + HEADROOM_BYTES)

    def emit(self, record: logging.LogRecord) -> None:
        self._notices.append((record.levelno, record.getMessage()))

    def sees(self, files: Files) -> bool:
        return all(found and fingerprint(path) == found for path, found in files.items())

    def forget(self, key: Key) -> None:
        self._shared.pop(key, None)

    def run(
        self, call: Parcel, files: Files, places: list[Place], parts: int, together: int, *bundles: Bundle
    ) -> Any:
        """A Result, or None if a file is not here; then a bundle or None for each `together` parts.

        Ray wants to know the number of results before the call.
        """
        result, made = None, list[Bundle]()
        if self.sees(files):
            start = time.process_time()
            try:
                inputs = [self._value(bundles[bundle][at], key) for bundle, at, key in places]
                summary, values = run_call(call, inputs) if parts else (run_call(call, inputs), ())
                assert len(values) == parts
                made, layout = bundled([Parcel.of(value) for value in values], together)
                result = Result(Parcel.of(summary), layout=layout)
            except Exception as error:
                result = Result(self._packed(error), failed=True)
            result = result._replace(cpu_seconds=time.process_time() - start, notices=tuple(self._notices))
            self._notices.clear()
        return (result, *made, *[None] * (-(-parts // together) - len(made))) if parts else result

    def _value(self, parcel: Parcel, key: Key | None) -> Any:
        """A shared value is opened once, so what it caches lasts. Its arrays stay in the object store."""
        if key is None:
            return parcel.open()
        if key not in self._shared:
            self._shared[key] = parcel.open()
        return self._shared[key]

    def _packed(self, error: Exception) -> Parcel:
        if isinstance(error, MemoryError):
            error = ClusterError(f"a worker needs more than {self._memory >> 20}M: allow more with --memory")
        if isinstance(error, DnacompError):
            return Parcel.of(error)
        story = "".join(traceback.format_exception(error))
        error.add_note(f"In a worker:\n{story}")
        try:
            packed = Parcel.of(error)
            packed.open()
        except Exception:  # not every exception survives pickling
            return Parcel.of(RuntimeError(story))
        return packed


def bundled(parts: list[Parcel], together: int) -> tuple[list[Bundle], tuple[tuple[int, int, int], ...]]:
    """Bundles that Ray keeps on this node, and where each part is. A large run has one to itself."""
    bundles: list[Bundle] = []
    layout = []
    filling, room = 0, 0
    for start in range(0, len(parts), together):
        run = parts[start : start + together]
        size, number = sum(part.size for part in run), len(bundles)
        if size >= BUNDLE_BYTES:
            bundles.append([])
        elif room <= 0:
            filling, room = number, BUNDLE_BYTES - size
            bundles.append([])
        else:
            number, room = filling, room - size
        layout += [(number, len(bundles[number]) + i, part.size) for i, part in enumerate(run)]
        bundles[number] += run
    if room > 0:
        bundles[filling].append(Parcel(b"", [np.zeros(room, np.uint8)]))
    return bundles, tuple(layout)


def _limit_memory(extra: int) -> None:
    """Make a task that outgrows its bound fail by itself, before the system kills some other process.

    The limit counts private memory only, and so leaves out the object store. Only Linux has it.
    """
    with contextlib.suppress(OSError, ValueError):
        if used := re.search(r"VmData:\s*(\d+) kB", Path("/proc/self/status").read_text()):
            hard = resource.getrlimit(resource.RLIMIT_DATA)[1]
            resource.setrlimit(resource.RLIMIT_DATA, (1024 * int(used[1]) + extra, hard))
