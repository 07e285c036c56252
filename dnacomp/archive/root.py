"""A generation's root and its tables of samples: the msgpack parts of the catalogue. No numpy here."""

import functools
import types
import typing
import zlib
from collections.abc import Iterator
from dataclasses import fields
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import msgpack
import xxhash

from dnacomp.archive.container import FRAME, Container
from dnacomp.errors import ArchiveError, DamagedError, OptionError, printable
from dnacomp.limits import MAX_BLOCK_BYTES, MAX_SEGMENT_PIECES, MAX_TABLE_ROWS
from dnacomp.options import Options

ROOT, SAMPLES = b"ROOT", b"SAMP"
SAMPLES_A_TABLE = 512  # on average
ENCODINGS = ("", "utf-16-le", "utf-16-be")

T = TypeVar("T")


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


class Sample(NamedTuple):
    name: str
    path: str
    encoding: str
    preamble: bytes
    bases: int
    runs: list[int]  # its records: a first row and a count, then the next such pair

    @property
    def records(self) -> int:
        return sum(self.runs[1::2])


def pack_root(root: Root) -> bytes:
    return msgpack.packb(root._asdict(), unicode_errors="surrogateescape")


def read_generation(container: Container, offset: int) -> Generation:
    payload = container.block(offset, ROOT)
    with container.blame(offset):
        named = _unpack(payload)
        if not isinstance(named, dict):
            raise DamagedError("the root is not a map")
        root = _typed([named.get(name) for name in Root._fields], Root)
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


def pack_samples(samples: list[Sample]) -> Iterator[bytes]:
    """Tables that end after names of a certain hash, so a change to one sample changes one table."""
    ends = [i + 1 for i, sample in enumerate(samples) if _hash(sample.name) % SAMPLES_A_TABLE == 0]
    for start, stop in pairwise(sorted({0, *ends, len(samples)})):
        columns = list(zip(*samples[start:stop], strict=True))
        yield zlib.compress(msgpack.packb(columns, unicode_errors="surrogateescape"), 9, wbits=-15)


def read_samples(container: Container, root: Root) -> list[Sample]:
    rows = sum(table.rows for table in root.record_tables)
    samples: list[Sample] = []
    for offset, _ in root.sample_tables:
        with container.blame(offset):
            columns = _typed(_unpack(_inflate(container.block(offset, SAMPLES))), list[list[Any]])
            if len(set(map(len, columns))) != 1:
                raise DamagedError("a table of samples has uneven columns")
            for values in zip(*columns, strict=True):
                samples.append(sample := _typed(list(values), Sample))
                ends = map(sum, zip(sample.runs[::2], sample.runs[1::2], strict=False))
                if len(sample.runs) % 2 or max(ends, default=0) > rows or sample.encoding not in ENCODINGS:
                    raise DamagedError(f"sample {printable(sample.name)} lists records that do not exist")
    records = sum(sample.records for sample in samples)
    if (len(samples), records, sum(sample.bases for sample in samples)) != root.totals or records > rows:
        raise container.damaged(container.commit.root, "the samples do not add up to the root's totals")
    if min(len({each.name for each in samples}), len({each.path for each in samples})) < len(samples):
        raise container.damaged(container.commit.root, "two samples have the same name or path")
    return samples


def _hash(name: str) -> int:
    return xxhash.xxh3_64_intdigest(name.encode("utf-8", "surrogateescape"))


def _inflate(data: bytes) -> bytes:
    inflater = zlib.decompressobj(wbits=-15)
    try:
        content = inflater.decompress(data, MAX_BLOCK_BYTES)
    except zlib.error as error:
        raise DamagedError(f"a table of samples does not inflate ({error})") from None
    if not inflater.eof:
        raise DamagedError("a table of samples is cut short or too large")
    return content


def _unpack(data: bytes) -> Any:
    try:
        return msgpack.unpackb(data, unicode_errors="surrogateescape")
    except (ValueError, TypeError, OverflowError, msgpack.UnpackException) as error:
        raise DamagedError(f"the catalogue is not valid msgpack ({printable(str(error))})") from None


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


def _typed(value: Any, kind: type[T]) -> T:
    """Check unpacked data against its annotation, and make its named tuples. No number is negative."""
    origin, members = _structure(kind)  # type: ignore[arg-type]
    result: Any = value
    if origin is types.UnionType:
        result = None if value is None else _typed(value, members[0])
    elif origin is list and type(value) is list:
        result = [_typed(item, members[0]) for item in value]
    elif origin is tuple and type(value) is list and len(value) == len(members):
        made: Any = typing.get_origin(kind) or kind
        result = tuple.__new__(made, map(_typed, value, members))
    elif origin is not Any and (type(value) is not origin or (origin is int and not 0 <= value < 1 << 62)):
        raise DamagedError(f"the catalogue has a bad value where {origin.__name__} belongs")
    return result


@functools.cache
def _structure(kind: Any) -> tuple[Any, tuple[Any, ...]]:
    if hasattr(kind, "_fields"):
        return tuple, tuple(kind.__annotations__.values())
    return typing.get_origin(kind) or kind, typing.get_args(kind)
