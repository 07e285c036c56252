import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnacomp.arrays import as_array
from dnacomp.coding import bits
from dnacomp.coding.bits import MAX_FIELD, read_bits, read_gamma, write_bits, write_gamma
from dnacomp.errors import DamagedError
from dnacomp.jit import kernel

GAMMA = -1  # in place of a field's width


@kernel
def write_all(writer, widths, values):
    for i in range(len(widths)):
        if widths[i] == GAMMA:
            write_gamma(writer, values[i])
        else:
            write_bits(writer, widths[i], values[i])


@kernel
def read_all(reader, widths, values):
    for i in range(len(widths)):
        values[i] = read_gamma(reader) if widths[i] == GAMMA else read_bits(reader, widths[i])


def write(fields, capacity=10_000):
    writer = bits.new_writer(capacity)
    write_all(writer, *np.array(fields, np.int64).reshape(-1, 2).T.copy())
    return bits.written(writer)


def read(data, widths):
    values = np.zeros(len(widths), np.int64)
    read_all(bits.new_reader(as_array(data)), np.array(widths, np.int64), values)
    return values.tolist()


@given(st.lists(st.tuples(st.integers(GAMMA, MAX_FIELD), st.integers(1, 2**MAX_FIELD - 1))))
def test_what_is_written_is_read(fields):
    expected = [value if width == GAMMA else value % 2**width for width, value in fields]
    assert read(write(fields), [width for width, _ in fields]) == expected


def test_the_first_bit_is_the_highest():
    assert write([(1, 1), (GAMMA, 5), (4, 0b0111)]) == bytes([0b1_00101_01, 0b11_000000])


@pytest.mark.parametrize(("data", "widths"), [(b"", [1]), (b"\xff", [8, 1]), (bytes(20), [GAMMA])])
def test_reading_what_is_not_there_is_an_error(data, widths):
    with pytest.raises(DamagedError):
        read(data, widths)


def test_a_full_writer_refuses_more():
    with pytest.raises(OverflowError):
        write([(32, 1)] * 3, capacity=4)
