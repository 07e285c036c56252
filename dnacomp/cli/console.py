"""Messages and progress bars on standard error, and text on standard output."""

import contextlib
import logging
import sys
from collections.abc import Iterable, Iterator
from typing import Any

from dnacomp.errors import printable
from dnacomp.progress import listener

log = logging.getLogger("dnacomp")


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        kind = "warning: " * (record.levelno >= logging.WARNING)
        print(f"dnacomp: {kind}{record.getMessage()}", file=sys.stderr, flush=True)


class _Bars:
    """Started at the first stage, so a command with no stage does not load rich."""

    def __init__(self) -> None:
        self.display: Any = None
        self._rows: dict[str, int] = {}

    def __call__(self, stage: str, done: int, total: int | None) -> None:
        if self.display is None:
            from rich import console, progress

            columns = progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeElapsedColumn()
            self.display = progress.Progress(
                "{task.description:<10}",
                *columns,
                console=console.Console(stderr=True),
                transient=True,
                redirect_stdout=False,
            )
            self.display.start()
        if stage not in self._rows:
            self._rows[stage] = self.display.add_task(stage, total=total)
        self.display.update(self._rows[stage], completed=done, total=total, visible=total != 0)


@contextlib.contextmanager
def talking(quiet: bool, verbose: bool, bars: bool = True) -> Iterator[None]:
    handler, display, level = _Messages(), _Bars(), log.level
    log.addHandler(handler)
    log.setLevel(logging.DEBUG if verbose else logging.WARNING if quiet else logging.INFO)
    token = listener.set(display if bars and sys.stderr.isatty() and not quiet else listener.get())
    try:
        yield
    finally:
        if display.display:
            display.display.stop()
        listener.reset(token)
        log.removeHandler(handler)
        log.setLevel(level)


def print_rows(rows: Iterable[Iterable[object]]) -> None:
    """Tab-separated. A terminal gets names that cannot act on it, and a pipe gets their exact bytes."""
    shown = printable if sys.stdout.isatty() else str
    for row in rows:
        line = "\t".join([shown(str(cell)) for cell in row]) + "\n"
        sys.stdout.buffer.write(line.encode("utf-8", "surrogateescape"))


def size_text(size: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.2f} TB"
