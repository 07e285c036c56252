"""Byte streams, each under Huffman or zlib, whichever is smaller (Afify and others, Table 4)."""

import zlib

import numpy as np

from dnacomp.arrays import I64, U8, as_array
from dnacomp.coding import bits, huffman
from dnacomp.coding.bits import BitReader, BitWriter
from dnacomp.coding.huffman import DecodeTable, read_symbol, write_symbol
from dnacomp.coding.varint import join_sections, read_varints, split_sections, write_varints
from dnacomp.errors import DamagedError
from dnacomp.jit import kernel

STORED, HUFFMAN, ZLIB = range(3)
CODING_BITS = 2
NO_WRAPPER = -15  # zlib's header and checksum would only repeat the block's
TINY = 4  # bytes, which neither coding can shrink
THOROUGH_BYTES = 1 << 17  # past this zlib searches less: on four letters its best level crawls


def pack_stream(data: U8) -> bytes:
    """The size and the coding as one number, then the coded bytes. An empty stream takes none."""
    if not len(data):
        return b""
    codings = {STORED: data.tobytes()}
    if len(data) > TINY:
        codings[HUFFMAN] = _huffman(data)
        codings[ZLIB] = zlib.compress(data.data, 9 if len(data) <= THOROUGH_BYTES else 4, NO_WRAPPER)
    best = min(codings, key=lambda coding: len(codings[coding]))
    return write_varints([len(data) << CODING_BITS | best]) + codings[best]


def unpack_stream(packed: U8, limit: int) -> U8:
    """A stream, which may hold at most `limit` bytes."""
    if not len(packed):
        return packed
    (head,), body = read_varints(packed, 1)
    size, coding = divmod(head, 1 << CODING_BITS)
    if not 0 < size <= limit or coding > ZLIB:
        raise DamagedError("a stream has an impossible size or an unknown coding")
    data = body if coding == STORED else _unhuffman(body, size) if coding == HUFFMAN else _inflate(body, size)
    if len(data) != size:
        raise DamagedError(f"a stream does not hold the {size} bytes that it states")
    return data


def stream_of(writer: BitWriter) -> U8:
    return as_array(bits.written(writer))


def _huffman(data: U8) -> bytes:
    counts = np.zeros(256, np.int64)
    _count(data, counts)
    lengths = huffman.code_lengths(counts)
    writer = bits.new_writer(len(data) + 8)
    _write_symbols(writer, huffman.encode_table(lengths), data)
    return join_sections([huffman.pack_lengths(lengths), bits.written(writer)])


def _unhuffman(body: U8, size: int) -> U8:
    lengths, codewords = split_sections(body, 2)
    data = np.empty(min(size, 8 * len(codewords)), np.uint8)
    _read_symbols(
        bits.new_reader(codewords), huffman.decode_table(huffman.unpack_lengths(lengths, 256)), data
    )
    return data


def _inflate(body: U8, size: int) -> U8:
    try:
        return as_array(zlib.decompressobj(NO_WRAPPER).decompress(body.data, size + 1))
    except zlib.error as error:
        raise DamagedError(f"a zlib stream is corrupt ({error})") from None


@kernel
def _count(data: U8, counts: I64) -> None:
    for byte in data:
        counts[byte] += 1


@kernel
def _write_symbols(writer: BitWriter, table: I64, data: U8) -> None:
    for byte in data:
        write_symbol(writer, table, byte)


@kernel
def _read_symbols(reader: BitReader, table: DecodeTable, data: U8) -> None:
    for i in range(len(data)):
        data[i] = read_symbol(reader, table)
