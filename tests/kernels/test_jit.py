import os
import shutil
import subprocess
import sys
from pathlib import Path

import pymmgn


def python(code, folder=None):
    environment = os.environ | {"PYTHONPATH": "", "PYTHONDONTWRITEBYTECODE": "1"}
    environment.pop("NUMBA_CACHE_DIR", None)
    folder = folder or Path(pymmgn.__file__).parents[1]
    command = [sys.executable, "-c", code]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def test_a_change_in_an_imported_helper_is_not_served_from_the_cache(tmp_path):
    package = tmp_path / "pymmgn"
    shutil.copytree(Path(pymmgn.__file__).parent, package, ignore=lambda *_: ["__pycache__"])
    (package / "helper.py").write_text("from pymmgn.deep import VALUE\n")
    (package / "outer.py").write_text(
        "from pymmgn import helper\nfrom pymmgn.kernels.jit import kernel\n"
        "@kernel\ndef value():\n    return helper.VALUE\n"
    )
    code = "from pymmgn.outer import value; print(value(), len(value.stats.cache_hits))"
    printed = []
    for value in (1, 1, 2):
        (package / "deep.py").write_text(f"VALUE = {value}\n")
        printed.append(python(code, tmp_path).stdout.split())
    assert printed == [["1", "0"], ["1", "1"], ["2", "0"]]


def test_a_change_in_numbas_internals_is_named():
    done = python("import numba.core.cgutils as c; del c.unpack_tuple; import pymmgn.kernels.simd")
    assert "has changed a part that pymmgn's kernels use" in done.stderr.splitlines()[-1]
