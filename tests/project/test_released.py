"""What programs and files made with release 0.1.1 rely on. Never rewrite `released/`.

`names.json` lists each name that its docs and notebooks showed, with the parameters in order:
"*" marks one that is keyword-only and "=" one with a default. Its model files are tested in
`tests/estimators/test_model_files.py`.
"""

import inspect
import json
import pickle
from functools import reduce
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pymmgn
from pymmgn.cli import build_parser
from pymmgn.moved import MOVED
from pymmgn.replication.paper import stored

RELEASED = Path(__file__).parent / "released"
NAMES = json.loads((RELEASED / "names.json").read_text())
FLAGS = json.loads((RELEASED / "flags.json").read_text())


@pytest.mark.parametrize("name", NAMES)
def test_a_released_name_takes_the_calls_that_it_took(name):
    module, path = name.split(":")
    first, *rest = path.split(".")
    scope = {}
    exec(f"from {module} import {first}", scope)
    found = reduce(getattr, rest, scope[first])
    if (parameters := NAMES[name]) is None:
        return
    signature = inspect.signature(found)
    positional = [p.strip("=") for p in parameters if not p.startswith("*")]
    assert list(signature.parameters)[: len(positional)] == positional
    signature.bind(*positional, **{p.strip("*="): 0 for p in parameters if p.startswith("*")})
    signature.bind(**{p.strip("*"): 0 for p in parameters if not p.endswith("=")})


@pytest.mark.parametrize("command", FLAGS)
def test_a_released_command_keeps_its_flags(command):
    commands = build_parser()._subparsers._group_actions[0].choices
    assert set(FLAGS[command]) <= set(commands[command]._option_string_actions)


@pytest.mark.skipif(int(pd.__version__.split(".")[0]) < 3, reason="pickled with pandas 3")
def test_released_pickles_load_and_predict(tmp_path):
    kept = pickle.loads((RELEASED / "objects.pickle").read_bytes())
    for name, model in kept["models"].items():
        assert type(model) is getattr(pymmgn, name)
        assert repr(model).startswith(name)
        model.save(tmp_path / name)
        for same in (model, pymmgn.load(tmp_path / name)):
            np.testing.assert_allclose(same.estimate(kept["pairs"]), kept["estimates"][name], 1e-9)
    assert pymmgn.OneBitCompletion().fit(kept["data"]).complete().shape == (30, 12)
    assert kept["fit"].U.shape == (8, 1)


def test_a_released_result_table_opens_whole():
    written = pd.read_csv(RELEASED / "figure-7.csv", dtype=str)
    rows = stored.load("figure-7", RELEASED).rows
    assert len(rows) == len(written)
    for column in ("method", "replicate", "relative_error", "hellinger", "wall_seconds"):
        assert rows[column].astype(str).tolist() == written[column].tolist()


def test_an_old_module_name_gives_the_module_itself():

    from pymmgn.engines import threads

    assert threads.use_threads is pymmgn.use_threads
    for old, new in MOVED.items():
        assert import_module(f"pymmgn.{old}") is import_module(f"pymmgn.{new}")
