"""Code lines of text, such as FASTA headers, a field at a time against the lines before.

A field is a run of letters or of digits, with the one other character that may follow it. Each is
coded as the first of these that fits: one of three guesses (the field that the line above has here,
and those that last followed the previous two fields and the previous one); a small step from the
number above; its characters, one by one.
"""

from typing import NamedTuple

import numpy as np

from dnacomp.arrays import I32, I64, U8
from dnacomp.coding import range_coder
from dnacomp.coding.mixing import Mixer, choose, code_mixed, code_mixed_symbol, new_mixer, stir
from dnacomp.coding.range_coder import Coder, code_bits, decoding
from dnacomp.errors import DamagedError
from dnacomp.jit import helper, inline, kernel
from dnacomp.machine import bit_length, copy_bytes, wide
from dnacomp.ragged import same_bytes

NEWLINE = ord("\n")
MAX_DIGITS = 15
MAX_STEP = 1 << 14
STOP = 10  # spelled as a digit: the field ends with no other character
INPUTS = 5
GUESSES = 3
STEPPED, SPELLED = GUESSES, GUESSES + 1  # outcomes, after the guesses' numbers
REALIGN = 6  # how far along the line above to look for the field just coded
RING = 1 << 20  # fields remembered
START, SIZE, HASH, NUMBER, PAST, STEP = range(6)  # columns of `Memory.fields`
GUESS_SETS, STEP_SETS, SPELL_SETS, WEIGHT_SETS = 0, 64, 80, 112  # the mixer's weight sets

Contexts = tuple[int, int, int, int, int]  # one for each input


class Memory(NamedTuple):
    fields: I64  # a ring of rows; row 0 starts as an empty field
    followers: I32  # by the hash of a context: the row that last followed it << 2 | times in a row
    mixer: Mixer


def encode_fields(text: U8) -> bytes:
    """`text` is lines, each with its newline."""
    encoder = range_coder.new_encoder(24 * len(text))
    _code_text(encoder, text, _new_memory(len(text)))
    return range_coder.finish(encoder)


def decode_fields(data: U8, size: int) -> U8:
    text = np.empty(size, np.uint8)
    _code_text(range_coder.new_decoder(data), text, _new_memory(size))
    return text


def _new_memory(size: int) -> Memory:
    bits = min(max(size.bit_length() + 2, 12), 22)
    fields = np.zeros((min(size + 2, RING), 6), np.int64)
    return Memory(fields, np.zeros(1 << (bits - 3), np.int32), new_mixer(bits, WEIGHT_SETS, INPUTS))


@inline
def _is_digit(char: int) -> bool:
    return ord("0") <= char <= ord("9")


@inline
def _is_letter(char: int) -> bool:
    return ord("a") <= (char | 0x20) <= ord("z") or char >= 0x80


@inline
def _field_size(text: U8, at: int) -> int:
    digits = _is_digit(text[at])
    stop = at
    while (_is_digit(text[stop]) and stop - at < MAX_DIGITS) if digits else _is_letter(text[stop]):
        stop += 1
    return stop - at + (not _is_digit(text[stop]) and not _is_letter(text[stop]))


@inline
def _describe(text: U8, at: int, size: int) -> tuple[int, int]:
    """A field's hash, and its value, or -1 if it is no number."""
    digest = 0
    number = 0 if _is_digit(text[at]) and size <= MAX_DIGITS + 1 else -1
    for i in range(at, at + size):
        digest = stir(digest, wide(text[i]))
        if number >= 0 and _is_digit(text[i]):
            number = 10 * number + wide(text[i]) - ord("0")
    return digest, number


@inline
def _shape(text: U8, field: I64) -> int:
    """A field's hash, except that numbers of one size and ending are alike."""
    if field[NUMBER] < 0 or field[SIZE] == 0:
        return field[HASH]
    last = wide(text[field[START] + field[SIZE] - 1])
    return 256 * field[SIZE] + (0 if _is_digit(last) else last)


@helper
def _flag(coder: Coder, mixer: Mixer, weight_set: int, contexts: Contexts, bit: bool) -> int:
    for i in range(INPUTS):
        choose(mixer, i, stir(contexts[i], weight_set))
    return code_mixed(coder, mixer, INPUTS, weight_set, 0, bit)


@helper
def _symbol(coder: Coder, mixer: Mixer, weight_set: int, contexts: Contexts, key: int, value: int) -> int:
    """Code four bits."""
    for i in range(INPUTS):
        choose(mixer, i, stir(contexts[i], key))
    return code_mixed_symbol(coder, mixer, INPUTS, weight_set, 4, value)


@inline
def _code_step(coder: Coder, mixer: Mixer, contexts: Contexts, step: int) -> int:
    """Code a step that is not zero, and smaller than MAX_STEP."""
    folded = 2 * (abs(step) - 1) + (step < 0)
    size = _symbol(coder, mixer, STEP_SETS + 1, contexts, -1, bit_length(folded >> 3))
    plain = max(size - 2, 0)
    top = _symbol(coder, mixer, STEP_SETS + 2 + min(size, 3), contexts, -2 - size, (folded >> plain) & 15)
    folded = ((top | (16 if size > 1 else 0)) << plain) | code_bits(coder, plain, folded)
    return -(folded >> 1) - 1 if folded & 1 else (folded >> 1) + 1


@inline
def _spell(
    coder: Coder, text: U8, at: int, size: int, mixer: Mixer, above: I64, before: int, place: int
) -> int:
    """Code a field's characters, and return how many they are."""
    prefix = recent = count = 0
    agrees = 1
    while True:
        expected = wide(text[above[START] + count]) if count < above[SIZE] else 0
        contexts = (
            prefix,
            stir(prefix, before),
            stir(prefix, place),
            stir(recent & 0xFFFF, min(count, 3)),
            stir(stir(expected, agrees), stir(min(count, 8), place)),
        )
        char = wide(text[at + count]) if not decoding(coder) and count < size else ord("0") + STOP
        sets = SPELL_SETS + 4 * (min(count, 2) + 3 * agrees)
        if _flag(coder, mixer, sets, contexts, _is_digit(char) or count == size):
            char = ord("0") + _symbol(coder, mixer, sets + 1, contexts, 256, char - ord("0"))
            if char >= ord("0") + STOP:
                return count
        else:
            high = _symbol(coder, mixer, sets + 2, contexts, 257, char >> 4)
            char = (high << 4) | _symbol(coder, mixer, sets + 3, contexts, 258 + high, char & 15)
        if decoding(coder):
            if at + count == len(text):
                raise DamagedError("headers run past their stated size")
            text[at + count] = char
        count += 1
        if not _is_digit(char) and not _is_letter(char):
            return count
        prefix, recent, agrees = stir(prefix, char), (recent << 8) | char, agrees & (char == expected)


@inline
def _write_number(text: U8, at: int, size: int, number: int) -> None:
    """Put a number in place of the digits of a field."""
    for i in range(at + size - 1, at - 1, -1):
        if _is_digit(text[i]):
            text[i] = ord("0") + number % 10
            number //= 10


@inline
def _copy_field(coder: Coder, text: U8, at: int, field: I64) -> int:
    if decoding(coder):
        if at + field[SIZE] > len(text):
            raise DamagedError("headers run past their stated size")
        copy_bytes(text, at, text, field[START], field[SIZE])
    return field[SIZE]


@inline
def _remember(followers: I32, slot: int, fields: I64, row: int) -> None:
    last = followers[slot]
    again = fields[last >> 2, HASH] == fields[row, HASH]
    followers[slot] = (row << 2) | (min((last & 3) + 1, 3) if again else 0)


@kernel
def _code_text(coder: Coder, text: U8, memory: Memory) -> None:
    fields, followers, mixer = memory
    ring = len(fields)
    at = above = above_end = column = outcomes = previous = older = shape = 0
    row = line = 1
    while at < len(text):
        size = digest = number = 0
        if not decoding(coder):
            size = _field_size(text, at)
            digest, number = _describe(text, at, size)
        far = (stir(stir(older, previous), 2) >> 40) & (len(followers) - 1)
        near = (stir(previous, 1) >> 40) & (len(followers) - 1)
        guesses = (above, wide(followers[far] >> 2), wide(followers[near] >> 2))
        hashes = (fields[guesses[0], HASH], fields[guesses[1], HASH], fields[guesses[2], HASH])
        agreement = (hashes[0] == hashes[1]) + 2 * (hashes[0] == hashes[2]) + 4 * (hashes[1] == hashes[2])
        trust = agreement + 8 * (followers[far] & 3) + 32 * (followers[near] & 3)
        top = fields[above]
        place = stir(_shape(text, top), shape)
        history = (top[PAST] & 0xFFF) + ((outcomes & 0o77) << 12)

        outcome, step = SPELLED, top[STEP]
        for guess in range(GUESSES):
            field = fields[guesses[guess]]
            if (
                field[SIZE] == 0
                or (guess > 0 and hashes[guess] == hashes[0])
                or (guess > 1 and agreement & 4)
            ):
                continue
            contexts = (
                stir(trust, outcomes & 0o77),
                stir(hashes[guess], previous),
                stir(place, history),
                stir(stir(outcomes, column), _shape(text, field)),
                stir(hashes[guess], trust + (outcomes & 7) * 128),
            )
            right = not decoding(coder) and same_bytes(
                text[at : at + size], text[field[START] :][: field[SIZE]]
            )
            if _flag(coder, mixer, GUESS_SETS + 8 * guess + agreement, contexts, right):
                outcome, size = guess, _copy_field(coder, text, at, field)
                break
        if outcome == SPELLED and top[NUMBER] >= 0 and top[SIZE]:
            contexts = (
                place,
                stir(place, step),
                stir(history, step),
                stir(outcomes, column),
                stir(place, history),
            )
            fits = False
            if not decoding(coder) and number >= 0 and size == top[SIZE]:
                last, wanted = text[at + size - 1], text[top[START] + size - 1]
                distance = abs(number - top[NUMBER])
                fits = 0 < distance < min(MAX_STEP, 3 + (1 << (3 * size - 3)) // 4)
                fits &= last == wanted or (_is_digit(last) and _is_digit(wanted))
            if _flag(coder, mixer, STEP_SETS, contexts, fits):
                step = _code_step(coder, mixer, contexts, number - top[NUMBER])
                outcome, size = STEPPED, _copy_field(coder, text, at, top)
                if decoding(coder):
                    _write_number(text, at, size, top[NUMBER] + step)
        if outcome == SPELLED:
            size = _spell(coder, text, at, size, mixer, top, previous, place)
            if size == 0:
                raise DamagedError("a header has an empty field")

        if decoding(coder):
            digest, number = _describe(text, at, size)
        field = fields[row]
        field[PAST] = (top[PAST] << 3) | outcome
        field[STEP] = number - top[NUMBER] if number >= 0 and top[NUMBER] >= 0 and outcome else step
        field[START], field[SIZE], field[HASH], field[NUMBER] = at, size, digest, number
        _remember(followers, far, fields, row)
        _remember(followers, near, fields, row)
        older, previous, shape = previous, digest, _shape(text, field)
        at, row = at + size, (row + 1) % ring
        outcomes, column = ((outcomes << 3) | outcome) & 0o77777777, column + 1
        if text[at - 1] == NEWLINE:
            above, above_end, line = line, (row + ring - 1) % ring, row
            column = outcomes = 0
        else:
            above = _follow(fields, above, above_end, digest, outcome)


@inline
def _follow(fields: I64, above: int, above_end: int, digest: int, outcome: int) -> int:
    """The field of the line above that should match the next one."""
    ring = len(fields)
    if outcome != 0 and outcome != STEPPED:
        for distance in range(1, REALIGN + 1):
            ahead, behind = (above + distance) % ring, (above + ring * REALIGN - distance) % ring
            if distance <= (above_end + ring - above) % ring and fields[ahead, HASH] == digest:
                above = ahead
                break
            if distance <= 3 and fields[behind, HASH] == digest:
                above = behind
                break
    return above if above == above_end else (above + 1) % ring
