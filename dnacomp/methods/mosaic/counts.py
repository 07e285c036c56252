"""The count and reduce stages: COMRAD's global L-mer frequencies, on a sample of the L-mers.

Each group of shards sends its samples to the hash partitions. A partition answers, for each sample,
how often the L-mer occurs and in which piece it occurred last before. `links.py` reads the answers.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dnacomp.arrays import I32, I64, U8, U16, Bools, batches, joined, offsets_of, sums_of
from dnacomp.coding.mixing import stir
from dnacomp.jit import inline, kernel
from dnacomp.limits import MAX_PIECE
from dnacomp.machine import (
    load32,
    load64,
    popcount,
    prefetch,
    shift_right,
    store16,
    store32,
    store64,
    trailing_zeros,
)
from dnacomp.methods.base import Collection
from dnacomp.methods.mosaic.bases import LOW_BITS, first_bases, other_strand, word_at
from dnacomp.methods.mosaic.relatives import SKETCH_WORDS
from dnacomp.methods.pieces import HEAD, Pieces, base_count
from dnacomp.methods.rounds import Handle, Rounds, Task

MOTIF_SPACING = 16  # an L-mer can be sampled if its middle four bases are a palindrome: one in 16
STRIDE = 24  # positions tested in one word
FIRST, IN_DICTIONARY = -1, -2  # answers in place of a piece
GROUPS, GROUP_SAMPLES = (
    8,
    1 << 21,
)  # at least so many groups where there is work; at most so many samples in each
GROUP_BASES = 1 << 27
PARTITION_SAMPLES = 1 << 20
MAX_PARTITIONS = 1 << 10
SAMPLE_BYTES = 22
PIECE_SAMPLES, MAX_SPACING = 100, 512  # with fewer samples a piece often misses its closest relative
LOOK_AHEAD = 16


class Sampling(NamedTuple):
    length: int  # L
    spacing: int  # the mean distance between samples, a multiple of MOTIF_SPACING

    @staticmethod
    def of(bases: int, pieces: int, thinning: int, memory: int) -> "Sampling":
        """L keeps chance matches rare. Large collections make up for fewer samples with more relatives.

        Samples that would spill are thinned further, while a piece still gets enough of them.
        """
        length = 20 if bases < 1 << 31 else 24 if bases < 1 << 39 else 28
        spacing = thinning * (16 if bases < 1 << 26 else 32 if bases < 1 << 29 else 64)
        widest = min(bases // max(pieces, 1) // PIECE_SAMPLES, MAX_SPACING)
        while bases // spacing * SAMPLE_BYTES > memory // 4 and 2 * spacing <= widest:
            spacing *= 2
        return Sampling(length, spacing)


class Motifs(NamedTuple):
    """Room for those of one piece."""

    positions: I32
    keys: I64


class Samples(NamedTuple):
    """For one partition, in input order."""

    keys: I64
    owners: I64  # piece << 1 | strand; negative in the dictionary


class Kept(NamedTuple):
    """What a group remembers of its samples, in input order."""

    starts: I64  # of each piece's samples
    bases: I64  # of each piece
    positions: I32
    partitions: U16
    sketches: I64  # of each piece, from all its L-mers that have the motif
    sketched: I64  # how many those are


class Answers(NamedTuple):
    partners: I64  # piece << 1 | whether on the other strand; or FIRST or IN_DICTIONARY
    counts: I32


class Counted(NamedTuple):
    first_piece: int
    kept: Handle
    answers: list[Handle]


def shard_groups(collection: Collection, limit: int) -> list[tuple[list[Handle], slice]]:
    """Runs of shards with about `limit` wanted residues, or fewer to keep workers busy, and their pieces."""
    sizes = sums_of(collection.lengths * collection.wanted, collection.shard_starts)
    bounds = batches(sizes, min(limit, max(int(sizes.sum()) // GROUPS, limit >> 5)))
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
    parts = min(bases // sampling.spacing // PARTITION_SAMPLES + 1, MAX_PARTITIONS)
    groups = shard_groups(collection, min(GROUP_SAMPLES * sampling.spacing, GROUP_BASES))
    tasks: list[Task] = [(shards, chosen[span], span.start, sampling, parts) for shards, span in groups]
    if dictionary:
        spans = pairwise(batches(dictionary.lengths, min(GROUP_SAMPLES * sampling.spacing, GROUP_BASES)))
        known = [([dictionary.part(a, b)], np.ones(b - a, bool), a - b, sampling, parts) for a, b in spans]
        tasks = known + tasks
    sampled = [handles for _, handles in rounds.scatter("count", sample_group, tasks, parts + 1)]
    kept = [handles.pop() for handles in sampled][len(tasks) - len(groups) :]

    def reduce_tasks() -> Iterator[Task]:
        for _ in range(parts):
            yield [handles.pop(0) for handles in sampled], len(groups)

    answers = [
        handles
        for _, handles in rounds.scatter("reduce", reduce_partition, reduce_tasks(), len(groups), parts)
    ]
    return [Counted(span.start, kept[i], [each[i] for each in answers]) for i, (_, span) in enumerate(groups)]


def sample_group(
    shards: list[Pieces], chosen: Bools, first_piece: int, sampling: Sampling, parts: int
) -> tuple[None, list[Samples | Kept]]:
    room = int(sum(shard.lengths.sum() for shard in shards)) * 4 // sampling.spacing + 8 * len(chosen)
    found = Samples(np.empty(room, np.int64), np.empty(room, np.int64))
    kept = Kept(
        np.zeros(len(chosen) + 1, np.int64),
        np.zeros(len(chosen), np.int64),
        np.empty(room, np.int32),
        np.empty(room, np.uint16),
        np.zeros((len(chosen), SKETCH_WORDS), np.int64),
        np.zeros(len(chosen), np.int64),
    )
    done, motifs = 0, Motifs(np.empty(MAX_PIECE + 4, np.int32), np.empty(MAX_PIECE, np.int64))
    for shard in shards:
        _sample(shard, chosen, done, first_piece, sampling, parts, motifs, found, kept)
        done += shard.size
    total = kept.starts[-1]
    kept = kept._replace(positions=kept.positions[:total], partitions=kept.partitions[:total])
    bounds = offsets_of(np.bincount(kept.partitions, minlength=parts))
    dealt = Samples(np.empty(total, np.int64), np.empty(total, np.int64))
    _partition(found, kept.partitions, bounds.copy(), dealt)
    return None, [*(Samples(dealt.keys[a:b], dealt.owners[a:b]) for a, b in pairwise(bounds)), kept]


def reduce_partition(groups: list[Samples], answered: int) -> tuple[None, list[Answers]]:
    """Answers go to the last `answered` groups; the others are the dictionary."""
    samples = Samples(joined([group.keys for group in groups]), joined([group.owners for group in groups]))
    total = len(samples.keys)
    answers = Answers(np.empty(total, np.int64), np.empty(total, np.int32))
    _reduce(samples, np.zeros(2 << total.bit_length(), np.int32), np.empty(total, np.int32), answers)
    bounds = offsets_of([len(group.keys) for group in groups])[len(groups) - answered :]
    return None, [Answers(answers.partners[a:b], answers.counts[a:b]) for a, b in pairwise(bounds)]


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
    shard: Pieces,
    chosen: Bools,
    done: int,
    first_piece: int,
    sampling: Sampling,
    parts: int,
    motifs: Motifs,
    out: Samples,
    kept: Kept,
) -> None:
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
            store64(out.keys, 8 * sample, key)
            store64(out.owners, 8 * sample, ((first_piece + piece) << 1) | (position & 1))
            store32(kept.positions, 4 * sample, position >> 1)
            store16(kept.partitions, 2 * sample, (((key >> 32) & 0xFFFF) * parts) >> 16)
        kept.starts[piece + 1] = total


@kernel
def _partition(samples: Samples, partitions: U16, ends: I64, out: Samples) -> None:
    for i in range(len(partitions)):
        place = ends[partitions[i]]
        out.keys[place], out.owners[place] = samples.keys[i], samples.owners[i]
        ends[partitions[i]] = place + 1


@inline
def _slot(key: int, table: I32) -> int:
    return (key >> 8) & (len(table) - 1)


@kernel
def _reduce(samples: Samples, latest: I32, firsts: I32, answers: Answers) -> None:
    """`latest` is a hash table of each L-mer's last sample so far, plus one."""
    keys, owners = samples
    partners, counts = answers
    for i in range(len(keys)):
        prefetch(latest, 4 * _slot(keys[min(i + LOOK_AHEAD, len(keys) - 1)], latest))
        slot = _slot(keys[i], latest)
        while latest[slot] and keys[latest[slot] - 1] != keys[i]:
            slot = (slot + 1) & (len(latest) - 1)
        last = latest[slot] - 1
        latest[slot] = i + 1
        if last < 0:
            partners[i], firsts[i], counts[i] = FIRST, i, 1
        else:
            partners[i] = IN_DICTIONARY if owners[last] < 0 else owners[last] ^ (owners[i] & 1)
            firsts[i] = firsts[last]
            counts[firsts[i]] += 1
    for i in range(len(keys)):
        counts[i] = counts[firsts[i]]
