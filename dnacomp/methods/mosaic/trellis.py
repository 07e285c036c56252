"""The state of the parser's dynamic programme, and the costs that it minimises.

A *candidate* is a diagonal that is being followed, with the cheapest way to code the piece up to its
next mismatch while copying from it. A *node* is a place where a cheap path can leave a copy. Work is
done only at mismatches, never for each base.
"""

from typing import NamedTuple

import numpy as np

from dnacomp.arrays import I64, U8, U32
from dnacomp.jit import helper, inline
from dnacomp.limits import MAX_PIECE
from dnacomp.machine import bit_length, trailing_zeros
from dnacomp.methods.mosaic.bases import PAD, WORD, new_text, stranded_word, word_at
from dnacomp.methods.mosaic.seeds import Index
from dnacomp.methods.mosaic.tokens import NEAR, Layout, piece_at

WINDOW = 1 << 40  # added to an address in the window, to tell it from one in the dictionary
NOWHERE = 1 << 60

# Costs, in eighths of a bit.
BIT = 8
LITERAL = 2 * BIT
OPEN_LITERAL = 6 * BIT
EVENT = 12  # ending a run of matches, besides the bits of its length
SUBSTITUTION = 14
SHIFT = 5 * BIT  # resuming near the current diagonal, besides the bits of the shift
RETURN = 5 * BIT  # resuming near an earlier one
FAR_PIECE = 9 * BIT

# Rows of `live`, which has a column for each candidate.
DIAGONAL, NEXT, COST, SINCE, ENTRY, ORIGIN, HIGH, FAR = range(8)
# Columns of `nodes`. A node's copy runs from START to STOP, after a literal from its PARENT's STOP.
START, STOP, TOTAL, PARENT, LITERAL_FROM, RECENT = range(6)
RECENTS = 3
# Entries of `state`.
PIECE, BEGIN, END, LIVE, NODES, WILD, INDEXED, LOOKED = range(8)


class Trellis(NamedTuple):
    dictionary: Index
    window: U8
    layout: Layout
    buckets: U32  # the window's seeds, on their own strand
    known: U8  # a text for the piece in hand, with 3 at each base and 0 at each exception
    live: I64
    nodes: I64
    tried: I64  # hashed: a diagonal, and up to where it is not tried again
    state: I64


def new_trellis(dictionary: Index, window: U8, layout: Layout, buckets: U32, candidates: int) -> Trellis:
    nodes = np.empty((MAX_PIECE + 2, RECENT + RECENTS), np.int64)
    state = np.zeros(LOOKED + 1, np.int64)
    state[INDEXED] = PAD
    return Trellis(
        dictionary,
        window,
        layout,
        buckets,
        ~new_text(MAX_PIECE),
        np.zeros((FAR + 1, candidates), np.int64),
        nodes,
        np.zeros((256, 2), np.int64),
        state,
    )


@inline
def in_window(address: int) -> bool:
    return address >= WINDOW // 2 or address < -WINDOW // 2


@inline
def source_word(trellis: Trellis, address: int) -> int:
    if in_window(address):
        return stranded_word(trellis.window, address - WINDOW if address >= 0 else address + WINDOW)
    return stranded_word(trellis.dictionary.text, address)


@inline
def masked(trellis: Trellis, at: int, xor: int) -> int:
    """Differences, less those at exceptions, which match anything."""
    if xor and trellis.state[WILD]:
        return xor & word_at(trellis.known, at - trellis.state[BEGIN] + PAD)
    return xor


@inline
def differences(trellis: Trellis, at: int, diagonal: int) -> int:
    return masked(trellis, at, word_at(trellis.window, at) ^ source_word(trellis, at + diagonal))


@inline
def next_mismatch(trellis: Trellis, at: int, diagonal: int, high: int) -> int:
    while at < high:
        xor = differences(trellis, at, diagonal)
        if xor:
            return min(at + (trailing_zeros(xor) >> 1), high)
        at += WORD
    return high


@inline
def last_mismatch(trellis: Trellis, at: int, diagonal: int, low: int) -> int:
    """The last mismatch before `at`, or `low - 1`."""
    while at > low:
        at -= WORD
        xor = differences(trellis, at, diagonal)
        if xor:
            return max(at + ((bit_length(xor) - 1) >> 1), low - 1)
    return low - 1


@inline
def reach(trellis: Trellis, at: int, diagonal: int) -> tuple[int, int, int]:
    """The part of the piece that the diagonal through `at` can give, and the cost of its full address."""
    piece, low, high = trellis.state[PIECE], trellis.state[BEGIN], trellis.state[END]
    address = at + diagonal
    if not in_window(address):
        end = trellis.dictionary.end
        first, last = (PAD, end) if address >= 0 else (-end, -PAD)
        return max(low, first - diagonal), min(high, last - diagonal), BIT * (bit_length(end) - 2)
    if address < 0:  # on the other strand the source falls as the target rises, and must lie before it
        first = (~(diagonal + WINDOW) >> 1) + 1
        return max(low, first), min(high, -WINDOW - PAD - diagonal), BIT * (bit_length(at) + 6)
    starts, counts, _ = trellis.layout
    other = piece_at(starts, piece, address - WINDOW)
    first = starts[other] + WINDOW - diagonal
    last = low if diagonal >= WINDOW else high if other == piece else first + counts[other]
    return max(low, first), min(high, last), FAR_PIECE + BIT * bit_length(piece - other)


@inline
def run_cost(length: int) -> int:
    return EVENT + BIT * bit_length(length)


@inline
def switch_cost(nodes: I64, node: int, diagonal: int, far: int) -> int:
    for i in range(RECENTS):
        shift = abs(diagonal - nodes[node, RECENT + i])
        if shift <= NEAR:
            return min((RETURN if i else SHIFT) + 2 * BIT * max(bit_length(shift) - (i == 0), 0), far)
    return far


@inline
def literal_cost(nodes: I64, node: int, stop: int) -> int:
    """The cost of the path to a node, and then of a literal up to `stop`."""
    length = stop - nodes[node, STOP]
    return nodes[node, TOTAL] + (min(OPEN_LITERAL, 2 * BIT * length) + LITERAL * length)


@inline
def enter(live: I64, candidate: int, origin: int, at: int, cost: int) -> None:
    live[COST, candidate], live[ORIGIN, candidate] = cost, origin
    live[ENTRY, candidate] = live[SINCE, candidate] = at


@inline
def add_node(trellis: Trellis, candidate: int, at: int, cost: int) -> int:
    """Record that a candidate's copy can end here."""
    nodes, live = trellis.nodes, trellis.live
    node, parent, diagonal = trellis.state[NODES], live[ORIGIN, candidate], live[DIAGONAL, candidate]
    trellis.state[NODES] = node + 1
    nodes[node, START], nodes[node, STOP], nodes[node, TOTAL], nodes[node, PARENT] = (
        live[ENTRY, candidate],
        at,
        cost,
        parent,
    )
    rival = nodes[node - 1, LITERAL_FROM]
    nodes[node, LITERAL_FROM] = (
        node if cost <= nodes[rival, TOTAL] + LITERAL * (at - nodes[rival, STOP]) else rival
    )
    first, second = nodes[parent, RECENT], nodes[parent, RECENT + 1]
    replaces_first, replaces_second = abs(first - diagonal) <= NEAR, abs(second - diagonal) <= NEAR
    nodes[node, RECENT] = diagonal
    nodes[node, RECENT + 1] = second if replaces_first else first
    nodes[node, RECENT + 2] = nodes[parent, RECENT + 2] if replaces_first or replaces_second else second
    return node


@inline
def drop(trellis: Trellis, candidate: int) -> None:
    """The last candidate takes its place."""
    last = trellis.state[LIVE] = trellis.state[LIVE] - 1
    for field in range(FAR + 1):
        trellis.live[field, candidate] = trellis.live[field, last]


MAX_LOOK_BACK = 24  # mismatches that a new candidate is extended back over
LOOK_BACK_SLACK = 20 * BIT


@inline
def _worth(live: I64, candidate: int, at: int) -> int:
    """Lower is better: cheap so far, and matching far ahead."""
    return live[COST, candidate] - 2 * BIT * bit_length(live[NEXT, candidate] - at)


@helper
def add_candidate(trellis: Trellis, at: int, diagonal: int) -> None:
    """Follow a diagonal from `at` on, entering it at the cheapest place so far, if it is worth a place."""
    nodes, live, state = trellis.nodes, trellis.live, trellis.state
    low, high, far = reach(trellis, at, diagonal)
    if not low <= at < high:
        return
    best, origin, entry, since = NOWHERE, 0, at, -1
    node, position, passed = state[NODES] - 1, at, 0
    for _ in range(MAX_LOOK_BACK):
        start = last_mismatch(trellis, position, diagonal, low) + 1
        since = start if since < 0 else since
        while node > 0 and nodes[node - 1, STOP] >= start:
            node -= 1
        # The first node in this run of matches can be left directly, and an earlier one by a literal.
        if start <= nodes[node, STOP] <= position:
            cost = nodes[node, TOTAL] + switch_cost(nodes, node, diagonal, far) + passed
            if cost <= best:
                best, origin, entry = cost, node, nodes[node, STOP]
        node -= node > 0 and nodes[node, STOP] >= start
        before = nodes[node, LITERAL_FROM]
        if nodes[before, STOP] < start:
            cost = literal_cost(nodes, before, start) + switch_cost(nodes, before, diagonal, far) + passed
            if cost <= best:
                best, origin, entry = cost, before, start
        if start == low or nodes[node, TOTAL] + passed + far > best + LOOK_BACK_SLACK:
            break
        position = start - 1
        passed += SUBSTITUTION + run_cost(
            position - last_mismatch(trellis, position, diagonal, max(low, position - 8 * WORD)) - 1
        )

    following = next_mismatch(trellis, at, diagonal, high)
    candidate = state[LIVE]
    if candidate == live.shape[1]:
        candidate = 0
        for other in range(1, state[LIVE]):
            if _worth(live, other, at) > _worth(live, candidate, at):
                candidate = other
        if best - 2 * BIT * bit_length(following - at) >= _worth(live, candidate, at):
            return
    else:
        state[LIVE] += 1
    enter(live, candidate, origin, entry, best)
    live[DIAGONAL, candidate], live[NEXT, candidate], live[SINCE, candidate] = (
        diagonal,
        following,
        max(since, entry),
    )
    live[HIGH, candidate], live[FAR, candidate] = high, far
