"""Functions for workers, which import them from here."""

import logging
import os
import signal

import numpy as np


def multiples(number, sizes):
    return number, [np.full(size, number) for size in sizes]


def total(arrays, extra):
    return int(sum(array.sum() for array in arrays) + extra.sum())


def mapping_of(array):
    """The file behind an array's memory, and where in that it lies."""
    address = array.ctypes.data
    with open("/proc/self/maps") as maps:
        for line in maps:
            span, _, offset, _, inode, *name = line.split()
            start, stop = (int(end, 16) for end in span.split("-"))
            if start <= address < stop:
                return " ".join(name), inode, int(offset, 16) + address - start
    raise AssertionError("not mapped")


def fail(error, tally):
    with open(tally, "a") as file:
        file.write("x")
    raise error


def die(tally):
    with open(tally, "a") as file:
        file.write("x")
    os.kill(os.getpid(), signal.SIGKILL)


def warn(text):
    logging.getLogger("dnacomp").warning(text)


def allocate(size):
    return len(np.empty(size, np.uint8))
