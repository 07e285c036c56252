"""From an archive to FASTA bytes in order, in bounded memory.

Segments do not follow the order of the output. So each is decoded once, and its pieces are dealt
to the rounds of output that need them, which spill to disk if they must. A round is as much output as
fits in memory. It is spelled out a stretch at a time.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from dnacomp.archive.catalogue import COLUMN_CACHE_BYTES, Catalogue
from dnacomp.archive.columns import DESCRIPTIONS, LAYOUTS, NAMES, PIECES
from dnacomp.archive.residues import Residues
from dnacomp.archive.snapshot import Snapshot
from dnacomp.arrays import I64, U8, batches, distinct, groups, joined, offsets_of, sums_of
from dnacomp.fasta.parse import Records
from dnacomp.fasta.render import render
from dnacomp.methods.packing import digests_of, pack
from dnacomp.methods.pieces import Pieces
from dnacomp.methods.rounds import Handle
from dnacomp.pipeline.executor import Executor
from dnacomp.ragged import Ragged

DECODE_TASKS, DECODE_RESIDUES = 16, (1 << 20, 1 << 27)  # so many tasks if they can be within these sizes
STRETCH_RESIDUES = 1 << 22
MAX_PARTS = 48  # each stretch visits each part, so more than these are worth joining
RECORD_WEIGHT = 200  # for its header and its numbers
HEADER_RATIO = 20  # of headers decoded to headers stored, roughly

# Changes the names and layouts of some records, given their sample's number and their lengths.
Edit = Callable[[Records, int, I64], Records]


class Part(NamedTuple):
    """Decoded pieces, kept for one round."""

    numbers: I64  # ascending
    pieces: Pieces


class Stretch(NamedTuple):
    """Some of the output. Its first and last record may be partial."""

    rows: I64
    samples: I64  # of each row
    starts: I64  # of each row's residues here, in its record
    lengths: I64  # of each row's whole record
    pieces: Ragged


def decode_samples(
    snapshot: Snapshot, samples: list[I64], executor: Executor, edit: Edit | None = None
) -> Iterator[tuple[int, U8]]:
    """The bytes of each sample's rows, in chunks, each with the sample's index in `samples`."""
    catalogue, residues = snapshot.catalogue, snapshot.residues
    rows = joined(samples)
    load_columns(catalogue, rows, (DESCRIPTIONS, NAMES, PIECES), executor)
    stretches = _stretches(catalogue, rows, [len(own) for own in samples])
    if not stretches:
        return
    size = max(snapshot.cache_bytes // STRETCH_RESIDUES, 1)  # a residue takes at most about a byte
    rounds = [stretches[start : start + size] for start in range(0, len(stretches), size)]
    dealt = _deal(catalogue, residues, rounds, executor)
    for own in rounds:
        parts = _few([part for handle in dealt.pop(0) for part in executor.fetch(handle)])
        for chunks in executor.map("extract", _spell, [(catalogue, stretch, parts, edit) for stretch in own]):
            yield from chunks
        del parts


def load_columns(catalogue: Catalogue, rows: I64, columns: Sequence[int], executor: Executor) -> None:
    """Decode these rows' columns side by side, as far as the catalogue's cache will hold them."""
    tables = np.flatnonzero(np.bincount(np.searchsorted(catalogue.row_starts, rows, "right") - 1))
    sizes = [sum(place.size for place in catalogue.root.record_tables[table][1:]) for table in tables]
    fitting = tables[np.cumsum(sizes) * HEADER_RATIO < COLUMN_CACHE_BYTES].tolist()
    for _ in executor.map("headers", catalogue.column, list(product(columns, fitting))):
        pass


def piece_digests(snapshot: Snapshot, pieces: I64, executor: Executor) -> I64:
    """The digest of each of these pieces, as a scan of them would give it."""
    members = groups(snapshot.catalogue.segment_firsts(pieces))
    digests = np.empty((len(pieces), 2), np.int64)
    tasks = [(snapshot.residues, first, pieces[places] - first) for first, places in members]
    for found, (_, places) in zip(executor.map("compare", _digest, tasks), members, strict=True):
        digests[places] = found
    return digests


def _digest(residues: Residues, first: int, chosen: I64) -> I64:
    if len(chosen) == 1:
        length = int(residues.catalogue.lengths(first + chosen)[0])
        return digests_of(pack(Ragged.of([residues.read(first + chosen, 0, length)])))
    decoded = residues.decode(first)
    bounds = batches(decoded.lengths[chosen], STRETCH_RESIDUES)
    return np.concatenate(
        [digests_of(pack(decoded.take(chosen[start:stop]).text())) for start, stop in pairwise(bounds)]
    )


def _stretches(catalogue: Catalogue, rows: I64, sample_sizes: list[int]) -> list[Stretch]:
    sample_of = np.repeat(np.arange(len(sample_sizes)), sample_sizes)
    pieces = catalogue.take(PIECES, rows)
    positions = offsets_of(catalogue.lengths(pieces.data))
    # The output is cut between slots: one for each piece, and one for each empty record.
    slot_counts = np.maximum(pieces.sizes, 1)
    row_of = np.repeat(np.arange(len(rows)), slot_counts)
    piece_at = offsets_of(np.repeat(pieces.sizes > 0, slot_counts))
    weights = np.diff(positions[piece_at]) + RECORD_WEIGHT
    stretches = []
    for start, stop in pairwise(batches(weights, STRETCH_RESIDUES)):
        span = slice(row_of[start], row_of[stop - 1] + 1)
        whole = pieces.offsets[span.start : span.stop + 1]
        here = whole.clip(piece_at[start], piece_at[stop])
        starts, lengths = (positions[here] - positions[whole])[:-1], np.diff(positions[whole])
        chosen = Ragged(pieces.data[here[0] : here[-1]], here - here[0])
        stretches.append(Stretch(rows[span], sample_of[span], starts, lengths, chosen))
    return stretches


def _deal(
    catalogue: Catalogue, residues: Residues, rounds: list[list[Stretch]], executor: Executor
) -> list[list[Handle]]:
    """For each round, handles of lists of parts."""
    wanted = [distinct(np.concatenate([stretch.pieces.data for stretch in own])) for own in rounds]
    pieces = np.concatenate(wanted)
    round_of = np.repeat(np.arange(len(rounds)), [len(each) for each in wanted])
    segments = groups(catalogue.segment_firsts(pieces))
    sizes = np.array([catalogue.segment(first).lengths.sum() for first, _ in segments], np.int64)
    bounds = batches(sizes, int(np.clip(sizes.sum() // DECODE_TASKS, *DECODE_RESIDUES)))
    tasks = (
        (
            residues,
            [(first, pieces[members], round_of[members]) for first, members in segments[start:stop]],
            len(rounds),
        )
        for start, stop in pairwise(bounds)
    )
    made = [
        handles for _, handles in executor.scatter("decode", _decode, tasks, len(rounds), len(bounds) - 1)
    ]
    return [[handles[number] for handles in made] for number in range(len(rounds))]


def _decode(
    residues: Residues, segments: list[tuple[int, I64, I64]], rounds: int
) -> tuple[None, list[list[Part]]]:
    """Each segment comes with the pieces wanted of it, and the round that wants each."""
    parts: list[list[Part]] = [[] for _ in range(rounds)]
    for first, pieces, round_of in segments:
        decoded = residues.decode(first)
        for number, members in groups(round_of):
            chosen = pieces[members]
            parts[number].append(
                Part(chosen, decoded if len(chosen) == decoded.size else decoded.take(chosen - first))
            )
    return None, parts


def _few(parts: list[Part]) -> list[Part]:
    """Uses up `parts`, so that little is held twice."""
    step, few = -(-len(parts) // MAX_PARTS), []
    while parts:
        some, parts[:step] = parts[:step], []
        few.append(
            Part(np.concatenate([part.numbers for part in some]), Pieces.join([part.pieces for part in some]))
        )
    return few


def _spell(
    catalogue: Catalogue, stretch: Stretch, parts: list[Part], edit: Edit | None
) -> list[tuple[int, U8]]:
    numbers = stretch.pieces.data
    lengths = catalogue.lengths(numbers)
    places = offsets_of(lengths)
    text = np.empty(places[-1], np.uint8)
    for which, members in groups(np.searchsorted([part.numbers[0] for part in parts], numbers, "right") - 1):
        local = parts[which].numbers.searchsorted(numbers[members])
        parts[which].pieces.read_into(text, places[members], local, np.zeros_like(local), lengths[members])
    names, descriptions, layouts = (
        catalogue.take(which, stretch.rows) for which in (NAMES, DESCRIPTIONS, LAYOUTS)
    )
    records = Records(
        names, descriptions, layouts, Ragged(text, offsets_of(sums_of(lengths, stretch.pieces.offsets)))
    )
    firsts = np.flatnonzero(np.diff(stretch.samples, prepend=-1))
    samples, bounds = stretch.samples[firsts].tolist(), [*firsts.tolist(), len(stretch.rows)]
    if edit:
        edited = [
            edit(
                Records(*(column.part(start, stop) for column in records)),
                sample,
                stretch.lengths[start:stop],
            )
            for sample, (start, stop) in zip(samples, pairwise(bounds), strict=True)
        ]
        records = records._replace(
            names=Ragged.join([part.names for part in edited]),
            layouts=Ragged.join([part.layouts for part in edited]),
        )
    with catalogue.container.blame(catalogue.container.commit.root):
        data, offsets = render(records, stretch.starts, stretch.lengths)
    return list(zip(samples, np.split(data, offsets[firsts[1:]]), strict=True))
