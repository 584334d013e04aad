"""What programs and stored data rely on. Never rewrite the stored data in `released/`.

`0.3.0/names.json` lists each name that the docs and notebooks of 0.3.0 show, with the parameters in
order: "*" marks one that is keyword-only and "=" one with a default. Model files, and the later
pickles, are tested in `tests/estimators/test_model_files.py`.
"""

import inspect
import json
import pickle
import re
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pymmgn
from pymmgn.cli import build_parser
from pymmgn.methods.fitted import scores
from pymmgn.methods.variational.average import rough_score
from pymmgn.replication.paper import stored
from pymmgn.replication.paper.experiments import PAPER
from pymmgn.replication.runner import table
from pymmgn.replication.verdicts import OTHER_PAPERS, read_claims, study

RELEASED = Path(__file__).parent / "released"


def entries(file):
    found = json.loads((RELEASED / "0.3.0" / file).read_text())
    return [pytest.param(key, value, id=key) for key, value in found.items()]


def options_of(command):
    return build_parser()._subparsers._group_actions[0].choices[command]._option_string_actions


@pytest.mark.parametrize(("name", "parameters"), entries("names.json"))
def test_a_released_name_takes_the_calls_that_it_took(name, parameters):
    module, path = name.split(":")
    first, *rest = path.split(".")
    scope = {}
    exec(f"from {module} import {first}", scope)
    found = reduce(getattr, rest, scope[first])
    if parameters is None:
        return
    signature = inspect.signature(found)
    positional = [p.strip("=") for p in parameters if not p.startswith("*")]
    assert list(signature.parameters)[: len(positional)] == positional
    signature.bind(*positional, **{p.strip("*="): 0 for p in parameters if p.startswith("*")})
    signature.bind(**{p.strip("*"): 0 for p in parameters if not p.endswith("=")})


@pytest.mark.parametrize(("command", "flags"), entries("flags.json"))
def test_a_released_command_keeps_its_flags(command, flags):
    assert set(flags) <= set(options_of(command))


@pytest.mark.parametrize(("option", "choices"), entries("choices.json"))
def test_a_released_flag_keeps_its_choices(option, choices):
    command, flag = option.split()
    assert set(choices) <= set(options_of(command)[flag].choices)


@pytest.mark.filterwarnings("ignore::pymmgn.errors.ConvergenceWarning")
@pytest.mark.parametrize(("name", "attributes"), entries("attributes.json"))
def test_a_fitted_model_keeps_its_released_attributes(name, attributes):
    rng = np.random.default_rng(0)
    ratings = np.digitize(rng.normal(size=(30, 1)) + rng.normal(size=(30, 8)), [-1, 0, 1]) + 1
    options, data = {
        "MMGN": ({"max_iter": 5}, ratings > 2),
        "OneBitCompletion": ({}, ratings > 2),
        "OrdinalCompletion": ({}, ratings),
        "BoundedCompletion": ({"max_iter": 5}, ratings),
        "PositiveOnlyCompletion": ({"max_iter": 5}, ratings > 2),
        "HistogramClustering": ({}, ratings),
    }[name]
    model = getattr(pymmgn, name)(**options).fit(data)
    assert [attribute for attribute in attributes if not hasattr(model, attribute)] == []


@pytest.mark.skipif(int(pd.__version__.split(".")[0]) < 3, reason="pickled with pandas 3")
def test_the_pickles_of_release_0_1_1_load_and_predict(tmp_path, monkeypatch):
    monkeypatch.setattr(scores, "predictive_score", rough_score)  # As that release averaged.
    kept = pickle.loads((RELEASED / "objects.pickle").read_bytes())
    for name, model in kept["models"].items():
        assert type(model) is getattr(pymmgn, name)
        assert repr(model).startswith(name)
        model.save(tmp_path / name)
        for same in (model, pymmgn.load(tmp_path / name)):
            np.testing.assert_allclose(same.estimate(kept["pairs"]), kept["estimates"][name], 1e-9)
    assert pymmgn.OneBitCompletion().fit(kept["data"]).complete().shape == (30, 12)
    assert kept["fit"].U.shape == (8, 1)


def assert_whole(rows, path):
    """Every line and column of the file is among the rows, with its value."""
    written = pd.read_csv(path, dtype=str)
    assert len(rows) == len(written) > 0
    for name, column in written.items():
        assert rows[name].isna().tolist() == column.isna().tolist(), name
        values, texts = rows[name].dropna().tolist(), column.dropna().tolist()
        if pd.api.types.is_float_dtype(rows[name]):
            assert values == [float(text) for text in texts], name
        else:
            assert [str(value) for value in values] == texts, name


def test_a_table_of_the_paper_from_release_0_1_1_opens_whole():
    assert_whole(stored.load("figure-7", RELEASED).rows, RELEASED / "figure-7.csv")


@pytest.mark.parametrize("name", PAPER)
def test_a_table_of_the_paper_from_release_0_2_0_opens_whole(name, tmp_path):
    samples = RELEASED.parents[1] / "replication" / "released" / "mmgn-paper-0.2.0.csv"
    path = tmp_path / f"{name}.csv"
    pd.read_csv(samples, dtype=str).query("experiment == @name").to_csv(path, index=False)
    assert_whole(stored.load(name, tmp_path).rows, path)


@pytest.mark.parametrize("name", OTHER_PAPERS)
def test_a_table_of_another_paper_from_release_0_2_0_opens_whole_and_is_judged(name):
    """The file has the first row of each method and settings that the release stored."""
    folder = RELEASED / "0.2.0"
    assert_whole(table.read(folder, study(name)), folder / f"{name}.csv")
    assert [claim.claim for claim in read_claims(name, folder)] == [
        claim.claim for claim in read_claims(name)
    ]


def test_only_the_two_doors_for_stored_data_know_of_versions():
    package, words = (
        Path(pymmgn.__file__).parent,
        re.compile(r"format.version|release \d|\b0\.\d\.\d\b"),
    )
    texts = {path.relative_to(package): path.read_text().lower() for path in package.rglob("*.py")}
    assert {path.as_posix() for path, text in texts.items() if words.search(text)} == {
        "__init__.py",
        "estimators/versions.py",
        "replication/runner/versions.py",
    }
