"""A generation's root, which lists all its other blocks. No numpy here."""

from collections.abc import Iterator
from dataclasses import fields
from itertools import pairwise
from typing import Any, NamedTuple

import msgpack
import xxhash

from dnacomp.archive.container import FRAME, Container
from dnacomp.archive.unpacking import typed, unpack
from dnacomp.errors import ArchiveError, DamagedError, OptionError
from dnacomp.limits import MAX_SEGMENT_PIECES, MAX_TABLE_ROWS
from dnacomp.options import Options

ROOT = b"ROOT"


class Place(NamedTuple):
    offset: int
    size: int  # with the frame


class RecordTable(NamedTuple):
    rows: int
    names: Place
    descriptions: Place
    layouts: Place
    pieces: Place


class PieceTable(NamedTuple):
    pieces: int
    place: Place


class Totals(NamedTuple):
    samples: int
    records: int
    bases: int


class Changes(NamedTuple):
    """How many records a generation added, changed, moved and removed."""

    added: int = 0
    changed: int = 0
    moved: int = 0
    removed: int = 0


class Usage(NamedTuple):
    """Bytes in model and segment blocks, of all generations so far."""

    dictionary: int = 0
    tokens: int = 0
    case: int = 0
    exceptions: int = 0


class Wear(NamedTuple):
    """What a rebuild could save follows from this. "Built" is the first generation's."""

    built_pieces: int = 0
    dead_bytes: int = 0  # the share of the segments that no record uses
    fresh_bytes: int = 0  # an estimate of the model and the segments after a rebuild


class Root(NamedTuple):
    generation: int
    previous: int  # the offset of the root before, or 0
    lineage: bytes  # a digest of that root, and of every byte appended since
    time: int | None  # none for a build, whose bytes follow from its input alone
    message: str
    settings: dict[str, Any]
    reference: tuple[str, bytes] | None  # name and digest
    model_blocks: list[int]
    model_state: dict[str, Any]
    sample_tables: list[Place]
    record_tables: list[RecordTable]
    piece_tables: list[PieceTable]
    totals: Totals
    changes: Changes
    usage: Usage
    wear: Wear


class Generation(NamedTuple):
    root: Root
    offset: int
    end: int
    identity: bytes  # equal only for equal archives at equal generations


def pack_root(root: Root) -> bytes:
    return msgpack.packb(root._asdict(), unicode_errors="surrogateescape")


def read_generation(container: Container, offset: int) -> Generation:
    payload = container.block(offset, ROOT)
    with container.blame(offset):
        named = unpack(payload)
        if not isinstance(named, dict):
            raise DamagedError("the root is not a map")
        root = typed([named.get(name) for name in Root._fields], Root)
        _check_tables(root, offset)
    return Generation(root, offset, offset + FRAME.size + len(payload), xxhash.xxh3_128_digest(payload))


def history(container: Container) -> Iterator[Generation]:
    """The generations, newest first."""
    number, offset, end = container.commit
    while True:
        generation = read_generation(container, offset)
        previous = generation.root.previous
        if offset == container.commit.root and (generation.end != end or number < 1):
            raise container.damaged(offset, "the root and the commit slot disagree")
        if generation.root.generation != number or previous >= offset or (previous == 0) != (number == 1):
            raise container.damaged(offset, "the generations are not in order")
        yield generation
        if number == 1:
            return
        number, offset = number - 1, previous


def generation_at(container: Container, number: int | None) -> Generation:
    newest = container.commit.generation
    if number is not None and not 1 <= number <= newest:
        raise ArchiveError(f"{container.label}: no generation {number}: it has generations 1 to {newest}")
    return next(each for each in history(container) if number in (None, each.root.generation))


def options_of(root: Root, label: str) -> Options:
    known = {field.name: type(field.default) for field in fields(Options)}
    if any(type(root.settings.get(name)) is not kind for name, kind in known.items()):
        raise DamagedError(f"{label}: damaged: the root's settings are incomplete")
    try:
        return Options(**{name: root.settings[name] for name in known})
    except OptionError as error:
        raise ArchiveError(f"{label}: {error}; the archive may need a newer dnacomp") from None


def _check_tables(root: Root, end: int) -> None:
    """Tables lie in order, so the file's size bounds how many rows and pieces a root can claim."""
    if not all(0 < table.rows <= MAX_TABLE_ROWS for table in root.record_tables):
        raise DamagedError(f"a table of records is empty or past the limit of {MAX_TABLE_ROWS} rows")
    if not all(0 < table.pieces <= MAX_SEGMENT_PIECES for table in root.piece_tables):
        raise DamagedError(f"a table of segments is empty or past the limit of {MAX_SEGMENT_PIECES} pieces")
    columns = [place.offset for _, *places in root.record_tables for place in places]
    for offsets in (columns, [table.place.offset for table in root.piece_tables], root.model_blocks):
        if any(one + FRAME.size > following for one, following in pairwise([*offsets, end])):
            raise DamagedError("the root lists blocks that overlap or are out of order")
    if len({place.offset for place in root.sample_tables}) < len(root.sample_tables):
        raise DamagedError("the root lists a table of samples twice")
