"""A head with no CPU and two worker nodes, each a machine of its own. The coordinator runs on the head."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys

import pytest

import dnacomp
from dnacomp.fasta import shards
from tests.cluster import network, processes
from tests.cluster.coordinator import SHARD_BYTES, Coordinator

pytestmark = pytest.mark.skipif(bool(reason := network.why_not()), reason=reason or "")


class Cluster(network.Network):
    def start(self):
        self.private = self.folder / "private"  # only the head sees what is in here
        self.private.mkdir()
        self.head.start_ray("--head", f"--port={network.PORT}", "--num-cpus=0", "--include-dashboard=false")
        self.head.wait_for_ray()

    def add_workers(self, count, hiding=(), **environment):
        machines = [self.add_machine() for _ in range(count)]
        for machine in machines:
            for folder in (self.private, *hiding):
                machine.hide(folder)
            machine.start_ray(f"--address={self.address}", "--num-cpus=1", **environment)
        for machine in machines:
            machine.wait_for_ray()
        return machines

    def job(self, folder, *arguments, address=None, **environment):
        arguments = *arguments, f"--cluster={address or self.address}"
        return Coordinator(
            folder, *arguments, enter=self.head.enter, environment=self.environment | environment
        )

    def build(self, folder, inputs, *arguments, **environment):
        return self.job(folder, "build", inputs, "-o", folder / "a.dnac", *arguments, **environment)


@pytest.fixture(scope="module")
def shared_cluster():
    with Cluster() as cluster:
        cluster.start()
        yield cluster


@pytest.fixture
def cluster(shared_cluster):
    """With two workers again, whatever the last test did to them."""
    shared_cluster.add_workers(2 - len(shared_cluster.workers))
    return shared_cluster


def addresses(machines):
    return {machine.address for machine in machines}


def test_both_workers_work_and_a_second_job_finds_no_cpu(cluster, genomes, tmp_path):
    (tmp_path / "second").mkdir()
    with cluster.build(tmp_path, genomes.folder) as job:
        job.run_to("tokenise")
        with cluster.build(tmp_path / "second", genomes.folder) as second:
            assert second.finish() == 1
            assert "no free CPU: other jobs hold all 2" in second.errors
        report = job.report()
    assert (tmp_path / "a.dnac").read_bytes() == genomes.archive
    assert report["stages"][0]["tasks_by_node"].keys() == addresses(cluster.workers)
    assert report["retries"] == 0


def test_a_killed_coordinator_resumes_where_workers_see_neither_input_nor_work(cluster, genomes, tmp_path):
    hidden, work = shutil.copytree(genomes.folder, cluster.private / "in"), cluster.private / "work"
    with cluster.build(tmp_path, hidden, f"--work-dir={work}") as job:
        finished = job.run_to("tokenise")
        coordinator, *started = processes.descendants(job.process.pid)
        os.kill(coordinator, signal.SIGKILL)
        processes.wait_until(lambda: not any(map(processes.is_alive, started)), "the driver to end")
    assert not (tmp_path / "a.dnac").exists()
    with cluster.build(tmp_path, hidden, f"--work-dir={work}") as job:
        stages = job.report()["stages"]
    assert [stage["name"] for stage in stages if stage["resumed"]] == finished
    assert not any(stage["tasks_by_node"] for stage in stages if stage["resumed"])
    assert (tmp_path / "a.dnac").read_bytes() == genomes.archive
    assert not list(work.iterdir())


def test_actors_are_killed_in_each_stage_of_a_build_from_hidden_input(cluster, genomes, tmp_path):
    hidden = shutil.copytree(genomes.folder, cluster.private / "hidden")
    with cluster.build(tmp_path, hidden) as job:
        for _ in job.stages():
            for pid in [pid for machine in cluster.workers for pid in machine.actors()]:
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
        report = job.report()
    assert [stage["name"] for stage in report["stages"] if stage["tasks"] and not stage["retries"]] == []
    assert "relay" in [stage["name"] for stage in report["stages"]]
    assert report["tasks_by_node"].keys() == addresses(cluster.workers)
    assert (tmp_path / "a.dnac").read_bytes() == genomes.archive


def test_sync_and_rebuild_run_on_the_cluster(cluster, genomes, tmp_path, monkeypatch):
    monkeypatch.setattr(shards, "SHARD_BYTES", SHARD_BYTES)
    archive = tmp_path / "a.dnac"
    dnacomp.build(sorted(genomes.folder.iterdir())[:12], archive)
    with cluster.job(tmp_path, "sync", archive, genomes.folder, address="auto") as job:
        assert job.report()["tasks_by_node"].keys() == addresses(cluster.workers)
    assert dnacomp.info(archive)["generation"] == 2
    with cluster.job(tmp_path, "rebuild", archive, f"--work-dir={tmp_path}/work") as job:
        assert job.report()["tasks_by_node"].keys() == addresses(cluster.workers)
    assert archive.read_bytes() == genomes.archive


@pytest.mark.parametrize("token", ["wrong", ""])
def test_a_wrong_or_missing_token_is_named(cluster, genomes, tmp_path, token):
    with cluster.build(tmp_path, genomes.folder, RAY_AUTH_TOKEN=token) as job:
        assert job.finish() == 1
        assert "authentication token" in job.errors
        assert job.errors.count("\n") == 1


def test_a_machine_that_is_no_node_is_told_how_to_become_one(cluster, genomes, tmp_path):
    outsider = cluster.add_machine()
    arguments = "build", genomes.folder, "-o", tmp_path / "a.dnac", f"--cluster={cluster.address}"
    with Coordinator(tmp_path, *arguments, enter=outsider.enter, environment=cluster.environment) as job:
        status = job.finish()
    outsider.kill()
    assert status == 1
    assert f"ray start --address={cluster.address} --num-cpus=0" in job.errors


def test_a_callers_ray_session_outlasts_a_local_build(cluster, genomes, tmp_path):
    program = f"""
import ray, dnacomp
ray.init({cluster.address!r})
kept = ray.put("mine")
dnacomp.build({str(genomes.folder)!r}, {str(tmp_path / "a.dnac")!r}, cluster="local", jobs=1)
print(ray.get(kept), ray.get_runtime_context().gcs_address)
"""
    command = [*cluster.head.enter, sys.executable, "-c", program]
    done = subprocess.run(command, env=cluster.environment, capture_output=True, text=True, check=False)
    assert done.stdout.split() == ["mine", cluster.address], done.stderr


def test_nodes_are_lost_and_one_joins_that_does_not_see_the_input(cluster, genomes, tmp_path):
    """First one node's parts are remade on the other. Then all are, on the new one, from streamed input."""
    first, second = cluster.workers
    inputs = shutil.copytree(genomes.folder, tmp_path / "in")
    with cluster.build(tmp_path, inputs) as job:
        for number, stage in enumerate(job.stages()):
            if number == 1:
                first.kill()
            if stage == "tokenise":
                (late,) = cluster.add_workers(1, hiding=[inputs])
                second.kill()
        stages = {stage["name"]: stage for stage in job.report()["stages"]}
    assert (tmp_path / "a.dnac").read_bytes() == genomes.archive
    scan, after_scan, *_ = stages.values()
    assert scan["tasks_by_node"].keys() == addresses([first, second])
    assert after_scan["retries"] >= scan["tasks_by_node"][first.address]
    assert stages["tokenise"]["tasks_by_node"].keys() == {late.address}
    assert stages["tokenise"]["retries"] >= scan["tasks"]


def test_a_node_with_another_dnacomp_or_none_is_named(shared_cluster, genomes, tmp_path):
    (odd,) = shared_cluster.add_workers(1, PYTHONPATH=str(tmp_path), PYTHONDONTWRITEBYTECODE="1")
    for source, problem in {
        "__version__ = '0.0.1'": "has dnacomp 0.0.1",
        "raise ModuleNotFoundError('No module named dnacomp')": "cannot import dnacomp (No module named",
    }.items():
        (tmp_path / "dnacomp.py").write_text(source)
        with shared_cluster.build(tmp_path, genomes.folder) as job:
            assert job.finish() == 1
            assert f"node {odd.address} {problem}" in job.errors
    odd.kill()
