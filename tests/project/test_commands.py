"""The manual's shell commands: the quick ones run as written, and the others name what exists."""

import importlib
import os
import re
import shlex
import subprocess
import sys
import tomllib
from importlib.util import find_spec
from pathlib import Path
from unittest import mock

import pytest

from benchmarks import command as benchmark
from tests.project.manual import PAGES, ROOT, blocks, inline_code
from tests.support import slow_but

# Each with something that it prints. `.ci/run` runs scripts/demo, scripts/test and mkdocs.
QUICK = {
    "scripts/benchmark --help": "reproduce",
    "python examples/welded_beam.py": "1.7248",
    "scripts/benchmark call": "lambda",
}
# The studies import these at once, but read their options without them.
PEERS = ["ioh", "minionpy", "pymoo"]


def written():
    for page in PAGES:
        for block in blocks(page, "sh"):
            yield from block.replace("\\\n", "").splitlines()
        for code in inline_code(page):
            if re.match(r"(scripts/(benchmark|demo|reproduce|test)|pip|python|mkdocs)( |$)", code):
                yield code


COMMANDS = sorted({" ".join(line.partition(" #")[0].split()) for line in written()})
STUDIES = [each for each in COMMANDS if each.startswith("scripts/benchmark ") and each not in QUICK]


@pytest.mark.parametrize("command", slow_but(["scripts/benchmark --help"], list(QUICK)))
def test_a_quick_command_runs(command):
    assert command in COMMANDS
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    settings = {"cwd": ROOT, "env": os.environ | {"PATH": path}, "text": True}
    assert QUICK[command] in subprocess.check_output(command, shell=True, **settings)


@pytest.mark.parametrize("command", slow_but([], STUDIES))
def test_a_benchmark_takes_its_options(command, monkeypatch):
    sources = "\n".join(file.read_text("utf-8") for file in ROOT.glob("scripts/benchmarks/**/*.py"))
    missing = [peer for peer in PEERS if not find_spec(peer)]
    for name in re.findall(r"^(?:from|import) ([\w.]+)", sources, re.M):
        if name.partition(".")[0] in missing:
            monkeypatch.setitem(sys.modules, name, mock.MagicMock())
    _, name, *words = shlex.split(command)
    module = importlib.import_module(f"benchmarks.{benchmark.COMMANDS[name][0]}")
    studies, _ = benchmark._read(name, module, words)
    assert studies


def test_an_install_names_a_path_and_extras_that_exist():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    installs = [shlex.split(each)[2:] for each in COMMANDS if each.startswith("pip install")]
    assert installs
    for target in (target for targets in installs for target in targets):
        assert not target.startswith("jaxga"), "That name on PyPI is another package's."
        for extras in re.findall(r"^\.\[(.*)\]", target):
            assert set(extras.split(",")) <= project["optional-dependencies"].keys()
