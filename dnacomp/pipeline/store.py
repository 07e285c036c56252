"""Values between stages on one machine: in memory up to a budget, and past it in a temporary file."""

import mmap
import os
import pickle
import tempfile
import threading
import weakref
from typing import IO, Any

import numpy as np

from dnacomp.errors import OutputError
from dnacomp.methods.rounds import Handle

MAP_BYTES = 16 << 20  # larger arrays are mapped, so that tasks which read one at once share it
ALIGN = 64


class Held(Handle):
    def __init__(self, value: Any) -> None:
        self.value = value


class Spilled(Handle):
    def __init__(self, skeleton: bytes, extents: list[tuple[int, int]]) -> None:
        self.skeleton = skeleton
        self.extents = extents


def split_arrays(value: Any) -> tuple[bytes, list[memoryview]]:
    """A value as a small pickle and its arrays' memory, which is not copied."""
    buffers: list[pickle.PickleBuffer] = []
    skeleton = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    return skeleton, [buffer.raw() for buffer in buffers]


def size_of(value: Any) -> int:
    skeleton, buffers = split_arrays(value)
    return len(skeleton) + sum(map(len, buffers))


class Store:
    def __init__(self, budget: int, folder: str | None = None) -> None:
        self._free = budget
        self._folder = folder
        self._lock = threading.RLock()  # the garbage collector may call _release at any point
        self._file: IO[bytes] | None = None
        self._end = 0

    def keep(self, value: Any) -> tuple[Handle, int]:
        """A handle for the value, and its size."""
        skeleton, buffers = split_arrays(value)
        size = len(skeleton) + sum(map(len, buffers))
        with self._lock:
            if size <= self._free:
                self._free -= size
                held = Held(value)
                weakref.finalize(held, self._release, size).atexit = False
                return held, size
        try:
            return Spilled(skeleton, [self._write(buffer) for buffer in buffers]), size
        except OSError as error:
            folder = self._folder or tempfile.gettempdir()
            raise OutputError(
                f"{folder}: cannot write temporary data: {error.strerror}. Set TMPDIR, or allow more memory"
            ) from None

    def load(self, handle: Handle) -> Any:
        if isinstance(handle, Held):
            return handle.value
        assert isinstance(handle, Spilled)
        return pickle.loads(handle.skeleton, buffers=[self._read(*extent) for extent in handle.extents])

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _release(self, size: int) -> None:
        with self._lock:
            self._free += size

    def _write(self, buffer: memoryview) -> tuple[int, int]:
        with self._lock:
            self._file = self._file or tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
            start = self._end
            self._end += -(-len(buffer) // ALIGN) * ALIGN
        done = 0
        while done < len(buffer):
            done += os.pwrite(self._file.fileno(), buffer[done:], start + done)
        return start, len(buffer)

    def _read(self, start: int, size: int) -> memoryview:
        assert self._file
        if size >= MAP_BYTES:
            skip = start % mmap.ALLOCATIONGRANULARITY
            mapped = mmap.mmap(self._file.fileno(), skip + size, offset=start - skip, access=mmap.ACCESS_COPY)
            return memoryview(mapped)[skip:]
        buffer = np.empty(size, np.uint8).data
        if os.preadv(self._file.fileno(), [buffer], start) != size:
            raise OutputError("temporary data was cut short")
        return buffer
