import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from dnacomp.arrays import as_array
from dnacomp.coding import range_coder as rc
from dnacomp.coding.range_coder import NUMBER_MODELS, code_bit, code_signed, code_uniform
from dnacomp.jit import kernel


@kernel
def code_all(coder, models, numbers, bits):
    for i in range(len(numbers)):
        numbers[i] = code_signed(coder, models, 0, numbers[i])
        code_uniform(coder, 1000, 999)
    for i in range(len(bits)):
        bits[i] = code_bit(coder, models, NUMBER_MODELS, bits[i])


def round_trip(numbers, bits):
    numbers, bits = np.array(numbers, np.int64), np.array(bits, np.int64)
    encoder = rc.new_encoder(20 * len(numbers) + len(bits))
    code_all(encoder, rc.new_models(NUMBER_MODELS + 1), numbers.copy(), bits.copy())
    data = rc.finish(encoder)
    read = np.zeros_like(numbers), np.zeros_like(bits)
    code_all(rc.new_decoder(as_array(data)), rc.new_models(NUMBER_MODELS + 1), *read)
    assert np.array_equal(read[0], numbers)
    assert np.array_equal(read[1], bits)
    return data


@given(st.lists(st.integers(1 - 2**62, 2**62 - 1)), st.lists(st.integers(0, 1)))
def test_what_is_coded_is_decoded(numbers, bits):
    round_trip(numbers, bits)


def test_skewed_bits_cost_their_entropy():
    bits = np.random.default_rng(0).random(200_000) < 0.05
    entropy = -(0.05 * np.log2(0.05) + 0.95 * np.log2(0.95)) * len(bits) / 8
    assert len(round_trip([], bits)) < 1.02 * entropy


def test_a_constant_bit_is_almost_free():
    assert len(round_trip([], [0] * 100_000 + [1] * 100_000)) < 150
