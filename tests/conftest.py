from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from dnacomp.cli import run

# No deadline: the first example may compile a kernel.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


class Outcome(NamedTuple):
    status: int
    out: bytes
    err: str


@pytest.fixture
def here(tmp_path, monkeypatch):
    """Work in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def cli(here, capfdbinary):
    """Run a command in this process. It must exit with `status`."""

    def command(*arguments, status=0):
        capfdbinary.readouterr()
        found = run([str(argument) for argument in arguments])
        out, err = capfdbinary.readouterr()
        assert found == status, err
        return Outcome(found, out, err.decode())

    return command
