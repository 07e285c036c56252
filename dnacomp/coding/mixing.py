"""Code a bit under several adaptive models at once, weighed by how well each has predicted.

This is logistic mixing, in integers: log-odds have 8 fractional bits and weights 16.
"""

from typing import NamedTuple

import numpy as np

from dnacomp.arrays import I32, I64
from dnacomp.coding.range_coder import ONE, Coder, chance_of, code_chance, learn, new_models
from dnacomp.jit import inline
from dnacomp.machine import GOLDEN, load32, load64, multiply_add, store32, store64

MAX_INPUTS = 8
MAX_ODDS = 11 * 256  # log-odds of 11 are about the surest that 16 bits can say
MAX_WEIGHT = 1 << 22
LEARNING_SHIFT = 15


def _logistic() -> I32:
    """ONE / (1 + e ** (-x / 256)) for x from -MAX_ODDS to MAX_ODDS, the same on every machine."""
    decay, power, upper = 4278222805, 1 << 32, []  # decay is e ** (-1 / 256), times 2 ** 32
    for _ in range(MAX_ODDS + 1):
        upper.append((ONE << 32) // ((1 << 32) + power))
        power = (power * decay) >> 32
    return np.array([ONE - chance for chance in upper[:0:-1]] + upper, np.int32)


CHANCES = _logistic()
ODDS = (np.searchsorted(CHANCES, np.arange(8, ONE, 16)) - MAX_ODDS).astype(np.int32)  # by chance >> 4


class Mixer(NamedTuple):
    models: I32  # a power of two of them
    weights: I32  # MAX_INPUTS for each set
    chosen: I64  # the caller puts the index of each input's model here
    odds: I64


def new_mixer(model_bits: int, weight_sets: int, inputs: int) -> Mixer:
    weights = np.full(weight_sets * MAX_INPUTS, 3 * ONE // (2 * inputs), np.int32)
    return Mixer(
        new_models(1 << model_bits), weights, np.zeros(MAX_INPUTS, np.int64), np.zeros(MAX_INPUTS, np.int64)
    )


@inline
def stir(state: int, value: int) -> int:
    """Fold a value into a 64-bit hash, whose high bits are the good ones."""
    return multiply_add(state ^ (state >> 29) ^ value, GOLDEN, GOLDEN)


@inline
def choose(mixer: Mixer, which: int, context: int) -> None:
    """Give input `which` the 16 models, one cache line, that belong to a context."""
    mixer.chosen[which] = (stir(context, which << 56) >> 36) & (len(mixer.models) - 16)


@inline
def _signed32(array: I32, index: int) -> int:
    return (load32(array, 4 * index) << 32) >> 32


@inline
def code_mixed(coder: Coder, mixer: Mixer, inputs: int, weight_set: int, node: int, bit: int) -> int:
    """Code a bit under the models `chosen[i] + node` of the first `inputs` inputs."""
    models, weights, chosen, odds = mixer
    first = weight_set * MAX_INPUTS
    total = 0
    for i in range(inputs):
        opinion = _signed32(ODDS, chance_of(models, load64(chosen, 8 * i) + node) >> 4)
        store64(odds, 8 * i, opinion)
        total += opinion * _signed32(weights, first + i)
    chance = load32(CHANCES, 4 * (min(max(total >> 16, -MAX_ODDS), MAX_ODDS) + MAX_ODDS))
    one = code_chance(coder, chance, bit)
    error = one * ONE - chance
    for i in range(inputs):
        weight = _signed32(weights, first + i) + ((error * load64(odds, 8 * i) + ONE // 4) >> LEARNING_SHIFT)
        store32(weights, 4 * (first + i), min(max(weight, -MAX_WEIGHT), MAX_WEIGHT))
        learn(models, load64(chosen, 8 * i) + node, one)
    return one


@inline
def code_mixed_symbol(
    coder: Coder, mixer: Mixer, inputs: int, weight_set: int, bits: int, symbol: int
) -> int:
    """Code a symbol of at most 4 bits, under the nodes from 1 on."""
    node = 1
    for shift in range(bits - 1, -1, -1):
        node = 2 * node + code_mixed(coder, mixer, inputs, weight_set, node, (symbol >> shift) & 1)
    return node - (1 << bits)
