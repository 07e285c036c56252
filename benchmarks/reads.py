"""Random access: regions beside pysam on bgzip, cold reads, whole records in bulk, and start-up.

Each FOLDER holds FASTA files. Every region that is read is compared with pysam's.
"""

import argparse
import statistics
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np
import pysam

import dnacomp
from benchmarks.measure import DNACOMP, Command, fastest, print_table

REGIONS, COLD_REGIONS, REGION = 20_000, 300, 1000
HEADS = (
    "set",
    "fetch µs",
    "pysam µs",
    "cold ms",
    "first ms",
    "in order /s",
    "at random /s",
    "get s",
    "bare s",
    "info s",
)
# What the targets in seconds are scaled by: Python, numba, and one small kernel from its cache.
BARE_START = "import numba\n@numba.njit(cache=True)\ndef one(x):\n    return x + 1\none(1)\n"

T = TypeVar("T")
Region = tuple[str, str, int, int]  # sample, name, start, stop


def timed(action: Callable[[], T]) -> tuple[T, float]:
    start = time.perf_counter()
    return action(), time.perf_counter() - start


def unique_records(archive: Path) -> list[tuple[str, str, int]]:
    with dnacomp.open(archive) as reader:
        records = [(record.sample, record.name, n) for record, n in zip(reader, reader.lengths, strict=True)]
    counts = Counter(record[:2] for record in records)
    return [record for record in records if counts[record[:2]] == 1 and record[2]]


def random_regions(records: list[tuple[str, str, int]], count: int) -> list[Region]:
    rng = np.random.default_rng(0)
    lengths = np.array([record[2] for record in records])
    chosen = rng.choice(len(records), count, p=lengths / lengths.sum())
    starts = rng.integers(0, np.maximum(lengths[chosen] - REGION, 0) + 1)
    return [
        (*records[i][:2], start, start + REGION) for i, start in zip(chosen, starts.tolist(), strict=True)
    ]


def fetch_all(archive: Path, regions: list[Region]) -> list[str]:
    with dnacomp.open(archive) as reader:
        return [reader.fetch(name, start, stop, sample=sample) for sample, name, start, stop in regions]


def pysam_all(path: Path, regions: list[Region]) -> list[str]:
    with pysam.FastaFile(str(path)) as reader:
        return [reader.fetch(f"{sample}#{name}", start, stop) for sample, name, start, stop in regions]


def cold_seconds(archive: Path, regions: list[Region]) -> Iterator[float]:
    """With the catalogue loaded, but no segment and no page of the dictionary."""
    with dnacomp.open(archive) as reader:
        reader.get_reference_length(regions[0][1], sample=regions[0][0])
        _ = reader.lengths
        for sample, name, start, stop in regions:
            vars(reader._snapshot).pop("residues", None)
            begin = time.perf_counter()
            reader.fetch(name, start, stop, sample=sample)
            yield time.perf_counter() - begin


def bulk_rates(archive: Path) -> tuple[float, float]:
    """Records a second through `fetch_many`, cache warm: in order, and at random."""
    with dnacomp.open(archive) as reader:
        counts = Counter(reader.references)
        names = [name for name in reader.references if counts[name] == 1]
        if not names:
            return 0, 0
        expected = dict(zip(names, reader.fetch_many(names), strict=True))
        rates = []
        for asked in (names, [names[i] for i in np.random.default_rng(0).permutation(len(names))]):
            seconds = min(timed(partial(reader.fetch_many, asked))[1] for _ in range(3))
            found = reader.fetch_many(asked)
            if found != [expected[name] for name in asked] or found[0] != reader.fetch(asked[0]):
                sys.exit("fetch_many gave a wrong record")
            rates.append(len(asked) / seconds)
            del found
        return rates[0], rates[1]


def run(folder: Path, scratch: Path, method: str) -> list[str]:
    archive, bgzipped = scratch / f"{folder.name}.dnac", scratch / f"{folder.name}.fa.gz"
    dnacomp.build(folder, archive, method)
    with open(bgzipped, "wb") as file:
        dnacomp.extract(archive, file, compress="bgzip", width=80, prefix=True)
    pysam.faidx(str(bgzipped))
    regions = random_regions(unique_records(archive), REGIONS)
    fetch_all(archive, regions[:3] * 2)  # loads the kernels
    ours, our_seconds = timed(lambda: fetch_all(archive, regions))
    theirs, their_seconds = timed(lambda: pysam_all(bgzipped, regions))
    if ours != theirs:
        sys.exit(f"{folder.name}: a region differs from pysam's")
    first = statistics.median(timed(partial(fetch_all, archive, regions[i : i + 1]))[1] for i in range(9))
    sample, name, start, _ = regions[0]
    get: Command = [*DNACOMP, "get", "-q", archive, f"{name}@{sample}:{start + 1}-{start + 50}"]
    starts = [
        (fastest(get, 1), fastest([sys.executable, scratch / "bare.py"], 1)) for _ in range(7)
    ]  # in turn
    return [
        folder.name,
        f"{1e6 * our_seconds / REGIONS:.0f}",
        f"{1e6 * their_seconds / REGIONS:.0f}",
        f"{1e3 * statistics.median(cold_seconds(archive, regions[:COLD_REGIONS])):.1f}",
        f"{1e3 * first:.0f}",
        *(f"{rate:,.0f}" if rate else "" for rate in bulk_rates(archive)),
        f"{min(get for get, _ in starts):.2f}",
        f"{min(bare for _, bare in starts):.2f}",
        f"{fastest([*DNACOMP, 'info', archive]):.2f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path, metavar="FOLDER")
    parser.add_argument("--method", default="mosaic")
    given = parser.parse_args()
    pysam.set_verbosity(0)  # it warns of every repeated name
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "bare.py").write_text(BARE_START)
        print(f"dnacomp --help: {fastest([*DNACOMP, '--help']):.2f} s\n")
        print_table(HEADS, (run(folder, Path(scratch), given.method) for folder in given.folders))


if __name__ == "__main__":
    main()
