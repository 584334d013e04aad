"""Skips a notebook whose data are absent. It lists them in its metadata, as `pymmgn.needs`."""

import json
import os
from pathlib import Path

import pytest


def pytest_collection_modifyitems(items):
    folder = os.environ.get("PYMMGN_DATA")
    for path in {item.path for item in items if item.path.suffix == ".ipynb"}:
        needs = json.loads(path.read_bytes())["metadata"].get("pymmgn", {}).get("needs", [])
        absent = [name for name in needs if not (folder and (Path(folder) / name).exists())]
        if absent:
            skip = pytest.mark.skip(reason=f"needs {', '.join(absent)} under PYMMGN_DATA")
            for item in items:
                if item.path == path:
                    item.add_marker(skip)
