"""Find sources worth following: by seeds in the window and the dictionary, and by probing for indels."""

from dnacomp.coding.mixing import stir
from dnacomp.jit import helper, inline
from dnacomp.machine import bit_length, trailing_zeros, wide
from dnacomp.methods.mosaic.bases import count_differences, first_bases, other_strand, word_at
from dnacomp.methods.mosaic.seeds import SEED, STRIDE, WAYS, bucket_of, insert, is_kept, seed_at, seed_marks
from dnacomp.methods.mosaic.trellis import (
    DIAGONAL,
    END,
    INDEXED,
    LIVE,
    LOOKED,
    WINDOW,
    Trellis,
    add_candidate,
    differences,
    source_word,
)

PROBE = 16  # bases compared
MAX_SHIFT = 12  # a word holds this many bases more than a probe; seeds find longer indels
BROKEN = 5  # with so many differences in a probe, the copy has met an indel or its end
MENDED = 3
RETRY = 48  # bases before a diagonal that was passed over gets another chance


@inline
def differences_ahead(trellis: Trellis, at: int, diagonal: int) -> int:
    return count_differences(first_bases(differences(trellis, at, diagonal), PROBE))


@inline
def probe(trellis: Trellis, at: int, diagonal: int) -> int:
    """The small change of diagonal that matches best from here, or 0. Negative is an insertion."""
    target, source = word_at(trellis.window, at), source_word(trellis, at + diagonal)
    best, best_score = 0, 4 * (MENDED + 1) + 2
    for size in range(1, MAX_SHIFT + 1):
        deleted = 4 * count_differences(first_bases(target ^ (source >> (2 * size)), PROBE)) + 2 * bit_length(
            size
        )
        inserted = 4 * count_differences(
            first_bases((target >> (2 * size)) ^ source, PROBE)
        ) + 2 * bit_length(size)
        if min(deleted, inserted) < best_score:
            best, best_score = size if deleted <= inserted else -size, min(deleted, inserted)
    return best


@inline
def consider(trellis: Trellis, at: int, diagonal: int) -> None:
    for candidate in range(trellis.state[LIVE]):
        if trellis.live[DIAGONAL, candidate] == diagonal:
            return
    slot = (stir(0, diagonal) >> 40) & (len(trellis.tried) - 1)
    if trellis.tried[slot, 0] == diagonal and at < trellis.tried[slot, 1]:
        return
    trellis.tried[slot, 0], trellis.tried[slot, 1] = diagonal, at + RETRY
    add_candidate(trellis, at, diagonal)


@helper
def index_window(trellis: Trellis, stop: int) -> None:
    """Add the seeds that start before `stop`."""
    window, buckets = trellis.window, trellis.buckets
    for start in range(trellis.state[INDEXED], stop, STRIDE):
        marks = seed_marks(window, start, min(stop - start, STRIDE))
        while marks:
            at = start + (trailing_zeros(marks) >> 1)
            marks &= marks - 1
            insert(buckets, seed_at(window, at), at)
    trellis.state[INDEXED] = max(stop, trellis.state[INDEXED])


@helper
def look_up(trellis: Trellis, at: int, start: int, stop: int, most: int, lost: bool) -> None:
    """Consider, at `at`, the sources of up to `most` new seeds that start from `start` to `stop`.

    While a copy runs well, only relatives in the window can better it. When the parser is `lost`,
    the other strand, the dictionary and the piece's own past are searched too.
    """
    window, buckets, dictionary, state = trellis.window, trellis.buckets, trellis.dictionary, trellis.state
    start, stop = max(start, state[LOOKED]), min(stop, state[END] - SEED + 1)
    if start >= stop:
        return
    state[LOOKED] = stop
    if lost:
        index_window(trellis, start)
    marks = seed_marks(window, start, stop - start)
    while marks and most:
        place = start + (trailing_zeros(marks) >> 1)
        marks, most = marks & (marks - 1), most - 1
        seed = seed_at(window, place)
        backward = other_strand(seed, SEED)
        for search in range(3 if lost else 1):
            wanted = (seed, backward, min(seed, backward))[search]
            if search == 2 and not is_kept(dictionary, wanted):
                break
            table, text, shift = (
                (dictionary.buckets, dictionary.text, 0) if search == 2 else (buckets, window, WINDOW)
            )
            first = bucket_of(table, wanted)
            for way in range(first, first + WAYS):
                source = wide(table[way])
                if not source:
                    break
                found = seed_at(text, source)
                if found == seed:
                    consider(trellis, at, source + shift - place)
                elif found == backward:
                    consider(trellis, at, ~(source + shift + SEED - 1) - place)
