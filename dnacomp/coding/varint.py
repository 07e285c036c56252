"""Unsigned LEB128 numbers, for the few fields at the head of a block."""

from collections.abc import Iterable
from itertools import accumulate, pairwise

from dnacomp.arrays import U8
from dnacomp.errors import DamagedError


def write_varints(values: Iterable[int]) -> bytes:
    out = bytearray()
    for value in map(int, values):
        while value > 0x7F:
            out.append(value & 0x7F | 0x80)
            value >>= 7
        out.append(value)
    return bytes(out)


def read_varints(data: U8, count: int) -> tuple[list[int], U8]:
    """The first `count` numbers, each below 2 ** 63, and the bytes after them."""
    values: list[int] = []
    value = shift = at = 0
    for byte in data[: 9 * count].tobytes():
        if len(values) == count or shift > 56:
            break
        at += 1
        value |= (byte & 0x7F) << shift
        shift += 7
        if byte < 0x80:
            values.append(value)
            value = shift = 0
    if len(values) < count:
        raise DamagedError("a number is cut short or too large")
    return values, data[at:]


def join_sections(sections: list[bytes]) -> bytes:
    """The sizes of all sections but the last, then the sections."""
    return write_varints(map(len, sections[:-1])) + b"".join(sections)


def section_edges(data: U8, count: int) -> tuple[U8, list[int]]:
    """The sections end to end, and where each starts and the last ends."""
    sizes, rest = read_varints(data, count - 1)
    if sum(sizes) > len(rest):
        raise DamagedError("a section is longer than its block")
    return rest, [0, *accumulate(sizes), len(rest)]


def split_sections(data: U8, count: int) -> list[U8]:
    rest, edges = section_edges(data, count)
    return [rest[start:stop] for start, stop in pairwise(edges)]
