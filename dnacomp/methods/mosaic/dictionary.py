"""The dictionary: the first occurrence of each long new stretch, in pages that decode alone.

An outside reference, if any, is its first pages. The model's state lists how many pages each model
block holds; a block of no pages holds the tables for the blocks after it.
"""

import operator
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from dnacomp.arrays import I64, U8, as_array, offsets_of, sums_of
from dnacomp.cache import Cache
from dnacomp.coding.varint import join_sections, read_varints, section_edges, write_varints
from dnacomp.errors import DamagedError, OptionError, SelfCheckError
from dnacomp.jit import kernel
from dnacomp.machine import load8
from dnacomp.methods.base import Collection, Model
from dnacomp.methods.mosaic import codons
from dnacomp.methods.mosaic.bases import PAD, append_bases, new_text
from dnacomp.methods.mosaic.codons import PAGE, PAGE_BYTES
from dnacomp.methods.mosaic.counts import GROUP_BASES, shard_groups
from dnacomp.methods.mosaic.seeds import MAX_BASES, index_dictionary
from dnacomp.methods.pieces import HEAD, Pieces, runs_offset
from dnacomp.methods.rounds import Handle, Rounds, Task
from dnacomp.ragged import equal_bytes

BLOCK_PAGES = 32
TASK_BLOCKS, MAX_TASKS = 4, 256
TASK_CACHE = 4 << 20


class Dictionary:
    """Reads pages through a cache."""

    def __init__(self, model: Model, cache_bytes: int) -> None:
        counts = model.state.get("pages", [])
        sound = type(counts) is list and all(type(n) is int and 0 <= n <= BLOCK_PAGES for n in counts)
        if not sound or len(counts) != len(model.blocks) or counts[:1] not in ([], [0]):
            raise DamagedError("the list of the dictionary's blocks is wrong")
        self.counts: list[int] = counts
        self._model = model
        self._reference = model.reference.residues.data if model.reference else np.empty(0, np.uint8)
        self._starts: list[int] = (offsets_of(counts) + -(-len(self._reference) // PAGE)).tolist()
        self._table_blocks = [number for number, count in enumerate(counts) if not count]
        self._cache: Cache[Any] = Cache(cache_bytes)
        self.pages = self._starts[-1]

    def text(self, pages: Sequence[int | None], room: int = 0) -> U8:
        """These pages end to end, with a blank one for None, and room for more bases."""
        text = new_text(len(pages) * PAGE + room)
        rows = text[PAD // 4 :][: len(pages) * PAGE_BYTES].reshape(-1, PAGE_BYTES)
        missing: dict[int, list[tuple[int, int, U8, int]]] = {}  # by the block of their tables
        for row, number in enumerate(pages):
            if number is None:
                continue
            if (page := self._cache.get(number)) is not None:
                rows[row] = page
            elif number < self._starts[0]:
                _pack_letters(self._reference[number * PAGE : (number + 1) * PAGE], rows[row])
            else:
                block = bisect_right(self._starts, number) - 1
                tables = self._table_blocks[bisect_right(self._table_blocks, block) - 1]
                missing.setdefault(tables, []).append((row, number, *self._coded(block, number)))
        for tables, wanted in missing.items():
            places, numbers, coded, sizes = map(list, zip(*wanted, strict=True))
            decoded = codons.decode_pages(coded, sizes, self._tables(tables))
            for row, number, page in zip(places, numbers, decoded, strict=True):
                rows[row] = self._cache.put(number, page, PAGE_BYTES)
        return text

    def _coded(self, block: int, page: int) -> tuple[U8, int]:
        """A page's bytes, and how many bases it has."""
        if (cached := self._cache.get(("block", block))) is None:
            (bases,), data = read_varints(self._model.blocks[block], 1)
            if -(-bases // PAGE) != self.counts[block]:
                raise DamagedError("a block of the dictionary has other pages than are listed")
            cached = self._cache.put(
                ("block", block), (bases, *section_edges(data, self.counts[block])), len(data)
            )
        bases, data, edges = cached
        index = page - self._starts[block]
        return data[edges[index] : edges[index + 1]], min(bases - index * PAGE, PAGE)

    def _tables(self, block: int) -> codons.Tables:
        if (cached := self._cache.get(("tables", block))) is not None:
            return cached
        tables = codons.read_tables(self._model.blocks[block])
        return self._cache.put(("tables", block), tables, tables.triplets.nbytes)


def whole_text(model: Model, rounds: Rounds) -> tuple[U8, Dictionary]:
    """All of a model's pages, decoded side by side."""
    known = Dictionary(model, 0)
    if known.pages * PAGE > MAX_BASES:
        raise OptionError(f"the mosaic method takes a reference of at most {MAX_BASES:,} bases")
    text = new_text(known.pages * PAGE)
    if known.pages:
        shared = rounds.share(replace(model, blocks=list(model.blocks)))
        step = max(TASK_BLOCKS * BLOCK_PAGES, known.pages // MAX_TASKS)
        tasks = [
            (shared, range(first, min(first + step, known.pages))) for first in range(0, known.pages, step)
        ]
        for (_, pages), part in zip(tasks, rounds.map("recall", decode_pages, tasks), strict=True):
            text[PAD // 4 + pages.start * PAGE_BYTES :][: len(part)] = part
    return text, known


def decode_pages(model: Model, pages: range) -> U8:
    return Dictionary(model, TASK_CACHE).text(pages)[PAD // 4 :][: len(pages) * PAGE_BYTES]


def as_pieces(text: U8, pages: int) -> Pieces:
    """Each page of a text as a packed piece, to be counted with the input."""
    rows = np.zeros((pages, runs_offset(PAGE)), np.uint8)
    rows[:, :4] = as_array(PAGE.to_bytes(4, "little"))
    rows[:, HEAD : HEAD + PAGE_BYTES] = text[PAD // 4 :][: pages * PAGE_BYTES].reshape(pages, PAGE_BYTES)
    return Pieces(rows.ravel(), np.arange(pages + 1) * rows.shape[1], np.full(pages, PAGE))


def most_useful(stretches: I64, room: int) -> I64:
    """The stretches that fit in `room` bases: those that recur most densely, in their own order."""
    lengths = stretches[:, 2] - stretches[:, 1]
    if lengths.sum() <= room:
        return stretches
    ranked = np.argsort(-(stretches[:, 3] << 20) // lengths, kind="stable")
    return stretches[np.sort(ranked[np.cumsum(lengths[ranked]) <= room])]


def extend(known: U8, pages: int, stretches: I64, collection: Collection, rounds: Rounds) -> tuple[U8, int]:
    """The dictionary's text with the stretches added on new pages, and how many bases those are."""
    bases = int((stretches[:, 2] - stretches[:, 1]).sum())
    if not bases:
        return known, 0
    text = new_text((pages + -(-bases // PAGE)) * PAGE)
    text[: len(known)] = known
    tasks = []
    for shards, span in shard_groups(collection, GROUP_BASES, rounds):
        own = stretches[slice(*stretches[:, 0].searchsorted([span.start, span.stop]))]
        tasks += [(shards, own - [span.start, 0, 0, 0])] * (len(own) > 0)
    at = PAD + pages * PAGE
    for part, count in rounds.map("gather", gather, tasks):
        _append(text, at, part, np.array([PAD]), np.array([count]))
        at += count
    return text, bases


def finish(
    text: U8, pages: int, bases: int, memory: int, rounds: Rounds
) -> tuple[Handle, list[bytes], list[int]]:
    """The index of the whole text, the blocks of the bases after its first pages, and each block's pages."""
    new, new_pages = text[PAD // 4 + pages * PAGE_BYTES :], -(-bases // PAGE)
    studies: list[Task] = [(index_dictionary, text, (pages + new_pages) * PAGE, memory)]
    studies += [(_train, new, bases)] * (bases > 0)
    (_, (index,)), *trained = rounds.scatter("index", operator.call, studies, 1)
    if not trained:
        return index, [], []
    tables, step = trained[0][0], TASK_BLOCKS * BLOCK_PAGES * PAGE
    tasks = [
        (new[start // 4 : (start + step) // 4 + 1], min(bases - start, step), tables)
        for start in range(0, bases, step)
    ]
    blocks = [block for made in rounds.map("dictionary", encode_blocks, tasks) for block in made]
    counts = np.diff(np.append(np.arange(0, new_pages, BLOCK_PAGES), new_pages))
    return index, [tables, *blocks], [0, *counts.tolist()]


def _train(text: U8, bases: int) -> tuple[bytes, list[None]]:
    return codons.train(text, bases), [None]


def gather(shards: list[Pieces], stretches: I64) -> tuple[U8, int]:
    lengths = stretches[:, 2] - stretches[:, 1]
    starts = offsets_of([shard.size for shard in shards])
    bounds = stretches[:, 0].searchsorted(starts)
    places = PAD + offsets_of(sums_of(lengths, bounds))
    text = new_text(int(lengths.sum()))
    for shard, first, (a, b), at in zip(shards, starts, pairwise(bounds), places, strict=False):
        _append(
            text,
            at,
            shard.data,
            4 * (shard.offsets[stretches[a:b, 0] - first] + HEAD) + stretches[a:b, 1],
            lengths[a:b],
        )
    return text, int(lengths.sum())


def encode_blocks(text: U8, bases: int, table_bytes: bytes) -> list[bytes]:
    tables = codons.read_tables(as_array(table_bytes))
    costs, blocks = codons.costs_of(tables), []
    for first in range(0, bases, BLOCK_PAGES * PAGE):
        stop = min(first + BLOCK_PAGES * PAGE, bases)
        starts = range(first, stop, PAGE)
        pages = [text[start // 4 : start // 4 + PAGE_BYTES + 1] for start in starts]
        sizes = [min(stop - start, PAGE) for start in starts]
        sections = [codons.encode_page(*page, tables, costs) for page in zip(pages, sizes, strict=True)]
        decoded = codons.decode_pages(list(map(as_array, sections)), sizes, tables)
        if not all(equal_bytes(one, other[:PAGE_BYTES]) for one, other in zip(decoded, pages, strict=True)):
            raise SelfCheckError("a page of the dictionary did not decode to its input")
        blocks.append(write_varints([stop - first]) + join_sections(sections))
    return blocks


@kernel
def _append(target: U8, at: int, source: U8, addresses: I64, counts: I64) -> None:
    for i in range(len(counts)):
        append_bases(target, at, source, addresses[i], counts[i])
        at += counts[i]


@kernel
def _pack_letters(letters: U8, page: U8) -> None:
    """A, C, G and T or U, in either case, become 0 to 3. Any other letter becomes one of those too."""
    for i in range(len(letters)):
        char = load8(letters, i)
        page[i >> 2] |= (((char >> 1) ^ (char >> 2)) & 3) << (2 * (i & 3))
