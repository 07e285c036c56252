"""Find all the damage in an archive, and the records that it costs."""

import logging
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from dnacomp.archive.columns import KINDS, LAYOUTS, NAMES, PIECES, as_strings
from dnacomp.archive.root import history, read_samples
from dnacomp.archive.snapshot import Snapshot
from dnacomp.arrays import I64, Bools, distinct, offsets_of, sums_of
from dnacomp.errors import ArchiveError
from dnacomp.fasta.render import check_layouts
from dnacomp.pipeline.executor import Executor
from dnacomp.results import Damage

log = logging.getLogger("dnacomp")


def survey(snapshot: Snapshot, executor: Executor) -> tuple[Damage, Bools]:
    """The damage, and which records are lost."""
    container, catalogue, rows = snapshot.container, snapshot.catalogue, snapshot.rows
    if not all(container.slots):
        log.warning("%s: one of the two commit slots is damaged; the next update mends it", snapshot.label)
    problems: list[str] = []

    def failures(stage: str, check: Callable[..., Any], tasks: list[tuple[Any, ...]]) -> Bools:
        found = list(executor.map(stage, _attempt, [(check, *task) for task in tasks]))
        problems.extend(filter(None, found))
        return np.array([problem is not None for problem in found], bool)

    table_of = np.searchsorted(catalogue.row_starts, rows, "right") - 1
    tables = range(len(snapshot.root.record_tables))
    bad_columns = failures("headers", catalogue.column, [(w, t) for t in tables for w in range(len(KINDS))])
    bad_columns = bad_columns.reshape(-1, len(KINDS))
    lost = bad_columns.sum(axis=1)[table_of] > 0
    bad_tables = failures("lengths", catalogue.piece_table, list(zip(range(len(snapshot.root.piece_tables)))))
    pieces = catalogue.take(PIECES, rows[~lost])
    bad_pieces = bad_tables[np.searchsorted(catalogue.piece_starts, pieces.data, "right") - 1]
    firsts = catalogue.segment_firsts(pieces.data[~bad_pieces])
    segments = distinct(firsts)
    residues = snapshot.residues
    bad_segments = failures("decode", residues.decode, list(zip(segments.tolist())))
    bad_pieces[~bad_pieces] = bad_segments[np.searchsorted(segments, firsts)]
    lost[~lost] = sums_of(bad_pieces, pieces.offsets) > 0

    readable = [np.flatnonzero(~lost & (table_of == table)) for table in tables]
    for records, bad in zip(
        readable, failures("layout", _check_rows, [(snapshot, rows[r]) for r in readable]), strict=True
    ):
        lost[records] |= bad
    failures("blocks", container.check_blocks, [()])
    failures("history", _check_history, [(snapshot,)])
    named = _named(snapshot, lost, bad_columns[table_of, NAMES])
    return Damage(tuple(dict.fromkeys(problems)), named), lost


def _attempt(check: Callable[..., Any], *args: Any) -> str | None:
    try:
        check(*args)
    except ArchiveError as error:
        return str(error)
    return None


def _check_rows(snapshot: Snapshot, rows: I64) -> None:
    catalogue = snapshot.catalogue
    with snapshot.container.blame(snapshot.generation.offset):
        check_layouts(catalogue.take(LAYOUTS, rows), catalogue.record_lengths(rows))


def _check_history(snapshot: Snapshot) -> None:
    for generation in history(snapshot.container):
        read_samples(snapshot.container, generation.root)


def _named(snapshot: Snapshot, lost: Bools, nameless: Bools) -> tuple[tuple[str, str], ...]:
    named = []
    for sample, (start, stop) in zip(
        snapshot.samples, pairwise(offsets_of([s.records for s in snapshot.samples])), strict=True
    ):
        records = start + np.flatnonzero(lost[start:stop])
        if len(records):
            names = iter(
                as_strings(snapshot.catalogue.take(NAMES, snapshot.rows[records[~nameless[records]]]))
            )
            named += [
                (f"#{r - start + 1}" if nameless[r] else next(names), sample.name) for r in records.tolist()
            ]
    return tuple(named)
