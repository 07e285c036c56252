"""Values between stages on one machine: in memory up to a budget, and past it in temporary files."""

import contextlib
import mmap
import os
import pickle
import tempfile
import threading
import weakref
from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from dnacomp.arrays import U8
from dnacomp.errors import OutputError, printable
from dnacomp.methods.rounds import Handle
from dnacomp.pipeline.parcels import Parcel

MAP_BYTES = 16 << 20  # larger arrays are mapped, so that tasks which read one at once share it
ALIGN = 64

Extents = list[tuple[int, int]]  # starts and sizes in a file


@contextlib.contextmanager
def spilling(folder: str | None = None) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        place = printable(folder or tempfile.gettempdir())
        raise OutputError(f"{place}: cannot keep temporary data: {error.strerror}. Set TMPDIR") from None


class SpillFile:
    """One thread writes to it, since writers of one file wait for each other. Any thread reads.

    The room of a value that is gone is used again. That halves the disk space, and spares the system
    from finding new pages.
    """

    def __init__(self) -> None:
        self.file = tempfile.TemporaryFile()  # noqa: SIM115
        self.free: deque[tuple[int, int]] = deque()
        self._end = 0

    def write(self, data: U8) -> Extents:
        extents, done = [], 0
        while done < len(data):
            start, size = self._room(len(data) - done)
            extents.append((start, size))
            stop = done + size
            while done < stop:
                done += os.pwrite(self.file.fileno(), data[done:stop].data, start + size - (stop - done))
        return extents

    def read(self, extents: Extents) -> U8:
        start, size = extents[0]
        if size >= MAP_BYTES:  # which is never split
            skip = start % mmap.ALLOCATIONGRANULARITY
            mapped = mmap.mmap(self.file.fileno(), skip + size, offset=start - skip, access=mmap.ACCESS_COPY)
            return np.frombuffer(mapped, np.uint8, offset=skip)
        data, done = np.empty(sum(size for _, size in extents), np.uint8), 0
        for start, size in extents:
            if os.preadv(self.file.fileno(), [data[done : done + size].data], start) != size:
                raise OutputError("temporary data was cut short")
            done += size
        return data

    def _room(self, size: int) -> tuple[int, int]:
        if size >= MAP_BYTES or not self.free:
            start, self._end = self._end, self._end + -(-size // ALIGN) * ALIGN
            return start, size
        start, room = self.free.popleft()
        if room - size >= mmap.PAGESIZE:
            self.free.appendleft((start + size, room - size))
        return start, min(size, room)


class Held(Handle):
    def __init__(self, value: Any) -> None:
        self.value = value


class Spilled(Handle):
    def __init__(self, file: SpillFile, parcel: Parcel) -> None:
        self._file = file
        self._arrays = [
            file.write(data) for data in (np.frombuffer(parcel.skeleton, np.uint8), *parcel.buffers)
        ]

    def load(self) -> Any:
        skeleton, *buffers = map(self._file.read, self._arrays)
        return pickle.loads(skeleton.data, buffers=buffers)

    def __del__(self) -> None:
        # A mapping may outlive its handle, so its room is never used again.
        extents = [extent for array in getattr(self, "_arrays", ()) for extent in array]
        self._file.free.extend(extent for extent in extents if mmap.PAGESIZE <= extent[1] < MAP_BYTES)


class Store:
    def __init__(self, budget: int) -> None:
        self._free = budget
        self._lock = threading.RLock()  # the garbage collector may call _release at any point
        self._files: dict[int, SpillFile] = {}  # by thread

    def keep(self, value: Any) -> tuple[Handle, int]:
        """A handle for the value, and its size."""
        parcel = Parcel.of(value)
        size = parcel.size
        with self._lock:
            if size <= self._free:
                self._free -= size
                held = Held(value)
                weakref.finalize(held, self._release, size).atexit = False
                return held, size
        with spilling():
            if (thread := threading.get_ident()) not in self._files:
                self._files[thread] = SpillFile()
            return Spilled(self._files[thread], parcel), size

    def load(self, handle: Handle) -> Any:
        if isinstance(handle, Held):
            return handle.value
        assert isinstance(handle, Spilled)
        return handle.load()

    def close(self) -> None:
        for spill in self._files.values():
            spill.file.close()

    def _release(self, size: int) -> None:
        with self._lock:
            self._free += size
