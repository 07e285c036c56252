"""Inputs that hurt match finders, and inputs that are not related DNA, beside a FASTA file of yours.

Time a byte leaves out start-up, which is that of a build of one short record.
"""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import zstandard

from benchmarks.measure import DNACOMP, check_archive, fastest, print_table

LENGTH = 10_000_000
HEADS = ("input", "bytes", "archive", "zstd -9", "build s", "ns a byte", "against yours")


def letters(alphabet: bytes, count: int) -> bytes:
    return np.frombuffer(alphabet, np.uint8)[
        np.random.default_rng(0).integers(0, len(alphabet), count)
    ].tobytes()


def fasta(records: list[bytes]) -> bytes:
    lines = (
        [b">r%d" % i, *(text[at : at + 80] for at in range(0, len(text), 80))]
        for i, text in enumerate(records)
    )
    return b"".join(b"\n".join(record) + b"\n" for record in lines)


def cut(text: bytes, length: int) -> list[bytes]:
    return [text[at : at + length] for at in range(0, len(text), length)]


def inputs() -> Iterator[tuple[str, bytes]]:
    yield "10 Mb of poly-A", fasta([b"A" * LENGTH])
    yield "10 Mb of GATTACA", fasta([b"GATTACA" * (LENGTH // 7)])
    yield "10 Mb of AT", fasta([b"AT" * (LENGTH // 2)])
    yield "10 Mb of N", fasta([b"N" * LENGTH])
    yield "100,000 identical records", fasta([letters(b"ACGT", 300)] * 100_000)
    yield "1,000,000 records of 30 bases", fasta(cut(letters(b"ACGT", 30_000_000), 30))
    yield "10 Mb of random bases", fasta([letters(b"ACGT", LENGTH)])
    yield "10 Mb of random proteins", fasta(cut(letters(b"ACDEFGHIKLMNPQRSTVWY", LENGTH), 400))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("yours", type=Path, metavar="FASTA")
    yours = parser.parse_args().yours
    with tempfile.TemporaryDirectory() as scratch:
        source, archive = Path(scratch, "input.fa"), Path(scratch, "archive.dnac")

        def build(path: Path, runs: int = 3) -> float:
            seconds = fastest([*DNACOMP, "build", "-qf", path, "-o", archive], runs)
            check_archive(archive, [path])
            return seconds

        def rows() -> Iterator[tuple[str, ...]]:
            for name, data in inputs():
                source.write_bytes(data)
                seconds, zstd = build(source), len(zstandard.compress(data, 9))
                rate = max(seconds - start_up, 0) / len(data)
                sizes = (f"{size:,}" for size in (len(data), archive.stat().st_size, zstd))
                yield name, *sizes, f"{seconds:.2f}", f"{1e9 * rate:.1f}", f"{rate / your_rate:.2f}"

        source.write_bytes(fasta([letters(b"ACGT", 2000)]))
        start_up = build(source, 7)
        your_rate = (build(yours) - start_up) / yours.stat().st_size
        print(f"start-up: {start_up:.2f} s; {yours.name}: {1e9 * your_rate:.1f} ns a byte\n")
        print_table(HEADS, rows())


if __name__ == "__main__":
    main()
