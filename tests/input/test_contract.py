"""The contract that opens docs/input.md, line by line."""

import io
import itertools
import shlex
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import pymmgn
from pymmgn import InputError, read
from pymmgn.cli import build_parser, main
from pymmgn.cli.input_options import command
from pymmgn.core.signs import as_signs
from pymmgn.io.infer import headings, words
from pymmgn.io.infer.sources import as_observations

pytestmark = pytest.mark.filterwarnings("ignore::pymmgn.errors.DataWarning")

PEOPLE = pd.Index([f"p{i}" for i in range(60)], name="person")


def drawn(values, n, stem, p=None):
    rng = np.random.default_rng([n, *stem.encode()])
    cells = rng.choice(np.array(values, dtype=object), (len(PEOPLE), n), p=p)
    return pd.DataFrame(cells, PEOPLE, [f"{stem}{j + 1}" for j in range(n)])


def from_text(table, **options):
    return read(io.StringIO(table if isinstance(table, str) else table.to_csv()), **options)


def dense(data):
    return data.to_sparse().toarray()


def advised(message, table):
    """What each call at the end of a warning or a refusal reads."""
    calls = [line for line in message.splitlines() if line.startswith("pymmgn.read(")]
    return [eval(x, {"pymmgn": pymmgn, "file": io.StringIO(table.to_csv())}) for x in calls]


ITEMS = drawn([0, 1], 5, "q")
SIGNS = 2 * ITEMS.to_numpy(int) - 1
WEIGHTS = drawn(np.linspace(0.1, 9, 200).round(3), 12, "w")
FIVE, SEVEN = drawn(range(1, 6), 8, "a"), drawn(range(1, 8), 6, "b")

STEMS = ["q", "Item ", "V", "Apidae.spec", "own_", "Do you like ", "Bombus.", "B", "x", "été", ""]
ENDS = st.integers(1, 30).map(str) | st.text("abeiknorstu", min_size=1, max_size=7)
HEADINGS = st.tuples(st.sampled_from(STEMS), ENDS).map("".join)


def stands_at_the_edge_of_one_run(names):
    """As `pets` does after q1 to q9, which the contract counts as naming background."""
    numbered = [j for j, name in enumerate(names) if name[-1].isdigit()]
    stems = {names[j].rstrip("0123456789").casefold() for j in numbered}
    return len(numbered) >= 5 and len(stems) <= 2 and 0 < len(names) - len(numbered) <= 3


@settings(max_examples=150)
@given(
    names=st.lists(HEADINGS, min_size=3, max_size=14, unique_by=str.casefold),
    seed=st.integers(0, 999),
    gaps=st.sampled_from([0, 0.2]),
    in_memory=st.booleans(),
)
def test_a_clean_table_under_any_headings_gets_no_warning(names, seed, gaps, in_memory):
    assume(not any(map(headings.is_background, names)) and not stands_at_the_edge_of_one_run(names))
    rng = np.random.default_rng(seed)
    signs = rng.choice([-1, 1], (len(PEOPLE), len(names)))
    signs[rng.random(signs.shape) < gaps] = 0
    table = pd.DataFrame(np.where(signs, signs > 0, np.nan), PEOPLE, names)
    data = read(table) if in_memory else from_text(table)
    assert data.warnings == ()
    np.testing.assert_array_equal(dense(data), signs)


YES_AND_NO = """yes/no y/n true/false t/f yea/nay aye/no agree/disagree correct/incorrect
right/wrong pass/fail like/dislike checked/unchecked selected/not_selected mentioned/not_mentioned
ja/nein oui/non sí/no wahr/falsch vrai/faux verdadero/falso ✓/✗ ✔/✘"""
PAIRS = [pair.replace("_", " ").split("/") for pair in YES_AND_NO.split()]


@pytest.mark.parametrize(("yes", "no"), PAIRS)
def test_every_pair_of_words(yes, no):
    table = ITEMS.replace({1: yes.title(), 0: no.upper()})
    long = table.stack().rename_axis(["user", "item"]).rename("answer").reset_index()
    for data in (from_text(table), read(table), from_text(long.to_csv(index=False))):
        order = data.row_labels.get_indexer(PEOPLE)
        np.testing.assert_array_equal(dense(data)[order], SIGNS)
        assert data.warnings == ()


def test_no_pair_of_words_goes_untested():
    assert set(words.SIGNS) == set(itertools.chain(*PAIRS))


@pytest.mark.parametrize(
    ("parts", "options", "winner"),
    [
        ([WEIGHTS, ITEMS], {}, ITEMS),
        ([ITEMS, FIVE, WEIGHTS], {}, ITEMS),
        ([drawn(["yes", "no"], 3, "c"), drawn([-1, 0, 1], 5, "q")], {}, ITEMS),
        ([ITEMS, drawn(range(3), 9, "c")], {}, ITEMS),
        ([ITEMS, FIVE], {"kind": "numeric"}, FIVE),
        ([ITEMS, FIVE.iloc[:, :3]], {"threshold": 3}, FIVE.iloc[:, :3]),
        ([SEVEN, FIVE], {"kind": "numeric"}, FIVE),
        ([FIVE, WEIGHTS], {"kind": "numeric"}, WEIGHTS),
        ([FIVE, ITEMS + 1, SEVEN], {"yes": 1, "no": 2}, ITEMS),
        (
            [drawn(range(1, 5), 7, "c", [0.5, 0.35, 0.1, 0.05]), ITEMS + 1],
            {"yes": 1, "no": 2},
            ITEMS,
        ),
    ],
)
def test_one_group_is_read_and_each_other_gets_a_command(parts, options, winner):
    table = pd.concat(parts, axis=1)
    data = from_text(table, **options)
    assert list(data.column_labels) == list(winner)
    (warning,) = data.warnings
    offered = [list(other.column_labels) for other in advised(warning, table)]
    assert all(list(part) in offered for part in parts)


def test_a_code_that_the_answers_share_is_a_gap():
    votes = pd.concat(
        [drawn([1, 2, 3], 6, "a", [0.6, 0.35, 0.05]), drawn([1, 2, 3], 3, "b")], axis=1
    )
    data = from_text(votes, yes=1, no=2)
    assert (data.shape, len(data), data.warnings) == (votes.shape, (votes < 3).sum().sum(), ())


def test_a_heading_that_names_background_is_the_exception():
    table = ITEMS.set_axis(["tea", "jam", "gender", "figs", "rice"], axis=1)
    (warning,) = from_text(table).warnings
    assert [data.shape[1] for data in advised(warning, table)] == [4, 5]


def test_columns_named_by_items_are_never_doubted():
    data = from_text(ITEMS.assign(gender=ITEMS["q1"][::-1].to_numpy()), items="2:")
    assert (data.shape[1], data.warnings) == (6, ())


def test_a_bare_matrix_loses_no_column():
    table = pd.concat([FIVE, ITEMS, WEIGHTS * 100], axis=1)
    data = from_text(table.to_csv(header=False, index=False), layout="wide", threshold=2)
    np.testing.assert_array_equal(dense(data) > 0, table > 2)


LONG = ITEMS.stack().rename_axis(["model", "question"]).rename("correct").reset_index()


@pytest.mark.parametrize("order", list(itertools.permutations(LONG)))
@pytest.mark.parametrize("names", [{}, {"model": "student", "question": "puzzle"}])
def test_one_known_heading_fixes_its_side(order, names):
    for table in (LONG[list(order)], LONG[list(order)].assign(seconds=LONG.index / 7)):
        data = from_text(table.rename(columns=names).to_csv(index=False))
        assert (list(data.column_labels), data.values.sum()) == (list(ITEMS), SIGNS.sum())


def test_any_text_is_a_presence():
    tags = np.char.add("tag_", np.arange(ITEMS.size).astype(str)).reshape(ITEMS.shape)
    table = pd.DataFrame(np.where(ITEMS, tags, ""), PEOPLE, ITEMS.columns)
    np.testing.assert_array_equal(dense(from_text(table, no="")), SIGNS)
    np.testing.assert_array_equal(dense(from_text(table, no="", kind="positive")), SIGNS > 0)
    with pytest.raises(InputError) as caught:
        from_text(table)
    np.testing.assert_array_equal(dense(advised(str(caught.value), table)[0]), SIGNS)


def test_each_line_of_a_log_is_a_yes():
    visits = LONG.iloc[:90, :2].set_axis(["site", "bird"], axis=1)
    log = pd.concat([visits, visits[:9]]).assign(hour=np.arange(99) % 24)
    for table in (log, log.assign(metres=log["hour"] * 1.5)):
        assert len(from_text(table.to_csv(index=False), kind="positive")) == 90
    counts = visits.assign(eggs=np.arange(90) % 3)  # A line for each pair is no log.
    assert len(from_text(counts.to_csv(index=False), kind="positive")) == 60


@pytest.mark.parametrize(
    "scale",
    [
        "Strongly disagree,Disagree,Neutral,Agree,Strongly agree",
        "Disagree strongly,Disagree a little,Neither agree nor disagree,Agree a little,Agree",
        "Strongly Disagree,Disagree,Somewhat Disagree,Somewhat Agree,Agree,Strongly Agree",
        "Very dissatisfied,Dissatisfied,Satisfied,Very satisfied",
        "Disagree,Undecided,Agree",
        "1 - Strongly disagree,2 - Disagree,Agree (3),4. Strongly agree",
    ],
)
def test_words_of_agreement_keep_all_their_levels_in_order(scale):
    levels = scale.split(",")
    ranks = drawn(range(len(levels)), 6, "q")
    table = ranks.map(levels.__getitem__)
    for data in (from_text(table, kind="numeric"), read(table)):
        assert data.levels == tuple(levels)
        np.testing.assert_array_equal(dense(data), ranks)
    with pytest.raises(InputError) as caught:
        from_text(table, kind="binary")
    sides = np.sign(ranks.to_numpy(int) - (len(levels) - 1) / 2)
    np.testing.assert_array_equal(dense(advised(str(caught.value), table)[0]), sides)
    table.iloc[0, 0] = "Don't know"
    with pytest.raises(InputError) as caught:
        from_text(table, kind="numeric")
    assert [data.levels for data in advised(str(caught.value), table)] == [tuple(levels)]


def test_the_ordinal_method_fits_words_of_agreement(saved):
    levels = ["Strongly disagree", "Disagree", "Neutral", "Agree", "Strongly agree"]
    path = saved(drawn(levels, 8, "q").to_csv())
    model = path.with_suffix(".pymmgn")
    assert main(["fit", str(path), "--method", "ordinal", "-o", str(model)]) == 0
    assert list(pymmgn.load(model).categories_) == levels
    later = pd.DataFrame([["agree"] * 7 + ["Neutral"], ["Disagree"] * 8], ["new", "newer"])
    later = later.set_axis([f"q{j + 1}" for j in range(8)], axis=1)
    pairs = [(row, "q1") for row in later.index]
    full = later.replace("agree", "Agree").astype(pd.CategoricalDtype(levels, ordered=True))
    fitted, expected = pymmgn.load(model), pymmgn.load(model)
    fitted.fold_in(later)
    expected.fold_in(full)
    np.testing.assert_array_equal(fitted.estimate(pairs), expected.estimate(pairs))


def test_a_heading_that_is_cut_short_gets_its_number():
    question = "How much do you agree with the following statement about "
    table = ITEMS.join(FIVE.set_axis([question + x for x in "abcdefgh"], axis=1))
    (warning,) = from_text(table).warnings
    assert "7 ('How much" in warning
    assert "items=['7:14']" in warning


def test_no_control_character_reaches_the_terminal(saved, capsys):
    table = ITEMS.replace({0: "no", 1: "yes"}).rename(columns={"q1": "q\x1b[2J"})
    table.iloc[3, 1] = "un\x1b[31m\tsure"
    path = saved(table.to_csv(), "a b.csv" if sys.platform == "win32" else "a\x1b[1m\nb.csv")
    assert main(["fit", str(path)]) == 1
    said = capsys.readouterr().err
    assert said.replace("\n", "").isprintable()
    assert said.splitlines()[-1].endswith("--missing 'un [31m sure'") or sys.platform == "win32"
    assert len(read(path, missing="un [31m sure")) == ITEMS.size - 1


@pytest.mark.parametrize(
    ("platform", "expected"),
    [
        ("linux", r"""pymmgn fit 'C:\my data\a.csv' --items 'q*' --no '' --missing '"a,b",9'"""),
        ("win32", r'pymmgn fit "C:\my data\a.csv" --items "q*" --no= --missing """a,b"",9"'),
    ],
)
def test_commands_are_quoted_for_the_shell(platform, expected, monkeypatch):
    args = build_parser().parse_args(["fit", r"C:\my data\a.csv", "--items", "q*"])
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", platform)
        line = command(args, {"no": [""], "missing": ["a,b", 9.0]})
    assert line == expected
    if platform == "linux":
        assert build_parser().parse_args(shlex.split(line)[1:]).missing == ["a,b", "9"]


GAPS = np.random.default_rng(0).random(SIGNS.shape) < 0.3


@pytest.mark.parametrize(
    "matrix",
    [
        np.where(GAPS, 0, SIGNS),
        np.where(GAPS, np.nan, SIGNS > 0),
        np.ma.array(SIGNS > 0, mask=GAPS),
        (SIGNS > 0).astype(np.uint8),
        sp.csr_array(np.where(GAPS, 0, SIGNS)),
        sp.coo_matrix(([0, 1, np.nan, 1], ([2, 1, 1, 0], [0, 0, 2, 0]))),
        sp.coo_array(([1, 1, 0], ([0, 0, 1], [0, 0, 1]))),
        FIVE.to_numpy(float),
    ],
)
def test_the_plain_path_of_mmgn_agrees_with_the_reader(matrix):
    plain, full = as_signs(matrix), as_observations(matrix)
    assert plain.shape == full.shape
    for name in ("rows", "columns", "values"):
        np.testing.assert_array_equal(getattr(plain, name), getattr(full, name), strict=True)


def test_mmgn_takes_a_matrix_without_the_reader():
    code = """if True:
        import sys, numpy as np, scipy.sparse as sp, pymmgn.core.rank
        from pymmgn.core.mmgn import mmgn
        from pymmgn.core.signs import as_signs
        Y = np.random.default_rng(0).integers(-1, 2, (9, 8))
        for given in (Y, sp.csr_array(Y), as_signs(Y)):
            mmgn(given, 1, engine="numpy", max_iter=2)
        sys.exit(any(name.startswith("pymmgn.io") for name in sys.modules))
    """
    assert subprocess.run([sys.executable, "-Wignore", "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("emptied", ["kid", "toy"])
def test_a_long_table_with_an_emptied_label_column_is_refused(emptied):
    table = LONG.set_axis(["kid", "toy", "fun"], axis=1).assign(**{emptied: ""})
    with pytest.raises(InputError, match="The layout is unclear"):
        from_text(table.to_csv(index=False))


def test_low_counts_stay_with_the_others():
    means = [0.1, 0.2, 0.5, 0.1, 0.2, 0.9, 3, 5, 8, 12]
    counts = np.random.default_rng(0).poisson(means, (len(PEOPLE), len(means)))
    table = pd.DataFrame(counts, PEOPLE, list("abcdefghij"))
    np.testing.assert_array_equal(dense(from_text(table)), counts)


def test_f_and_m_are_no_ratings():
    table = FIVE.set_axis(list("abcdefgh"), axis=1).assign(who=list("FFM") * 20)
    np.testing.assert_array_equal(dense(from_text(table)), FIVE)


def test_a_weight_is_not_taken_for_half_stars():
    stars = (SEVEN / 2).set_axis(list("abcdef"), axis=1).iloc[:, :2]
    stars = stars.where(stars != 1, 1.5)
    data = from_text(stars.assign(weight=WEIGHTS["w1"] / 3))
    np.testing.assert_array_equal(dense(data), stars)


@pytest.mark.parametrize(
    ("heading", "numbers", "labels"),
    [
        ("age", [67, 24, 54, 31], [1, 2, 3, 4]),
        ("height", [181, 160, 175, 168], [1, 2, 3, 4]),
        ("age", [20, 30, 40, 50], [20, 30, 40, 50]),
        ("school", [67, 24, 54, 31], [67, 24, 54, 31]),
    ],
)
def test_ages_label_the_rows_only_if_they_rise(heading, numbers, labels):
    table = ITEMS.iloc[:4].set_axis(pd.Index(numbers, name=heading))
    assert list(from_text(table).row_labels) == labels


def test_seconds_are_not_pooled_with_measurements():
    table = WEIGHTS.assign(secs=WEIGHTS["w1"][::-1].to_numpy() * 20 + 30)
    table = table.rename(columns=dict(zip(WEIGHTS, "abcdefghijkl", strict=True)))
    np.testing.assert_array_equal(dense(from_text(table)), WEIGHTS)
