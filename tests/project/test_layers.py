"""Imports point one way."""

import ast
from pathlib import Path

PACKAGE = Path(__file__).parents[2] / "jaxga"
LAYERS = {
    "_xla": -1,
    "_individuals": 0,
    "spaces": 1,
    "_problem": 1.5,
    "problems": 2,
    "operators": 2,
    "refine": 2,
    "fronts": 3,
    "algorithms": 3,
    "stop": 4,
    "presets": 4,
    "driver": 5,
    "plot": 6,
    "toolboxes": 7,
}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


def test_no_module_imports_a_private_name_of_another():
    wrong = [
        f"{path.relative_to(PACKAGE)} imports {'.'.join(name)}"
        for path in PACKAGE.rglob("*.py")
        for name in imported(path)
        if name[0] == "jaxga"
        and name[-1].startswith("_")
        and not PACKAGE.parent.joinpath(*name).with_suffix(".py").exists()
    ]
    assert wrong == []


def test_no_import_points_upward_or_sideways():
    wrong = []
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        if own == "__init__":
            continue
        for name in imported(path):
            other = name[1] if name[0] == "jaxga" and len(name) > 1 else None
            if other in LAYERS and other != own and LAYERS[other] >= LAYERS[own]:
                wrong.append(f"{path.relative_to(PACKAGE)} imports {other}")
    assert wrong == []
