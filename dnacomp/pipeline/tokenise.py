"""The plan, deal, tokenise and write stages: from scanned pieces to segments in the archive."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from dnacomp.archive.writer import Writer
from dnacomp.arrays import I64, Bools, as_array, groups, inverse, offsets_of, stable_order, sums_of
from dnacomp.cache import lazy
from dnacomp.errors import DamagedError, SelfCheckError
from dnacomp.limits import MAX_SEGMENT_PIECES, MAX_SEGMENT_RESIDUES
from dnacomp.methods.base import Collection, Encoded, Method, Model, Plan, SegmentDecoder
from dnacomp.methods.exchange import Mail, divide, exchange
from dnacomp.methods.pieces import Pieces
from dnacomp.methods.rounds import Handle, Task
from dnacomp.pipeline.executor import Executor
from dnacomp.pipeline.scan import Scan
from dnacomp.ragged import Ragged

TASK_RESIDUES = 1 << 27  # the archive's bytes do not depend on it
PLAIN_WEIGHT = 4  # a plain residue takes the memory of four packed ones
PIECE_WEIGHT = 200


class Codec:
    """A method with its finished model. Tasks in one process share the decoder, and so its cache."""

    def __init__(self, method: Method, model: Model) -> None:
        self.method = method
        self.model = model

    @lazy
    def decoder(self) -> SegmentDecoder:
        return self.method.decoder(self.model, self.method.options.memory // 16)


def store_pieces(
    scan: Scan, wanted: Bools, method: Method, model: Model, writer: Writer, executor: Executor
) -> I64:
    """Write the wanted pieces, and return the number that each of them now has. Uses up `scan.shards`."""
    numbers = np.full(len(wanted), -1, np.int64)
    if not wanted.any():
        return numbers
    known = scan.shards, scan.shard_starts, scan.lengths, scan.plain, wanted, scan.record_starts, scan.names
    plan = method.plan(Collection(*known), model, executor)
    _check(plan, wanted, scan.lengths)
    writer.add_model(plan.blocks, plan.state)
    numbers[plan.order] = writer.next_piece + np.arange(len(plan.order))
    codec = executor.share(
        Codec(method, Model([*model.blocks, *map(as_array, plan.blocks)], plan.state, model.reference))
    )

    weights = scan.lengths * np.where(scan.plain, PLAIN_WEIGHT, 1) + PIECE_WEIGHT
    task_starts = divide(sums_of(weights[plan.order], plan.bounds), TASK_RESIDUES, executor)
    task_of = np.full(len(wanted), -1, np.int64)
    task_of[plan.order] = np.repeat(np.arange(len(task_starts) - 1), np.diff(plan.bounds[task_starts]))
    dealt = _deal(scan, task_of, len(task_starts) - 1, sums_of(weights, scan.shard_starts), executor)

    def tasks() -> Iterator[Task]:
        for first, last in pairwise(task_starts):
            span = slice(plan.bounds[first], plan.bounds[last])
            arrival = inverse(stable_order(plan.order[span]))  # parts bring their pieces in input order
            yield (
                dealt.pop(0),
                arrival,
                plan.bounds[first : last + 1] - span.start,
                plan.hints[span],
                codec,
                plan.shared,
            )

    spans = pairwise(plan.bounds)
    for segments in executor.map("tokenise", tokenise, tasks(), len(task_starts) - 1):
        for encoded in segments:
            writer.add_segment(encoded, scan.lengths[plan.order[slice(*next(spans))]])
    return numbers


def deal(shards: list[Pieces], task_of: I64, tasks: int) -> tuple[Mail, list[Any]]:
    """Sort pieces by the task that will tokenise them, and drop those of none."""
    members = [np.empty(0, np.int64), *(places for task, places in groups(task_of + 1) if task)]
    data, offsets, lengths = Pieces.take_from(shards, np.concatenate(members))
    bounds = offsets_of(np.bincount(task_of + 1, minlength=tasks + 1)[1:])
    return (Ragged(data, offsets[bounds]), Ragged(np.diff(offsets), bounds), Ragged(lengths, bounds)), []


def tokenise(
    mail: list[Mail], arrival: I64, bounds: I64, hints: I64, codec: Codec, shared: Any
) -> list[Encoded]:
    """Code some segments, and decode and compare each."""
    parts = [Pieces(stored.data, offsets_of(sizes.data), lengths.data) for stored, sizes, lengths in mail]
    ordered = Pieces.take_from(parts, arrival)
    codec.decoder.recall(shared)
    segments = []
    for start, stop in pairwise(bounds):
        pieces = ordered.part(start, stop)
        encoded = codec.method.encode(pieces, hints[start:stop], shared)
        try:
            same = codec.decoder.decode(as_array(encoded.payload), pieces.lengths).same_residues(pieces)
        except DamagedError as error:
            raise SelfCheckError(
                f"a new {codec.method.options.method} segment did not decode: {error}"
            ) from error
        if not same:
            raise SelfCheckError(f"a new {codec.method.options.method} segment did not decode to its input")
        segments.append(encoded)
    return segments


def _deal(scan: Scan, task_of: I64, count: int, shard_weights: I64, executor: Executor) -> list[list[Handle]]:
    """The mail of each tokenising task."""
    bounds = divide(shard_weights, TASK_RESIDUES, executor)
    tasks = (
        ([scan.shards.pop(0) for _ in range(size)], task_of[start:stop], count)
        for size, (start, stop) in zip(np.diff(bounds), pairwise(scan.shard_starts[bounds]), strict=True)
    )
    return exchange(executor, "deal", deal, tasks, len(bounds) - 1, count)[0]


def _check(plan: Plan, wanted: Bools, lengths: I64) -> None:
    counts = np.diff(plan.bounds)
    if not (
        np.array_equal(np.bincount(plan.order, minlength=len(wanted)), wanted)
        and np.array_equal(offsets_of(counts), plan.bounds)
        and plan.bounds[-1] == len(plan.order)
        and 0 < counts.min() <= counts.max() <= MAX_SEGMENT_PIECES
        and sums_of(lengths[plan.order], plan.bounds).max() <= MAX_SEGMENT_RESIDUES
    ):
        raise SelfCheckError("a plan loses a piece, or has a segment outside the format's limits")
