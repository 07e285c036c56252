"""From the global counts to what the plan needs: each piece's likeliest relatives, and what is new in it."""

from typing import NamedTuple

import numpy as np

from dnacomp.arrays import I32, I64, joined, offsets_of
from dnacomp.coding.mixing import stir
from dnacomp.jit import helper, kernel
from dnacomp.limits import MAX_PIECE
from dnacomp.methods.base import Collection
from dnacomp.methods.mosaic.counts import FIRST, Answers, Kept, Sampling, count
from dnacomp.methods.pieces import Pieces
from dnacomp.methods.rounds import Rounds

LINKS = 3  # kept for each piece: the forest needs few more than the best
FULL_WEIGHT = 1 << 20
MIN_STRETCH = 400  # bases: a shorter one saves less than its address costs
# A diverged copy of known sequence can go this far without one sampled L-mer intact. Copying it
# with substitutions is cheaper than storing it again.
MIN_INNER_SAMPLES = 100
MAX_GAP_SAMPLES = 24  # so long a gap between samples is a run of N or a simple repeat
BRIDGE = 100  # bases: a chance match does not split a stretch


class Survey(NamedTuple):
    links: I64  # rows of piece, partner << 1 | strand, weight
    stretches: I64  # rows of piece, start, stop, how many of its samples recur later
    novelty: I64  # for each piece, about how many L-mers it is the first to hold, stretches apart


def survey(collection: Collection, dictionary: Pieces | None, thinning: int, rounds: Rounds) -> Survey:
    bases = int(collection.lengths[collection.wanted & ~collection.plain].sum())
    sampling = Sampling.for_bases(bases + (int(dictionary.lengths.sum()) if dictionary else 0), thinning)
    counted = count(collection, dictionary, sampling, rounds)
    total = len(counted)
    parts = list(rounds.map("link", link_group, ((*counted.pop(0), sampling) for _ in range(total)), total))
    return Survey(*(joined([part[i] for part in parts]) for i in range(len(Survey._fields))))


def link_group(first_piece: int, kept: Kept, parts: list[Answers], sampling: Sampling) -> Survey:
    answers = Answers(
        joined([part.partners for part in parts]), joined([part.counts for part in parts], np.int32)
    )
    cursors = offsets_of([len(part.counts) for part in parts])
    pieces = len(kept.bases)
    stretches = np.empty((int(kept.bases.sum()) // MIN_STRETCH + 1, 4), np.int64)
    out = Survey(np.empty((LINKS * pieces, 3), np.int64), stretches, np.zeros(pieces, np.int64))
    own = Answers(np.empty(MAX_PIECE, np.int64), np.empty(MAX_PIECE, np.int32))
    votes = np.zeros((2, MAX_PIECE), np.int64)
    links, found = _link(first_piece, kept, answers, cursors, sampling, own, votes, out)
    return Survey(out.links[:links].copy(), out.stretches[:found].copy(), out.novelty)


@helper
def _vote(piece: int, own: Answers, samples: int, votes: I64, links: I64, count: int) -> int:
    """Each shared L-mer votes for the piece that held it last, and a rare one votes louder."""
    size = 4
    while size < 2 * samples:
        size *= 2
    partners, weights = votes[0], votes[1]
    for i in range(samples):
        partner = own.partners[i]
        if partner >= 0 and partner >> 1 != piece:
            slot = (stir(0, partner) >> 32) & (size - 1)
            while weights[slot] and partners[slot] != partner:
                slot = (slot + 1) & (size - 1)
            partners[slot] = partner
            weights[slot] += FULL_WEIGHT // own.counts[i] + 1
    first = count
    for slot in range(size):
        weight, weights[slot] = weights[slot], 0
        if weight and (count < first + LINKS or weight > links[count - 1, 2]):
            count = min(count + 1, first + LINKS)
            at = count - 1
            while at > first and links[at - 1, 2] < weight:
                links[at, 0], links[at, 1], links[at, 2] = piece, links[at - 1, 1], links[at - 1, 2]
                at -= 1
            links[at, 0], links[at, 1], links[at, 2] = piece, partners[slot], weight
    return count


@helper
def _find_stretches(
    piece: int, bases: int, positions: I32, own: Answers, sampling: Sampling, out: I64, count: int
) -> tuple[int, int]:
    """List the long runs of L-mers that no earlier piece holds, and count the other new L-mers."""
    max_gap = MAX_GAP_SAMPLES * sampling.spacing
    novel = i = 0
    while i < len(positions):
        first, recurring = i, 0
        while (
            i < len(positions)
            and own.partners[i] == FIRST
            and (i == first or positions[i] - positions[i - 1] < max_gap)
        ):
            recurring += own.counts[i] > 1
            i += 1
        if i == first:
            i += 1
            continue
        start, stop = positions[first] + 0, positions[i - 1] + sampling.length
        start = 0 if first == 0 and start < max_gap else start
        stop = bases if i == len(positions) and bases - stop < max_gap else stop
        follows = (
            count > 0
            and out[count - 1, 0] == piece
            and start - out[count - 1, 2] < BRIDGE + 2 * sampling.spacing
        )
        whole = stop - start == bases and (recurring > 0 or i - first >= MIN_INNER_SAMPLES // 2)
        if stop - start < MIN_STRETCH or not (follows or whole or i - first >= MIN_INNER_SAMPLES):
            novel += i - first
        elif follows:
            out[count - 1, 2] = stop
            out[count - 1, 3] += recurring
        else:
            out[count, 0], out[count, 1], out[count, 2], out[count, 3] = piece, start, stop, recurring
            count += 1
    return count, novel * sampling.spacing


@kernel
def _link(
    first_piece: int,
    kept: Kept,
    answers: Answers,
    cursors: I64,
    sampling: Sampling,
    own: Answers,
    votes: I64,
    out: Survey,
) -> tuple[int, int]:
    links = stretches = 0
    for piece in range(len(kept.bases)):
        start, stop = kept.starts[piece], kept.starts[piece + 1]
        for i in range(start, stop):
            place = cursors[kept.partitions[i]]
            cursors[kept.partitions[i]] = place + 1
            own.partners[i - start], own.counts[i - start] = answers.partners[place], answers.counts[place]
        number = first_piece + piece
        links = _vote(number, own, stop - start, votes, out.links, links)
        stretches, out.novelty[piece] = _find_stretches(
            number, kept.bases[piece], kept.positions[start:stop], own, sampling, out.stretches, stretches
        )
    return links, stretches
