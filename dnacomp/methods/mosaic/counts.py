"""The count and reduce stages: COMRAD's global L-mer frequencies, on a sample of the L-mers.

Each group of shards sends its samples to the hash partitions. A partition answers, for each sample,
how often the L-mer occurs, and an earlier piece that holds it: the first for half of the L-mers, and
the latest for the others. `links.py` reads the answers.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from dnacomp.arrays import I32, I64, U8, Array, Bools, batches, offsets_of, sums_of
from dnacomp.coding.mixing import stir
from dnacomp.jit import inline, kernel
from dnacomp.limits import MAX_PIECE
from dnacomp.machine import (
    bit_length,
    load32,
    load64,
    popcount,
    prefetch,
    shift_right,
    store32,
    store64,
    trailing_zeros,
)
from dnacomp.methods.base import Collection
from dnacomp.methods.exchange import Mail, divide, exchange, opened, task_size
from dnacomp.methods.mosaic.bases import LOW_BITS, first_bases, other_strand, word_at
from dnacomp.methods.mosaic.relatives import SKETCH_WORDS
from dnacomp.methods.pieces import HEAD, Pieces, base_count
from dnacomp.methods.rounds import Handle, Rounds, Task
from dnacomp.ragged import Ragged

MOTIF_SPACING = 16  # an L-mer can be sampled if its middle four bases are a palindrome: one in 16
STRIDE = 24  # positions tested in one word
FIRST, IN_DICTIONARY = -1, -2  # answers in place of a piece
GROUP_BASES, GROUP_SAMPLES = 1 << 27, 1 << 21  # at most, as a rule
PARTITION_SAMPLES = 1 << 20
PARTITION_BITS = 14
SAMPLE_BYTES = 22  # of a sample on its way, with its answer
PIECE_SAMPLES, MAX_SPACING = 100, 512  # with fewer samples a piece often misses its closest relative
LOOK_AHEAD = 16
NAMES_FIRST = 1 << 6  # of a key: a piece's closest relative may be its ancestor, or else a late sibling
NARROW_PIECES = 1 << 30  # fewer than these are numbered in 32 bits


class Sampling(NamedTuple):
    length: int  # L
    spacing: int  # the mean distance between samples, a multiple of MOTIF_SPACING

    @staticmethod
    def of(bases: int, pieces: int, thinning: int, memory: int) -> "Sampling":
        """L keeps chance matches rare. Large collections make up for fewer samples with more relatives.

        Samples that would take much memory are thinned further, while a piece still gets enough.
        """
        length = 20 if bases < 1 << 31 else 24 if bases < 1 << 39 else 28
        spacing = thinning * (16 if bases < 1 << 26 else 32 if bases < 1 << 29 else 64)
        widest = min(bases // max(pieces, 1) // PIECE_SAMPLES, MAX_SPACING)
        while bases // spacing * SAMPLE_BYTES > memory // 16 and 2 * spacing <= widest:
            spacing *= 2
        return Sampling(length, spacing)


class Motifs(NamedTuple):
    """Room for those of one piece."""

    positions: I32
    keys: I64


class Samples(NamedTuple):
    keys: I64
    owners: Array  # piece << 1 | strand; negative in the dictionary


class Kept(NamedTuple):
    """What a group remembers of its samples, in input order."""

    starts: I64  # of each piece's samples
    bases: I64  # of each piece
    places: I32  # position << PARTITION_BITS | partition
    sent: I64  # how many went to each partition
    sketches: I64  # of each piece, from all its L-mers that have the motif
    sketched: I64  # how many those are


class Answers(NamedTuple):
    partners: Array  # piece << 1 | whether on the other strand; or FIRST or IN_DICTIONARY
    count_bits: U8  # the bit length of the L-mer's count


class Counted(NamedTuple):
    first_piece: int
    kept: Handle
    answers: list[Handle]


def shard_groups(collection: Collection, usual: int, rounds: Rounds) -> list[tuple[list[Handle], slice]]:
    """Runs of shards with about `usual` wanted residues, or as suits the workers, and their pieces."""
    sizes = sums_of(collection.lengths * collection.wanted, collection.shard_starts)
    bounds = divide(sizes, usual, rounds)
    return [
        (collection.shards[a:b], slice(*collection.shard_starts[[a, b]].tolist()))
        for a, b in pairwise(bounds)
    ]


def count(
    collection: Collection, dictionary: Pieces | None, sampling: Sampling, rounds: Rounds
) -> list[Counted]:
    """`dictionary` is what the archive has already. Its L-mers count as seen first."""
    chosen = collection.wanted & ~collection.plain
    bases = int(collection.lengths[chosen].sum()) + (int(dictionary.lengths.sum()) if dictionary else 0)
    samples = bases // sampling.spacing
    parts = min(samples // task_size(samples, PARTITION_SAMPLES, rounds) + 1, 1 << PARTITION_BITS)
    usual = min(GROUP_SAMPLES * sampling.spacing, GROUP_BASES)
    groups = shard_groups(collection, usual, rounds)
    how = sampling, parts, np.int32 if len(chosen) < NARROW_PIECES else np.int64
    tasks: list[Task] = [(shards, chosen[span], span.start, *how) for shards, span in groups]
    if dictionary:
        spans = pairwise(batches(dictionary.lengths, usual))
        tasks[:0] = [([dictionary.part(a, b)], np.ones(b - a, bool), a - b, *how) for a, b in spans]
    sampled, kept = exchange(rounds, "count", sample_group, tasks, len(tasks), parts, kept=1)
    starts = np.array([*(span.start for _, span in groups), len(chosen)])
    reducing = ((sampled.pop(0), starts) for _ in range(parts))
    answers, _ = exchange(rounds, "reduce", reduce_partition, reducing, parts, len(groups))
    return [
        Counted(span.start, own, mail)
        for (_, span), (own,), mail in zip(groups, kept[-len(groups) :], answers, strict=True)
    ]


def sample_group(
    shards: list[Pieces], chosen: Bools, first_piece: int, sampling: Sampling, parts: int, owner: type
) -> tuple[Mail, list[Kept]]:
    room = int(sum(shard.lengths.sum() for shard in shards)) * 4 // sampling.spacing + 8 * len(chosen)
    keys = np.empty(room, np.int64)
    kept = Kept(
        np.zeros(len(chosen) + 1, np.int64),
        np.zeros(len(chosen), np.int64),
        np.empty(room, np.int32),
        np.zeros(parts, np.int64),
        np.zeros((len(chosen), SKETCH_WORDS), np.int64),
        np.zeros(len(chosen), np.int64),
    )
    done, motifs = 0, Motifs(np.empty(MAX_PIECE + 4, np.int32), np.empty(MAX_PIECE, np.int64))
    for shard in shards:
        _sample(shard, chosen, done, sampling, motifs, keys, kept)
        done += shard.size
    bounds = offsets_of(kept.sent)
    dealt = Samples(np.empty(bounds[-1], np.int64), np.empty(bounds[-1], owner))
    _partition(keys, kept, first_piece, bounds.copy(), dealt)
    return tuple(Ragged(column, bounds) for column in dealt), [
        kept._replace(places=kept.places[: bounds[-1]])
    ]


def reduce_partition(mail: list[Mail], group_starts: I64) -> tuple[Mail, list[Any]]:
    """The dictionary's samples come first, and get no answers."""
    samples = Samples(*opened(mail))
    total = len(samples.keys)
    answers = Answers(np.empty_like(samples.owners), np.empty(total, np.uint8))
    _reduce(samples, np.zeros(2 << total.bit_length(), np.int32), np.empty(total, np.int32), answers)
    bounds = samples.owners.searchsorted((2 * group_starts).astype(samples.owners.dtype))  # sorted by group
    return tuple(Ragged(column[bounds[0] :], bounds - bounds[0]) for column in answers), []


@inline
def partition_of(place: int) -> int:
    return place & ((1 << PARTITION_BITS) - 1)


@inline
def palindromes(word: int) -> int:
    """A bit for each of the first STRIDE positions at which four bases equal their reverse complement."""
    both = (word ^ (word >> 6)) & ((word >> 2) ^ (word >> 4))
    return first_bases(both & (both >> 1) & LOW_BITS, STRIDE)


@inline
def _find_motifs(data: U8, origin: int, count: int, out: I32) -> int:
    """List the motifs among `count` positions. Four at a time, since few words have more."""
    found = 0
    for stride in range(0, count, STRIDE):
        marks = first_bases(palindromes(word_at(data, origin + stride)), min(count - stride, STRIDE))
        total = found + popcount(marks)
        while True:
            for i in range(4):
                store32(out, 4 * (found + i), stride + (trailing_zeros(marks) >> 1))
                marks &= marks - 1
            found += 4
            if not marks:
                break
        found = total
    return found


@inline
def _hash_motifs(data: U8, origin: int, count: int, length: int, motifs: Motifs) -> None:
    """In two loops, of which the second runs on vectors. Each position gets its strand as a last bit."""
    positions, keys = motifs
    for i in range(count):
        store64(keys, 8 * i, word_at(data, origin + load32(positions, 4 * i)))
    for i in range(count):
        forward = first_bases(load64(keys, 8 * i), length)
        backward = other_strand(forward, length)
        store64(keys, 8 * i, stir(stir(0, min(forward, backward)), 0))
        store32(positions, 4 * i, 2 * load32(positions, 4 * i) + (backward < forward))


@kernel
def _sample(
    shard: Pieces, chosen: Bools, done: int, sampling: Sampling, motifs: Motifs, keys: I64, kept: Kept
) -> None:
    """A key's last bit is the strand that it was found on."""
    length, spacing = sampling
    data, sketches = shard.data, kept.sketches
    threshold = (MOTIF_SPACING << 16) // spacing
    for i in range(len(shard.lengths)):
        piece = done + i
        first = total = kept.starts[piece]
        if chosen[piece]:
            bases = kept.bases[piece] = base_count(data, shard.offsets[i])
            origin = 4 * (shard.offsets[i] + HEAD)
            found = _find_motifs(data, origin + length // 2 - 2, bases - length + 1, motifs.positions)
            found = kept.sketched[piece] = min(found, bases // 4 + 7)  # only a short tandem repeat has more
            _hash_motifs(data, origin, found, length, motifs)
            picked = 0
            for motif in range(found):
                key = load64(motifs.keys, 8 * motif)
                word = 8 * (SKETCH_WORDS * piece + ((key >> 26) & (SKETCH_WORDS - 1)))
                store64(sketches, word, load64(sketches, word) ^ (1 << ((key >> 20) & 63)))
                store64(motifs.keys, 8 * picked, key)
                store32(motifs.positions, 4 * picked, load32(motifs.positions, 4 * motif))
                picked += shift_right(key, 48) < threshold
            total += min(picked, bases * 4 // spacing + 7)
        for sample in range(first, total):
            key, position = (
                load64(motifs.keys, 8 * (sample - first)),
                load32(motifs.positions, 4 * (sample - first)),
            )
            partition = (((key >> 32) & 0xFFFF) * len(kept.sent)) >> 16
            store64(keys, 8 * sample, (key & ~1) | (position & 1))
            store32(kept.places, 4 * sample, ((position >> 1) << PARTITION_BITS) | partition)
            kept.sent[partition] += 1
        kept.starts[piece + 1] = total


@kernel
def _partition(keys: I64, kept: Kept, first_piece: int, ends: I64, out: Samples) -> None:
    for piece in range(len(kept.bases)):
        for i in range(kept.starts[piece], kept.starts[piece + 1]):
            partition, key = partition_of(load32(kept.places, 4 * i)), load64(keys, 8 * i)
            place = ends[partition]
            out.keys[place], out.owners[place] = key | 1, 2 * (first_piece + piece) + (key & 1)
            ends[partition] = place + 1


@inline
def _slot(key: int, table: I32) -> int:
    return (key >> 8) & (len(table) - 1)


@kernel
def _reduce(samples: Samples, latest: I32, tallies: I32, answers: Answers) -> None:
    """`latest` is a hash table of each L-mer's last sample so far, plus one.

    An L-mer's first sample tallies its count, and each later one holds the complement of that one's index.
    """
    keys, owners = samples
    partners, count_bits = answers
    for i in range(len(keys)):
        prefetch(latest, 4 * _slot(keys[min(i + LOOK_AHEAD, len(keys) - 1)], latest))
        slot = _slot(keys[i], latest)
        while latest[slot] and keys[latest[slot] - 1] != keys[i]:
            slot = (slot + 1) & (len(latest) - 1)
        last = latest[slot] - 1
        latest[slot] = i + 1
        if last < 0:
            partners[i], tallies[i] = FIRST, 1
        else:
            tallies[i] = ~last if tallies[last] > 0 else tallies[last]
            other = ~tallies[i] if keys[i] & NAMES_FIRST and owners[~tallies[i]] >= 0 else last
            partners[i] = IN_DICTIONARY if owners[other] < 0 else owners[other] ^ (owners[i] & 1)
            tallies[~tallies[i]] += 1
    for i in range(len(keys)):
        count_bits[i] = bit_length(tallies[i] if tallies[i] > 0 else tallies[~tallies[i]])
