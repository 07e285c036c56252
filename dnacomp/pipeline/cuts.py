"""Cut long records into pieces at places that their content decides.

So related records are cut alike, on either strand and wherever they start. A cut lies in the middle
of a palindromic motif whose surroundings hash low.
"""

import numpy as np

from dnacomp.arrays import I64, U8
from dnacomp.coding.mixing import stir
from dnacomp.jit import inline, kernel
from dnacomp.limits import MAX_PIECE
from dnacomp.machine import load8, load32
from dnacomp.ragged import Ragged

WHOLE_RECORD = 1 << 15  # no record up to this long is cut, since each piece has a price in the catalogue
MIN_PIECE = 1 << 11
MOTIF = int.from_bytes(b"AGCT", "little")  # about one position in 256, whatever the GC content
ONE_CUT_IN = 100  # motifs, so pieces average some 25,000 bases
FLANK = 8
UPPER = 0xDFDFDFDF
STRIDE = 64


def cut(residues: Ragged) -> tuple[Ragged, I64]:
    """The pieces, and how many each record has. An empty record has none."""
    offsets = np.zeros(residues.size + len(residues.data) // MIN_PIECE + 2, np.int64)
    counts = np.zeros(residues.size, np.int64)
    total = _cut(residues, offsets, counts)
    return Ragged(residues.data, offsets[: total + 1]), counts


@inline
def _has_motif(text: U8, start: int) -> bool:
    """Whether the motif starts in the next STRIDE places. With no branch in it, this runs on vectors."""
    found = np.uint8(0)
    for i in range(start, start + STRIDE):
        differs = np.uint8(0)
        for j in range(4):
            differs = np.uint8(differs | (load8(text, i + j) ^ ((MOTIF >> (8 * j)) & 0xFF)))
        found = np.uint8(found | (np.uint8(differs & 0xDF) == np.uint8(0)))
    return found != 0


@inline
def _score(text: U8, middle: int) -> int:
    forward = backward = 0
    for i in range(2 * FLANK):
        char = load8(text, middle - FLANK + i)
        base = ((char >> 1) ^ (char >> 2)) & 3
        forward |= base << (2 * i)
        backward = (backward << 2) | (3 - base)
    return (stir(stir(0, min(forward, backward)), 0) >> 32) & 0xFFFFFFFF


@kernel
def _cut(residues: Ragged, offsets: I64, counts: I64) -> int:
    text = residues.data
    total = 0
    for row in range(len(counts)):
        first, end = total, residues.offsets[row + 1]
        if end - offsets[total] > WHOLE_RECORD:
            last_score = -1
            for stride in range(offsets[total] + MIN_PIECE, end - MIN_PIECE, STRIDE):
                if stride + STRIDE + MIN_PIECE - offsets[total] > MAX_PIECE:
                    total, last_score = total + 1, -1
                    offsets[total] = stride
                if not _has_motif(text, stride - 2):
                    continue
                for middle in range(stride, stride + STRIDE):
                    if load32(text, middle - 2) & UPPER != MOTIF:
                        continue
                    score = _score(text, middle)
                    near = middle - offsets[total] < MIN_PIECE  # of two close cuts the lower one stays
                    if score < (last_score if near else (1 << 32) // ONE_CUT_IN) and (
                        not near or middle - offsets[total - 1] <= MAX_PIECE
                    ):
                        total += not near
                        offsets[total], last_score = middle, score
        if end > offsets[total]:
            total += 1
            offsets[total] = end
        counts[row] = total - first
    return total
