"""`update` reads its files as `fit` read its own."""

import io
import os
import shlex
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pymmgn
from pymmgn.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::pymmgn.errors.ConvergenceWarning")

RNG = np.random.default_rng(0)
SKILL = RNG.normal(size=62)
CODES = pd.Index([f"s{i}" for i in range(62)], name="code")
RIGHT = pd.DataFrame(2 * SKILL[:, None] + RNG.logistic(size=(62, 6)) > 0, CODES).add_prefix("q")
RIGHT = RIGHT.astype(int)
FEATURES = pd.DataFrame(
    {
        "name": [f"Pupil {i}" for i in range(62)],
        "number": CODES,
        "mark": SKILL,
        "room": ["A1", "007", "007"] * 20 + ["007", "007"],
    }
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(command, status=0):
    assert main(shlex.split(command)) == status


def fit(table, flags="", **options):
    table[:60].to_csv("old.csv", **options)
    table[60:].to_csv("new.csv", **options)
    run(f"fit old.csv --rank 1 --max-iter 5 -o old {flags}")


def answers_of(path):
    """The table that a model holds: 1, 0, and NaN for a gap."""
    model = pymmgn.load(path)
    seen = model.seen_.tocoo()
    cells = np.full(seen.shape, np.nan)
    cells[seen.row, seen.col] = model._fitted.codes - 1
    return pd.DataFrame(cells, list(model.row_labels_), list(model.column_labels_))


def assert_holds(path, expected):
    found = answers_of(path)
    assert (set(found.index), set(found)) == (set(expected.index), set(expected))
    np.testing.assert_array_equal(found.loc[expected.index, expected.columns], expected)


GAPS = RIGHT.mask(np.arange(RIGHT.size).reshape(RIGHT.shape) % 7 == 0)
TABLES = {
    "--yes 1,2 --no 3 --missing 9": GAPS.replace({1: 2, 0: 3}).fillna(9).replace({"q0": {2: 1}}),
    "--threshold 3 --missing 99": (4 * GAPS + 1).fillna(99),
    "--items q0:q5": GAPS.assign(retake=np.arange(62) % 2),
    "--ignore retake": GAPS.assign(retake=np.arange(62) % 2),
}
LETTERS = GAPS.replace({1: "A", 0: "B"})


@pytest.mark.parametrize("flags", TABLES)
def test_the_flags_of_the_fit_still_hold(flags, capsys):
    fit(TABLES[flags], flags)
    run("update old new.csv -o new")
    assert_holds("new", GAPS)
    assert " ".join(flags.split()[-2:]) in capsys.readouterr().err


@pytest.mark.parametrize(
    ("table", "flags", "later"),
    [(LETTERS, "--key AAAAAA", "--yes 1 --no 0"), (TABLES["--items q0:q5"], "--items q0:q5", "")],
)
def test_a_file_of_another_kind_is_still_read(table, flags, later):
    fit(table, flags)
    cells = GAPS[60:].stack().dropna().rename_axis(["person", "item"]).rename("answer")
    cells.to_csv("long.csv")
    run(f"update old long.csv -o new {later}")
    assert_holds("new", GAPS)


@pytest.mark.parametrize("key", ["TFTTFT", "secret.csv"])
def test_a_key_is_never_stored_and_is_asked_for_again(key, capsys):
    """Without it, the raw T and F would be read as right and wrong."""
    Path("secret.csv").write_text("T,F,T,T,F,T\n")
    table = GAPS.replace({1: "T", 0: "F"})
    table[["q1", "q4"]] = GAPS[["q1", "q4"]].replace({1: "F", 0: "T"})
    fit(table, f"--key {key}")
    for command in ("update", "recalibrate"):
        run(f"{command} old new.csv -o new", status=1)
        assert "Give --key again" in capsys.readouterr().err
    run(f"update old new.csv --key {key} -o new")
    assert_holds("new", GAPS)
    assert not any(key.encode() in Path(name).read_bytes() for name in ("old", "new"))


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")
@pytest.mark.parametrize("method", ["variational", "ordinal", "positive-only", "mmgn"])
def test_a_new_file_that_holds_the_answers_is_private_and_says_so(method, capsys):
    before = os.umask(0o022)
    try:
        fit(GAPS, f"--method {method}")
    finally:
        os.umask(before)
    holds = method != "mmgn"
    assert Path("old").stat().st_mode & 0o777 == (0o600 if holds else 0o644)
    assert ("old holds the answers" in capsys.readouterr().err) == holds


def test_the_users_flags_overrule_the_fits():
    fit(TABLES["--items q0:q5"], "--items q0:q5")
    run("update old new.csv --items q0:retake -o new")
    assert_holds("new", GAPS.assign(retake=pd.Series([0, 1], CODES[60:])))


def test_they_last_through_an_update_and_hold_for_a_pipe(monkeypatch):
    table = TABLES["--threshold 3 --missing 99"]
    fit(table, "--threshold 3 --missing 99")
    for before, after, line in (("old", "next", 60), ("next", "last", 61)):
        monkeypatch.setattr(sys, "stdin", io.StringIO(table[line : line + 1].to_csv()))
        run(f"update {before} - -o {after}")
    assert_holds("last", GAPS)


def test_a_key_marks_one_line_that_leaves_an_item_out():
    fit(LETTERS, "--key AAAAAA")
    LETTERS[60:61].to_csv("one.csv")
    assert LETTERS[60:61].isna().any(axis=None)
    run("update old one.csv --key AAAAAA -o new")
    assert_holds("new", GAPS[:61])


def test_the_labels_come_from_the_same_column():
    table = GAPS.reset_index().rename(columns={"code": "badge"})
    fit(pd.concat([FEATURES["name"], table], axis=1), "--row badge --ignore name", index=False)
    run("update old new.csv -o new")
    assert_holds("new", GAPS)


def test_a_long_table_keeps_its_sides():
    cells = GAPS.stack().dropna().rename_axis(["b", "a"]).rename("c").swaplevel()
    old = cells.index.get_level_values("b").isin(CODES[:60])
    cells[old].to_csv("old.csv")
    cells[~old].to_csv("new.csv")
    run("fit old.csv --row b --column a --rank 1 --max-iter 5 -o old")
    run("update old new.csv -o new")
    assert_holds("new", GAPS)


@pytest.mark.parametrize("encoding", ["cp1250", "utf-8"])
def test_the_encoding_of_the_fit_unless_it_is_utf_8(encoding):
    table = GAPS.rename(index=lambda code: f"\N{LATIN SMALL LETTER C WITH CARON}{code}")
    fit(table, "--encoding cp1250", encoding="cp1250")
    table[60:].to_csv("new.csv", encoding=encoding)
    run("update old new.csv -o new")
    assert_holds("new", table)


def test_a_refusal_says_which_flags_it_took_over(capsys):
    fit(TABLES["--items q0:q5"], "--items q0:q5")
    pd.DataFrame("perhaps", CODES[60:], RIGHT.columns).to_csv("new.csv")
    run("update old new.csv -o new", status=1)
    assert "--items q0:q5:\nnew.csv: " in capsys.readouterr().err


@pytest.mark.parametrize("answers", ["new.csv", ""])
@pytest.mark.parametrize("remembered", [True, False])
def test_features_have_their_labels_and_categories_as_in_the_fit(answers, remembered):
    # A model that was fitted in Python, or by an earlier release, remembers no heading.
    features = FEATURES if remembered or answers else FEATURES.rename(columns={"number": "code"})
    features[:60].to_csv("old-features.csv", index=False)
    features[60:].to_csv("new-features.csv", index=False)
    fit(RIGHT, "--row-features old-features.csv")
    model = pymmgn.load("old")
    if not remembered:
        del model._reading
        model.save("old")
    run(f"update old {answers} --row-features new-features.csv -o new")
    given = FEATURES[60:].set_index("number")[["mark", "room"]]
    model.fold_in(RIGHT[60:] if answers else None, row_features=given)
    pd.testing.assert_frame_equal(pymmgn.load("new").complete(), model.complete())
