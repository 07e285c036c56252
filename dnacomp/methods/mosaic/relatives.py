"""Pick each piece's closest relatives from those that its L-mers nominate.

Votes alone pick poorly, since a common L-mer votes for any piece that holds it. So each piece has a
*sketch*: a bit for each hash value, flipped by each of its sampled L-mers. The bits in which two
sketches differ tell how many L-mers the pieces do not share.
"""

from typing import NamedTuple

import numpy as np

from dnacomp.arrays import I64
from dnacomp.jit import inline, kernel
from dnacomp.machine import popcount, prefetch

SKETCH_WORDS = 8
SKETCH_BITS = 64 * SKETCH_WORDS
TELLING_BITS = SKETCH_BITS * 2 // 5  # unrelated sketches differ in half of their bits
VOTE_BITS = 16
LINKS = 3  # kept for each piece: the forest needs few more than the best
SAME = 1 << 20  # the similarity of equal pieces

# The L-mers that are not shared, from the bits that differ: two of them may flip the same bit.
UNSHARED = np.rint(-SKETCH_BITS / 2 * np.log(1 - 2 * np.arange(TELLING_BITS) / SKETCH_BITS)).astype(np.int64)


class Relatives(NamedTuple):
    """A row for each piece."""

    nominees: I64  # earlier pieces: (partner << 1 | strand) << VOTE_BITS | votes; 0 after the last
    sketches: I64
    samples: I64


def new_relatives(pieces: int, nominees: int) -> Relatives:
    sketches = np.zeros((pieces, SKETCH_WORDS), np.int64)
    return Relatives(np.zeros((pieces, nominees), np.int64), sketches, np.zeros(pieces, np.int64))


def closest(relatives: Relatives, vote_worth: int) -> I64:
    """Rows of piece, partner << 1 | strand, similarity. A vote stands for `vote_worth` sketched L-mers."""
    links = np.zeros((len(relatives.samples), LINKS, 3), np.int64)
    _closest(relatives, vote_worth, links)
    return links.reshape(-1, 3)[: _compact(links.reshape(-1, 3))]


@inline
def _similarity(relatives: Relatives, piece: int, other: int, votes: int) -> int:
    bits = 0
    for word in range(SKETCH_WORDS):
        bits += popcount(relatives.sketches[piece, word] ^ relatives.sketches[other, word])
    total = relatives.samples[piece] + relatives.samples[other]
    shared = (
        total - UNSHARED[bits] if bits < TELLING_BITS else min(2 * votes, total - UNSHARED[TELLING_BITS - 1])
    )
    return max(shared * SAME // total, int(votes > 0))


@inline
def _offer(relatives: Relatives, links: I64, piece: int, partner: int, votes: int) -> None:
    for place in range(LINKS):
        if links[piece, place, 2] and links[piece, place, 1] >> 1 == partner >> 1:
            return
    similarity = _similarity(relatives, piece, partner >> 1, votes)
    for place in range(LINKS):
        if similarity > links[piece, place, 2]:
            links[piece, place, 0] = piece
            links[piece, place, 1], partner = partner, links[piece, place, 1]
            links[piece, place, 2], similarity = similarity, links[piece, place, 2]


@inline
def _prefetch_piece(relatives: Relatives, piece: int) -> None:
    prefetch(relatives.sketches, 8 * SKETCH_WORDS * piece)
    prefetch(relatives.sketches, 8 * SKETCH_WORDS * (piece + 1) - 1)
    prefetch(relatives.samples, 8 * piece)


@kernel
def _closest(relatives: Relatives, vote_worth: int, links: I64) -> None:
    nominees = relatives.nominees
    for piece in range(len(links)):
        for nominee in nominees[min(piece + 2, len(links) - 1)]:
            _prefetch_piece(relatives, nominee >> (VOTE_BITS + 1))
            prefetch(links, links.strides[0] * (nominee >> (VOTE_BITS + 1)))
            prefetch(links, links.strides[0] * ((nominee >> (VOTE_BITS + 1)) + 1) - 1)
        for nominee in nominees[piece]:
            if nominee:
                _offer(
                    relatives,
                    links,
                    piece,
                    nominee >> VOTE_BITS,
                    vote_worth * (nominee & ((1 << VOTE_BITS) - 1)),
                )
        for place in range(LINKS):
            for step in range(LINKS):
                _prefetch_piece(relatives, links[links[piece, place, 1] >> 1, step, 1] >> 1)
        for place in range(LINKS):  # a relative's relatives may be closer still
            partner = links[piece, place, 1]
            for step in range(LINKS * (links[piece, place, 2] > 0)):
                if links[partner >> 1, step, 2]:
                    _offer(relatives, links, piece, links[partner >> 1, step, 1] ^ (partner & 1), 0)


@kernel
def _compact(links: I64) -> int:
    """Move the rows that are in use to the front, and return how many they are."""
    count = 0
    for i in range(len(links)):
        if links[i, 2]:
            links[count, 0], links[count, 1], links[count, 2] = links[i, 0], links[i, 1], links[i, 2]
            count += 1
    return count
