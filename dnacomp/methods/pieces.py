"""Pieces of records as they travel between stages: two bits a base, and the rest beside them.

A piece is either *plain*, its residues as written, or *packed*. It is plain exactly when its size
in bytes equals its length. This form is never stored. A packed piece is:

    uint32 x 4   bases (with RNA_FLAG where U stands for T); case runs; exception runs; gap runs
    bytes        the bases, A C G T = 0 1 2 3, the first in the lowest bits; then SLACK spare bytes
    uint32 x 2   for each run in those three lists: its start, and (length << 8 | character)

Gap runs are listed only for the rows of an alignment. They are positions among all residues, and
are left out of the bases and of the positions in the other two lists. The base under an exception
(N, an IUPAC code, a stray gap) means nothing.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dnacomp.arrays import I64, U8, Bools, joined, offsets_of
from dnacomp.errors import DamagedError
from dnacomp.jit import helper, inline, kernel
from dnacomp.limits import MAX_PIECE
from dnacomp.machine import (
    EACH_BYTE,
    VECTOR,
    copy_bytes,
    fill_bytes,
    load8,
    load32,
    load64,
    pack_letters,
    store32,
    store64,
    trailing_zeros,
    unpack_letters,
)
from dnacomp.ragged import Ragged, same_bytes

HEAD = 16
SLACK = 8  # lets a kernel load a whole word at the last base
RUN = 8
RNA_FLAG = 1 << 31
CASE, EXCEPTIONS, GAPS = 0, 1, 2
LOWER = 0x20

# The four letters of each packed byte, as DNA and then as RNA.
LETTERS = np.array(
    [
        [letters[byte >> shift & 3] for shift in (0, 2, 4, 6)]
        for letters in (b"ACGT", b"ACGU")
        for byte in range(256)
    ],
    np.uint8,
).ravel()
IN_ORDER = 0b11100100  # the byte that spells each letter once


class Pieces(NamedTuple):
    data: U8
    offsets: I64
    lengths: I64  # in residues

    @staticmethod
    def plain(text: U8, lengths: I64) -> "Pieces":
        """Pieces from their residues, end to end."""
        offsets = offsets_of(lengths)
        if offsets[-1] != len(text):
            raise DamagedError(f"a segment holds {len(text)} residues where {offsets[-1]} are listed")
        return Pieces(text, offsets, lengths)

    @staticmethod
    def join(parts: Sequence["Pieces"]) -> "Pieces":
        stored = Ragged.join([Ragged(part.data, part.offsets) for part in parts])
        return Pieces(*stored, joined([part.lengths for part in parts]))

    @staticmethod
    def take_from(parts: Sequence["Pieces"], indices: I64) -> "Pieces":
        stored = Ragged.take_from([Ragged(part.data, part.offsets) for part in parts], indices)
        return Pieces(*stored, joined([part.lengths for part in parts])[indices])

    @property
    def size(self) -> int:
        """How many pieces there are."""
        return len(self.lengths)

    @property
    def is_plain(self) -> Bools:
        return np.diff(self.offsets) == self.lengths

    def part(self, start: int, stop: int) -> "Pieces":
        return Pieces(*Ragged(self.data, self.offsets).part(start, stop), self.lengths[start:stop])

    def take(self, indices: I64) -> "Pieces":
        return Pieces(*Ragged(self.data, self.offsets).take(indices), self.lengths[indices])

    def text(self) -> Ragged:
        """The residues of every piece, as written."""
        offsets = offsets_of(self.lengths)
        if np.array_equal(offsets, self.offsets):
            return Ragged(self.data, offsets)
        text = np.empty(offsets[-1], np.uint8)
        self.read_into(text, offsets[:-1], np.arange(self.size), np.zeros(self.size, np.int64), self.lengths)
        return Ragged(text, offsets)

    def read(self, piece: int, start: int, stop: int) -> U8:
        """The residues `start .. stop` of one piece."""
        text = np.empty(stop - start, np.uint8)
        _read_one(self.data, self.offsets[piece], self.offsets[piece + 1], self.lengths[piece], start, text)
        return text

    def read_into(self, out: U8, places: I64, pieces: I64, starts: I64, stops: I64) -> None:
        """Put the residues `starts[i] .. stops[i]` of `pieces[i]` at `out[places[i]:]`."""
        _read_many(self, out, places, pieces, starts, stops)

    def same_residues(self, other: "Pieces") -> bool:
        scratch = np.empty(2 * MAX_PIECE, np.uint8)
        return np.array_equal(self.lengths, other.lengths) and _same(self, other, scratch)


def pack(text: Ragged) -> Pieces:
    """Pack each piece (at most MAX_PIECE residues) that looks like DNA or RNA; leave the others plain."""
    lengths = text.sizes
    offsets = np.zeros(text.size + 1, np.int64)
    runs = np.empty((3, RUN * MAX_PIECE), np.uint8)
    squeezed = np.empty(MAX_PIECE, np.uint8)
    parts = []
    done = 0
    while done < text.size:  # more than one turn only where runs are many
        left = int(text.offsets[-1] - text.offsets[done])
        data = np.empty(left // 3 + 2 * HEAD * (text.size - done) + 3 * RUN * MAX_PIECE, np.uint8)
        first, done = done, _pack_many(text, done, data, offsets, runs, squeezed)
        parts.append(data[: offsets[done] - offsets[first]])
    return Pieces(joined(parts, np.uint8), offsets, lengths)


@inline
def base_count(data: U8, at: int) -> int:
    return load32(data, at) & (RNA_FLAG - 1)


@inline
def run_count(data: U8, at: int, kind: int) -> int:
    return load32(data, at + 4 + 4 * kind)


@inline
def runs_offset(bases: int) -> int:
    return HEAD + (bases + 3) // 4 + SLACK


@inline
def runs_at(data: U8, at: int, kind: int) -> int:
    """Where one of the run lists of the packed piece at `at` starts."""
    place = at + runs_offset(base_count(data, at))
    for earlier in range(kind):
        place += RUN * run_count(data, at, earlier)
    return place


@inline
def load_run(data: U8, place: int) -> tuple[int, int, int]:
    """A run's start, stop and character."""
    start, rest = load32(data, place), load32(data, place + 4)
    return start, start + (rest >> 8), rest & 0xFF


@inline
def store_run(data: U8, place: int, start: int, stop: int, char: int) -> None:
    store64(data, place, start | ((stop - start) << 40) | (char << 32))


@inline
def packed_size(bases: int, runs: int, length: int) -> int:
    size = runs_offset(bases) + RUN * runs
    return size + (size == length)


@inline
def _is_letter(char: int) -> bool:
    return ord("a") <= (char | LOWER) <= ord("z")


@inline
def _extend(runs: U8, count: int, position: int, char: int) -> int:
    """Add one position to a list of `count` runs, and return the new count."""
    if count:
        start, stop, last = load_run(runs, RUN * (count - 1))
        if stop == position and last == char:
            store_run(runs, RUN * (count - 1), start, stop + 1, char)
            return count
    store_run(runs, RUN * count, position, position + 1, char)
    return count + 1


@inline
def pack_eight(chars: int) -> int:
    """The bases of eight letters."""
    codes = ((chars >> 1) ^ (chars >> 2)) & (3 * EACH_BYTE)
    codes = (codes | (codes >> 6)) & 0x000F000F000F000F
    codes |= codes >> 12
    return (codes & 0xFF) | ((codes >> 24) & 0xFF00)


@inline
def _pack_clean(text: U8, start: int, letters: int, case_mask: int, data: U8, at: int) -> int:
    """Pack eights of letters for as long as all are bases in this case, and return where that ends."""
    wanted = load32(LETTERS, letters + 4 * IN_ORDER) | case_mask
    while start + VECTOR <= len(text):
        others = pack_letters(data, at + start // 4, text, start, wanted)
        if others:
            return start + (trailing_zeros(others) & ~7)
        start += VECTOR
    while start + 8 <= len(text):
        codes = pack_eight(load64(text, start))
        low, high = load32(LETTERS, letters + 4 * (codes & 0xFF)), load32(LETTERS, letters + 4 * (codes >> 8))
        if low | (high << 32) | case_mask != load64(text, start):
            break
        store32(data, at + start // 4, codes)
        start += 8
    return start


@helper
def _pack_bases(text: U8, rna: int, data: U8, at: int, cases: U8, exceptions: U8) -> tuple[int, int]:
    """Write the bases at `at`, and return how many case runs and exception runs there are."""
    case_count = exception_count = 0
    case_mask = lower_since = 0
    eight = -8
    while True:
        eight = _pack_clean(text, eight + 8, 1024 * rna, case_mask, data, at)
        if eight >= len(text):
            break
        codes = 0
        for i in range(eight, min(eight + 8, len(text))):
            char = load8(text, i)
            if _is_letter(char):
                if (char ^ case_mask) & LOWER:
                    if case_mask:
                        store_run(cases, RUN * case_count, lower_since, i, 0)
                        case_count += 1
                    case_mask ^= LOWER * EACH_BYTE
                    lower_since = i
                char &= ~LOWER
            code = ((char >> 1) ^ (char >> 2)) & 3
            if load8(LETTERS, 1024 * rna + 4 * code) == char:
                codes |= code << (2 * (i - eight))
            else:
                exception_count = _extend(exceptions, exception_count, i, char)
        store32(data, at + eight // 4, codes)
    if case_mask:
        store_run(cases, RUN * case_count, lower_since, len(text), 0)
        case_count += 1
    store64(data, at + (len(text) + 3) // 4, 0)
    return case_count, exception_count


@inline
def _is_gap(char: int) -> bool:
    return char == ord("-") or char == ord(".")


@helper
def _pack_one(text: U8, data: U8, at: int, runs: U8, squeezed: U8) -> int:
    """Write one piece at `at`, and return its size."""
    cases, exceptions, gaps = runs[CASE], runs[EXCEPTIONS], runs[GAPS]
    bases, rna, gap_count = text, 0, 0
    while True:
        case_count, exception_count = _pack_bases(bases, rna, data, at + HEAD, cases, exceptions)
        gappy = uracil = 0
        for i in range(exception_count):
            char = load_run(exceptions, RUN * i)[2]
            gappy += _is_gap(char)
            uracil += char == ord("U")
        if gappy > 8 + len(text) // 256:  # so many gaps would break every seed: an alignment
            count = 0
            for i in range(len(text)):
                if _is_gap(text[i]):
                    gap_count = _extend(gaps, gap_count, i, load8(text, i))
                else:
                    squeezed[count] = text[i]
                    count += 1
            bases = squeezed[:count]
        elif not rna and uracil > len(bases) // 16:
            rna = 1
        else:
            break
    if exception_count > 2 + len(bases) // 4:  # protein, or other text
        copy_bytes(data, at, text, 0, len(text))
        return len(text)
    store64(data, at, len(bases) | (rna * RNA_FLAG) | (case_count << 32))
    store64(data, at + 8, exception_count | (gap_count << 32))
    place = at + runs_offset(len(bases))
    for kind in range(3):
        size = RUN * run_count(data, at, kind)
        copy_bytes(data, place, runs[kind], 0, size)
        place += size
    data[place] = 0
    return packed_size(len(bases), case_count + exception_count + gap_count, len(text))


@kernel
def _pack_many(text: Ragged, first: int, data: U8, offsets: I64, runs: U8, squeezed: U8) -> int:
    """Pack pieces from `first` on while they surely fit, and return the next one's index."""
    at = 0
    for i in range(first, len(offsets) - 1):
        piece = text.data[text.offsets[i] : text.offsets[i + 1]]
        if len(piece) > MAX_PIECE:
            raise ValueError("a piece is longer than MAX_PIECE")
        if at + 4 * HEAD + 2 * RUN * len(piece) > len(data):
            return i
        at += _pack_one(piece, data, at, runs, squeezed)
        offsets[i + 1] = offsets[first] + at
    return len(offsets) - 1


@helper
def _read_bases(data: U8, at: int, start: int, out: U8) -> None:
    """Spell the bases from `start` on, with their exceptions and case, until `out` is full."""
    letters = 1024 if load32(data, at) & RNA_FLAG else 0
    stop = start + len(out)
    i = start
    while i < stop:
        if i & 3 == 0 and i + VECTOR <= stop:
            spelled = load32(LETTERS, letters + 4 * IN_ORDER)
            for first in range(i, stop - VECTOR + 1, VECTOR):
                unpack_letters(out, first - start, data, at + HEAD + (first >> 2), spelled)
            i = stop - (stop - i) % VECTOR
        elif i & 3 == 0 and i + 4 <= stop:
            for byte in range(i >> 2, stop >> 2):
                store32(out, 4 * byte - start, load32(LETTERS, letters + 4 * load8(data, at + HEAD + byte)))
            i = stop & ~3
        else:
            out[i - start] = load8(LETTERS, letters + 4 * load8(data, at + HEAD + (i >> 2)) + (i & 3))
            i += 1
    for kind in (EXCEPTIONS, CASE):
        place = runs_at(data, at, kind)
        for run in range(run_count(data, at, kind)):
            left, right, char = load_run(data, place + RUN * run)
            span = out[max(left, start) - start : max(min(right, stop) - start, 0)]
            if kind == EXCEPTIONS:
                fill_bytes(span, 0, len(span), char)
            else:
                for j in range(len(span)):
                    span[j] |= LOWER * _is_letter(span[j])


@helper
def _read(data: U8, at: int, end: int, length: int, start: int, out: U8) -> None:
    if start < 0 or start + len(out) > length:
        raise IndexError("a read reaches past the end of a piece")
    if end - at == length:
        copy_bytes(out, 0, data, at + start, len(out))
        return
    place, count = runs_at(data, at, GAPS), run_count(data, at, GAPS)
    stop = start + len(out)
    gaps_before = gaps_inside = 0
    for run in range(count):
        left, right, _ = load_run(data, place + RUN * run)
        gaps_before += max(min(right, start) - left, 0)
        gaps_inside += max(min(right, stop) - max(left, start), 0)
    # Spell the bases at the end of `out`, then move them forward between the gaps.
    _read_bases(data, at, start - gaps_before, out[gaps_inside:])
    written, taken = 0, gaps_inside
    for run in range(count):
        left, right, char = load_run(data, place + RUN * run)
        left, right = max(left, start) - start, min(right, stop) - start
        if left < right:
            copy_bytes(out, written, out, taken, left - written)
            taken += left - written
            fill_bytes(out, left, right - left, char)
            written = right


@kernel
def _read_one(data: U8, at: int, end: int, length: int, start: int, out: U8) -> None:
    _read(data, at, end, length, start, out)


@kernel
def _read_many(source: Pieces, out: U8, places: I64, pieces: I64, starts: I64, stops: I64) -> None:
    for i in range(len(pieces)):
        piece = pieces[i]
        span = out[places[i] : places[i] + stops[i] - starts[i]]
        _read(
            source.data,
            source.offsets[piece],
            source.offsets[piece + 1],
            source.lengths[piece],
            starts[i],
            span,
        )


@kernel
def _same(one: Pieces, other: Pieces, scratch: U8) -> bool:
    for i in range(len(one.lengths)):
        if same_bytes(
            one.data[one.offsets[i] : one.offsets[i + 1]], other.data[other.offsets[i] : other.offsets[i + 1]]
        ):
            continue
        length = one.lengths[i]
        _read(one.data, one.offsets[i], one.offsets[i + 1], length, 0, scratch[:length])
        _read(other.data, other.offsets[i], other.offsets[i + 1], length, 0, scratch[length : 2 * length])
        if not same_bytes(scratch[:length], scratch[length : 2 * length]):
            return False
    return True
