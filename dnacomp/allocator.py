"""Tune the C allocator of a process that dnacomp owns: the command line, or a Ray worker."""

import ctypes

TRIM_THRESHOLD, TOP_PAD, MMAP_THRESHOLD = -1, -2, -3  # as malloc.h numbers them


def reuse_memory(in_threads: bool) -> None:
    """glibc would return each task's arrays to the system, and fault in fresh pages for the next.

    A thread's spare heap stays only with a pad, which counts in full against a limit on private memory.
    """
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(MMAP_THRESHOLD, 32 << 20)  # the most that it allows
        mallopt(TRIM_THRESHOLD, 128 << 20)
        if in_threads:
            mallopt(TOP_PAD, 64 << 20)
