"""Small made-up files of kinds that were once misread. `cases/cases.json` has the right results."""

import json
import shlex
from pathlib import Path

import pytest

from pymmgn import InputError
from pymmgn.cli import build_parser
from pymmgn.cli.input_options import read_input
from pymmgn.estimators.evaluation import counts

pytestmark = pytest.mark.filterwarnings("ignore::pymmgn.errors.DataWarning")

FOLDER = Path(__file__).parent / "cases"
CASES = json.loads((FOLDER / "cases.json").read_text())


def commands(message):
    return [shlex.split(x)[1:] for x in message.splitlines() if x.startswith("pymmgn fit ")]


def run(words):
    args = build_parser().parse_args(words)
    return read_input(args.file, args, "positive" if args.method == "positive-only" else "binary")


@pytest.mark.parametrize("case", CASES, ids=lambda case: " ".join([case["file"], *case["args"]]))
def test_case(case, monkeypatch):
    monkeypatch.chdir(FOLDER)
    words = ["fit", case["file"], *case["args"]]
    if "refusal" in case:
        with pytest.raises(InputError, match=case["refusal"]) as caught:
            run(words)
        if not (advised := commands(str(caught.value))):
            assert "want" not in case
            return
        words = advised[0]
    data = run(words)
    assert len(data.warnings) == ("warning" in case)
    assert case.get("warning", "") in "".join(data.warnings)
    if "want" in case:
        assert counts(data) == case["want"]
    if "row_label" in case:
        assert case["row_label"] in data.row_labels
    for warning in data.warnings:
        assert warning.splitlines()[-1].startswith("pymmgn fit ")
        for words in commands(warning):
            assert warning.splitlines()[0] not in "".join(run(words).warnings)
