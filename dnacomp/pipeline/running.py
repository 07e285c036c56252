"""Where and how a job runs. Nothing here changes an archive's bytes."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass

from dnacomp.errors import OptionError
from dnacomp.fasta.inputs import PathLike
from dnacomp.pipeline.executor import Executor
from dnacomp.pipeline.threads import ThreadExecutor


@dataclass(frozen=True)
class Running:
    jobs: int | None = None  # workers; None is one for each CPU
    cluster: str | None = None  # "local", "auto" or HOST:PORT; None is threads
    work_dir: PathLike | None = None  # keeps finished stages, to resume from
    report: PathLike | None = None  # a JSON file to write

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise OptionError(f"jobs must be at least 1, not {self.jobs}")

    @contextlib.contextmanager
    def executor(self, memory: int, job: object) -> Iterator[Executor]:
        """`job` has a `repr` that changes with the input and the options; None if it cannot be resumed."""
        with ThreadExecutor(self.jobs, memory) as executor:
            yield executor

    def threads(self, memory: int) -> Executor:
        """For reading an archive, which happens where the archive is."""
        return ThreadExecutor(self.jobs, memory)
