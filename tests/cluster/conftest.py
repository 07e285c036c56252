import os
import site
from pathlib import Path
from typing import NamedTuple

import pytest

import dnacomp
from benchmarks import simulate
from dnacomp.fasta import shards
from tests.cluster.coordinator import SHARD_BYTES


@pytest.fixture(scope="package", autouse=True)
def home(tmp_path_factory):
    """A Ray head asks the cloud metadata addresses where it runs, unless its home holds this file."""
    folder = tmp_path_factory.mktemp("home")
    (folder / "ray_bootstrap_config.yaml").write_text("{}\n")
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("RAY_")]:
            patch.delenv(name)
        patch.setenv("XDG_CACHE_HOME", os.environ.get("XDG_CACHE_HOME", os.path.expanduser("~/.cache")))
        patch.setenv("PYTHONUSERBASE", site.getuserbase())
        patch.setenv("HOME", str(folder))
        patch.setenv("RAY_USAGE_STATS_ENABLED", "0")
        yield folder


class Genomes(NamedTuple):
    folder: Path
    archive: bytes  # as threads build it


@pytest.fixture(scope="package")
def genomes(tmp_path_factory):
    """Building it here also compiles the kernels, so that no worker has to."""
    folder = tmp_path_factory.mktemp("genomes")
    simulate.write_tree(
        folder / "in", simulate.random_genome(100_000), 24, simulate.Rates.scaled(2e-3), contigs=3
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(shards, "SHARD_BYTES", SHARD_BYTES)
        dnacomp.build(folder / "in", folder / "threads.dnac", jobs=2)
    return Genomes(folder / "in", (folder / "threads.dnac").read_bytes())
