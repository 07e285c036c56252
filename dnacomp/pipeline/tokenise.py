"""The plan, deal, tokenise and write stages: from scanned pieces to segments in the archive."""

from collections.abc import Callable, Iterator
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
from dnacomp.methods.rounds import Task
from dnacomp.pipeline.executor import Executor
from dnacomp.pipeline.scan import Scan
from dnacomp.ragged import Ragged

TASK_RESIDUES = 1 << 27  # the archive's bytes do not depend on it
PLAIN_WEIGHT = 4  # a plain residue takes the memory of four packed ones
PIECE_WEIGHT = 200
MAX_SHARDS_AT_HAND = 256  # since every task then visits each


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
    edges = plan.bounds[task_starts]
    function: Callable[..., list[Encoded]] = tokenise
    sources: Iterator[Task] = ((scan.shards, plan.order[start:stop]) for start, stop in pairwise(edges))
    if len(scan.shards) > MAX_SHARDS_AT_HAND or not executor.at_hand(scan.shards):
        function = tokenise_mail
        sources = _dealt(scan, plan.order, edges, sums_of(weights, scan.shard_starts), executor)

    def tasks() -> Iterator[Task]:
        for first, last in pairwise(task_starts):
            bounds = plan.bounds[first : last + 1]
            yield *next(sources), bounds - bounds[0], plan.hints[bounds[0] : bounds[-1]], codec, plan.shared

    spans = pairwise(plan.bounds)
    for segments in executor.map("tokenise", function, tasks(), len(task_starts) - 1):
        for encoded in segments:
            writer.add_segment(encoded, scan.lengths[plan.order[slice(*next(spans))]])
    scan.shards.clear()
    return numbers


def deal(shards: list[Pieces], task_of: I64, tasks: int) -> tuple[Mail, list[Any]]:
    """Sort pieces by the task that will tokenise them, and drop those of none."""
    members = [np.empty(0, np.int64), *(places for task, places in groups(task_of + 1) if task)]
    data, offsets, lengths = Pieces.take_from(shards, np.concatenate(members))
    bounds = offsets_of(np.bincount(task_of + 1, minlength=tasks + 1)[1:])
    return (Ragged(data, offsets[bounds]), Ragged(np.diff(offsets), bounds), Ragged(lengths, bounds)), []


def tokenise_mail(mail: list[Mail], *task: Any) -> list[Encoded]:
    parts = [Pieces(stored.data, offsets_of(sizes.data), lengths.data) for stored, sizes, lengths in mail]
    return tokenise(parts, *task)


def tokenise(
    parts: list[Pieces], chosen: I64, bounds: I64, hints: I64, codec: Codec, shared: Any
) -> list[Encoded]:
    """Code the chosen pieces as some segments, and decode and compare each."""
    ordered = Pieces.take_from(parts, chosen)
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


def _dealt(scan: Scan, order: I64, edges: I64, shard_weights: I64, executor: Executor) -> Iterator[Task]:
    """Move the pieces now. Gives each tokenising task's mail, and the order of the pieces in that."""
    count, task_of = len(edges) - 1, np.full(len(scan.lengths), -1, np.int64)
    task_of[order] = np.repeat(np.arange(count), np.diff(edges))
    bounds = divide(shard_weights, TASK_RESIDUES, executor)
    tasks = (
        ([scan.shards.pop(0) for _ in range(size)], task_of[start:stop], count)
        for size, (start, stop) in zip(np.diff(bounds), pairwise(scan.shard_starts[bounds]), strict=True)
    )
    mail = exchange(executor, "deal", deal, tasks, len(bounds) - 1, count)[0]
    # Mail brings its pieces in input order.
    return ((mail.pop(0), inverse(stable_order(order[start:stop]))) for start, stop in pairwise(edges))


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
