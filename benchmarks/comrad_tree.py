"""COMRAD's Table 2: bits a base on the 32 leaves of a simulated tree, at four rates of mutation.

    python -m benchmarks.comrad_tree [--bases N]

The paper's root is human chromosome 22. Ours is random, and so has no repeats or N runs of its own.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

import dnacomp
from benchmarks.measure import check_archive, print_table
from dnacomp.arrays import U8, as_array

GENERATIONS = 5
INDEL_LENGTH = 10_000
MUTATIONS_AN_INDEL = 1000
PAPER = {100: 1.2538, 1_000: 0.4205, 10_000: 0.1272, 100_000: 0.0784}  # by bases between mutations


def random_bases(length: int, rng: np.random.Generator) -> U8:
    return as_array(b"ACGT")[rng.integers(0, 4, length)]


def child_of(parent: U8, spacing: int, rng: np.random.Generator) -> U8:
    """As in the paper's section 5, a mutation picks its new base at random, so it may change nothing."""
    child = parent.copy()
    places = rng.integers(0, len(child), rng.binomial(len(child), 1 / spacing))
    child[places] = random_bases(len(places), rng)
    for _ in range(rng.binomial(len(child), 1 / (spacing * MUTATIONS_AN_INDEL))):
        at = rng.integers(0, len(child) + 1)
        removed, added = (INDEL_LENGTH, 0) if rng.random() < 0.5 else (0, INDEL_LENGTH)
        child = np.concatenate([child[:at], random_bases(added, rng), child[at + removed :]])
    return child


def leaves_of_tree(bases: int, spacing: int) -> list[U8]:
    rng = np.random.default_rng(spacing)
    generation = [random_bases(bases, rng)]
    for _ in range(GENERATIONS):
        generation = [child_of(parent, spacing, rng) for parent in generation for _ in range(2)]
    return generation


def bits_a_base(leaves: list[U8]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        fasta, archive = Path(folder, "leaves.fa"), Path(folder, "leaves.dnac")
        with fasta.open("wb") as file:
            file.writelines(b">leaf%d\n%s\n" % (i, leaf.tobytes()) for i, leaf in enumerate(leaves))
        info = dnacomp.build(fasta, archive, "comrad")
        check_archive(archive, [fasta])
    return 8 * info["body_bytes"] / info["bases"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--bases", type=int, default=1_000_000, help="of the root (default: %(default)s)")
    bases = parser.parse_args().bases
    rows = (
        (
            f"1 in {n:,}",
            f"1 in {n * MUTATIONS_AN_INDEL:,}",
            f"{bits_a_base(leaves_of_tree(bases, n)):.4f}",
            paper,
        )
        for n, paper in PAPER.items()
    )
    print_table(("mutations", "indels", "ours", "paper"), rows)


if __name__ == "__main__":
    main()
