"""What updates cost beside a fresh build. Every archive is extracted and compared.

    python -m benchmarks.updates --sync OLD NEW --add FOLDER --patch FASTA --wear FASTA

Each option may be given more than once.
"""

import argparse
import shutil
import statistics
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

import dnacomp
from benchmarks.measure import DNACOMP, Command, check_archive, files_of, measured, print_table
from benchmarks.reads import fetch_all, random_regions, timed, unique_records

PATCHED_RECORDS, PATCHES, RUNS = 100, 200, 3

Row = tuple[str, str]


def build(files: list[Path], archive: Path) -> float:
    return min(measured([*DNACOMP, "build", "-qf", *files, "-o", archive]).seconds for _ in range(RUNS))


def update(base: Path, archive: Path, command: str, *arguments: str | Path) -> float:
    """The time of a command on a copy of `base`."""
    line: Command = [*DNACOMP, command, "-q", archive, *arguments]
    times = []
    for _ in range(RUNS):
        shutil.copy(base, archive)
        times.append(measured(line).seconds)
    return min(times)


def size(path: Path) -> int:
    return path.stat().st_size


def records_of(path: Path) -> list[bytes]:
    return [b">" + record + b"\n" for record in path.read_bytes()[1:].rstrip(b"\n").split(b"\n>")]


def changed(record: bytes, rng: np.random.Generator) -> bytes:
    """With a substitution in every hundred residues, or at least one."""
    text = bytearray(record)
    for at in rng.integers(record.index(b"\n"), len(record), len(record) // 100 + 1):
        text[at] = dict(zip(b"ACGTacgt", b"CGTAcgta", strict=True)).get(text[at], text[at])
    return bytes(text)


def replaceable(records: list[bytes], count: int, rng: np.random.Generator) -> list[int]:
    _, firsts, counts = np.unique(
        [record.split()[0] for record in records], return_index=True, return_counts=True
    )
    return rng.choice(firsts[counts == 1], count, replace=False).tolist()


def sync(old: Path, new: Path, base: Path, archive: Path, fresh: Path) -> Iterator[Row]:
    build([old], base)
    built = build([new], fresh)
    seconds = update(base, archive, "sync", new)
    check_archive(archive, [new])
    check_archive(archive, [old], "--at=1")
    yield (
        f"sync to {new.name}",
        f"{seconds:.2f} s (a build: {built:.2f} s), {size(archive) - size(base):,} bytes more",
    )
    yield "its size against a fresh build's", f"{size(archive) / size(fresh):.3f}"
    dnacomp.rebuild(archive)
    check_archive(archive, [new])
    yield "the same after `rebuild`", f"{size(archive) / size(fresh):.3f}"


def add(folder: Path, base: Path, archive: Path, fresh: Path) -> Iterator[Row]:
    files = files_of(folder)
    build(files[:-1], base)
    built, seconds = build(files, fresh), update(base, archive, "patch", "--add", files[-1])
    check_archive(archive, files)
    cost = f"{seconds:.2f} s, {seconds / built:.0%} of a build; {size(archive) - size(base):,} bytes more"
    yield f"add the last of {len(files)} files of {folder.name}", cost


def patch(source: Path, base: Path, archive: Path, fresh: Path) -> Iterator[Row]:
    rng, records = np.random.default_rng(0), records_of(source)
    chosen = replaceable(records, PATCHED_RECORDS, rng)
    for i in chosen:
        records[i] = changed(records[i], rng)
    updates, result = fresh.with_name("updates.fa"), fresh.with_name("result.fa")
    updates.write_bytes(b"".join(records[i] for i in chosen))
    result.write_bytes(b"".join(records))
    built, seconds = build([source], base), update(base, archive, "patch", "--update", updates)
    check_archive(archive, [result])
    cost = f"{seconds:.2f} s, {seconds / built:.0%} of a build; {size(archive) - size(base):,} bytes more"
    yield f"replace {PATCHED_RECORDS} records of {source.name}", cost


def wear(source: Path, _: Path, archive: Path, fresh: Path) -> Iterator[Row]:
    rng, records = np.random.default_rng(0), records_of(source)
    result, updates = fresh.with_name(source.name), fresh.with_name("updates.fa")
    dnacomp.build(source, archive, force=True)
    for i in replaceable(records, PATCHES, rng):
        records[i] = changed(records[i], rng)
        updates.write_bytes(records[i])
        dnacomp.patch(archive, update=updates)
    result.write_bytes(b"".join(records))
    check_archive(archive, [result])
    dnacomp.build(result, fresh, force=True)
    regions = random_regions(unique_records(fresh), 2000)
    for count, runs in ((1, 100), (len(regions), 3)):
        times: dict[Path, list[float]] = {archive: [], fresh: []}
        for run in range(runs):
            asked = (regions[run:] + regions)[:count]
            for path, found in times.items():
                found.append(timed(partial(fetch_all, path, asked))[1])
        worn, new = (1e3 * statistics.median(found) for found in times.values())
        yield (
            f"open and fetch {count:,} after {PATCHES} patches of {source.name}",
            f"{worn:.1f} ms; fresh {new:.1f} ms",
        )
    gain = 100 * (1 - size(fresh) / size(archive))
    yield (
        "what `rebuild` would then save",
        f"{gain:.0f}%; estimated {dnacomp.info(archive)['rebuild_gain_percent']:.0f}%",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    trials: dict[str, Callable[..., Iterator[Row]]] = {"sync": sync, "add": add, "patch": patch, "wear": wear}
    for name in trials:
        parser.add_argument(
            f"--{name}", nargs=2 if name == "sync" else 1, type=Path, action="append", default=[]
        )
    given = vars(parser.parse_args())
    with tempfile.TemporaryDirectory() as scratch:
        archives = [Path(scratch, name) for name in ("base.dnac", "updated.dnac", "fresh.dnac")]
        rows = (
            row for name, trial in trials.items() for paths in given[name] for row in trial(*paths, *archives)
        )
        print_table(("update", "cost"), rows)


if __name__ == "__main__":
    main()
