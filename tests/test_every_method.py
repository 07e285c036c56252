"""What holds for every method, through the public interface."""

import gzip
import os

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dnacomp
from dnacomp.options import METHODS
from tests.archives import ANCESTOR, build, extracted, fasta, read, reference_for, relative, write
from tests.sequences import mutated, random_dna, residues, reverse_complement

pytestmark = pytest.mark.usefixtures("here")

RECORDS = {f"r{i}": relative(i) for i in range(6)}


def flags(options):
    return [word for name, value in options.items() for word in (f"--{name}", value)]


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=15)
@given(st.lists(residues | st.just(b""), max_size=6), st.integers(1, 90), st.data())
def test_any_records_come_back_whole_and_by_region(method, sequences, width, data):
    options = reference_for(method)
    records = {f"r{i}": sequence for i, sequence in enumerate(sequences)}
    path = build({"in.fa": fasta(records, width)}, method=method, **options)
    assert extracted(path, **options) == read("in.fa")
    for name, sequence in records.items():
        start, end = sorted(data.draw(st.integers(0, len(sequence) + 3)) for _ in range(2))
        with dnacomp.open(path, **options) as archive:  # a first read may take a path of its own
            assert [archive.fetch(name, start, end).encode() for _ in range(2)] == [sequence[start:end]] * 2


@pytest.mark.parametrize("method", METHODS)
def test_an_archive_is_read_patched_synced_and_rebuilt(method, cli):
    extra = flags(reference_for(method))
    cli("build", write("in.fa", RECORDS), "-o", "repo.dnac", "--method", method, *extra)
    assert cli("get", "repo.dnac", "r2:11-40", *extra).out == fasta({"r2:11-40": relative(2)[10:40]})

    updates = {"r1": relative(20), "new": reverse_complement(relative(21)) + random_dna(300)}
    cli("patch", "repo.dnac", "--update", write("new.fa", updates), "--remove", "r4", *extra)
    patched = {name: sequence for name, sequence in (RECORDS | updates).items() if name != "r4"}
    assert cli("extract", "repo.dnac", *extra).out == fasta(patched)

    release = {
        "first": relative(22),
        **dict(reversed(patched.items())),
        "r0": relative(23),
        "twin": relative(2),
    }
    cli("sync", "repo.dnac", write("in.fa", release), *extra)
    assert "repo.dnac: ok" in cli("verify", "repo.dnac", *extra).err
    for at, records in enumerate((RECORDS, patched, release), 1):
        assert cli("extract", "repo.dnac", "--at", at, *extra).out == fasta(records)

    cli("rebuild", "repo.dnac", *extra)
    cli("build", "in.fa", "-o", "fresh.dnac", "--method", method, *extra)
    assert read("repo.dnac") == read("fresh.dnac")


@pytest.mark.parametrize(("old", "new"), list(zip(METHODS, METHODS[1:] + METHODS[:1], strict=True)))
def test_a_rebuild_converts_between_methods(old, new, cli):
    path = build({"in.fa": RECORDS}, method=old, **reference_for(old))
    needed = reference_for(new) or reference_for(old)
    cli("rebuild", path, "--method", new, *flags(needed))
    assert dnacomp.info(path)["method"] == new
    assert extracted(path, **(needed if dnacomp.info(path)["reference"] else {})) == fasta(RECORDS)


@pytest.mark.parametrize("method", METHODS)
def test_the_number_of_workers_changes_no_byte(method, monkeypatch):
    monkeypatch.setattr("dnacomp.fasta.shards.SHARD_BYTES", 20_000)
    genome = ANCESTOR + random_dna(40_000)
    files = {f"g{i}.fa": {"chr": mutated(genome, 50, i), "small": relative(i)} for i in range(4)}
    one, three = (read(build(files, method=method, jobs=jobs, **reference_for(method))) for jobs in (1, 3))
    assert one == three


@pytest.mark.parametrize("method", ["mosaic", "green", "diff"])
def test_a_reference_that_is_missing_or_different_is_refused(method, cli):
    path = build({"in.fa": RECORDS}, method=method, reference=write("ref.fa", {"ancestor": ANCESTOR}))
    write("other.fa", {"ancestor": ANCESTOR[:-1] + b"N"})
    before = read(path)
    for command in (
        ["extract", path, "-o", "out"],
        ["get", path, "r1"],
        ["verify", path],
        ["diff", path, "r1", "r2"],
        ["patch", path, "--add", "ref.fa"],
        ["sync", path, "ref.fa"],
        ["rebuild", path],
    ):
        for extra, cause in (
            ([], "needs its reference, ref.fa: pass it with --reference"),
            (["--reference", "gone.fa"], "gone.fa: No such file"),
            (["--reference", "other.fa"], "other.fa has other sequences"),
        ):
            _, out, err = cli(*command, *extra, status=1)
            assert cause in err and not out
    assert read(path) == before and not os.path.exists("out")
    assert cli("list", path).out.count(b"\n") == len(RECORDS)
    rewrapped = write("same.fa.gz", gzip.compress(fasta({"renamed": ANCESTOR}, 17)))
    assert extracted(path, reference=rewrapped) == fasta(RECORDS)


def test_a_reference_is_asked_for_or_turned_down_before_any_work(cli):
    build_ = ["build", write("in.fa", RECORDS), "-o", "repo.dnac", "--method"]
    assert "the green method needs a reference" in cli(*build_, "green", status=2).err
    assert "the dna0 method takes no reference" in cli(*build_, "dna0", "--reference", "in.fa", status=2).err
    assert os.listdir() == ["in.fa"]


def test_diff_lists_the_edits_between_two_records(cli):
    left, right = random_dna(100, 1), random_dna(100, 2)
    a = left + b"CAC" + right + b"AA" + left[::-1] + b"AGGTC" + right[::-1]
    b = left + b"CTC" + right + b"ACCGA" + left[::-1] + b"AC" + right[::-1]
    path = build({"x.fa": {"chr": a}, "y.fa": {"chr": b}})
    header = b"kind\tposition_a\tposition_b\ta\tb\n"
    assert cli("diff", path, "chr@x", "chr@y").out == header + (
        b"substitution\t102\t102\tA\tT\ninsertion\t205\t205\t-\tCCG\ndeletion\t307\t310\tGGT\t-\n"
    )
    assert cli("diff", path, "chr@x", "chr@x").out == header
    assert "pick one of chr@x, chr@y" in cli("diff", path, "chr", "chr@y", status=1).err
