"""Decode each block once, and deal what it holds to the rounds of output that need it.

Segments never follow the order of the output, and after updates the tables of records need not either.
What waits for its round is kept by the executor, which spills it to disk if it must.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from dnacomp.archive.catalogue import Catalogue
from dnacomp.archive.columns import DESCRIPTIONS, LAYOUTS, NAMES
from dnacomp.archive.residues import Residues
from dnacomp.arrays import I64, batches, distinct, groups
from dnacomp.methods.pieces import Pieces
from dnacomp.methods.rounds import Handle, Task
from dnacomp.pipeline.executor import Executor
from dnacomp.ragged import Ragged

DECODE_TASKS, DECODE_RESIDUES = 16, (1 << 20, 1 << 27)  # so many tasks if they can be within these sizes
MAX_PARTS = 48  # of one kind in a round: each stretch of output may visit each part

Items = TypeVar("Items", Pieces, Ragged)


class Part(NamedTuple, Generic[Items]):
    """Some decoded pieces, or one column of some rows."""

    numbers: I64  # ascending, and below those of the next part
    items: Items


class Supply(NamedTuple):
    """All that one round needs."""

    descriptions: list[Part[Ragged]]
    names: list[Part[Ragged]]
    layouts: list[Part[Ragged]]
    pieces: list[Part[Pieces]]


class Order(NamedTuple):
    """What is wanted of one table or segment."""

    first: int  # its first row or piece
    numbers: I64
    rounds: I64  # that wants each


def supplies(residues: Residues, rows: list[I64], pieces: list[I64], executor: Executor) -> Iterator[Supply]:
    """For each round, given the rows and the pieces that it needs."""
    catalogue = residues.catalogue
    tables = _orders(rows, lambda numbers: np.take(catalogue.row_starts, catalogue.tables_of(numbers)))
    segments = _orders(pieces, catalogue.segment_firsts)
    sizes = np.array([_weight(catalogue, order) for order in segments], np.int64)
    bounds = batches(sizes, int(np.clip(sizes.sum() // DECODE_TASKS, *DECODE_RESIDUES)))
    kinds: list[list[Task]] = [  # as in a Supply, which has the slowest first
        [(partial(_column, catalogue, which), [order], len(rows)) for order in tables]
        for which in (DESCRIPTIONS, NAMES, LAYOUTS)
    ]
    kinds.append([(residues.decode, segments[start:stop], len(rows)) for start, stop in pairwise(bounds)])
    return (_collected(handles, executor) for handles in _dealt(kinds, len(rows), executor))


def located(parts: list[Part[Items]], numbers: I64) -> Iterator[tuple[Items, I64, I64]]:
    """The items of each part that holds some of `numbers`; their places in it; and those in `numbers`."""
    for which, members in groups(np.searchsorted([part.numbers[0] for part in parts], numbers, "right") - 1):
        yield parts[which].items, parts[which].numbers.searchsorted(numbers[members]), members


def _orders(needs: list[I64], first_of: Callable[[I64], I64]) -> list[Order]:
    wanted = list(map(distinct, needs))
    numbers, rounds = np.concatenate(wanted), np.repeat(np.arange(len(wanted)), list(map(len, wanted)))
    return [Order(first, numbers[members], rounds[members]) for first, members in groups(first_of(numbers))]


def _weight(catalogue: Catalogue, order: Order) -> int:
    """The residues that a segment's task holds: a repeated piece is copied for each round that wants it."""
    lengths = catalogue.segment(order.first).lengths
    return max(lengths.sum(), lengths[order.numbers - order.first].sum())


def _dealt(kinds: list[list[Task]], count: int, executor: Executor) -> list[list[list[Handle]]]:
    """The handles for each round, by kind."""
    waiting: list[list[list[Handle]]] = [[[] for _ in kinds] for _ in range(count)]
    kind_of = [kind for kind, tasks in enumerate(kinds) for _ in tasks]
    made = executor.scatter("decode", _deal, [task for tasks in kinds for task in tasks], count)
    for (served, handles), kind in zip(made, kind_of, strict=True):
        for number in served:
            waiting[number][kind].append(handles[number])
    return waiting


def _column(catalogue: Catalogue, which: int, first: int) -> Ragged:
    return catalogue.decode(which, int(catalogue.tables_of(np.array([first]))[0]))


def _deal(
    decode: Callable[[int], Items], orders: list[Order], count: int
) -> tuple[list[int], list[Part[Items] | None]]:
    """The rounds that get something, and a part for each round."""
    parts: list[list[Part[Items]]] = [[] for _ in range(count)]
    for first, numbers, rounds in orders:
        items = decode(first)
        for number, members in groups(rounds):
            chosen = numbers[members]
            parts[number].append(
                Part(chosen, items if len(chosen) == items.size else items.take(chosen - first))
            )
    served = [number for number, own in enumerate(parts) if own]
    return served, [_joined(own) if own else None for own in parts]


def _collected(kinds: list[list[Handle]], executor: Executor) -> Supply:
    """Uses up the handles, so that little is held twice."""
    runs = [
        (kind, count)
        for kind, handles in enumerate(kinds)
        for count in np.diff(batches(np.ones(len(handles)), -(-len(handles) // MAX_PARTS))).tolist()
    ]
    tasks = (([kinds[kind].pop(0) for _ in range(count)],) for kind, count in runs)
    supply = Supply([], [], [], [])
    part: Part[Any]
    for part, (kind, _) in zip(executor.map("collect", _joined, tasks, len(runs)), runs, strict=True):
        supply[kind].append(part)
    return supply


def _joined(parts: list[Part[Items]]) -> Part[Items]:
    if len(parts) == 1:
        return parts[0]
    items = [part.items for part in parts]
    return Part(np.concatenate([part.numbers for part in parts]), items[0].join(items))
