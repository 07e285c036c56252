"""The examples in the manual run, and print what it says. `...` stands for any text."""

import doctest
import re
import shlex
import subprocess

import pytest

from tests.archives import ROOT

COMPILING = re.compile(r"dnacomp: compiling.*\n")


def examples(page):
    """Each command of the page's console blocks, with the output shown for it."""
    blocks = re.findall(
        r"^```console\n(.*?)^```", (ROOT / "docs" / page).read_text(), re.DOTALL | re.MULTILINE
    )
    return [example.split("\n", 1) for block in blocks for example in re.split(r"(?m)^\$ ", block)[1:]]


@pytest.mark.parametrize("page", ["cli.md", "updates.md"])
def test_the_commands_print_what_is_shown(page, cli):
    assert examples(page)
    for command, shown in examples(page):
        if command.startswith("dnacomp "):
            _, out, err = cli(*shlex.split(command)[1:], status=int("error:" in shown))
            printed = COMPILING.sub("", err) + out.decode()
        else:
            printed = subprocess.check_output(command, shell=True, text=True)
        assert doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS), (command, printed)


def test_the_python_examples_give_what_is_shown(here):
    failed, attempted = doctest.testfile(str(ROOT / "docs" / "python.md"), module_relative=False)
    assert attempted and not failed
