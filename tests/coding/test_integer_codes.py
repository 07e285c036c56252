import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnacomp.arrays import as_array
from dnacomp.coding import bits, integer_codes
from dnacomp.errors import DamagedError
from dnacomp.jit import kernel


@kernel
def write_continuation(writer, k, value):
    integer_codes.write_continuation(writer, k, value)


@kernel
def read_continuation(reader, k):
    return integer_codes.read_continuation(reader, k)


@kernel
def write_log_skewed(writer, total, value):
    integer_codes.write_log_skewed(writer, total, value)


@kernel
def read_log_skewed(reader, total):
    return integer_codes.read_log_skewed(reader, total)


def codeword(write, *arguments):
    writer = bits.new_writer(64)
    write(writer, *arguments)
    digits = np.unpackbits(as_array(bits.written(writer)))[: writer.state[bits.POSITION]]
    return "".join(map(str, digits))


def reader_of(word):
    return bits.new_reader(np.packbits(np.array([digit == "1" for digit in word], bool)))


@pytest.mark.parametrize(("value", "word"), [(0, "1000"), (3, "1011"), (8, "0001 1000"), (15, "0001 1111")])
def test_c4_is_the_papers(value, word):
    assert codeword(write_continuation, 4, value) == word.replace(" ", "")


def test_the_log_skewed_code_for_76_values_is_the_papers():
    words = (
        [f"00{t:02b}" for t in range(4)] + [f"01{t:03b}" for t in range(8)] + [f"1{t:06b}" for t in range(64)]
    )
    assert [codeword(write_log_skewed, 76, t) for t in range(76)] == words


@given(st.integers(2, 8), st.integers(0, (1 << bits.MAX_FIELD) - 1) | st.integers(0, 300))
def test_a_continuation_code_reads_back(k, value):
    word = codeword(write_continuation, k, value)
    reader = reader_of(word + "1" * 9)
    assert (read_continuation(reader, k), reader.state[bits.POSITION]) == (value, len(word))


@given(st.integers(1, 1 << 40) | st.integers(1, 9), st.data())
def test_a_log_skewed_code_reads_back_and_is_never_longer_than_a_plain_one(total, data):
    value = data.draw(st.integers(0, total - 1))
    word = codeword(write_log_skewed, total, value)
    reader = reader_of(word + "1" * 9)
    assert (read_log_skewed(reader, total), reader.state[bits.POSITION]) == (value, len(word))
    assert len(word) <= (total - 1).bit_length()


@pytest.mark.parametrize("word", ["0000" * 50, "0111" * 19 + "1111"])
def test_an_endless_or_huge_number_is_refused(word):
    with pytest.raises(DamagedError):
        read_continuation(reader_of(word), 4)
