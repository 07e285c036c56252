import subprocess
import sys

from tests.archives import ROOT


def test_a_short_seeded_fuzz_run_finds_nothing():
    command = [sys.executable, "-m", "tests.fuzz", "--seed", "1", "--cases", "300", "--read-only"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.stdout.endswith("300 cases, no finding\n"), done.stderr
