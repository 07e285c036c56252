"""Entropy-code a segment's tokens. One function does both directions, so they share their model.

The text is the dictionary pages that the segment cites, and then its window. A copy is runs of
matching bases, each ended by a substitution, by the copy's end or by the piece's.
"""

from typing import NamedTuple

import numpy as np

from dnacomp.arrays import I32, I64, U8
from dnacomp.coding import range_coder
from dnacomp.coding.range_coder import (
    NUMBER_MODELS,
    Coder,
    code_bit,
    code_bits,
    code_number,
    code_signed,
    code_symbol,
    code_uniform,
    decoding,
)
from dnacomp.errors import DamagedError
from dnacomp.jit import helper, inline, kernel
from dnacomp.machine import GOLDEN, bit_length, multiply_add, shift_right, trailing_zeros, wide
from dnacomp.methods.mosaic.bases import (
    PAD,
    WORD,
    append_bases,
    append_word,
    base_at,
    first_bases,
    stranded_word,
    word_at,
)

LITERAL_SPAN, BLANK_SPAN = 1 << 60, (1 << 60) + 1  # in place of a source
NEAR = 255  # the largest shift from a recent diagonal
RECENTS = 4
LITERAL, PIECE, COLUMN, FAR, RECENT = range(5)  # kinds of token; RECENT is the first of RECENTS
AT_START, AFTER_COPY, AFTER_SHORT_COPY, AFTER_BASE, AFTER_LITERAL = range(5)
PACES = 32
HABITS = 1 << 14
MIN_ANCHOR = 48  # a shorter copy says little about where in its family's columns a piece lies

_SIZES = {
    "TURNED": 2,
    "KIND": 5 * 8 * 8,
    "BLANK": 5,
    "TO_END": 5,
    "LENGTH": 4 * NUMBER_MODELS,
    "BASE": 16 * 4,
    "UNSHIFTED": 4 * 5 * 2,
    "SHIFT": 4 * NUMBER_MODELS,
    "BACK": 2 * NUMBER_MODELS,
    "OFFSET": 4 * NUMBER_MODELS,
    "STRAND": 2,
    "LAST_RUN": 2 * 18 * PACES,
    "RUN": 3 * PACES * 32,
    "RUN_TOP": PACES * 32,
    "PHASE": 4 * 27 * 4,
    "STOPS": 2 * 8 * PACES,
    "CHANGE": 4 * 4 * 4 * 4 * 2 * 4,
}
(
    TURNED,
    KIND,
    BLANK,
    TO_END,
    LENGTH,
    BASE,
    UNSHIFTED,
    SHIFT,
    BACK,
    OFFSET,
    STRAND,
    LAST_RUN,
    RUN,
    RUN_TOP,
    PHASE,
    STOPS,
    CHANGE,
    MODELS,
) = np.cumsum([0, *_SIZES.values()]).tolist()


class Spans(NamedTuple):
    """The tokens of a segment, with substitutions left implicit. Each starts where the last stopped."""

    lengths: I64
    sources: I64


class Layout(NamedTuple):
    starts: I64  # the address of each piece
    counts: I64  # its bases
    turned: I64


class Memory(NamedTuple):
    models: I32
    recent: I64  # diagonals, the latest first
    anchors: I64  # for each piece, the column of its first base
    habits: U8  # by a hash of the bases before and the source's: how it was last changed


def new_memory(pieces: int) -> Memory:
    models = range_coder.new_models(MODELS)
    return Memory(models, np.zeros(RECENTS, np.int64), np.zeros(pieces, np.int64), np.zeros(HABITS, np.uint8))


@inline
def _piece_at(starts: I64, piece: int, address: int) -> int:
    """The last piece, up to `piece`, that starts at or before an address in the window."""
    low, high = 0, piece
    while low < high:
        middle = (low + high + 1) >> 1
        low, high = (middle, high) if starts[middle] <= address else (low, middle - 1)
    return low


@inline
def _kind_of(layout: Layout, memory: Memory, at: int, column: int, source: int) -> int:
    if source >= LITERAL_SPAN:
        return LITERAL
    for i in range(RECENTS):
        if abs(source - at - memory.recent[i]) <= NEAR:
            return RECENT + i
    if source >= layout.starts[0]:
        return PIECE
    return COLUMN if 2 * bit_length(abs(source - column)) < bit_length(layout.starts[0]) + 8 else FAR


@helper
def _code_source(
    coder: Coder,
    layout: Layout,
    memory: Memory,
    piece: int,
    at: int,
    column: int,
    kind: int,
    after: int,
    gap: int,
    source: int,
) -> tuple[int, int]:
    """Code where a copy starts. Returns that and its column. `gap` is the literal just before."""
    models, recent, anchors, _ = memory
    starts = layout.starts
    rank = RECENTS - 1
    if kind >= RECENT:
        rank = kind - RECENT
        shift, flags = source - at - recent[rank], UNSHIFTED + 2 * (4 * after + rank)
        if code_bit(coder, models, flags, shift == 0):
            shift = 0
        elif gap and code_bit(coder, models, flags + 1, shift == -gap):
            shift = -gap
        else:
            shift = code_signed(coder, models, SHIFT + NUMBER_MODELS * (2 * (rank > 0) + (gap > 0)), shift)
        source = at + recent[rank] + shift
    elif kind == PIECE:
        first = int(after == AT_START)
        other = 0 if decoding(coder) else _piece_at(starts, piece, source)
        other = piece - code_number(coder, models, BACK + first * NUMBER_MODELS, piece - other)
        if other < 0:
            raise DamagedError("a copy names a piece before its segment")
        guess = at if other == piece else starts[other] + (0 if first else column - anchors[other])
        source = guess + code_signed(
            coder, models, OFFSET + NUMBER_MODELS * (2 if other == piece else first), source - guess
        )
    elif kind == COLUMN:
        source = column + code_signed(coder, models, OFFSET + 3 * NUMBER_MODELS, source - column)
    else:
        reverse = code_bit(coder, models, STRAND, source < 0)
        place, limit = source ^ -reverse, at if reverse else starts[0]
        low_bits = max(bit_length(limit) - 16, 0)
        place = (code_uniform(coder, (limit >> low_bits) + 1, place >> low_bits) << low_bits) | code_bits(
            coder, low_bits, place
        )
        source = place ^ -reverse
    place = source if source >= 0 else ~source
    if not PAD <= place < at:
        raise DamagedError("a copy's source lies outside the text")
    for i in range(rank, 0, -1):
        recent[i] = recent[i - 1]
    recent[0] = source - at
    if place < starts[0]:
        return source, source
    other = _piece_at(starts, piece, place)
    return source, column if source < 0 or other == piece else anchors[other] + source - starts[other]


@helper
def _code_literal(
    coder: Coder, text: U8, models: I32, at: int, end: int, after: int, length: int, blank: bool
) -> int:
    is_blank = code_bit(coder, models, BLANK + after, blank)
    if code_bit(coder, models, TO_END + min(bit_length(end - at) // 2, 4), length == end - at):
        length = end - at
    else:
        length = 1 + code_number(
            coder, models, LENGTH + NUMBER_MODELS * (2 * is_blank + (after == AT_START)), length - 1
        )
    if length > end - at:
        raise DamagedError("a literal runs past the end of its piece")
    if is_blank:
        for position in range(at, at + length if decoding(coder) else at, WORD):
            append_word(text, position, 0)
        return length
    context = word_at(text, at - 2) & 15
    for position in range(at, at + length):
        base = code_symbol(
            coder, models, BASE + 4 * context, 2, 0 if decoding(coder) else base_at(text, position)
        )
        context = (context >> 2) | (base << 2)
        if decoding(coder):
            append_word(text, position, base)
    return length


@inline
def _matching(text: U8, at: int, source: int, most: int) -> int:
    for run in range(0, most, WORD):
        xor = word_at(text, at + run) ^ stranded_word(text, source + run)
        if xor:
            return min(run + (trailing_zeros(xor) >> 1), most)
    return most


@inline
def _copy(text: U8, at: int, source: int, count: int) -> None:
    if source < 0 and ~source - count + 1 < PAD:
        raise DamagedError("a copy runs off the start of the text")
    while count:  # a source that overlaps its copy repeats, and each turn doubles what can be copied
        step = min(count, at - source)
        append_bases(text, at, text, source, step)
        at, count = at + step, count - step


@inline
def _code_run(coder: Coder, models: I32, pace: int, state: int, phases: int, most: int, run: int) -> int:
    """Code how many bases match, fewer than `most`. Codons make the remainder by 3 worth its own model."""
    third = run // 3
    size = bit_length(third)
    small = code_symbol(coder, models, RUN + 32 * (3 * pace + state), 3, min(size, 7))
    size = (
        small
        if small < 7
        else 7 + code_symbol(coder, models, RUN + 32 * (3 * pace + state) + 16, 4, size - 7)
    )
    if size > 1:
        low = 1 << (size - 1)
        room = (most + 2) // 3 - low
        if 0 < room < low:
            third = low + code_uniform(coder, room, third - low)
        else:
            top = code_bit(coder, models, RUN_TOP + 32 * pace + size, (third >> (size - 2)) & 1)
            third = ((2 | top) << (size - 2)) | code_bits(coder, size - 2, third)
    else:
        third = size
    index = PHASE + 4 * (27 * (min(size, 2) if state < 2 else 3) + phases)
    remainder = (
        2 if code_bit(coder, models, index, run % 3 == 2) else code_bit(coder, models, index + 1, run % 3)
    )
    if 3 * third + remainder >= most:
        raise DamagedError("a copy runs past the end of its piece")
    return 3 * third + remainder


@inline
def _code_change(coder: Coder, text: U8, memory: Memory, at: int, source: int, close: int) -> None:
    """Code a substitution as its XOR with the source's base, in which 2 is a transition."""
    if source < 0 and ~source < PAD:
        raise DamagedError("a copy runs off the start of the text")
    old = stranded_word(text, source) & 3
    before = first_bases(word_at(text, at - 8), 8)
    slot = shift_right(multiply_add(4 * before + old, GOLDEN, 0), 50)
    following = stranded_word(text, source + 1) & 3 if source + 1 < at else 0
    index = CHANGE + 4 * (
        close + 2 * (old + 4 * ((before >> 14 == 1) + 2 * (following == 2) + 4 * wide(memory.habits[slot])))
    )
    change = 0 if decoding(coder) else base_at(text, at) ^ old
    change = (
        2
        if code_bit(coder, memory.models, index, change == 2)
        else 1 + 2 * code_bit(coder, memory.models, index + 1, change == 3)
    )
    memory.habits[slot] = change
    memory.habits[shift_right(multiply_add(4 * before + (old ^ change), GOLDEN, 0), 50)] = change
    if decoding(coder):
        append_word(text, at, old ^ change)


@inline
def _code_copy(
    coder: Coder, text: U8, memory: Memory, at: int, end: int, source: int, stop: int, pace: int, phases: int
) -> tuple[int, int, int]:
    """Code a copy that the encoder ends at `stop`. Returns where it ends, the new pace and the new phases.

    `pace` follows the size in bits of recent runs, times 16. `phases` is the last three runs' remainders.
    """
    models = memory.models
    diagonal, state = source - at, 2
    while at < end:
        run = 0 if decoding(coder) else _matching(text, at, at + diagonal, stop - at)
        level = min(pace >> 3, PACES - 1)
        last = code_bit(
            coder,
            models,
            LAST_RUN + (2 * level + (state == 2)) * 18 + min(bit_length(end - at), 17),
            at + run == end,
        )
        run = end - at if last else _code_run(coder, models, level, state, phases, end - at, run)
        if decoding(coder):
            _copy(text, at, at + diagonal, run)
        at += run
        size = bit_length(run)
        pace += (16 * size - pace) >> 2
        if last or code_bit(coder, models, STOPS + (2 * level + (state == 2)) * 8 + min(size, 7), at == stop):
            break
        _code_change(coder, text, memory, at, at + diagonal, int(run == 0))
        at += 1
        state, phases = int(run < 4), (3 * phases + run % 3) % 27
    return at, pace, phases


@kernel
def code_tokens(coder: Coder, text: U8, layout: Layout, spans: Spans, memory: Memory) -> None:
    models, recent, anchors, _ = memory
    span = turned = phases = 0
    pace, column = 64, PAD
    for piece in range(len(layout.counts)):
        turned = layout.turned[piece] = code_bit(coder, models, TURNED + turned, layout.turned[piece])
        at = begin = layout.starts[piece]
        end = begin + layout.counts[piece]
        for i in range(RECENTS):
            recent[i] = -LITERAL_SPAN
        after, kind, gap, longest = AT_START, LITERAL, 0, 0
        anchors[piece] = anchors[piece - 1] if piece else column
        while at < end:
            length, source = (0, 0) if decoding(coder) else (spans.lengths[span], spans.sources[span])
            span += 1
            wanted = 0 if decoding(coder) else _kind_of(layout, memory, at, column, source)
            kind = code_symbol(coder, models, KIND + 8 * (8 * after + kind), 3, wanted)
            if kind == LITERAL:
                length = gap = _code_literal(
                    coder, text, models, at, end, after, length, source == BLANK_SPAN
                )
                after = AFTER_BASE if length == 1 else AFTER_LITERAL
                column = anchors[piece] if at == begin else column
            else:
                source, own = _code_source(coder, layout, memory, piece, at, column, kind, after, gap, source)
                stop, pace, phases = _code_copy(
                    coder, text, memory, at, end, source, at + length, pace, phases
                )
                length, gap = stop - at, 0
                if length == 0:
                    raise DamagedError("a copy is empty")
                after = AFTER_COPY if length >= MIN_ANCHOR else AFTER_SHORT_COPY
                column = own if length >= min(MIN_ANCHOR, longest) else column
                if length > longest:
                    anchors[piece], longest = column - (at - begin), length
            at, column = at + length, column + length
        if decoding(coder):
            append_word(text, end, 0)
