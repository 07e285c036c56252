"""How each compressor is run. A peer takes part if it is on the PATH."""

import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from benchmarks.measure import DNACOMP, Command
from dnacomp.options import LEVELS


@dataclass(frozen=True)
class Job:
    files: list[Path]
    joined: Path  # the files end to end, for tools that take one stream
    listing: Path  # their paths, one a line
    first_record: Path
    records: int
    archive: Path
    threads: int


@dataclass(frozen=True)
class Tool:
    name: str
    builds: list[Command]  # the first that succeeds counts
    extract: Command  # to standard output
    build_to_stdout: bool = False
    get: Callable[[str, str, int, int], Command] | None = None  # sample, name, start, stop
    prepare: Command | None = None  # what `get` needs first; not counted


MAX_AGC_RECORDS = 20_000  # it takes many minutes to extract more


def tools_for(job: Job) -> Iterator[Tool]:
    archive, threads = job.archive, str(job.threads)
    for level in LEVELS:
        yield Tool(
            f"dnacomp {level}",
            [[*DNACOMP, "build", "-qf", f"@{job.listing}", "-o", archive, "--level", level, "-j", threads]],
            [*DNACOMP, "extract", "-q", archive, "-j", threads],
            get=lambda sample, name, start, stop: [
                *DNACOMP,
                "get",
                archive,
                f"{name}@{sample}:{start + 1}-{stop}",
            ],
        )
    yield from (tool for tool in _peers(job) if shutil.which(tool.extract[0]))


def _peers(job: Job) -> Iterator[Tool]:
    archive, threads = job.archive, str(job.threads)
    source: Command = ["-i", job.files[0]] if len(job.files) == 1 else [job.listing]
    for mode in "13":
        # It refuses uneven lines unless -L lets it lose them.
        builds: list[Command] = [
            ["mbgc", "c", "-t", threads, "-m", mode, *lossy, *source, archive] for lossy in ([], ["-L"])
        ]
        yield Tool(f"mbgc -m {mode}", builds, ["mbgc", "d", "-t", threads, archive, "-"])
    if job.records <= MAX_AGC_RECORDS:
        genomes = len(job.files) > 1
        inputs: Command = (
            ["-f", "0.01", "-s", "10000", *job.files]
            if genomes
            else ["-c", "-b", "1000", "-s", "3000", job.first_record, job.joined]
        )
        yield Tool(
            "agc",
            [["agc", "create", "-a", "-t", threads, "-o", archive, *inputs]],
            ["agc", "getcol", "-t", threads, archive],
            get=lambda sample, name, start, stop: [
                "agc",
                "getctg",
                archive,
                f"{name}@{sample if genomes else name}:{start}-{stop - 1}",
            ],
        )
    naf: Command = ["ennaf", "-19", "--long", "30", "--temp-dir", archive.parent, "-o", archive, job.joined]
    yield Tool("naf -19", [naf], ["unnaf", archive])
    yield Tool(
        "xz -9", [["xz", "-9c", "-T", threads, job.joined]], ["xz", "-dc", "-T", threads, archive], True
    )
    zstd: Command = ["zstd", "-9c", "--long=30", f"-T{threads}", job.joined]
    yield Tool("zstd -9 --long", [zstd], ["zstd", "-dcf", "--long=30", archive], True)
    yield Tool(
        "bgzip",
        [["bgzip", "-c", "-@", threads, job.joined]],
        ["bgzip", "-dc", "-@", threads, archive],
        True,
        (lambda _, name, start, stop: ["samtools", "faidx", archive, f"{name}:{start + 1}-{stop}"])
        if shutil.which("samtools")
        else None,
        ["samtools", "faidx", archive],
    )
