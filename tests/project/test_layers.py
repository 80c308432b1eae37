"""Imports point down, and private modules stay private, as the architecture page tables it."""

import ast
import re
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[2] / "jaxga"
SOURCES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): path.read_text("utf-8")
    for path in PACKAGE.rglob("*.py")
    if path != PACKAGE / "__init__.py"
}
# From the bottom up. Rooms of one layer do not know each other.
LAYERS = [
    *("_xla _timeout", "_tracing", "_core", "_problem", "extend _books", "spaces"),
    "operators refine problems fronts",
    *("archives", "_contract", "algorithms", "stop presets", "_driver", "_checkpoint", "_calls"),
    *("_studies", "plot", "toolboxes"),
]
HEIGHTS = {room: height for height, layer in enumerate(LAYERS) for room in layer.split()}
# The mathematics that an algorithm shares with an operator, and a refiner with a space or a run.
MOST_PRIVATE = 5


def imports(module, source):
    """For each import statement of ours, the dotted paths that it names, without "jaxga"."""
    for node in ast.walk(ast.parse(source)):
        paths = []
        if isinstance(node, ast.Import):
            paths = [alias.name.split(".") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = ["jaxga", *module.split(".")][: -node.level] if node.level else []
            base += node.module.split(".") if node.module else []
            paths = [[*base, alias.name] for alias in node.names]
        if paths := [path[1:] for path in paths if path[0] == "jaxga"]:
            yield paths


def outside(sources):
    """Each statement that imports from another room: the module, its room, and the paths."""
    for module, source in sources.items():
        own = module.split(".")[0]
        for paths in imports(module, source):
            # The names of `jaxga` itself rank with the entry points.
            paths = [path if path and path[0] in HEIGHTS else ["_calls"] for path in paths]
            if paths := [path for path in paths if path[0] != own]:
                yield module, own, paths


def upward(sources):
    return [
        f"{module} imports {path[0]}"
        for module, own, paths in outside(sources)
        for path in paths
        if HEIGHTS[path[0]] >= HEIGHTS[own]
    ]


def past_the_door(sources):
    """Imports from a private room that are not of a name in its `__init__`."""
    return [
        f"{module} imports {'.'.join(path)}"
        for module, _, paths in outside(sources)
        for path in paths
        if path[0].startswith("_") and path[1:] and not is_at_the_door(path)
    ]


def is_at_the_door(path):
    door = SOURCES[f"{path[0]}.__init__"]
    return len(path) == 2 and any(
        path[1] == each[-1] for paths in imports("", door) for each in paths
    )


def private(sources):
    """Statements that reach into a private module, or name, of a public package."""
    return [
        f"{module} imports {'.'.join(paths[0])}"
        for module, _, paths in outside(sources)
        if any(path[0][0] != "_" and any(part[0] == "_" for part in path) for path in paths)
    ]


def test_every_room_has_its_layer():
    assert {module.split(".")[0] for module in SOURCES} == set(HEIGHTS)


def test_no_import_points_upward_or_sideways():
    assert upward(SOURCES) == []


def test_a_private_room_is_entered_by_its_door():
    assert past_the_door(SOURCES) == []


def test_few_imports_reach_into_a_public_package():
    assert len(private(SOURCES)) <= MOST_PRIVATE, private(SOURCES)


@pytest.mark.parametrize(
    ("check", "module", "line"),
    [
        (upward, "operators._base", "from jaxga.algorithms import GA"),
        (upward, "operators._base", "from jaxga import minimize"),
        (upward, "operators._base", "from jaxga import refine"),
        (upward, "_core.space", "def late():\n    import jaxga.spaces"),
        (upward, "_core.space", "from ..spaces import Real"),
        (upward, "_core.space", "import jaxga"),
        (past_the_door, "_driver.loop", "from jaxga._xla.fusion import once"),
        (past_the_door, "_driver.loop", "from jaxga._xla import fusion"),
        (private, "presets._real", "from jaxga.operators._base import AbstractOperator"),
        (private, "presets._real", "from jaxga.operators import _base"),
        (private, "_driver.loop", "from ..algorithms._searches.ga import GA"),
    ],
)
def test_a_wrong_import_is_found(check, module, line):
    assert len(check({module: line})) == 1


def test_algorithms_and_presets_are_written_on_public_names():
    written = {m: s for m, s in SOURCES.items() if re.match(r"algorithms\._[^_]|presets", m)}
    rooms = {path[0] for _, _, paths in outside(written) for path in paths}
    assert rooms <= {"extend", "spaces", "operators", "refine", "archives", "algorithms"}


def test_the_driver_knows_no_algorithm():
    driver = {module: source for module, source in SOURCES.items() if module.startswith("_driver")}
    assert all(path[0] != "algorithms" for _, _, paths in outside(driver) for path in paths)
    assert not any(re.search(r"algorithm\._", source) for source in driver.values())


def test_one_room_reads_jaxprs_and_names_primitives():
    words = r"make_jaxpr|eval_jaxpr|\.jaxpr\b|\.eqns\b|\.primitive\b|Primitive\(|jax\.extend\.core"
    rooms = {module.split(".")[0] for module, source in SOURCES.items() if re.search(words, source)}
    assert rooms == {"_tracing"}
