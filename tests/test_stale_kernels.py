import importlib
import sys
from pathlib import Path

from dnacomp import kernel_cache

SOURCE = """
from typing import NamedTuple
from dnacomp.jit import kernel

class {kind}(NamedTuple):
    value: int

@kernel
def scaled(box):
    return {factor} * box.value

RESULT = scaled({kind}(7))
"""


def test_a_cache_that_names_a_class_since_removed_is_passed_over(here, monkeypatch):
    monkeypatch.syspath_prepend(here)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for kind, factor in (("Old", 2), ("New", 3)):
        Path("release.py").write_text(SOURCE.format(kind=kind, factor=factor))
        for remembered in (kernel_cache._source_stamp, kernel_cache._read_source):
            remembered.cache_clear()
        importlib.invalidate_caches()
        result = importlib.import_module("release").RESULT
        del sys.modules["release"]
        assert result == 7 * factor
