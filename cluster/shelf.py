"""On a local cluster, parts pass between workers through files, which mostly stay in the system's cache.

Ray's object store would cost a millisecond for each part and a page fault for each 4 kB, and would copy
all that it spills twice more.
"""

import contextlib
import mmap
import os
import tempfile
import weakref
from collections.abc import Callable
from queue import SimpleQueue
from typing import NamedTuple

import numpy as np

from dnacomp.arrays import as_array
from dnacomp.pipeline.parcels import Parcel
from dnacomp.pipeline.store import ALIGN, spilling


class Shelved(NamedTuple):
    """Where one part lies."""

    path: str
    extents: list[tuple[int, int]]  # the start and size of its skeleton, then of each buffer

    def parcel(self) -> Parcel:
        """Its arrays are mapped, so workers share them."""
        with spilling(os.path.dirname(self.path)), open(self.path, "rb") as file:
            data = np.frombuffer(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ), np.uint8)
        skeleton, *buffers = (data[start : start + size] for start, size in self.extents)
        return Parcel(skeleton.tobytes(), buffers)


class Shelf:
    """The driver's hold on one task's file, which goes when the last of its parts does."""

    def __init__(self, parts: tuple[Shelved, ...], discard: Callable[[str], None]) -> None:
        self.parts = parts
        weakref.finalize(self, discard, parts[0].path).atexit = False


def shelve(parcels: list[Parcel], folder: str) -> tuple[Shelved, ...]:
    with spilling(folder):
        descriptor, path = tempfile.mkstemp(".parts", dir=folder)
        with open(descriptor, "wb") as file:
            parts = []
            for parcel in parcels:
                extents = []
                for data in (as_array(parcel.skeleton), *parcel.buffers):
                    file.write(bytes(-file.tell() % ALIGN))
                    extents.append((file.tell(), file.write(data.data)))
                parts.append(Shelved(path, extents))
    return tuple(parts)


def sweep(discarded: "SimpleQueue[str]") -> None:
    """For a thread of its own: freeing a file's pages takes milliseconds, for which no task should wait."""
    while True:
        with contextlib.suppress(OSError):
            os.unlink(discarded.get())
