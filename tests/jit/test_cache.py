import os
import subprocess
import sys
from pathlib import Path

import pytest

PROGRAM = """
import logging, sys
from typing import NamedTuple
from dnacomp.jit import kernel

class {kind}(NamedTuple):
    value: int

@kernel
def scaled(box):
    return {factor} * box.value

{meanwhile}
logging.basicConfig(level=logging.INFO, stream=sys.stdout, format="%(message)s")
print(scaled({kind}(7)), "with numba" if "numba" in sys.modules else "without numba")
"""


@pytest.fixture
def run(here):
    def run(kind="Box", factor=2, meanwhile="", **settings):
        Path("release.py").write_text(PROGRAM.format(kind=kind, factor=factor, meanwhile=meanwhile))
        environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
        environment |= {"XDG_CACHE_HOME": str(here / "user"), **settings}
        return subprocess.check_output(
            [sys.executable, "release.py"], env=environment, text=True
        ).splitlines()

    return run


def test_a_kernel_is_compiled_once_and_again_when_its_source_changes_or_its_file_is_damaged(run):
    notice, result = run()
    assert notice.startswith("compiling") and result == "14 with numba"
    assert run() == ["14 without numba"]
    assert run("Renamed", 3)[-1] == "21 with numba"
    (file,) = Path("__pycache__").glob("*.kernel")
    file.write_bytes(file.read_bytes()[:-50])
    assert run("Renamed", 3)[-1] == "21 with numba"


def test_the_user_s_cache_stands_in_for_a_folder_that_cannot_be_written(run):
    Path("__pycache__").touch()
    run()
    assert len(list(Path("user").rglob("*.kernel"))) == 1
    assert run() == ["14 without numba"]


def test_with_nowhere_to_keep_it_a_kernel_runs_with_a_warning(run):
    Path("file").touch()
    _, warning, result = run(NUMBA_CACHE_DIR="file")
    assert "set NUMBA_CACHE_DIR" in warning and result == "14 with numba"


def test_code_that_was_replaced_on_disk_is_not_kept_under_the_new_source_s_name(run):
    upgrade = "import time; time.sleep(0.05); open(__file__, 'a').write('# upgraded')"
    assert run(meanwhile=upgrade)[-1] == "14 with numba"
    assert not list(Path().rglob("*.kernel"))


def test_a_stamp_covers_the_modules_that_a_module_imports(monkeypatch):
    from dnacomp.jit import cache
    from dnacomp.methods.mosaic import bases, parser

    def stamp(edited):
        real = cache.read_source
        with monkeypatch.context() as patch:
            patch.setattr(
                cache, "read_source", lambda p: (b"", real(p)[1]) if p.endswith(edited) else real(p)
            )
            return cache.source_stamp.__wrapped__(parser.__file__)

    untouched = stamp("cli/reading.py")
    assert untouched == cache.source_stamp(parser.__file__)
    assert untouched not in (stamp(bases.__file__), stamp("machine.py"), stamp("jit/instructions.py"))
