"""What a type checker tells a user."""

import subprocess
import sys
from pathlib import Path

SCRIPT = """
import pymmgn

reveal_type(pymmgn.OneBitCompletion().fit(pymmgn.read("answers.csv")))
reveal_type(pymmgn.mmgn([[1, -1]], 1).n_iter)
pymmgn.Nonsense()
pymmgn.MMGN().predict_probas([])
"""


def test_mypy_knows_the_public_names_and_no_others(tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, "-m", "mypy", script]
    said = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert 'type is "pymmgn.estimators.one_bit.OneBitCompletion"' in said.stdout
    assert 'type is "int"' in said.stdout.replace("builtins.", "")
    assert 'has no attribute "Nonsense"' in said.stdout
    assert 'has no attribute "predict_probas"' in said.stdout
    assert "Found 2 errors" in said.stdout
