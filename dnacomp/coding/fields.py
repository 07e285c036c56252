"""Code lines of text, such as FASTA headers, a field at a time against the lines before.

A field is a run of letters or of digits, with the one other character that may follow it. Each is
coded as the first of these that fits: one of three guesses (the field that the line above has here,
and those that last followed the previous two fields and the previous one); a small step from the
number above; a word seen before; its characters, one by one.
"""

from typing import NamedTuple

import numpy as np

from dnacomp.arrays import I32, I64, U8
from dnacomp.coding import range_coder
from dnacomp.coding.mixing import Contexts, Mixer, code_mixed, code_mixed_symbol, new_mixer, stir
from dnacomp.coding.range_coder import ONE, Coder, chance_of, code_bit, code_bits, decoding, learn
from dnacomp.errors import DamagedError
from dnacomp.jit import helper, inline, kernel
from dnacomp.machine import bit_length, load8, load64, shift_right, store8, store64

NEWLINE = ord("\n")
MAX_TEXT = 1 << 25  # also bounds the time that one text can take
MAX_DIGITS, MAX_LETTERS = 15, 62
MAX_STEP = 1 << 14
STOP = 10  # spelled as a digit: the field ends with no other character
GUESSES = 3
STEPPED, KNOWN, SPELLED, STEPPED_AGAIN = range(GUESSES, GUESSES + 4)  # outcomes, after the guesses' numbers
STEADY = STEPPED_AGAIN * 0o1111  # a column that took the same step four times gets one plain bit for a fifth
REALIGN = 6  # how far along the line above to look for the field just coded
MAX_COLUMNS = 256
WORD_BITS = 16
MODEL_BITS = range(12, 23)
SURE = ONE - ONE // 32  # a field that its two neighbours predict this well is not worth mixing for
FIELD, PAST, STEP = range(3)  # what `Memory.lines` holds of each field
STEP_FLAG, KNOWN_FLAG, STEP_SETS, SPELL_SETS, WEIGHT_SETS = 24, 25, 26, 31, 55  # after 8 for each guess

# A field is one number: hash << 34 | is a number << 33 | size << 27 | start << 2. Zero is none. In
# `Memory.followers` the lowest two bits count how often on end it has followed.
KIND_SHIFT, SIZE_SHIFT = 33, 27


class Memory(NamedTuple):
    lines: I64  # [this line or the one above, column, FIELD or PAST or STEP]
    followers: I64  # by a hash of the one or two fields before
    words: I64  # the fields by number; then, for the encoder, a hash table of their numbers plus 1
    models: I32  # for the bits of words' numbers; then for sure fields; then for steady steps
    mixer: Mixer


def encode_fields(text: U8, most_bits: int) -> bytes:
    """`text` is lines, each with its newline, and at most MAX_TEXT bytes.

    There are at most `2 ** most_bits` models. More of them collide less, and miss the cache more.
    """
    bits = min(max(len(text).bit_length() + 1, MODEL_BITS[0]), most_bits)
    encoder = range_coder.new_encoder(8 * len(text) + 64)
    _code_text(encoder, text, _new_memory(len(text), bits))
    return bytes([bits]) + range_coder.finish(encoder)


def decode_fields(data: U8, size: int) -> U8:
    if not len(data) or data[0] not in MODEL_BITS:
        raise DamagedError("headers state an impossible number of models")
    text = np.empty(size, np.uint8)
    _code_text(range_coder.new_decoder(data[1:]), text, _new_memory(size, int(data[0])))
    return text


def _new_memory(size: int, bits: int) -> Memory:
    words = 1 << min(size.bit_length(), WORD_BITS)
    lines, followers = np.zeros((2, MAX_COLUMNS, 3), np.int64), np.zeros(1 << (bits - 3), np.int64)
    models = range_coder.new_models(2 * words + 64)
    return Memory(lines, followers, np.zeros(3 * words, np.int64), models, new_mixer(bits, WEIGHT_SETS))


@inline
def _is_digit(char: int) -> bool:
    return ord("0") <= char <= ord("9")


@inline
def _is_letter(char: int) -> bool:
    return ord("a") <= (char | 0x20) <= ord("z") or char >= 0x80


@inline
def _start(field: int) -> int:
    return (field >> 2) & (MAX_TEXT - 1)


@inline
def _size(field: int) -> int:
    return (field >> SIZE_SHIFT) & 63


@inline
def _hash(field: int) -> int:
    """Of the field's characters, with its kind and size."""
    return shift_right(field, SIZE_SHIFT)


@inline
def _is_number(field: int) -> int:
    return (field >> KIND_SHIFT) & 1


@inline
def _shape(field: int) -> int:
    """A field's hash, except that numbers of one size are alike."""
    return _size(field) if _is_number(field) else _hash(field)


@inline
def _measure(text: U8, at: int) -> int:
    stop = at
    if _is_digit(load8(text, at)):
        while stop - at < MAX_DIGITS and _is_digit(load8(text, stop)):
            stop += 1
    else:
        while stop - at < MAX_LETTERS and _is_letter(load8(text, stop)):
            stop += 1
    return stop - at + (not _is_digit(load8(text, stop)) and not _is_letter(load8(text, stop)))


@inline
def _field_at(text: U8, at: int, size: int) -> int:
    digest = 0
    for i in range(at, at + size):
        digest = stir(digest, load8(text, i))
    return (
        (digest & (-2 << KIND_SHIFT))
        | (_is_digit(load8(text, at)) << KIND_SHIFT)
        | (size << SIZE_SHIFT)
        | (at << 2)
    )


@inline
def _same(text: U8, one: int, other: int) -> bool:
    if _hash(one) != _hash(other):
        return False
    i = 0
    while i < _size(one) and load8(text, _start(one) + i) == load8(text, _start(other) + i):
        i += 1
    return i == _size(one)


@inline
def _value(text: U8, field: int) -> tuple[int, int]:
    """A number's value, and the character after its digits or 0."""
    number = 0
    for i in range(_start(field), _start(field) + _size(field)):
        if not _is_digit(load8(text, i)):
            return number, load8(text, i) + 1
        number = (10 * number + load8(text, i) - ord("0")) & ((1 << 56) - 1)
    return number, 0


@inline
def _repeat(coder: Coder, text: U8, at: int, field: int) -> int:
    """The same field, at `at`."""
    start, size = _start(field), _size(field)
    if decoding(coder):
        if size <= 8 and at + 8 <= len(text):
            store64(text, at, load64(text, start))
        elif at + size <= len(text):
            for i in range(size):
                store8(text, at + i, load8(text, start + i))
        else:
            raise DamagedError("headers run past their stated size")
    return (field & (-1 << SIZE_SHIFT)) | (at << 2)


@helper
def _flag(coder: Coder, mixer: Mixer, weight_set: int, contexts: Contexts, bit: bool) -> int:
    return code_mixed(coder, mixer, weight_set, contexts, weight_set, 0, bit)


@helper
def _symbol(
    coder: Coder, mixer: Mixer, weight_set: int, contexts: Contexts, key: int, bits: int, value: int
) -> int:
    return code_mixed_symbol(coder, mixer, weight_set, contexts, WEIGHT_SETS + key, bits, value)


@inline
def _code_step(coder: Coder, mixer: Mixer, contexts: Contexts, step: int) -> int:
    """Code a step from the number above, not zero and smaller than MAX_STEP."""
    folded = 2 * (abs(step) - 1) + (step < 0)
    size = _symbol(coder, mixer, STEP_SETS, contexts, 32, 4, bit_length(folded >> 3))
    plain = max(size - 2, 0)
    top = _symbol(coder, mixer, STEP_SETS + 1 + min(size, 3), contexts, 33 + size, 4, (folded >> plain) & 15)
    folded = ((top | (16 if size > 1 else 0)) << plain) | code_bits(coder, plain, folded)
    return -(folded >> 1) - 1 if folded & 1 else (folded >> 1) + 1


@inline
def _take_step(coder: Coder, text: U8, at: int, above: int, step: int) -> int:
    if decoding(coder):
        _repeat(coder, text, at, above)
        number = _value(text, above)[0] + step
        for i in range(at + _size(above) - 1, at - 1, -1):
            if _is_digit(load8(text, i)):
                store8(text, i, ord("0") + number % 10)
                number //= 10
    return _field_at(text, at, _size(above))


@inline
def _step_to(text: U8, above: int, field: int) -> int:
    """The step between two numbers of one form, where that is cheaper than the digits; else 0."""
    if not _is_number(field) or _size(field) != _size(above):
        return 0
    (old, old_end), (new, new_end) = _value(text, above), _value(text, field)
    return (
        new - old
        if old_end == new_end and abs(new - old) < min(MAX_STEP, 3 + (1 << (3 * _size(field) - 3)) // 4)
        else 0
    )


@inline
def _word_slot(text: U8, words: I64, field: int) -> int:
    """Where the hash table has a word's number, or would have it."""
    room = len(words) // 3
    slot = (field >> 40) & (2 * room - 1)
    while words[room + slot] and not _same(text, field, words[words[room + slot] - 1]):
        slot = (slot + 1) & (2 * room - 1)
    return room + slot


@inline
def _code_word(coder: Coder, models: I32, count: int, number: int) -> int:
    """Code one of `count` numbers, from its top bit down. A bit that must be 0 is not coded."""
    found = 0
    for shift in range(bit_length(count - 1) - 1, -1, -1):
        if found | (1 << shift) < count:
            found |= code_bit(coder, models, found | (1 << shift), (number >> shift) & 1) << shift
    return found


@inline
def _spell(
    coder: Coder, text: U8, at: int, size: int, mixer: Mixer, above: int, before: int, place: int
) -> int:
    """Code a field's characters, and return how many they are."""
    prefix = recent = count = 0
    agrees = 1
    while count <= MAX_LETTERS:
        expected = load8(text, _start(above) + count) if count < _size(above) else 0
        contexts = (
            stir(prefix, before),
            (recent & 0xFFFF) << 2 | min(count, 3),
            stir(place, 4096 * agrees + 16 * expected + min(count, 8)),
        )
        char = load8(text, at + count) if not decoding(coder) and count < size else ord("0") + STOP
        sets = SPELL_SETS + 4 * (min(count, 2) + 3 * agrees)
        if _symbol(coder, mixer, sets, contexts, 0, 1, int(_is_digit(char) or count == size)):
            char = ord("0") + _symbol(coder, mixer, sets + 1, contexts, 1, 4, char - ord("0"))
            if char >= ord("0") + STOP:
                break
        else:
            high = _symbol(coder, mixer, sets + 2, contexts, 2, 4, char >> 4)
            char = (high << 4) | _symbol(coder, mixer, sets + 3, contexts, 3 + high, 4, char & 15)
        if decoding(coder):
            if at + count == len(text):
                raise DamagedError("headers run past their stated size")
            text[at + count] = char
        count += 1
        if not _is_digit(char) and not _is_letter(char):
            break
        prefix, recent, agrees = stir(prefix, char), (recent << 8) | char, agrees & (char == expected)
    if count == 0:
        raise DamagedError("a header has an empty field")
    return count


@inline
def _follow(line: I64, column: int, last: int, field: int, outcome: int) -> int:
    """The column of the line above that should match the next field."""
    if outcome != 0 and outcome != STEPPED and outcome != STEPPED_AGAIN:
        for distance in range(1, REALIGN + 1):
            if column + distance <= last and _hash(line[column + distance, FIELD]) == _hash(field):
                return min(column + distance + 1, last)
            if distance <= min(3, column) and _hash(line[column - distance, FIELD]) == _hash(field):
                return column - distance + 1
    return min(column + 1, last)


@inline
def _remember(followers: I64, slot: int, field: int) -> None:
    last = followers[slot]
    followers[slot] = field | (min((last & 3) + 1, 3) if _hash(last) == _hash(field) else 0)


@kernel
def _code_text(coder: Coder, text: U8, memory: Memory) -> None:
    lines, followers, words, models, mixer = memory
    at = side = column = facing = last = outcomes = previous = older = known = 0
    room = len(words) // 3
    while at < len(text):
        field = 0 if decoding(coder) else _field_at(text, at, _measure(text, at))
        above, past, step = (
            lines[1 - side, facing, FIELD],
            lines[1 - side, facing, PAST],
            lines[1 - side, facing, STEP],
        )
        pair = stir(_hash(previous), _hash(above))
        sure = room + ((pair >> 40) & (room - 1))
        is_sure = above != 0 and chance_of(models, sure) > SURE
        outcome = SPELLED
        if is_sure and code_bit(coder, models, sure, not decoding(coder) and _same(text, field, above)):
            outcome, field = 0, _repeat(coder, text, at, above)
        elif past & 0o7777 == STEADY and _is_number(above):
            wanted = 0 if decoding(coder) else _step_to(text, above, field)
            if code_bit(coder, models, 2 * room + ((past >> 12) & 0o77), wanted == step):
                outcome, field = STEPPED_AGAIN, _take_step(coder, text, at, above, step)
        far = (stir(stir(0, _hash(older)), _hash(previous)) >> 40) & (len(followers) - 1)
        near = (stir(1, _hash(previous)) >> 40) & (len(followers) - 1)
        if outcome == SPELLED:
            guesses = (above, followers[far], followers[near])
            agreement = (
                (_hash(above) == _hash(guesses[1]))
                + 2 * (_hash(above) == _hash(guesses[2]))
                + 4 * (_hash(guesses[1]) == _hash(guesses[2]))
            )
            trust = agreement + 8 * (guesses[1] & 3) + 32 * (guesses[2] & 3)
            place, history = (
                stir(stir(0, _shape(above)), _shape(previous)),
                (past & 0xFFF) | ((outcomes & 0o77) << 12),
            )
            for guess in range(int(is_sure), GUESSES):
                offer = guesses[guess]
                if offer == 0 or (guess == 1 and agreement & 1) or (guess == 2 and agreement & 6):
                    continue
                contexts = (
                    trust | ((outcomes & 0o777) << 7),
                    stir(_hash(offer), _hash(previous)),
                    stir(place, history),
                    stir(_shape(offer), trust),
                )
                if _flag(
                    coder,
                    mixer,
                    8 * guess + agreement,
                    contexts,
                    not decoding(coder) and _same(text, field, offer),
                ):
                    outcome, field = guess, _repeat(coder, text, at, offer)
                    break
            if not is_sure:
                learn(models, sure, int(outcome == 0))
            contexts = (place, stir(place, step), stir(history, step), (outcomes << 8) | column)
            if outcome == SPELLED and _is_number(above):
                wanted = 0 if decoding(coder) else _step_to(text, above, field)
                if _flag(coder, mixer, STEP_FLAG, contexts, wanted != 0):
                    wanted = _code_step(coder, mixer, contexts[:3], wanted)
                    outcome, step = STEPPED_AGAIN if wanted == step else STEPPED, wanted
                    field = _take_step(coder, text, at, above, step)
            if outcome == SPELLED:
                slot = 0 if decoding(coder) or _is_number(field) else _word_slot(text, words, field)
                contexts = (place, _hash(previous), history, (outcomes << 8) | column)
                if known and _flag(coder, mixer, KNOWN_FLAG, contexts, slot > 0 and words[slot] > 0):
                    outcome, field = (
                        KNOWN,
                        _repeat(coder, text, at, words[_code_word(coder, models, known, words[slot] - 1)]),
                    )
                else:
                    field = _field_at(
                        text, at, _spell(coder, text, at, _size(field), mixer, above, _hash(previous), place)
                    )
                    if not _is_number(field) and known < room:
                        words[known] = field
                        known += 1
                        if not decoding(coder):
                            words[slot] = known
            _remember(followers, far, field)
            _remember(followers, near, field)
        lines[side, column, FIELD], lines[side, column, PAST], lines[side, column, STEP] = (
            field,
            (past << 3) | outcome,
            step,
        )
        older, previous, at = previous, field, at + _size(field)
        if load8(text, at - 1) == NEWLINE:
            side, last, column, facing, outcomes = 1 - side, column, 0, 0, 0
        else:
            facing = _follow(lines[1 - side], facing, last, field, outcome)
            column, outcomes = min(column + 1, MAX_COLUMNS - 1), ((outcomes << 3) | outcome) & 0o77777777
