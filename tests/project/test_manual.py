"""Every `python` block of the manual runs, and so does every example."""

import os
import re
import runpy
import subprocess
import sys

import jax
import pytest

from tests.project.manual import PAGES, ROOT, blocks
from tests.support import slow_but

WITH_CODE = [page for page in PAGES if blocks(page, "python")]
EXAMPLES = sorted(ROOT.glob("examples/*.py"))


@pytest.fixture
def as_a_user(tmp_path, monkeypatch):
    """An empty folder and JAX's default settings, which the code may change."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    with jax.numpy_rank_promotion("allow"):
        yield
    jax.config.update("jax_enable_x64", False)
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


@pytest.mark.parametrize(
    "page", slow_but([ROOT / "docs/how-to/embedding.md"], WITH_CODE), ids=lambda page: page.name
)
def test_page(page, as_a_user):
    namespace = {"__name__": "__main__"}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), namespace)


def test_the_settings_of_jax_exist(tmp_path):
    # These blocks are marked `py`, and get a process of their own, as they change it for good.
    code = "".join(block for page in PAGES for block in blocks(page, "py"))
    assert code
    subprocess.run([sys.executable, "-c", f"import jax\n{code}"], check=True, cwd=tmp_path)


@pytest.mark.parametrize(
    "example", slow_but([ROOT / "examples/ode_fit.py"], EXAMPLES), ids=lambda example: example.name
)
def test_example(example, as_a_user, monkeypatch, capfd):
    # The number of devices is fixed once JAX has started, and worker processes import `__main__`.
    if re.search("jax_num_cpu_devices|multiprocessing|ProcessPool", example.read_text("utf-8")):
        environment = os.environ | {"PYTHONPATH": str(ROOT)}
        subprocess.run([sys.executable, example, "--quick"], check=True, env=environment)
    else:
        monkeypatch.setattr(sys, "argv", [str(example), "--quick"])
        runpy.run_path(str(example), run_name="__main__")
    printed = capfd.readouterr().out
    assert printed
    assert not re.search(r"\bnan\b|success: False", printed)
