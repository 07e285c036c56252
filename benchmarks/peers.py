"""dnacomp at each level beside the peers on the PATH, on each folder of FASTA files in DATA.

Without DATA a collection is simulated. Times are of whole processes, writing to files. A command that
takes under REPEAT_SECONDS is run three times, and its fastest run counts.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from benchmarks.measure import DNACOMP, Command, Cost, files_of, join_files, measured, print_table, same
from benchmarks.tools import Job, Tool, tools_for

REPEAT_SECONDS = 9
REGION = 1000
HEADS = ("set", "tool", "bytes", "build s", "MB", "extract s", "MB", "exact", "region ms")


@dataclass(frozen=True)
class Result:
    data: str
    tool: str
    input_bytes: int
    size: int
    build: Cost
    extract: Cost
    exact: bool
    region_seconds: float | None

    def row(self) -> list[str]:
        costs = [
            text
            for cost in (self.build, self.extract)
            for text in (f"{cost.seconds:.2f}", f"{cost.peak_bytes / 1e6:.0f}")
        ]
        region = "" if self.region_seconds is None else f"{1000 * self.region_seconds:.0f}"
        return [self.data, self.tool, f"{self.size:,}", *costs, "yes" if self.exact else "no", region]


def best_of(command: Command, made: Path, to_stdout: bool) -> Cost:
    costs: list[Cost] = []
    while len(costs) < 3 and (not costs or costs[0].seconds < REPEAT_SECONDS):
        made.unlink(missing_ok=True)
        costs.append(measured(command, output=made if to_stdout else None, quiet=True))
    return min(costs)


def run_tool(data: str, tool: Tool, job: Job, region: tuple[str, str, int, int]) -> Result | None:
    output = job.archive.with_name("output")
    for command in tool.builds:
        try:
            build = best_of(command, job.archive, tool.build_to_stdout)
            extract = best_of(tool.extract, output, True)
        except subprocess.CalledProcessError:
            continue
        exact = same(job.joined, output)
        if not exact and tool.name.startswith("dnacomp"):
            sys.exit(f"{data}: {tool.name} did not give its input back")
        sizes = job.joined.stat().st_size, job.archive.stat().st_size
        return Result(data, tool.name, *sizes, build, extract, exact, region_time(tool, region, output))
    print(f"{data}: {tool.name} failed", file=sys.stderr)
    return None


def region_time(tool: Tool, region: tuple[str, str, int, int], output: Path) -> float | None:
    if not tool.get:
        return None
    try:
        if tool.prepare:
            measured(tool.prepare, quiet=True)
        seconds = best_of(tool.get(*region), output, True).seconds
    except subprocess.CalledProcessError:
        return None
    return seconds if output.stat().st_size > region[3] - region[2] else None


def run_set(folder: Path, scratch: Path, threads: int, skip: str) -> Iterator[Result]:
    files = files_of(folder)
    joined, listing, first = scratch / "joined.fa", scratch / "files.txt", scratch / "first.fa"
    join_files(files, joined)
    listing.write_text("".join(f"{path}\n" for path in files))
    archive = scratch / "archive"
    # This also compiles what has not been compiled yet.
    measured([*DNACOMP, "build", "-qf", f"@{listing}", "-o", archive, "--level=fast"])
    measured([*DNACOMP, "list", archive], output=first)
    records, region = middle_region(first)
    measured([*DNACOMP, "get", archive, f"{region[1]}@{region[0]}"], output=first)
    first.write_bytes(b">reference\n" + first.read_bytes().partition(b"\n")[2])
    job = Job(files, joined, listing, first, records, archive, threads)
    for tool in tools_for(job):
        if not re.search(skip, f"{folder.name}/{tool.name}") and (
            result := run_tool(folder.name, tool, job, region)
        ):
            yield result


def middle_region(listing: Path) -> tuple[int, tuple[str, str, int, int]]:
    """How many records there are, and the middle of a middle one whose name is unique in its sample."""
    # awk does this, since a child's peak memory starts from that of this process.
    script = (
        "{n[$1 FS $3]++; row[NR] = $0} END {for (i = int((NR + 1) / 2); i <= NR; i++) {split(row[i], f); "
    )
    script += "if (n[f[1] FS f[3]] == 1) {print NR FS row[i]; exit}}}"
    records, name, length, sample = subprocess.check_output(["awk", "-F\t", script, listing], text=True)[
        :-1
    ].split("\t")
    start = max((int(length) - REGION) // 2, 0)
    return int(records), (sample, name, start, min(start + REGION, int(length)))


def plot(results: list[Result], path: Path) -> None:
    from matplotlib import pyplot, ticker

    sets = list(dict.fromkeys(result.data for result in results))
    tools = list(dict.fromkeys(result.tool for result in results))
    columns = min(len(sets), 4)
    rows = -(-len(sets) // columns)
    figure, axes = pyplot.subplots(
        rows, columns, figsize=(max(3.2 * columns, 9), 3 * rows + 0.8), squeeze=False, layout="constrained"
    )
    handles = {}
    for axis, data in zip(axes.flat, sets, strict=False):
        for result in (result for result in results if result.data == data):
            style = {
                "marker": "*" if result.tool.startswith("dnacomp") else "o",
                "color": f"C{tools.index(result.tool) % 10}",
            }
            speed = result.input_bytes / result.build.seconds / 1e6
            handles[result.tool] = axis.scatter(
                speed, result.size / 1e6, s=130 if style["marker"] == "*" else 40, **style
            )
        axis.set(title=data, xscale="log", yscale="log", xlabel="build speed, MB/s", ylabel="archive, MB")
        axis.grid(alpha=0.3)
        for ticks in (axis.xaxis, axis.yaxis):
            ticks.set_major_locator(ticker.LogLocator(subs=(1, 3)))
            ticks.set_major_formatter("{x:g}")
            ticks.set_minor_formatter(ticker.NullFormatter())
    for axis in axes.flat[len(sets) :]:
        axis.set_visible(False)
    figure.legend(handles.values(), handles.keys(), loc="outside lower center", ncols=5)
    figure.suptitle("Lower is smaller; further right is faster")
    figure.savefig(path, dpi=80)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, metavar="DATA")
    parser.add_argument("--sets", default="", metavar="REGEX", help="only the folders that match")
    parser.add_argument("--skip", default="^$", metavar="REGEX", help="leave out each SET/TOOL that matches")
    parser.add_argument("--threads", type=int, default=os.cpu_count())
    parser.add_argument("--plot", type=Path, metavar="PNG", help="draw size against speed")
    given = parser.parse_args()
    results: list[Result] = []

    def rows(folders: list[Path], scratch: Path) -> Iterator[list[str]]:
        for folder in folders:
            scratch.mkdir()
            try:
                for result in run_set(folder, scratch, given.threads, given.skip):
                    results.append(result)
                    yield result.row()
            except subprocess.CalledProcessError:
                print(f"{folder.name}: skipped, as it is not a folder of FASTA files", file=sys.stderr)
            shutil.rmtree(scratch)

    with tempfile.TemporaryDirectory() as scratch:
        data = given.data or Path(scratch, "data")
        if not given.data:
            tree = "tree", data / "simulated", "--length=2M", "--count=32", "--contigs=40", "--rate=0.001"
            measured([sys.executable, "-m", "benchmarks.simulate", *tree])
        folders = [
            path.resolve()
            for path in sorted(data.iterdir())
            if path.is_dir() and re.search(given.sets, path.name)
        ]
        print_table(HEADS, rows([folder for folder in folders if files_of(folder)], Path(scratch, "run")))
    if given.plot:
        plot(results, given.plot)


if __name__ == "__main__":
    main()
