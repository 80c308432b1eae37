"""The manual leads somewhere: its links and paths exist, and its index has every example."""

import importlib.metadata
import re

import jaxga
from tests.project.manual import PAGES, ROOT, blocks, inline_code


def test_every_link_has_a_target():
    # The site's build checks anchors too, but does not see the README.
    for page in PAGES:
        for target in re.findall(r"\]\(([\w./-]+)[#)]", page.read_text("utf-8")):
            assert (page.parent / target).is_file(), (page.name, target)


def test_every_path_exists():
    for page in PAGES:
        code = " ".join([*inline_code(page), *blocks(page, "sh")])
        for path in re.findall(r"(?<![\w/])(?:docs|examples|scripts|tests)/[\w./*-]+", code):
            assert list(ROOT.glob(path)), (page.name, path)


def test_the_index_has_each_example_with_its_pictures():
    rows = (ROOT / "docs/start/examples.md").read_text("utf-8").splitlines()
    for example in filter(lambda path: path.is_file(), (ROOT / "examples").iterdir()):
        (row,) = (row for row in rows if f"| `{example.name}` |" in row)
        drawn = re.findall(r'savefig\("(.*?)"', example.read_text("utf-8"))
        assert re.findall(r"pictures/(.*?)\)", row) == drawn


def test_the_version_is_the_installed_one():
    assert jaxga.__version__ == importlib.metadata.version("jaxga")
    assert re.fullmatch(r"\d+\.\d+\.\d+", jaxga.__version__)
