import heapq

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnacomp.arrays import as_array
from dnacomp.coding import bits, huffman
from dnacomp.coding.huffman import read_symbol, write_symbol
from dnacomp.errors import DamagedError
from dnacomp.jit import kernel


@kernel
def write_all(writer, table, symbols):
    for symbol in symbols:
        write_symbol(writer, table, symbol)


@kernel
def read_all(reader, table, symbols):
    for i in range(len(symbols)):
        symbols[i] = read_symbol(reader, table)


def read(data, lengths, count):
    symbols = np.zeros(count, np.int64)
    read_all(bits.new_reader(as_array(data)), huffman.decode_table(lengths), symbols)
    return symbols


def assert_round_trip(lengths):
    symbols = np.flatnonzero(lengths)
    writer = bits.new_writer(4 * len(symbols))
    write_all(writer, huffman.encode_table(lengths), symbols)
    unpacked = huffman.unpack_lengths(as_array(huffman.pack_lengths(lengths)), len(lengths))
    assert np.array_equal(read(bits.written(writer), unpacked, len(symbols)), symbols)


@given(st.lists(st.integers(0, 3) | st.integers(0, 10**12)))
def test_every_used_symbol_is_read_back(counts):
    lengths = huffman.code_lengths(np.array(counts, np.int64))
    assert (lengths > 0).tolist() == [count > 0 for count in counts]
    assert_round_trip(lengths)


@given(st.lists(st.integers(1, 1000), min_size=2))
def test_the_cost_is_that_of_huffmans_tree(counts):
    heap, cost = sorted(counts), 0
    while len(heap) > 1:
        pair = heapq.heappop(heap) + heapq.heappop(heap)
        heapq.heappush(heap, pair)
        cost += pair
    assert huffman.code_lengths(np.array(counts)) @ np.array(counts) == cost


@pytest.mark.parametrize("limit", [6, 12, huffman.MAX_BITS])
def test_no_codeword_exceeds_the_limit(limit):
    lengths = huffman.code_lengths(2 ** np.arange(45), limit)
    assert lengths.max() == limit
    assert_round_trip(lengths)


def test_a_large_alphabet_has_a_small_table():
    lengths = huffman.code_lengths(np.random.default_rng(0).integers(4, 12, 100_000))
    assert len(huffman.pack_lengths(lengths)) < 100_000 * 2 / 8
    assert_round_trip(lengths)


def test_codewords_are_canonical():
    table = huffman.encode_table(np.array([3, 1, 0, 3, 2], np.uint8))
    assert (table >> 8).tolist() == [0b110, 0b0, 0, 0b111, 0b10]


@pytest.mark.parametrize("lengths", [[1, 1, 1], [1, 2], [2], [1, 2, 2, 2], [1, 33]])
def test_lengths_that_are_no_code_are_refused(lengths):
    with pytest.raises(DamagedError):
        huffman.decode_table(np.array(lengths, np.uint8))


@pytest.mark.parametrize(("lengths", "data"), [([0, 1], b"\x80"), ([0, 0], b"\0"), ([1, 1], b"")])
def test_bits_that_are_no_codeword_are_refused(lengths, data):
    with pytest.raises(DamagedError):
        read(data, np.array(lengths, np.uint8), 1)
