"""Skips a notebook or cell that lacks what its metadata names: `pymmgn.needs` or `.needs_r`."""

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
    for item in items:
        if item.path.suffix == ".ipynb":
            for part in (item.parent.nb, item.cell):
                if reason := reason_to_skip(part.metadata.get("pymmgn", {})):
                    item.add_marker(pytest.mark.skip(reason=reason))
