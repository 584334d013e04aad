"""Skips a notebook that lacks what its metadata asks for: `pymmgn.needs` or `pymmgn.needs_r`."""

import json
import os
from pathlib import Path

import pytest

from pymmgn.errors import MissingExtraError
from pymmgn.rcompat.verification import bridge


def reason_to_skip(wishes):
    folder, needs = os.environ.get("PYMMGN_DATA"), wishes.get("needs", [])
    if absent := [name for name in needs if not (folder and (Path(folder) / name).exists())]:
        return f"needs {', '.join(absent)} under PYMMGN_DATA"
    if wishes.get("needs_r") and not os.environ.get("CI"):  # In CI, missing R is a failure.
        try:
            bridge.r_reference()
        except MissingExtraError as error:
            return f"needs R. {error}"
    return None


def pytest_collection_modifyitems(items):
    for path in {item.path for item in items if item.path.suffix == ".ipynb"}:
        if reason := reason_to_skip(json.loads(path.read_bytes())["metadata"].get("pymmgn", {})):
            for item in items:
                if item.path == path:
                    item.add_marker(pytest.mark.skip(reason=reason))
