"""Imports run one way, down the list in docs/architecture.md."""

import ast
import re
from pathlib import Path

import pymmgn

PACKAGE = Path(pymmgn.__file__).parent
PAGE = Path(__file__).parents[2] / "docs" / "architecture.md"


def imported_layers(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "pymmgn":
            for alias in node.names:
                name = f"{node.module}.{alias.name}".split(".")[1]
                public = name in pymmgn.__all__
                yield getattr(pymmgn, name).__module__.split(".")[1] if public else name


def test_imports_point_down():
    layers = re.findall(r"^\| `(\w+)(?:/|\.py)` \|", PAGE.read_text(), re.MULTILINE)
    depth = {
        name: place for place, name in enumerate(["__main__", "__init__", *layers, "__version__"])
    }
    upward = [
        f"{path.relative_to(PACKAGE)} imports {layer}"
        for path in PACKAGE.rglob("*.py")
        for layer in imported_layers(path)
        if depth[layer] < depth[path.relative_to(PACKAGE).parts[0].removesuffix(".py")]
    ]
    assert upward == []
