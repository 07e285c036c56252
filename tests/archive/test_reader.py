"""The Python reader: like pysam, and safe between threads and processes."""

import multiprocessing
import os
import pickle
import random
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pysam
import pytest

import dnacomp
from dnacomp import errors
from dnacomp.archive.residues import Residues
from tests.archives import ENVIRONMENT, ROOT, build, relative, write
from tests.sequences import mutated, random_dna

LONG = random_dna(150_000, seed=3)
RECORDS = {
    "long": LONG,
    "masked": mutated(LONG[:40_000], 50)[:30_000].lower() + b"N" * 900 + b"RYK" + LONG[40_000:70_000],
    **{f"r{i}": relative(i) for i in range(5)},
}


def regions(count, seed=0):
    rng = random.Random(seed)
    for name in rng.choices(list(RECORDS), k=count):
        start = rng.randrange(len(RECORDS[name]) + 10)
        yield name, start, start + rng.choice([0, 1, 70, 5000, 90_000])


def reads_right(archive, seed=0):
    return all(
        archive.fetch(name, start, end).encode() == RECORDS[name][start:end]
        for name, start, end in regions(40, seed)
    )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One segment for the build, and one for each patch."""
    folder = tmp_path_factory.mktemp("reader")
    first, *others = RECORDS.items()
    dnacomp.build(write(folder / "all.fa", [first]), folder / "repo.dnac")
    for record in others:
        dnacomp.patch(folder / "repo.dnac", update=write(folder / "new.fa", [record]))
    write(folder / "all.fa", RECORDS)
    return folder


@pytest.fixture
def archive(folder):
    with dnacomp.open(folder / "repo.dnac") as opened:
        yield opened


def test_names_lengths_and_regions_equal_those_of_pysam(archive, folder):
    with pysam.FastaFile(str(folder / "all.fa")) as oracle:
        assert archive.references == oracle.references
        assert archive.lengths == oracle.lengths
        assert archive.get_reference_length("masked") == oracle.get_reference_length("masked")
        for region in [*regions(300), ("r1",), ("r1", 590), ("r1", None, 7)]:
            assert archive.fetch(*region) == oracle.fetch(*region), region
        assert archive.fetch(region="long:1001-1200") == oracle.fetch(region="long:1001-1200")


@pytest.mark.parametrize(
    ("arguments", "error"),
    [(("nothing",), KeyError), (("r1", -1, 5), ValueError), (("r1", 5, 2), ValueError), ((), ValueError)],
)
def test_wrong_arguments_raise_what_pysam_raises(arguments, error, archive, folder):
    with pysam.FastaFile(str(folder / "all.fa")) as oracle, pytest.raises(error):
        oracle.fetch(*arguments)
    with pytest.raises(error) as caught:
        archive.fetch(*arguments)
    assert isinstance(caught.value, dnacomp.DnacompError)


def test_a_record_is_sliced_like_a_string(archive):
    record, text = archive["r2"], RECORDS["r2"].decode()
    assert (record.name, record.sample, len(record), str(record)) == ("r2", "all", len(text), text)
    for where in (0, -1, slice(5, 50), slice(-9, None), slice(None, None, -1), slice(90, 3, -7), slice(9, 2)):
        assert record[where] == text[where]
    with pytest.raises(IndexError):
        record[len(text)]


def test_an_archive_is_a_collection_of_its_records(archive):
    assert [record.name for record in archive] == list(RECORDS)
    assert len(archive) == len(RECORDS)
    assert "r1" in archive and "r1@all" in archive and "r9" not in archive and 1 not in archive


def test_fetch_many_keeps_the_order_asked(archive):
    names = ["r3", "long", "r0", "r3", "masked"]
    assert archive.fetch_many(iter(names)) == [RECORDS[name].decode() for name in names]
    assert archive.fetch_many([]) == []
    with pytest.raises(dnacomp.RecordError, match="no record r77"):
        archive.fetch_many(["r1", "r77"])


def test_samples_tell_namesakes_apart(here):
    with dnacomp.open(build({"x.fa": {"chr1": b"AAAA", "e": b""}, "y.fa": {"chr1": b"CC"}})) as archive:
        assert archive.samples == ["x", "y"]
        assert archive.fetch("chr1", sample="y") == str(archive["chr1@y"]) == "CC"
        assert archive.fetch_many(["e", "chr1"], sample="x") == ["", "AAAA"]
        assert archive.get_reference_length("chr1", sample="x") == 4
        with pytest.raises(dnacomp.RecordError, match="pick one of chr1@x, chr1@y"):
            archive.fetch("chr1")
        with pytest.raises(dnacomp.RecordError, match="no sample z"):
            archive.fetch("chr1", sample="z")


def test_a_closed_archive_says_so(archive):
    assert reads_right(archive)
    archive.close()
    with pytest.raises(dnacomp.ArchiveError, match="the archive is closed"):
        archive.fetch("r1")


@pytest.mark.parametrize(("cache", "decoded_again"), [("64M", False), (1, True)])
def test_the_cache_size_decides_what_is_decoded_again(cache, decoded_again, folder, monkeypatch):
    with dnacomp.open(folder / "repo.dnac", cache=cache) as archive:
        first = archive.fetch_many(RECORDS)
        calls, decode = [], Residues.decode
        monkeypatch.setattr(Residues, "decode", lambda *given: calls.append(given) or decode(*given))
        assert archive.fetch_many(RECORDS) == first
        assert bool(calls) == decoded_again


@pytest.mark.parametrize("cache", ["64M", 1])
def test_threads_share_a_reader(cache, folder):
    with dnacomp.open(folder / "repo.dnac", cache=cache) as archive, ThreadPoolExecutor(8) as pool:
        assert all(pool.map(reads_right, [archive] * 8, range(8)))


def test_a_reader_works_on_both_sides_of_a_fork_even_if_its_lock_was_held(archive):
    assert reads_right(archive)
    fork = multiprocessing.get_context("fork")
    child = fork.Process(target=lambda: sys.exit(not reads_right(archive, 1)), daemon=True)
    with archive._snapshot.residues._cache._lock:
        child.start()
    assert reads_right(archive, 2)
    child.join(300)
    assert child.exitcode == 0


def test_a_pickled_reader_keeps_its_generation_in_another_process_and_folder(here):
    with dnacomp.open(build({"in.fa": {"a": b"ACGT"}})) as archive:
        data = pickle.dumps((archive, archive["a"]))
    dnacomp.patch("repo.dnac", update=write("new.fa", {"a": b"TTTT"}))
    script = (
        "import pickle, sys; a, r = pickle.load(sys.stdin.buffer); print(a.generation, a.fetch('a'), r[1:])"
    )
    os.mkdir("elsewhere")
    done = subprocess.run(
        [sys.executable, "-c", script], input=data, cwd="elsewhere", env=ENVIRONMENT, capture_output=True
    )
    assert done.stdout == b"1 ACGT CGT\n"
    dnacomp.rebuild("repo.dnac")
    with pytest.raises(dnacomp.ArchiveError, match="was rebuilt or replaced after this reader was pickled"):
        pickle.loads(data)


def test_errors_share_a_base_and_survive_pickling():
    kinds = [kind for kind in vars(errors).values() if isinstance(kind, type)]
    assert dnacomp.RecordError in kinds
    for kind in kinds:
        copy = pickle.loads(pickle.dumps(kind("x.fa: cause")))
        assert isinstance(copy, dnacomp.DnacompError) and (type(copy), str(copy)) == (kind, "x.fa: cause")


def test_the_package_is_typed_and_has_all_that_it_lists():
    assert (ROOT / "dnacomp" / "py.typed").exists()
    assert [name for name in dnacomp.__all__ if not hasattr(dnacomp, name)] == []
