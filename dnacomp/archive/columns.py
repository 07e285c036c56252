"""The columns of a table of records, each a block of its own so that a reader loads only what it needs."""

from typing import NamedTuple

import numpy as np

from dnacomp.archive.piece_lists import decode_piece_lists, encode_piece_lists
from dnacomp.arrays import U8, as_array, offsets_of
from dnacomp.coding import zstd
from dnacomp.coding.field import MAX_TEXT
from dnacomp.coding.fields import decode_fields, encode_fields
from dnacomp.coding.varint import read_varints, write_varints
from dnacomp.errors import DamagedError, SelfCheckError
from dnacomp.limits import MAX_BLOCK_BYTES
from dnacomp.ragged import NEWLINE, Ragged

NAMES, DESCRIPTIONS, LAYOUTS, PIECES = range(4)
KINDS = (b"NAME", b"DESC", b"LAYO", b"PLST")
FIELDS, ZSTD, EMPTY = range(3)
FIELD_MODEL_BITS = {"fast": 19, "default": 20, "best": 22}
QUICK_TEXT = 1 << 18  # field coding of so little takes no time to speak of
LONG_LINE = 1 << 10  # on average: such headers are not fields, and would be slow to spell


class Columns(NamedTuple):
    names: Ragged
    descriptions: Ragged
    layouts: Ragged
    pieces: Ragged  # of piece numbers

    @staticmethod
    def join(parts: list["Columns"]) -> "Columns":
        kinds = (np.uint8, np.uint8, np.uint8, np.int64)
        return Columns(*(Ragged.join([part[i] for part in parts], kind) for i, kind in enumerate(kinds)))


def encode_column(which: int, column: Ragged, level: str, allowance: int) -> bytes:
    """The payload of one column, which has been decoded again and compared.

    Text that zstd fits into `allowance` bytes is left at that, which is far quicker than field coding.
    """
    if which == PIECES:
        payload = encode_piece_lists(column)
    elif which == LAYOUTS:
        payload = zstd.compress(column.sizes.astype("<u4").tobytes() + column.data.tobytes(), 9)
    else:
        payload = _encode_lines(column, level, allowance, which == NAMES)
    if not all(map(np.array_equal, column, decode_column(which, as_array(payload), column.size))):
        raise SelfCheckError(f"a {KINDS[which].decode()} block did not decode to its input")
    return payload


def decode_column(which: int, payload: U8, rows: int) -> Ragged:
    if which == PIECES:
        return decode_piece_lists(payload, rows)
    if which != LAYOUTS:
        return _decode_lines(payload, rows)
    content = as_array(zstd.decompress(payload, MAX_BLOCK_BYTES))
    sizes, data = content[: 4 * rows], content[4 * rows :]
    if len(sizes) < 4 * rows or (offsets := offsets_of(sizes.view("<u4")))[-1] != len(data):
        raise DamagedError("the layouts do not add up to their block")
    return Ragged(data, offsets)


def stated_size(which: int, payload: U8) -> int:
    """About how many bytes of names, descriptions or layouts a payload says that it holds."""
    if which == LAYOUTS:
        return zstd.stated_size(payload, MAX_BLOCK_BYTES)
    return min(read_varints(payload, 2)[0][1], MAX_BLOCK_BYTES)


def as_strings(column: Ragged) -> list[str]:
    """Names or descriptions as text. Bytes that are not UTF-8 are kept as `os.fsdecode` keeps them."""
    return str(column.to_lines().data, "utf-8", "surrogateescape").split("\n")[:-1]


def _encode_lines(column: Ragged, level: str, allowance: int, are_names: bool) -> bytes:
    text = column.to_lines()
    too_long = len(text) > min(MAX_TEXT, LONG_LINE * column.size)
    if not len(column.data):
        return write_varints([EMPTY, len(text)])
    if (too_long or (allowance and len(text) > QUICK_TEXT)) and (
        len(frame := zstd.compress(text, 6)) <= allowance or too_long
    ):
        return write_varints([ZSTD, len(text)]) + frame
    return write_varints([FIELDS, len(text)]) + encode_fields(text, FIELD_MODEL_BITS[level], are_names)


def _decode_lines(payload: U8, rows: int) -> Ragged:
    (coding, size), data = read_varints(payload, 2)
    if coding == EMPTY:
        return Ragged(np.empty(0, np.uint8), np.zeros(rows + 1, np.int64))
    if coding == ZSTD:
        text = as_array(zstd.decompress(data, min(size, MAX_BLOCK_BYTES)))
    elif coding == FIELDS and size <= min(MAX_TEXT, LONG_LINE * rows):
        text = decode_fields(data, size)
    else:
        raise DamagedError("headers have an unknown coding, or a size past the limit")
    ends = np.flatnonzero(text == NEWLINE)
    if len(ends) != rows or text[-1] != NEWLINE:
        raise DamagedError("the headers are not as many as the records")
    edges = np.append(0, np.stack([ends, ends + 1], axis=1))
    return Ragged(text, edges).take(np.arange(0, 2 * rows, 2))
