"""Measure how memory and time scale with the input and the workers, and print a table.

    python -m benchmarks.scaling FOLDER --records combined16s.fa

Run it on a quiet Linux machine. FOLDER needs room for about 2.5 times the large collection; inputs
that are there already are used again. All runs take turns, forwards and then backwards, and each figure is a
median. A ratio is taken within each turn, since a shared machine's speed drifts between them.
A run from which the hypervisor took the cores away is repeated, whatever its time was.
The archives of one input are compared with each other, and their content with the input, by `cmp`.
"""

import argparse
import json
import shutil
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterator
from operator import ge, itemgetter, le, sub
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks.measure import DNACOMP, Command, compare, machine_ticks, measured, print_table

SIMULATE = Path(__file__).with_name("simulate.py")
FOLD = 10
SHORT_RUNS = 3  # turns in each round, since a short run is the more at the mercy of a noisy machine
MAX_STOLEN, TRIES = 2.0, 3  # percent of the cores' time; after so many tries the least disturbed one counts
RAY = "--cluster=local"
HEADS = (
    "run",
    "Mbases",
    "archive MB",
    "start s",
    "build s",
    "CPU s",
    "peak GB",
    "serial",
    "extract s",
    "GB",
    "stolen",
)

Figures = dict[str, float]
Turns = dict[str, dict[int, Figures]]  # by run, and then by turn


class Run(NamedTuple):
    name: str
    inputs: Path
    how: tuple[str, ...] = ("-j2",)
    is_long: bool = False  # it takes only the first turn of each round
    twin: bool = False  # another such build runs beside it, which shows what the second core is worth

    @property
    def extracts(self) -> bool:
        return self.how == ("-j2",)


def simulated(inputs: Path, mode: str, *arguments: object) -> Path:
    """The arguments are kept beside the folder, so one made with others is not used."""
    note, command = inputs.with_suffix(".made"), [mode, str(inputs), *map(str, arguments)]
    if not (note.exists() and note.read_text() == repr(command)):
        if note.exists():
            shutil.rmtree(inputs, ignore_errors=True)
        elif inputs.exists():
            sys.exit(f"{inputs} is in the way")
        note.write_text("")
        subprocess.run([sys.executable, SIMULATE, *command], stdout=sys.stderr, check=True)
        note.write_text(repr(command))
    return inputs


def build_command(run: Run, method: str, memory: str) -> Command:
    return [*DNACOMP, "build", run.inputs, "-fq", f"--method={method}", f"--memory={memory}", *run.how]


def measure(run: Run, method: str, memory: str) -> Figures:
    """Build time is without the start of Python and of the cluster."""
    first, archive = run.inputs.with_suffix(".dnac"), run.inputs.with_name("latest.dnac")
    report_path, build = run.inputs.with_name(f"{run.name}.json"), build_command(run, method, memory)
    measured(["cat", *run.inputs.iterdir()])  # so that inputs of every size are read from memory
    before = machine_ticks()
    twin = subprocess.Popen([*build, "-o", archive.with_stem("twin")]) if run.twin else None
    cost = measured([*build, "-o", archive, f"--report={report_path}"])
    if twin:
        twin.wait()
        compare(archive.with_stem("twin"), archive)
    if first.exists():
        compare(first, archive)
    archive.replace(first)
    report = json.loads(report_path.read_text())
    info = json.loads(subprocess.check_output([*DNACOMP, "info", "--json", first]))
    figures = {
        "bases": info["bases"],
        "bytes": info["archive_bytes"],
        "start": cost.seconds - report["wall_seconds"],
        "build": report["wall_seconds"],
        "cpu": report["cpu_seconds"],
        "build GB": cost.peak_bytes / 1e9,
        "serial": 100 * report["coordinator_cpu_seconds"] / report["cpu_seconds"],
        "driver": 100 * report["driver_cpu_seconds"] / report["cpu_seconds"],
    }
    if run.extracts:  # to the null device, or the disk would set the pace
        cost = measured([*DNACOMP, "extract", "-q", first, "-j2", f"--memory={memory}"])
        figures |= {"extract": cost.seconds, "extract GB": cost.peak_bytes / 1e9}
    stolen, ticks = map(sub, machine_ticks(), before)
    figures["stolen"] = 100 * stolen / ticks
    print(f"{run.name}: built in {figures['build']:.2f} s, {figures['stolen']:.1f}% stolen", file=sys.stderr)
    return figures


def undisturbed(run: Run, method: str, memory: str) -> Figures:
    tries = [measure(run, method, memory)]
    while tries[-1]["stolen"] > MAX_STOLEN and len(tries) < TRIES:
        tries.append(measure(run, method, memory))
    return min(tries, key=itemgetter("stolen"))


def cluster_peak(run: Run, method: str, memory: str) -> float:
    """In GB, from a build of its own, as the sampling would slow a timed one."""
    archive = run.inputs.with_name("latest.dnac")
    cost = measured([*build_command(run, method, memory), "-o", archive], has_children=True)
    compare(archive, run.inputs.with_suffix(".dnac"))
    return cost.peak_bytes / 1e9


def check_content(inputs: Path, memory: str) -> None:
    output = inputs.with_suffix(".out")
    measured([*DNACOMP, "extract", "-q", inputs.with_suffix(".dnac"), f"--memory={memory}", "-fo", output])
    for path in inputs.iterdir():
        compare(path, output / path.name)
    shutil.rmtree(output)


def row(name: str, turns: list[Figures]) -> list[str]:
    run = {key: (max if "GB" in key else median)([turn[key] for turn in turns]) for key in turns[0]}
    sizes = f"{run['bases'] / 1e6:,.0f}", f"{run['bytes'] / 1e6:.2f}"
    build = [f"{run[figure]:.2f}" for figure in ("start", "build", "cpu", "build GB")]
    serial = f"{run['serial']:.1f}%" + f" + {run['driver']:.1f}%" * (run["driver"] > 0)
    extract = [f"{run[figure]:.2f}" if figure in run else "" for figure in ("extract", "extract GB")]
    return [name, *sizes, *build, serial, *extract, f"{run['stolen']:.1f}%"]


def ratios(runs: Turns, one: str, other: str, figure: str = "build") -> list[float]:
    """One for each turn that both took."""
    return [runs[one][turn][figure] / runs[other][turn][figure] for turn in runs[one].keys() & runs[other]]


def targets(runs: Turns) -> Iterator[tuple[str, list[float], str]]:
    """What was measured, its value in each turn, and the bound that their median should keep."""
    every = [turn for turns in runs.values() for turn in turns.values()]
    peak = max(max(turn["build GB"], turn.get("extract GB", 0)) for turn in every)
    yield "the highest peak of memory, GB", [peak], "<= 2.5"
    for small, large in (("small", "large"), ("records", "records-10x")):
        for step in ("build", "extract") * (large in runs):
            fold = ratios(runs, large, small, "bases")[0]
            growth = [each / fold for each in ratios(runs, large, small, step)]
            yield f"{large} against {small}: {step}'s time a base", growth, "<= 1.3"
    for name in filter(runs.__contains__, ("small", "large")):
        one, ray = f"{name}-1-thread", f"{name}-ray"
        twins = [2 * each for each in ratios(runs, one, f"{name}-twins")]
        yield f"{name}: two separate builds' speed against one's", twins, ""
        yield f"{name}: two threads' speed against one's", ratios(runs, one, name), ">= 1.7"
        yield f"{name}: two actors' speed against one's", ratios(runs, f"{name}-1-actor", ray), ">= 1.7"
        yield f"{name}: Ray's time against the threads'", ratios(runs, ray, name), "<= 1.3"
    for name in filter(runs.__contains__, ("small", "small-ray", "large", "large-ray", "records-10x")):
        serial = [turn["serial"] for turn in runs[name].values()]
        yield f"{name}: the coordinator's share of CPU time, %", serial, "<= 5"


def verdict(what: str, values: list[float], target: str) -> list[str]:
    relation, _, bound = target.partition(" ")
    met = target and ("yes" if {"<=": le, ">=": ge}[relation](median(values), float(bound)) else "no")
    spread = f"{min(values):.2f} to {max(values):.2f}" * (len(values) > 1)
    return [what, f"{median(values):.2f}", spread, target, met]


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
    parser.add_argument("--rounds", type=int, default=5, help="(5)")
    given = parser.parse_args()
    folder = given.folder
    folder.mkdir(parents=True, exist_ok=True)
    ancestor = f"--genome={given.genome}" if given.genome else f"--length={given.length}"
    tree = "tree", ancestor, f"--contigs={given.contigs}"
    warm_up = Run("warm-up", simulated(folder / "warm-up", *tree, "--count=7"))  # so that no other compiles
    small = simulated(folder / "small", *tree, f"--count={given.count}")
    ways = {"": ("-j2",), "-ray": ("-j2", RAY), "-1-thread": ("-j1",), "-1-actor": ("-j1", RAY)}
    runs = [Run(f"small{way}", small, how) for way, how in ways.items()]
    runs.append(Run("small-twins", small, ("-j1",), twin=True))
    if not given.no_large:
        large = simulated(folder / "large", *tree, f"--count={FOLD * given.count}")
        runs += [Run(f"large{way}", large, how, True) for way, how in ways.items()]
        runs.append(Run("large-twins", large, ("-j1",), True, twin=True))
    if given.records:
        for name, fold in (("records", 1), ("records-10x", FOLD)):
            inputs = simulated(folder / name, "multiply", given.records, f"--fold={fold}")
            runs.append(Run(name, inputs, is_long=fold > 1))
    for run in (warm_up, *runs):
        run.inputs.with_suffix(".dnac").unlink(missing_ok=True)

    measure(warm_up, given.method, given.memory)
    found: Turns = defaultdict(dict)
    for turn in range(SHORT_RUNS * given.rounds):
        # Both ways, since a run gains from the memory that the last one freed.
        for run in reversed(runs) if turn % 2 else runs:
            if not (run.is_long and turn % SHORT_RUNS):
                found[run.name][turn] = undisturbed(run, given.method, given.memory)
    for run in runs:
        if RAY in run.how:
            found[run.name][0]["build GB"] = cluster_peak(run, given.method, given.memory)
    for inputs in {run.inputs for run in runs}:
        check_content(inputs, given.memory)
    (folder / "results.json").write_text(json.dumps(found, indent=2))
    print_table(HEADS, [row(name, list(turns.values())) for name, turns in found.items()])
    print_table(("figure", "median", "range", "target", "met"), [verdict(*each) for each in targets(found)])


if __name__ == "__main__":
    main()
