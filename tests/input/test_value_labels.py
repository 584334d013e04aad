"""Value labels and missing codes. R's haven and foreign wrote the files: see `from_r/make.R`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pymmgn import InputError, read
from pymmgn.io.formats.codebook import Codebook
from pymmgn.io.pairs import read_pairs

pyreadstat = pytest.importorskip("pyreadstat")
pytest.importorskip("rdata")

FOLDER = Path(__file__).parent / "from_r"
ANSWERS = pd.read_csv(FOLDER / "answers.csv", index_col=0)
CELLS = {pair: 2 * answer - 1 for pair, answer in ANSWERS.stack().dropna().items()}
KINDS = ("declared", "range", "letters", "worded", "tagged", "long")
FILES = sorted(path.name for path in FOLDER.iterdir() if path.name.startswith(KINDS))


@pytest.mark.parametrize("name", FILES)
def test_each_format_gives_the_same_answers_under_the_same_names(name, cells):
    for options in ({}, {"yes": "Yes", "no": "No"}):
        data = read(FOLDER / name, **options)
        # foreign keeps the spaces with which SPSS pads text.
        assert {(row.strip(), item): x for (row, item), x in cells(data).items()} == CELLS
        assert data.warnings == ()


@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("declared.sav", "as the file declares: 9 ('Lost in the post')"),
        ("declared-haven.rds", "as the file declares: 9 ('Lost in the post')"),
        ("range.zsav", "as the file declares: -7 ('Away')"),
        ("tagged.dta", "as the file declares: '.a' ('Away')"),
        ("tagged-haven.rds", "as the file declares: '.a' ('Away')"),
        ("worded.dta", 'as their labels say that there is no answer: 8 ("Don\'t know/Refused")'),
    ],
)
def test_the_summary_says_why_a_code_is_missing(name, note):
    notes = [line for line in read(FOLDER / name).notes if line.startswith("Missing")]
    assert notes == [f"Missing, {note}"]


@pytest.mark.parametrize(
    ("name", "yes", "no"),
    [
        ("declared.sav", 0, [1, 9]),
        ("declared.sav", "yes", ["No", 9]),
        ("declared-haven.rds", 0, [1, "Lost in the post"]),
        ("worded.sav", "1. Yes", [2, 8]),
        ("tagged.dta", 0, [1, ".a"]),
        ("tagged-haven.rds", "Yes", ["No", "Away"]),
    ],
)
def test_the_user_can_count_a_missing_code_as_a_no(name, yes, no, cells):
    expected = (2 * ANSWERS.fillna(0).stack() - 1).to_dict()
    assert cells(read(FOLDER / name, yes=yes, no=no)) == expected


def test_pairs_to_predict_have_their_names_too():
    pairs = read_pairs(FOLDER / "long.dta")
    assert set(zip(pairs["row"], pairs["column"], strict=True)) >= CELLS.keys()


def survey(folder, labels, used=None, **options):
    """A file of five questions with these labels, and its codes."""
    codes = np.random.default_rng(0).choice(used or list(labels), (40, 5))
    frame = pd.DataFrame(codes, columns=[f"q{j}" for j in range(1, 6)], dtype=float)
    options = {name: dict.fromkeys(frame, value) for name, value in options.items()}
    path = folder / "survey.sav"
    pyreadstat.write_sav(frame, path, variable_value_labels=dict.fromkeys(frame, labels), **options)
    return path, codes


def signs(path, **options):
    return read(path, **options).to_sparse().toarray()


@pytest.mark.parametrize("used", [[0, 1], [0, 1, 9]])
def test_a_label_on_a_declared_code_does_not_hide_yes_and_no(used, tmp_path):
    path, codes = survey(tmp_path, {0: "Yes", 1: "No", 9: "Mislaid"}, used, missing_ranges=[9])
    np.testing.assert_array_equal(signs(path), 1 * (codes == 0) - (codes == 1))


@pytest.mark.parametrize(
    "label",
    [
        "Don\N{RIGHT SINGLE QUOTATION MARK}t know",
        "DK/NA",
        "N/A",
        "Can't say",
        "Refused (vol.)",
        "9. Refused",
        "Omitted or invalid",
        "Not administered",
        "Missing by design",
        "Inap.",
        "Prefer not to say",
    ],
)
def test_a_whole_label_can_say_that_there_is_no_answer(label, tmp_path):
    path, codes = survey(tmp_path, {1: "Yes", 2: "No", 9: label})
    np.testing.assert_array_equal(signs(path), 1 * (codes == 1) - (codes == 2))


@pytest.mark.filterwarnings("ignore::pymmgn.errors.DataWarning")
@pytest.mark.parametrize(
    "label",
    [
        "Inappropriate",
        "Missing teeth",
        "2 missing",
        "Refused treatment",
        "Refuse collector",
        "Invalidity pension",
        "Skipped breakfast",
        "Don't know my father",
        "Decayed or missing",
    ],
)
def test_a_label_that_only_begins_so_is_an_answer(label, tmp_path):
    path, codes = survey(tmp_path, {1: "Fine", 2: "Middling", 3: label})
    data = read(path, kind="numeric")
    np.testing.assert_array_equal(data.to_sparse().toarray(), codes)
    assert not any(note.startswith("Missing") for note in data.notes)


@pytest.mark.parametrize(
    "labels", [{0: "Yes", 1: "No", 2: "Maybe"}, {0: "Solved", 1: "Not solved"}]
)
def test_the_labels_decide_where_only_a_yes_and_a_no_are_in_use(labels, tmp_path):
    path, codes = survey(tmp_path, labels, [0, 1])
    np.testing.assert_array_equal(signs(path), 1 - 2 * codes)


@pytest.mark.parametrize(
    ("labels", "third", "word"),
    [
        ({1: "Yes", 2: "No", 3: "Maybe"}, 3, "Maybe"),
        ({1: "Yes", 2: "No"}, 3, "code 3"),
        ({1: "Yes", 2: "No"}, 0, "code 0"),
    ],
)
def test_a_third_answer_beside_yes_and_no_is_asked_about(labels, third, word, tmp_path):
    path, codes = survey(tmp_path, labels, [1, 1, 2, 2, third])
    with pytest.raises(InputError, match=f"(?i){word}"):
        read(path, kind="binary")
    for missing in (third, word):
        expected = 1 * (codes == 1) - (codes == 2)
        np.testing.assert_array_equal(signs(path, missing=missing), expected)


@pytest.mark.filterwarnings("ignore::pymmgn.errors.DataWarning")
@pytest.mark.parametrize(
    "words",
    [
        ["No", "Sometimes", "Yes"],
        ["Disagree", "Agree", "Agree strongly"],
        ["No", "Yes", "Yes, often"],
    ],
)
def test_a_scale_keeps_its_codes(words, tmp_path):
    path, codes = survey(tmp_path, dict(enumerate(words, start=1)))
    np.testing.assert_array_equal(signs(path), codes)


def test_identifiers_are_no_gaps_and_stay_apart(tmp_path):
    countries = {1: "DE", 2: "DK", 3: "NA", 4: "NO", 5: "NO"}
    cells = [(i, j, (i + j) % 2) for i in countries for j in range(1, 9)]
    frame = pd.DataFrame(cells, columns=["voter", "bill", "vote"])
    pyreadstat.write_dta(frame, tmp_path / "a.dta", variable_value_labels={"voter": countries})
    data = read(tmp_path / "a.dta")
    assert data.row_labels.tolist() == ["DE", "DK", "NA", "NO (4)", "NO (5)"]
    assert len(data) == len(frame)


@pytest.mark.parametrize(
    ("code", "missing"),
    [(6.5, False), (7, True), (8, True), (9, True), (9.5, False), (99, True), ("7", False)],
)
def test_a_declared_range_includes_both_of_its_ends(code, missing):
    assert Codebook(missing=((7, 9), (99, 99))).declares_missing(code) == missing


def test_every_code_of_a_declared_range_is_a_gap(tmp_path):
    frame = pd.DataFrame({f"q{j}": np.roll([1.0, 2, 3, 4, 5, 7, 8, 9] * 5, j) for j in range(6)})
    ranges = {name: [{"lo": 7, "hi": 9}] for name in frame}
    pyreadstat.write_sav(frame, tmp_path / "range.sav", missing_ranges=ranges)
    data = read(tmp_path / "range.sav", kind="numeric")
    assert (len(data), data.values.max()) == (25 * 6, 5)
