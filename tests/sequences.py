"""Made-up sequences for the tests."""

import numpy as np
from hypothesis import strategies as st

COMPLEMENT = bytes.maketrans(b"ACGTacgt", b"TGCAtgca")


def random_dna(length, seed=0):
    return np.frombuffer(b"ACGT", np.uint8)[np.random.default_rng(seed).integers(0, 4, length)].tobytes()


def reverse_complement(text):
    return text.translate(COMPLEMENT)[::-1]


def mutated(text, changes, seed=0):
    """`text` with substitutions and, one time in five, a short insertion or deletion."""
    rng = np.random.default_rng(seed)
    out = bytearray(text)
    for _ in range(changes):
        at = int(rng.integers(0, len(out) + 1))
        removed, added = (1, 1) if rng.random() < 0.8 else rng.integers(0, 6, 2)
        out[at : at + removed] = random_dna(added, rng.integers(1 << 30))
    return bytes(out)


_SHARED = random_dna(3000, seed=99)
_shared = st.builds(
    lambda start, length, changes, turn: turn(mutated(_SHARED[start : start + length], changes, start)),
    st.integers(0, 1000),
    st.integers(1, 2000),
    st.integers(0, 30),
    st.sampled_from([bytes, bytes, reverse_complement, bytes.lower, lambda text: text.replace(b"T", b"U")]),
)
_odd = st.one_of(
    st.text(alphabet, min_size=1, max_size=60).map(str.encode)
    for alphabet in ["ACGT", "ACGTacgtNn", "ACGT-.", "ACGTRYKMSWN", "ACDEFGHIKLMNPQRSTVWY*", "!~09@[`{Zz"]
)
_repeat = st.builds(
    bytes.__mul__, st.sampled_from([b"N", b"A", b"-", b"AT", b"CAG", b"A-"]), st.integers(1, 200)
)

# Residues of one record: related DNA on either strand, mixed with all that is not plain DNA.
residues = st.lists(_shared | _odd | _repeat, min_size=1, max_size=4).map(b"".join).filter(len)
