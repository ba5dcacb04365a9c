"""The public problem sets, which are not part of this repository.

They are looked for in $DETLP_DATA, or else in shared/data beside the checkout. Each set is a
folder with a reference.csv that has the columns `name` and, where there is one, `objective`.
"""

from __future__ import annotations

import csv
import os
import runpy
from pathlib import Path
from typing import Any

FOLDER = Path(os.environ.get("DETLP_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))


def references(kind: str) -> list[dict[str, str]]:
    """The rows of a set's reference table; none if the set is absent."""
    table = FOLDER / kind / "reference.csv"
    return list(csv.DictReader(table.read_text().splitlines())) if table.exists() else []


def generators(name: str) -> dict[str, Any]:
    """The public names of a module in the folder `families` beside the sets; none if it is absent."""
    for path in (FOLDER.parent / "families" / f"{name}.py", FOLDER.parent / f"{name}.py"):
        if path.exists():
            defined = runpy.run_path(str(path))
            return {key: value for key, value in defined.items() if not key.startswith("_")}
    return {}
