"""Move bases between packed pieces and a segment's window, where each piece starts at a whole byte."""

import numpy as np

from dnacomp.arrays import I64, U8, offsets_of
from dnacomp.jit import inline, kernel
from dnacomp.machine import copy_bytes
from dnacomp.methods.mosaic.bases import append_bases
from dnacomp.methods.pieces import HEAD, Pieces, base_count


def base_counts(pieces: Pieces) -> I64:
    """Each packed piece's residues, less the gaps of an alignment."""
    counts = np.empty(pieces.size, np.int64)
    _base_counts(pieces, counts)
    return counts


def window_starts(counts: I64, first: int) -> I64:
    """The address of each piece, and then the window's end."""
    return first + offsets_of((counts + 3) & ~3)


@kernel
def _base_counts(pieces: Pieces, counts: I64) -> None:
    for i in range(len(counts)):
        counts[i] = base_count(pieces.data, pieces.offsets[i])


@inline
def _move(target: U8, at: int, source: U8, start: int, count: int, turned: int) -> None:
    """Both places are at a whole byte. A word's worth of bases must lie before `start`."""
    if turned:
        append_bases(target, at, source, ~(start + count - 1), count)
    else:
        copy_bytes(target, at >> 2, source, start >> 2, (count + 3) >> 2)


@kernel
def fill_window(window: U8, starts: I64, pieces: Pieces, turned: I64) -> None:
    for i in range(len(turned)):
        at = pieces.offsets[i]
        _move(window, starts[i], pieces.data, 4 * (at + HEAD), base_count(pieces.data, at), turned[i])


@kernel
def empty_window(window: U8, starts: I64, pieces: Pieces, turned: I64, first: int) -> None:
    """Put the bases into the pieces from `first` on."""
    for i in range(first, len(turned)):
        at = pieces.offsets[i]
        _move(pieces.data, 4 * (at + HEAD), window, starts[i], base_count(pieces.data, at), turned[i])
