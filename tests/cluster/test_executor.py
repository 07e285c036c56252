"""The Ray executor on one local cluster."""

import ipaddress
import os
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from dnacomp_cluster.executor import TASKS_AHEAD, RayExecutor
from dnacomp_cluster.scheduler import MAX_FAILURES

import dnacomp
from tests.cluster import processes, tasks

pytestmark = processes.needs_proc
MEMORY = 1 << 30


def state_of_this_process():
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST")}
    return environment, handlers, sys.excepthook, os.getcwd()


@pytest.fixture(scope="module")
def before():
    return state_of_this_process(), set(processes.descendants(os.getpid()))


@pytest.fixture(scope="module")
def executor(before):
    with RayExecutor("local", 2, MEMORY) as executor:
        yield executor


@pytest.fixture
def started(executor, before):
    return [pid for pid in set(processes.descendants(os.getpid())) - before[1] if processes.is_alive(pid)]


def test_results_come_in_order_and_few_tasks_are_in_flight(executor):
    taken = []
    lazy = (taken.append(number) or (number, 2) for number in range(100))
    for number, result in enumerate(executor.map("square", pow, lazy)):
        assert result == number**2
        assert len(taken) <= number + 2 * TASKS_AHEAD
    assert len(taken) == 100


def test_idle_workers_take_turns(executor):
    """Else input that comes slowly would all go to one node, and fill it with its parts."""
    pids = [pid for _ in range(6) for pid in executor.map("who", os.getpid, [()])]
    assert pids[0] != pids[1]
    assert pids == pids[:2] * 3


def test_parts_and_shared_values_reach_later_tasks(executor):
    sizes = [0, 3, 50_000, 9000, 9000, 1]
    made = list(executor.scatter("make", tasks.multiples, [(n, sizes) for n in range(5)], len(sizes)))
    assert [summary for summary, _ in made] == list(range(5))
    shared = executor.share(np.arange(4))
    gathers = [([parts[i] for _, parts in made], shared) for i in range(len(sizes))]
    assert list(executor.map("add", tasks.total, gathers)) == [10 * size + 6 for size in sizes]
    assert executor.fetch(made[4][1][1]).tolist() == [4, 4, 4]
    assert executor.fetch(shared).tolist() == [0, 1, 2, 3]


def test_workers_map_one_copy_of_a_value(executor):
    ((_, (part,)),) = executor.scatter("make", tasks.multiples, [(1, [3000])], 1)
    for handle, home in ((executor.share(np.arange(1 << 20)), "plasma"), (part, ".parts")):
        (place,) = set(executor.map("where", tasks.mapping_of, [(handle,)] * 8))
        assert home in place[0]


def test_parts_are_at_hand_up_to_a_quarter_of_the_memory(executor):
    ((_, parts),) = executor.scatter("make", tasks.multiples, [(1, [MEMORY // 8 // 64])], 1)
    assert executor.at_hand(parts * 15)
    assert not executor.at_hand(parts * 17)


def test_a_tasks_file_goes_with_the_last_of_its_parts(executor):
    ((_, parts),) = executor.scatter("make", tasks.multiples, [(2, [3000, 5000])], 2)
    ((path, _, _),) = executor.map("where", tasks.mapping_of, [(parts[0],)])
    del parts[0]
    assert executor.fetch(parts[0]).sum() == 2 * 5000
    del parts[0]
    assert list(executor.map("tell", abs, [(-1,)])) == [1]
    processes.wait_until(lambda: not os.path.exists(path), "the file's removal")


def test_more_shared_values_than_the_object_store_holds_are_spilled(executor):
    count, size = 6, 4 << 20  # of 8 bytes each
    assert count * size * 8 > MEMORY // 8
    shared = [executor.share(np.full(size, number)) for number in range(count)]
    for number in range(count):
        assert list(executor.map("add", tasks.total, [([shared.pop(0)], np.zeros(1))])) == [number * size]


@pytest.mark.parametrize("error", [dnacomp.InputError("a.fa: line 3: not FASTA"), ZeroDivisionError("a bug")])
def test_a_tasks_error_arrives_as_it_was_and_is_not_retried(executor, tmp_path, error):
    with pytest.raises(type(error)) as raised:
        list(executor.map("fail", tasks.fail, [(error, tmp_path / "tally")]))
    assert (type(raised.value), str(raised.value)) == (type(error), str(error))
    assert (tmp_path / "tally").read_text() == "x"


def test_a_workers_warning_reaches_the_user_once(executor, caplog):
    list(executor.map("warn", tasks.warn, [("mind the gap",)] * 6))
    assert caplog.messages.count("mind the gap") == 1


def test_memory_bounds_a_worker(executor):
    assert list(executor.map("fits", tasks.allocate, [(MEMORY // 2,)])) == [MEMORY // 2]
    with pytest.raises(dnacomp.ClusterError, match="--memory"):
        list(executor.map("too much", tasks.allocate, [(2 * MEMORY,)]))


def test_it_listens_and_connects_on_loopback_only(started):
    inodes = set()
    for pid in started:
        links = (os.path.realpath(path) for path in Path(f"/proc/{pid}/fd").iterdir())
        inodes |= {link.rpartition("socket:[")[2][:-1] for link in links if "socket:[" in link}
    addresses = []
    for table in ("tcp", "tcp6", "udp", "udp6"):
        for row in map(str.split, processes.read("self", f"net/{table}").splitlines()[1:]):
            if row[9] in inodes:
                words = np.frombuffer(bytes.fromhex(row[1].partition(":")[0]), ">u4")
                address = ipaddress.ip_address(words.astype("=u4").tobytes())
                addresses.append(getattr(address, "ipv4_mapped", None) or address)
    assert len(addresses) > 5
    assert [address for address in addresses if not address.is_loopback] == []


def test_ray_has_a_token_and_a_home_of_its_own(started, home):
    servers = [pid for pid in started if "gcs_server" in processes.read(pid, "comm")]
    assert len(servers) == 1
    environment = dict(
        entry.partition("=")[::2] for entry in processes.read(servers[0], "environ").split("\0")
    )
    assert environment["RAY_AUTH_MODE"] == "token"
    assert len(environment["RAY_AUTH_TOKEN"]) == 64
    assert environment["HOME"] != str(home)
    assert Path(environment["HOME"], "ray_bootstrap_config.yaml").exists()
    assert os.listdir(home) == ["ray_bootstrap_config.yaml"]


def test_the_calling_process_is_left_as_it_was(executor, before):
    assert state_of_this_process() == before[0]


def test_a_task_that_kills_its_workers_ends_the_job_and_closing_ends_ray(executor, started, tmp_path):
    """The last test of this cluster."""
    with pytest.raises(dnacomp.ClusterError, match=f"failed {MAX_FAILURES} times.*died"):
        list(executor.map("die", tasks.die, [(tmp_path / "tally",)]))
    assert (tmp_path / "tally").read_text() == "x" * MAX_FAILURES
    executor.close()
    assert not any(map(processes.is_alive, started))
