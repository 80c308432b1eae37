"""The classes of docs/how-to/own-algorithms.md, without the page's runs."""

import ast
import re
import types
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs/how-to/own-algorithms.md"
CODE = "\n".join(re.findall(r"^```python\n(.*?)^```", PAGE.read_text("utf-8"), re.S | re.M))
_TREE = ast.parse(CODE)
_TREE.body = [
    node for node in _TREE.body if not isinstance(node, ast.Assign | ast.Assert | ast.Expr)
]

page = types.ModuleType("builtins")
exec(compile(_TREE, PAGE.name, "exec"), vars(page))
