"""Tokenise a segment: the cheapest path of copies and literals through each piece.

This is NP3's window and dynamic programme, run over mismatches rather than over bases.
"""

import numpy as np

from dnacomp.arrays import I64, U8
from dnacomp.jit import helper, inline, kernel
from dnacomp.limits import MAX_PIECE
from dnacomp.methods.mosaic.bases import PAD, set_base
from dnacomp.methods.mosaic.discovery import (
    BROKEN,
    MENDED,
    PROBE,
    consider,
    differences_ahead,
    index_window,
    look_up,
    probe,
)
from dnacomp.methods.mosaic.levels import Level
from dnacomp.methods.mosaic.seeds import SEED, STRIDE, Index, new_buckets
from dnacomp.methods.mosaic.tokens import BLANK_SPAN, LITERAL_SPAN, Layout, Spans
from dnacomp.methods.mosaic.trellis import (
    BEGIN,
    BIT,
    COST,
    DIAGONAL,
    END,
    ENTRY,
    FAR,
    HIGH,
    INDEXED,
    LITERAL_FROM,
    LIVE,
    LOOKED,
    NEXT,
    NODES,
    NOWHERE,
    PARENT,
    PIECE,
    RECENT,
    RECENTS,
    SHIFT,
    SINCE,
    START,
    STOP,
    SUBSTITUTION,
    TOTAL,
    WILD,
    WINDOW,
    Trellis,
    add_node,
    drop,
    enter,
    literal_cost,
    new_trellis,
    next_mismatch,
    reach,
    run_cost,
    source_word,
    switch_cost,
)
from dnacomp.methods.pieces import EXCEPTIONS, RUN, Pieces, base_count, load_run, run_count, runs_at

MIN_BLANK = 16  # a literal does not spell out a run of exceptions this long
MAX_WINDOW_SEEDS = 1 << 20
RIVAL = 8 * BIT  # a path this close to the best may yet win
HOPELESS = 64 * BIT
SKIP_SHIFT = 7  # in new sequence, skip a 128th of the way since the last copy


def parse(window: U8, layout: Layout, pieces: Pieces, parents: I64, dictionary: Index, level: Level) -> Spans:
    """Also gives each exception in `window` its source's base, so that it breaks no later copy.

    `parents` says how many pieces back each one's parent in the plan is.
    """
    bases = int(layout.starts[-1])
    buckets = new_buckets(min(bases // 4, MAX_WINDOW_SEEDS) * level.candidates // 16)
    trellis = new_trellis(dictionary, window, layout, buckets, level.candidates)
    parts = []
    while trellis.state[PIECE] < len(parents):
        spans = np.empty((2, 2 * MAX_PIECE), np.int64)
        parts.append(spans[:, : _parse(trellis, pieces, parents, level.lookups, Spans(*spans))])
    return Spans(*np.concatenate(parts, axis=1))


@inline
def _relax(trellis: Trellis, node: int, at: int) -> None:
    """Let each candidate that matches here take over from the node, if that is cheaper."""
    live, nodes = trellis.live, trellis.nodes
    total = nodes[node, TOTAL]
    for other in range(trellis.state[LIVE]):
        if live[COST, other] > total + SHIFT and live[NEXT, other] > at and live[ENTRY, other] <= at:
            cost = total + switch_cost(nodes, node, live[DIAGONAL, other], live[FAR, other])
            if cost < live[COST, other]:
                enter(live, other, node, at, cost)


@inline
def _substitute(trellis: Trellis, candidate: int, at: int) -> None:
    """Take a candidate past its mismatch: by a substitution, or by a literal that ends there."""
    live, nodes = trellis.live, trellis.nodes
    diagonal = live[DIAGONAL, candidate]
    cost = live[COST, candidate] + run_cost(at - live[SINCE, candidate]) + SUBSTITUTION
    live[COST, candidate], live[SINCE, candidate] = cost, at + 1
    before = nodes[trellis.state[NODES] - 1, LITERAL_FROM]
    literal = literal_cost(nodes, before, at + 1)
    if literal + SHIFT < cost and at + 1 < live[HIGH, candidate]:
        literal += switch_cost(nodes, before, diagonal, live[FAR, candidate])
        if literal < cost:
            enter(live, candidate, before, at + 1, literal)
    live[NEXT, candidate] = next_mismatch(trellis, at + 1, diagonal, live[HIGH, candidate])


@inline
def _shift(trellis: Trellis, candidate: int, node: int, at: int, shift: int) -> bool:
    """Move a candidate over an indel that another one met here, if it has that too."""
    live, nodes = trellis.live, trellis.nodes
    diagonal, resume = live[DIAGONAL, candidate] + shift, at + max(-shift, 0)
    low, high, _ = reach(trellis, resume, diagonal)
    if not low <= resume < high or differences_ahead(trellis, resume, diagonal) > MENDED:
        return False
    cost = literal_cost(nodes, node, resume) + switch_cost(nodes, node, diagonal, live[FAR, candidate])
    enter(live, candidate, node, resume, cost)
    live[DIAGONAL, candidate], live[HIGH, candidate] = diagonal, high
    live[NEXT, candidate] = next_mismatch(trellis, resume, diagonal, high)
    return True


@inline
def _event(trellis: Trellis, at: int, lookups: int) -> None:
    """Deal with the candidates that fail at `at`."""
    live, nodes, state = trellis.live, trellis.nodes, trellis.state
    best = literal_cost(nodes, nodes[state[NODES] - 1, LITERAL_FROM], at)
    leaver, leaving = -1, NOWHERE
    for candidate in range(state[LIVE]):
        best = min(best, live[COST, candidate])
        if live[NEXT, candidate] == at and live[COST, candidate] < leaving and live[ENTRY, candidate] < at:
            leaver, leaving = candidate, live[COST, candidate]
    node = shift = 0
    diagonal = live[DIAGONAL, max(leaver, 0)]
    lost = leading = False
    if leaving <= best + RIVAL + run_cost(0):
        leading = leaving <= best + run_cost(0)
        length = 1 if at == live[HIGH, leaver] else at - live[SINCE, leaver]  # a source's end is nearly free
        node = add_node(trellis, leaver, at, leaving + run_cost(length))
        _relax(trellis, node, at)
        lost = at == live[HIGH, leaver] or differences_ahead(trellis, at, diagonal) >= BROKEN
        if lost and at < live[HIGH, leaver]:
            shift = probe(trellis, at, diagonal)
    for candidate in range(state[LIVE] - 1, -1, -1):
        if live[NEXT, candidate] != at:
            continue
        excess = live[COST, candidate] - best
        if at == live[HIGH, candidate] or excess > HOPELESS:
            drop(trellis, candidate)
        elif shift and candidate != leaver and _shift(trellis, candidate, node, at, shift):
            continue
        elif excess > 3 * RIVAL and differences_ahead(trellis, at, live[DIAGONAL, candidate]) > PROBE // 2:
            drop(trellis, candidate)
        else:
            _substitute(trellis, candidate, at)
    if shift:
        consider(trellis, at + max(-shift, 0), diagonal + shift)
    if leading or (
        best < leaving - RIVAL and best == literal_cost(nodes, nodes[state[NODES] - 1, LITERAL_FROM], at)
    ):
        lost = (lost and not shift) or not leading
        look_up(trellis, at, at - SEED + 1, at + 1 + (STRIDE - SEED) * lost, lookups, lost)


@inline
def _last_node(trellis: Trellis) -> int:
    """The node that the cheapest path ends with, or that its last literal follows."""
    live, nodes, end = trellis.live, trellis.nodes, trellis.state[END]
    node = nodes[trellis.state[NODES] - 1, LITERAL_FROM]
    winner, best = -1, literal_cost(nodes, node, end)
    for candidate in range(trellis.state[LIVE]):
        if live[COST, candidate] < best and live[ENTRY, candidate] < end:
            winner, best = candidate, live[COST, candidate]
    return node if winner < 0 else add_node(trellis, winner, end, best)


@helper
def _find_path(trellis: Trellis, relatives: tuple[int, int], lookups: int) -> int:
    live, nodes, state = trellis.live, trellis.nodes, trellis.state
    at, end = state[BEGIN], state[END]
    state[LIVE], state[NODES], state[LOOKED] = 0, 1, at
    nodes[0, STOP], nodes[0, TOTAL], nodes[0, LITERAL_FROM] = at, 0, 0
    for i in range(RECENTS):
        nodes[0, RECENT + i] = NOWHERE
    for start in relatives:
        diagonal = WINDOW + start - at
        if start < at and differences_ahead(trellis, at, diagonal) < BROKEN:
            consider(trellis, at, diagonal)
    look_up(trellis, at, at, at + STRIDE, lookups, True)
    while at < end:
        if state[LIVE]:
            at = end
            for candidate in range(state[LIVE]):
                at = min(at, live[NEXT, candidate])
            if at < end:
                _event(trellis, at, lookups)
        else:
            at = max(at + 1, state[LOOKED]) + ((at - nodes[state[NODES] - 1, STOP]) >> SKIP_SHIFT)
            look_up(trellis, at, at, at + STRIDE, STRIDE, True)
    return _last_node(trellis)


@inline
def _exception(pieces: Pieces, piece: int, turned: int, run: int) -> tuple[int, int]:
    """One run of exceptions, in the order and the positions of the window's strand."""
    data, at = pieces.data, pieces.offsets[piece]
    run = run_count(data, at, EXCEPTIONS) - 1 - run if turned else run
    start, stop, _ = load_run(data, runs_at(data, at, EXCEPTIONS) + RUN * run)
    return (base_count(data, at) - stop, base_count(data, at) - start) if turned else (start, stop)


@helper
def _mark_exceptions(trellis: Trellis, pieces: Pieces, piece: int, turned: int, mark: int) -> None:
    for run in range(trellis.state[WILD]):
        start, stop = _exception(pieces, piece, turned, run)
        for position in range(start, stop):
            set_base(trellis.known, PAD + position, mark)


@inline
def _push(spans: Spans, count: int, length: int, source: int) -> int:
    spans.lengths[count], spans.sources[count] = length, source
    return count + (length > 0)


@helper
def _emit(
    trellis: Trellis, last: int, pieces: Pieces, piece: int, turned: int, spans: Spans, count: int
) -> int:
    """Append the path that ends at a node, and settle the bases under the exceptions."""
    nodes, begin, end = trellis.nodes, trellis.state[BEGIN], trellis.state[END]
    node = 0
    while last:  # turn the path round: LITERAL_FROM, no longer needed, links each node to the next
        nodes[last, LITERAL_FROM], node, last = node, last, nodes[last, PARENT]
    at, run = begin, 0
    while at < end:
        copying = node > 0 and nodes[node, START] == at
        stop = nodes[node, STOP] if copying else nodes[node, START] if node else end
        diagonal = nodes[node, RECENT]
        while run < trellis.state[WILD]:
            left, right = _exception(pieces, piece, turned, run)
            left, right, whole = max(begin + left, at), min(begin + right, stop), begin + right <= stop
            for position in range(left, right):
                set_base(
                    trellis.window, position, source_word(trellis, position + diagonal) & 3 if copying else 0
                )
            if not copying and right - left >= MIN_BLANK:
                count = _push(spans, _push(spans, count, left - at, LITERAL_SPAN), right - left, BLANK_SPAN)
                at = right
            if not whole:
                break
            run += 1
        count = _push(spans, count, stop - at, at + diagonal if copying else LITERAL_SPAN)
        at, node = stop, nodes[node, LITERAL_FROM] if copying else node
    return count


@kernel
def _parse(trellis: Trellis, pieces: Pieces, parents: I64, lookups: int, spans: Spans) -> int:
    """Go on from the piece in the state while a piece's spans surely fit. Returns how many were made."""
    state, starts = trellis.state, trellis.layout.starts
    count = 0
    for piece in range(state[PIECE], len(parents)):
        if count + MAX_PIECE >= len(spans.lengths):
            state[PIECE] = piece
            return count
        at, turned = pieces.offsets[piece], trellis.layout.turned[piece]
        state[PIECE], state[BEGIN], state[END] = (
            piece,
            starts[piece],
            starts[piece] + trellis.layout.counts[piece],
        )
        if state[BEGIN] == state[END]:
            continue
        state[WILD], state[INDEXED] = run_count(pieces.data, at, EXCEPTIONS), starts[piece]
        _mark_exceptions(trellis, pieces, piece, turned, 0)
        parent = piece - parents[piece]
        last = _find_path(
            trellis, (starts[parent if parent >= 0 else piece], starts[max(piece - 1, 0)]), lookups
        )
        count = _emit(trellis, last, pieces, piece, turned, spans, count)
        _mark_exceptions(trellis, pieces, piece, turned, 3)
        index_window(trellis, state[END] - SEED + 1)
    state[PIECE] = len(parents)
    return count
