"""Make up collections of any size: a binary tree of mutant genomes, or many mutants of short records.

    python benchmarks/simulate.py tree OUT --genome ancestor.fa --generations 8
    python benchmarks/simulate.py tree OUT --length 3M --count 100 --contigs 50
    python benchmarks/simulate.py multiply OUT records.fa --fold 10

The tree is that of COMRAD's experiments: a genome has two children, each of which differs from it by
point mutations and by indels of 10,000 bases. Short indels are added here. The same arguments give
the same files.
"""

import argparse
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from xopen import xopen

Text = NDArray[np.uint8]
Places = NDArray[np.int64]

BASES = np.frombuffer(b"ACGT", np.uint8)
COMPLEMENT = np.frombuffer(
    bytes.maketrans(b"ACGTRYKMBDHVacgtrykmbdhv", b"TGCAYRMKVHDBtgcayrmkvhdb"), np.uint8
)
LINE = 80
LONG_INDEL = 10_000
MEAN_SHORT_INDEL = 3
BATCH_BASES = 1 << 24  # of short records that are mutated together

# An offset into SPELLINGS: a mutation keeps a base's case, and U stays RNA. Other letters never change.
SPELLINGS = np.frombuffer(b"ACGTacgtACGUacgu", np.uint8)
_SPELLING = np.full(256, -1, np.int64)
_SPELLING[SPELLINGS[::-1]] = np.arange(len(SPELLINGS))[::-1]


@dataclass(frozen=True)
class Rates:
    """The chance of each event, for one base in one generation."""

    substitution: float = 1e-4
    short_indel: float = 1e-5
    long_indel: float = 1e-8

    @classmethod
    def scaled(cls, rate: float) -> "Rates":
        """Short indels are a tenth as common as point mutations, and long ones touch as many bases."""
        return cls(rate, rate / 10, rate / LONG_INDEL)


class Records(NamedTuple):
    """Record `i` is `text[bounds[i]:bounds[i + 1]]`."""

    headers: list[bytes]
    text: Text
    bounds: Places


def random_genome(length: int, seed: int = 0) -> Records:
    text = BASES[np.random.default_rng(seed).integers(0, 4, length, np.uint8)]
    return Records([b"chr1"], text, np.array([0, length]))


def read_fasta(path: Path) -> Records:
    with xopen(path, "rb", threads=0) as file:
        entries = [entry.partition(b"\n") for entry in (b"\n" + file.read()).split(b"\n>")[1:]]
    if not entries:
        raise ValueError(f"{path}: holds no FASTA record")
    texts = [body.translate(None, b" \t\r\n") for _, _, body in entries]
    bounds = np.cumsum([0, *map(len, texts)])
    return Records(
        [header.rstrip() for header, _, _ in entries], np.frombuffer(b"".join(texts), np.uint8), bounds
    )


def write_fasta(path: Path, batches: Iterable[Records]) -> None:
    with path.open("wb") as file:
        for headers, text, bounds in batches:
            for header, start, stop in zip(headers, bounds[:-1].tolist(), bounds[1:].tolist(), strict=True):
                whole = (stop - start) // LINE
                lines = np.full((whole, LINE + 1), ord("\n"), np.uint8)
                lines[:, :LINE] = text[start : start + whole * LINE].reshape(whole, LINE)
                rest = text[start + whole * LINE : stop].tobytes()
                file.writelines([b">", header, b"\n", lines.tobytes(), rest + b"\n" * bool(rest)])


def mutate(parent: Records, rates: Rates, rng: np.random.Generator) -> Records:
    def places(rate: float) -> Places:
        size = len(parent.text)
        return rng.integers(0, max(size, 1), rng.binomial(size, rate))

    text = parent.text.copy()
    at = places(rates.substitution)
    at = at[_SPELLING[text[at]] >= 0]
    old = _SPELLING[text[at]]
    text[at] = SPELLINGS[(old & ~3) | (old + rng.integers(1, 4, len(at))) & 3]

    short, long = places(rates.short_indel), places(rates.long_indel)
    sizes = np.append(rng.geometric(1 / MEAN_SHORT_INDEL, len(short)), np.full(len(long), LONG_INDEL))
    at = np.append(short, long)
    inserted = rng.random(len(at)) < 0.5
    added = np.sort(np.repeat(at[inserted], sizes[inserted]))
    gone = _deleted(at[~inserted], sizes[~inserted], parent.bounds)
    text = np.insert(
        np.delete(text, gone), added - np.searchsorted(gone, added), BASES[rng.integers(0, 4, len(added))]
    )
    bounds = parent.bounds - np.searchsorted(gone, parent.bounds) + np.searchsorted(added, parent.bounds)
    return Records(parent.headers, text, bounds)


def _deleted(starts: Places, sizes: Places, bounds: Places) -> Places:
    """The places that deletions remove. None reaches into the next record."""
    sizes = np.minimum(sizes, bounds[np.searchsorted(bounds, starts, "right")] - starts)
    return np.unique(np.repeat(starts - np.cumsum(sizes) + sizes, sizes) + np.arange(sizes.sum()))


def as_contigs(genome: Records, count: int, rng: np.random.Generator) -> Records:
    """A draft assembly: `count` contigs, or one a record if those are more, in random order and strand."""
    ends = np.unique(genome.bounds)
    cuts = min(max(count - (len(ends) - 1), 0), len(genome.text) - (len(ends) - 1))
    inner = rng.choice(len(genome.text), cuts + len(ends) - 1, replace=False)
    ends = np.union1d(ends, inner[~np.isin(inner, ends)][:cuts])
    contigs = [genome.text[ends[i] : ends[i + 1]] for i in rng.permutation(len(ends) - 1)]
    contigs = [COMPLEMENT[contig[::-1]] if rng.random() < 0.5 else contig for contig in contigs]
    headers = [b"contig%d" % (i + 1) for i in range(len(contigs))]
    return Records(headers, np.concatenate(contigs), np.cumsum([0, *map(len, contigs)]))


def family(ancestor: Records, count: int, rates: Rates, seed: int) -> Iterator[tuple[int, Records]]:
    """Genomes 1 to `count`, where the children of `n` are `2n` and `2n + 1`.

    Depth first, so that only one line of descent is in memory. A genome does not depend on `count`.
    """

    def descend(number: int, genome: Records) -> Iterator[tuple[int, Records]]:
        yield number, genome
        for child in range(2 * number, min(2 * number + 1, count) + 1):
            yield from descend(child, mutate(genome, rates, np.random.default_rng([seed, child])))

    return descend(1, ancestor)


def write_tree(
    folder: Path, ancestor: Records, count: int, rates: Rates, seed: int = 0, contigs: int = 0
) -> list[Path]:
    """A file a genome. Names are shuffled, so that the order of the files does not give the tree away."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"genome{i + 1:0{len(str(count))}d}.fa" for i in range(count)]
    ranks = np.random.default_rng([seed, 0]).permutation(count)
    for number, genome in family(ancestor, count, rates, seed):
        rng = np.random.default_rng([seed, number, 1])
        write_fasta(paths[ranks[number - 1]], [as_contigs(genome, contigs, rng) if contigs else genome])
    return paths


def write_multiplied(folder: Path, records: Records, fold: int, rates: Rates, seed: int = 0) -> list[Path]:
    """`fold` files: the records, and mutants of them whose names end in the number of the file."""
    folder.mkdir(parents=True, exist_ok=True)
    firsts = np.searchsorted(records.bounds[:-1], np.arange(0, len(records.text) + 1, BATCH_BASES))
    firsts = np.union1d(firsts, [len(records.headers)])

    def mutants(copy: int) -> Iterator[Records]:
        rng = np.random.default_rng([seed, copy])
        for first, last in pairwise(firsts):
            parts = (header.partition(b" ") for header in records.headers[first:last])
            headers = [b"%s_%d%s%s" % (name, copy, space, rest) for name, space, rest in parts]
            bounds = records.bounds[first : last + 1]
            yield mutate(
                Records(headers, records.text[bounds[0] : bounds[-1]], bounds - bounds[0]), rates, rng
            )

    paths = [folder / f"copy{copy + 1:0{len(str(fold))}d}.fa" for copy in range(fold)]
    for copy, path in enumerate(paths, 1):
        write_fasta(path, [records] if copy == 1 else mutants(copy))
    return paths


def quantity(text: str) -> int:
    """A positive number such as 500, 30k or 2.5M; the units are powers of 1000."""
    unit = "KMG".find(text[-1:].upper()) + 1
    value = int(float(text[:-1] if unit else text) * 1000**unit)
    if value < 1:
        raise ValueError(text)
    return value


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    modes = parser.add_subparsers(dest="mode", required=True)
    tree = modes.add_parser("tree", help="a binary tree of mutants, a file a genome")
    multiply = modes.add_parser("multiply", help="N times the records, by mutation")
    for mode, rate in ((tree, Rates.substitution), (multiply, 0.01)):
        mode.add_argument("output", type=Path, help="a folder that is new or empty")
        mode.add_argument("--rate", type=float, default=rate, help=f"point mutations a base ({rate})")
        mode.add_argument("--seed", type=int, default=0)
    root, size = tree.add_mutually_exclusive_group(), tree.add_mutually_exclusive_group()
    root.add_argument("--genome", type=Path, metavar="FASTA", help="the ancestor")
    root.add_argument("--length", type=quantity, default="1M", help="of a random ancestor (1M)")
    size.add_argument("--generations", type=quantity, default=5, help="G gives 2**G - 1 genomes (5)")
    size.add_argument("--count", type=quantity, help="of genomes, with the last generation cut short")
    tree.add_argument("--contigs", type=quantity, default=0, help="cut each genome into so many")
    multiply.add_argument("records", type=Path, metavar="FASTA")
    multiply.add_argument("--fold", type=quantity, default=10, help="(10)")
    given = parser.parse_args(arguments)
    if not 0 <= given.rate <= 1:
        parser.error("--rate must be from 0 to 1")
    try:
        if given.output.exists() and any(given.output.iterdir()):
            parser.error(f"{given.output} is not empty")
        rates = Rates.scaled(given.rate)
        if given.mode == "tree":
            ancestor = read_fasta(given.genome) if given.genome else random_genome(given.length, given.seed)
            count = given.count or 2**given.generations - 1
            paths = write_tree(given.output, ancestor, count, rates, given.seed, given.contigs)
        else:  # a long indel would dwarf a short record
            rates = Rates(rates.substitution, rates.short_indel, 0)
            paths = write_multiplied(given.output, read_fasta(given.records), given.fold, rates, given.seed)
    except (OSError, ValueError) as error:
        parser.exit(1, f"{parser.prog}: error: {error}\n")
    print(f"{given.output}: {len(paths):,} files, {sum(path.stat().st_size for path in paths):,} bytes")


if __name__ == "__main__":
    main()
