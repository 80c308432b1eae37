"""A peer's results, kept in a folder so that they are measured once."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any


def kept(folder: Path | None, case: tuple, measure: Callable[[], Any]) -> Any:
    """What `measure` returns for `case`. With no folder, nothing is kept."""
    if folder is None:
        return measure()
    path = folder / f"{'-'.join(map(str, case))}.json"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(measure()))
    return json.loads(path.read_text())
