"""A new label that differs from a known one only in case or spacing gets a warning."""

import copy

import numpy as np
import pandas as pd
import pytest

from pymmgn import DataWarning, OneBitCompletion
from pymmgn.cli import main

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(
    1 * (RNG.normal(size=(40, 1)) + RNG.logistic(size=(40, 6)) > 0),
    [f"Pupil {i}" for i in range(40)],
).add_prefix("q")


@pytest.fixture(scope="module")
def fitted():
    return OneBitCompletion(1).fit(TABLE)


@pytest.mark.parametrize(
    ("pair", "message"),
    [
        (("pupil 3", "q1"), "row 'pupil 3' differs from 'Pupil 3'"),
        (("Pupil3", "q1"), "row 'Pupil3' differs from 'Pupil 3'"),
        (("Pupil\N{NO-BREAK SPACE}3 ", "q1"), "differs from 'Pupil 3'"),
        (("Pupil 3", "Q1"), "column 'Q1' differs from 'q1'"),
    ],
)
def test_fold_in(pair, message, fitted):
    with pytest.warns(DataWarning, match=message) as caught:
        model = copy.copy(fitted).fold_in([pair], [1])
    assert sum(model.seen_.shape) == sum(TABLE.shape) + 1
    assert caught[0].filename == __file__


@pytest.mark.filterwarnings("error::pymmgn.errors.DataWarning")
def test_labels_that_are_plainly_new_and_a_fresh_fit_are_not_doubted(fitted):
    assert len(copy.copy(fitted).fold_in([("Pupil 99", "q1")], [1]).row_labels_) == 41
    assert "PUPIL 3" in copy.copy(fitted).fit(TABLE.rename(index=str.upper)).row_labels_


def test_a_warm_start(fitted):
    model = copy.copy(fitted).set_params(warm_start=True)
    with pytest.warns(DataWarning, match="'PUPIL 0' .* as do 39 more"):
        model.fit(TABLE.rename(index=str.upper))


def test_the_update_command(fitted, tmp_path, capsys):
    fitted.save(old := tmp_path / "old")
    (new := tmp_path / "new.csv").write_text("person,item,answer\nPUPIL 3,q1,1\nPUPIL 3,q2,0\n")
    assert main(["update", str(old), str(new), "-o", str(tmp_path / "later")]) == 0
    assert "warning: The new row 'PUPIL 3' differs from 'Pupil 3'" in capsys.readouterr().err
