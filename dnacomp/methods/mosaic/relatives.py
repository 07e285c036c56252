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
PARTNER, SIMILARITY = range(2)
SAME = 1 << 20  # the similarity of equal pieces

# The L-mers that are not shared, from the bits that differ: two of them may flip the same bit.
UNSHARED = np.rint(-SKETCH_BITS / 2 * np.log(1 - 2 * np.arange(TELLING_BITS) / SKETCH_BITS)).astype(np.int64)


class Nominations(NamedTuple):
    """A row for each of some pieces, in ascending order. A piece that shares no L-mer needs none."""

    pieces: I64
    nominees: I64  # earlier pieces: (partner << 1 | strand) << VOTE_BITS | votes; 0 after the last
    sketches: I64
    samples: I64


class Relatives(NamedTuple):
    """What later pieces need to know of each piece so far."""

    sketches: I64
    samples: I64
    links: I64  # [piece, closest first, PARTNER or SIMILARITY]


def new_relatives(pieces: int) -> Relatives:
    shapes = (pieces, SKETCH_WORDS), pieces, (pieces, LINKS, 2)
    return Relatives(*(np.zeros(shape, np.int64) for shape in shapes))


def closest(relatives: Relatives, nominations: Nominations, vote_worth: int) -> I64:
    """Add the next pieces, and return their links: rows of piece, partner << 1 | strand, similarity.

    A vote stands for `vote_worth` sketched L-mers.
    """
    links = np.empty((LINKS * len(nominations.pieces), 3), np.int64)
    return links[: _closest(relatives, nominations, vote_worth, links)]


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
def _offer(relatives: Relatives, piece: int, partner: int, votes: int) -> None:
    links = relatives.links[piece]
    for place in range(LINKS):
        if links[place, SIMILARITY] and links[place, PARTNER] >> 1 == partner >> 1:
            return
    similarity = _similarity(relatives, piece, partner >> 1, votes)
    for place in range(LINKS):
        if similarity > links[place, SIMILARITY]:
            links[place, PARTNER], partner = partner, links[place, PARTNER]
            links[place, SIMILARITY], similarity = similarity, links[place, SIMILARITY]


@inline
def _prefetch_row(table: I64, row: int) -> None:
    prefetch(table, table.strides[0] * row)
    prefetch(table, table.strides[0] * (row + 1) - 1)


@inline
def _prefetch_piece(relatives: Relatives, piece: int) -> None:
    _prefetch_row(relatives.sketches, piece)
    prefetch(relatives.samples, 8 * piece)


@inline
def _offer_second_hand(relatives: Relatives, piece: int) -> None:
    """A relative's relatives may be closer still."""
    links = relatives.links
    for place in range(LINKS):
        for step in range(LINKS):
            _prefetch_piece(relatives, links[links[piece, place, PARTNER] >> 1, step, PARTNER] >> 1)
    for place in range(LINKS):
        partner = links[piece, place, PARTNER]
        for step in range(LINKS * (links[piece, place, SIMILARITY] > 0)):
            if links[partner >> 1, step, SIMILARITY]:
                _offer(relatives, piece, links[partner >> 1, step, PARTNER] ^ (partner & 1), 0)


@kernel
def _closest(relatives: Relatives, nominations: Nominations, vote_worth: int, out: I64) -> int:
    pieces, nominees, sketches, samples = nominations
    count = 0
    for row, piece in enumerate(pieces):
        for nominee in nominees[min(row + 2, len(pieces) - 1)]:
            _prefetch_piece(relatives, nominee >> (VOTE_BITS + 1))
            _prefetch_row(relatives.links, nominee >> (VOTE_BITS + 1))
        relatives.samples[piece] = samples[row]
        for word in range(SKETCH_WORDS):
            relatives.sketches[piece, word] = sketches[row, word]
        for nominee in nominees[row]:
            if nominee:
                _offer(
                    relatives, piece, nominee >> VOTE_BITS, vote_worth * (nominee & ((1 << VOTE_BITS) - 1))
                )
        _offer_second_hand(relatives, piece)
        for place in range(LINKS):
            link = relatives.links[piece, place]
            out[count, 0], out[count, 1], out[count, 2] = piece, link[PARTNER], link[SIMILARITY]
            count += link[SIMILARITY] > 0
    return count
