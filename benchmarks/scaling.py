"""Measure how memory and time scale with the input and the workers, and print a table.

    python -m benchmarks.scaling FOLDER --records combined16s.fa

Run it on a quiet Linux machine. FOLDER needs room for about 2.5 times the large collection; inputs
that are there already are used again. Every archive is extracted and compared with its input by
`cmp`, and the archives of one input are compared with each other.
"""

import argparse
import json
import shutil
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from benchmarks.measure import DNACOMP, Cost, compare, measured

SIMULATE = Path(__file__).with_name("simulate.py")
FOLD = 10
RUNS, REPEAT_SECONDS = 3, 14  # of a build that is quicker than this, the fastest of so many counts


@dataclass(frozen=True)
class Build:
    cost: Cost
    bases: int
    archive_bytes: int
    report: dict[str, Any]

    @property
    def seconds(self) -> float:
        """Without the start of Python and of the cluster."""
        return float(self.report["wall_seconds"])

    def share(self, *processes: str) -> float:
        """Their percentage of all CPU time."""
        seconds = sum(self.report[f"{process}_cpu_seconds"] for process in processes)
        return float(100 * seconds / self.report["cpu_seconds"])


class Bench:
    def __init__(self, folder: Path, options: list[str], memory: str) -> None:
        self.folder = folder
        self.builds: dict[str, Build] = {}
        self.extracts: dict[str, Cost] = {}
        self._options = options
        self._memory = memory

    def simulate(self, name: str, mode: str, *arguments: object) -> Path:
        """The inputs' folder. The arguments are kept beside it, so one made with others is not used."""
        inputs, note = self.folder / name, self.folder / f"{name}.made"
        command = [mode, str(inputs), *map(str, arguments)]
        if not (note.exists() and note.read_text() == repr(command)):
            if note.exists():
                shutil.rmtree(inputs, ignore_errors=True)
            elif inputs.exists():
                sys.exit(f"{inputs} is in the way")
            note.write_text("")
            subprocess.run([sys.executable, SIMULATE, *command], stdout=sys.stderr, check=True)
            note.write_text(repr(command))
        return inputs

    def build(self, name: str, inputs: Path, *how: str) -> Path:
        archive, report = self.folder / f"{name}.dnac", self.folder / f"{name}.json"
        arguments = (
            "build",
            str(inputs),
            "-fqo",
            str(archive),
            f"--report={report}",
            f"--memory={self._memory}",
        )
        measured(["cat", *inputs.iterdir()])  # so that inputs of every size are read from memory
        runs: list[tuple[Cost, dict[str, Any]]] = []
        while not runs or (len(runs) < RUNS and runs[0][0].seconds < REPEAT_SECONDS):
            cost = measured([*DNACOMP, *arguments, *self._options, *how], "--cluster=local" in how)
            runs.append((cost, json.loads(report.read_text())))
        cost, reported = min(runs, key=lambda run: run[1]["wall_seconds"])
        info = json.loads(subprocess.check_output([*DNACOMP, "info", "--json", archive]))
        self.builds[name] = Build(cost, info["bases"], info["archive_bytes"], reported)
        print(f"{name}: built in {cost.seconds:.1f} s", file=sys.stderr)
        return archive

    def round_trip(self, name: str, inputs: Path) -> Path:
        archive, output = self.build(name, inputs, "-j2"), self.folder / f"{name}.out"
        command = *DNACOMP, "extract", "-q", str(archive), "-j2", f"--memory={self._memory}"
        self.extracts[name] = measured(command)  # to the null device, or the disk would set the pace
        measured([*command, "-fo", output])
        for path in inputs.iterdir():
            compare(path, output / path.name)
        shutil.rmtree(output)
        return archive


def runs_table(bench: Bench) -> Iterator[str]:
    yield "| run | Mbases | archive MB | start s | build s | ns/base | peak GB | serial | extract s | GB |"
    yield "|---" * 10 + "|"
    for name, build in bench.builds.items():
        extract = bench.extracts.get(name)
        yield (
            f"| {name} | {build.bases / 1e6:,.0f} | {build.archive_bytes / 1e6:.2f} "
            f"| {build.cost.seconds - build.seconds:.1f} | {build.seconds:.1f} "
            f"| {build.seconds / build.bases * 1e9:.1f} | {build.cost.peak_bytes / 1e9:.2f} "
            f"| {build.share('coordinator'):.1f}% | "
        ) + (f"{extract.seconds:.1f} | {extract.peak_bytes / 1e9:.2f} |" if extract else "| |")


def targets(bench: Bench) -> Iterator[tuple[str, float, str, float]]:
    """What was measured, its value, and the bound that it should keep."""
    builds, extracts = bench.builds, bench.extracts
    for small, large in (("small", "large"), ("records", "records-10x")):
        if large not in builds:
            continue
        for name in (small, large):
            yield f"{name}: build's peak memory, GB", builds[name].cost.peak_bytes / 1e9, "<=", 2.5
            yield f"{name}: extract's peak memory, GB", extracts[name].peak_bytes / 1e9, "<=", 2.5
        growth = builds[large].bases / builds[small].bases
        for what, times in (("build", builds), ("extract", extracts)):
            ratio = times[large].seconds / times[small].seconds / growth
            yield f"{large} against {small}: {what}'s time a base", ratio, "<=", 1.3
    for kind, one, two in (
        ("threads", "small-1-thread", "small"),
        ("Ray", "small-1-actor", "small-2-actors"),
    ):
        yield (
            f"{kind}: speed of two workers against one",
            builds[one].seconds / builds[two].seconds,
            ">=",
            1.7,
        )
        yield f"{kind}: the coordinator's share of CPU time, %", builds[two].share("coordinator"), "<=", 5
    yield "Ray: the same with the driver, %", builds["small-2-actors"].share("coordinator", "driver"), "<=", 5
    yield (
        "Ray's time against the threads'",
        builds["small-2-actors"].seconds / builds["small"].seconds,
        "<=",
        1.3,
    )


def targets_table(bench: Bench) -> Iterator[str]:
    yield "| figure | measured | target | met |"
    yield "|---" * 4 + "|"
    for what, value, relation, bound in targets(bench):
        met = value <= bound if relation == "<=" else value >= bound
        yield f"| {what} | {value:.2f} | {relation} {bound} | {'yes' if met else 'NO'} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, help="for inputs, archives, reports and results.json")
    parser.add_argument("--genome", type=Path, metavar="FASTA", help="the ancestor, instead of a random one")
    parser.add_argument("--length", default="2.8M", help="of the random ancestor (2.8M)")
    parser.add_argument("--count", type=int, default=250, help="genomes in the small collection (250)")
    parser.add_argument("--contigs", default="50", help="of each genome (50)")
    parser.add_argument("--records", type=Path, metavar="FASTA", help="short records, to multiply tenfold")
    parser.add_argument("--no-large", action="store_true", help="leave out the tenfold collection of genomes")
    parser.add_argument("--memory", default="2G", help="(2G)")
    parser.add_argument("--method", default="mosaic", help="(mosaic)")
    given = parser.parse_args()
    given.folder.mkdir(parents=True, exist_ok=True)
    options = [f"--method={given.method}"]
    ancestor = f"--genome={given.genome}" if given.genome else f"--length={given.length}"
    tree = "tree", ancestor, f"--contigs={given.contigs}"

    warm_up = Bench(given.folder, options, given.memory)  # so that no measured run compiles
    warm_up.round_trip("warm-up", warm_up.simulate("warm-up", *tree, "--count=7"))
    bench = Bench(given.folder, options, given.memory)
    small = bench.simulate("small", *tree, f"--count={given.count}")
    archive = bench.round_trip("small", small)
    compare(archive, bench.build("small-1-thread", small, "-j1"))
    compare(archive, bench.build("small-1-actor", small, "-j1", "--cluster=local"))
    compare(archive, bench.build("small-2-actors", small, "-j2", "--cluster=local"))
    if not given.no_large:
        bench.round_trip("large", bench.simulate("large", *tree, f"--count={FOLD * given.count}"))
    if given.records:
        for name, fold in (("records", 1), ("records-10x", FOLD)):
            bench.round_trip(name, bench.simulate(name, "multiply", given.records, f"--fold={fold}"))

    results = {
        "builds": {name: asdict(build) for name, build in bench.builds.items()},
        "extracts": {name: asdict(cost) for name, cost in bench.extracts.items()},
    }
    (given.folder / "results.json").write_text(json.dumps(results, indent=2))
    print(*runs_table(bench), "", *targets_table(bench), sep="\n")


if __name__ == "__main__":
    main()
