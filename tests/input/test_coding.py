"""How values are read, from memory and from files."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

from pymmgn import InputError, read
from pymmgn.io.infer.sources import as_observations, from_positions, signs_like

SIGNS = np.array([[1, -1, 0], [0, 1, 1], [-1, 0, -1], [1, -1, 1]])
GAPS = SIGNS == 0
ZERO_ONE = np.where(GAPS, np.nan, SIGNS > 0)
PAIRS = [("ann", "x"), ("ann", "z"), ("bob", "x"), ("bob", "z")]


def dense(data):
    return data.to_sparse().toarray()


def spelt(yes, no, gap):
    return [[{1: yes, -1: no, 0: gap}[sign] for sign in row] for row in SIGNS.tolist()]


def long_text(values):
    lines = (f"u{k // 7},i{k % 7},{value}\n" for k, value in enumerate(values))
    return "user,item,rating\n" + "".join(lines)


@pytest.mark.parametrize(
    "table",
    [
        SIGNS,
        SIGNS.astype(np.int8),
        np.asfortranarray(SIGNS, dtype=np.float32),
        SIGNS.tolist(),
        pd.DataFrame(SIGNS),
        pd.DataFrame(SIGNS, columns=["a", "b", "c"]),
        ZERO_ONE,
        spelt(1, 0, None),
        spelt(True, False, None),
        np.ma.array(SIGNS > 0, mask=GAPS),
        np.ma.array(np.where(GAPS, 99, SIGNS > 0), mask=GAPS),
        pd.DataFrame(ZERO_ONE).astype("Int64"),
        pd.DataFrame(ZERO_ONE).astype("boolean"),
        pd.DataFrame(spelt("yes", "no", None), dtype="category"),
        pd.DataFrame(spelt("yes", "no", None), dtype="string"),
        sp.csr_array(SIGNS),
        sp.lil_matrix(SIGNS),
    ],
)
def test_every_form_gives_the_same_signs(table):
    data = as_observations(table)
    assert data.values.dtype == np.int8
    assert data.rows.dtype == data.columns.dtype == np.int32
    assert len(data) == 9
    np.testing.assert_array_equal(dense(data), SIGNS)


@pytest.mark.parametrize("words", [("yes", "no"), ("Y", "n"), ("TRUE", "False"), ("1.0", "0")])
@pytest.mark.parametrize("gap", ["?", "NA", "", "n/a", "NaN"])
def test_words_read_as_signs(words, gap, saved):
    table = spelt(*words, gap)
    text = "a,b,c\n" + "".join(",".join(row) + "\n" for row in table)
    for data in (as_observations(table), read(saved(text))):
        np.testing.assert_array_equal(dense(data), SIGNS)


@pytest.mark.parametrize("dtype", [int, bool, float, np.uint8])
def test_zero_is_no_in_a_table_without_gaps(dtype):
    data = as_observations((SIGNS > 0).astype(dtype))
    np.testing.assert_array_equal(dense(data), np.where(SIGNS > 0, 1, -1))


@pytest.mark.parametrize("form", ["coo", "csr", "csc"])
def test_a_stored_zero_is_no_and_a_stored_nan_is_missing(form):
    matrix = sp.coo_array(([0, 1, np.nan], ([0, 1, 1], [0, 0, 2])), shape=(3, 3)).asformat(form)
    assert dense(as_observations(matrix)).tolist() == [[-1, 0, 0], [1, 0, 0], [0, 0, 0]]


@pytest.mark.parametrize(
    "given",
    [
        (np.where(GAPS, np.nan, 1),),
        (sp.csr_array(np.eye(3)),),
        (PAIRS, ["yes"] * 4),
        (PAIRS, [4, 4, 4, 4]),
    ],
)
def test_one_value_points_to_the_positive_only_method(given):
    with pytest.raises(InputError, match=r"only one value.*positive-only"):
        as_observations(*given)


def test_one_value_can_be_allowed_and_coded_like_the_fit():
    row = as_observations([[1, 0, 0, 1]], classes=(-1, 1), allow_one_value=True)
    assert dense(row).tolist() == [[1, 0, 0, 1]]
    row = as_observations([[1, 0, 0, 1]], classes=(0, 1), allow_one_value=True)
    assert dense(row).tolist() == [[1, -1, -1, 1]]
    row = as_observations([[1, np.nan, 1]], threshold=3.5, allow_one_value=True)
    assert dense(row).tolist() == [[-1, 0, -1]]


def test_ratings_are_split_at_the_mean_or_the_threshold(saved):
    path = saved(long_text([1, 2, 3, 5, 5]))
    ratings = read(path)
    assert ratings.values.tolist() == [1, 2, 3, 5, 5]
    for data in (as_observations(ratings), read(path, kind="binary")):
        assert data.values.tolist() == [-1, -1, -1, 1, 1]
        assert (data.threshold, data.classes) == (3.2, (-1, 1))
        assert "above the mean, 3.2, is yes" in "\n".join(data.notes)
    split = read(path, threshold=2)
    assert split.values.tolist() == [-1, -1, 1, 1, 1]
    assert as_observations(split, threshold=2) is split
    with pytest.raises(InputError, match="already split at 2"):
        as_observations(split, threshold=3)
    with pytest.raises(InputError, match="needs the ratings themselves"):
        as_observations(split, kind="numeric")
    with pytest.raises(InputError, match="No rating is above the threshold 5: they run from 1 to"):
        read(path, threshold=5)


def test_codes_are_not_taken_for_ratings(saved):
    path = saved(long_text([1, 6, 1, 9, 6, 7] * 6))
    with pytest.raises(InputError, match=r"1, 6, 7, 9 look like codes.*yes= and no="):
        read(path)
    with pytest.raises(InputError, match=r"the values are 6, 9, 7. Say with no="):
        read(path, yes=1)
    with pytest.raises(InputError, match="yes= names 2, but"):
        read(path, yes=2, no=6)
    data = read(path, yes=1, no="6")
    assert (len(data), data.values.sum(), data.classes) == (24, 0, (6, 1))
    assert "Values: yes: 1; no: 6; missing: 9, 7" in data.notes
    assert len(read(path, yes=[1], no=[6, 7])) == 30
    assert len(read(path, missing="NA")) == 36


@pytest.mark.parametrize(
    ("values", "code"),
    [([1, 2, 3, 4, 5] * 8 + [99], 99), ([0, 1] * 20 + [9], 9), ([0, 1] * 20 + [2], 2)],
)
def test_a_code_for_missing_is_noticed(values, code, saved):
    path = saved(long_text(values))
    with pytest.raises(InputError, match=rf"see {code} at line 42, column 'rating'.*missing="):
        read(path)
    assert len(read(path, missing=code)) == 40


def test_naming_one_code_does_not_hide_another(saved):
    values = [0, 1, 1, 0, 8, 1, 9, 0] * 5
    path = saved("user,item,value\n" + "".join(f"u{k},x,{v}\n" for k, v in enumerate(values)))
    with pytest.raises(InputError, match="0, 1, 8 look like codes"):
        read(path, missing=9)
    assert sorted(read(path, missing=[8, 9]).values) == [-1] * 15 + [1] * 15
    assert read(path, missing=[9, "NA"]).values.max() == 8


def test_one_and_two_could_go_either_way(saved):
    path = saved(long_text([1, 2, 2]))
    with pytest.raises(InputError, match="yes=1 or yes=2"):
        read(path)
    assert read(path, yes=1).values.tolist() == [1, -1, -1]


def test_ratings_padded_with_zeros_are_asked_about():
    table = np.diag([1, 2, 3, 4, 5, 5])
    with pytest.raises(InputError, match=r"missing=0.*pymmgn\.read"):
        as_observations(table)
    assert read(table, missing=0).values.tolist() == [1, 2, 3, 4, 5, 5]
    assert len(read(table, missing="NA")) == 36


def test_a_repeated_pair_counts_once(saved, cells):
    data = read(saved("user,item,value\na,x,yes\nb,x,no\na,x,Y\n"))
    assert cells(data) == {("a", "x"): 1, ("b", "x"): -1}
    assert "Repeats: 1 repeated pair counted once" in data.notes
    matrix = sp.coo_array(([1, 1, 0], ([0, 0, 1], [0, 0, 1])))
    assert as_observations(matrix).values.tolist() == [1, -1]
    kept, held = as_observations(PAIRS * 5, [1, 0, 0, 1] * 5).split(0.5)
    assert len(kept) == len(held) == 2
    assert not cells(kept).keys() & cells(held).keys()


def test_conflicting_repeats_name_both_lines(saved, cells):
    path = saved("# note\nuser,item,value\nb,z,NA\na,x,4\n\nb,x,1\na,x,4\na,x,5\n")
    with pytest.raises(InputError, match=r"\('a', 'x'\).* 4 at line 4 and 5 at line 8.*duplicates"):
        read(path, kind="binary")
    assert cells(read(path, duplicates="first")) == {("a", "x"): 4, ("b", "x"): 1}
    assert cells(read(path, duplicates="last")) == {("a", "x"): 5, ("b", "x"): 1}
    with pytest.raises(InputError, match="1 at pair 0 and 0 at pair 4"):
        as_observations([*PAIRS, PAIRS[0]], [1, 0, 0, 1, 0])


@pytest.mark.parametrize("keep", ["first", "last"])
def test_sorting_and_repeats_agree_with_pandas(keep):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"r": rng.integers(-5, 40, 2000), "c": rng.integers(0, 30, 2000) * 10**7})
    frame["y"], frame["w"] = rng.normal(size=2000), rng.random(2000)
    data = as_observations(
        frame[["r", "c"]], frame["y"], kind="numeric", weights=frame["w"], duplicates=keep
    )
    expected = frame.drop_duplicates(["r", "c"], keep=keep).sort_values(["c", "r"])
    np.testing.assert_array_equal(np.c_[data.pairs(), data.values, data.weights], expected)


@pytest.mark.parametrize(
    ("word", "problem"),
    [
        ("inf", "infinite"),
        ("-Infinity", "infinite"),
        ("1e999", "infinite"),
        ("oops", "not a number"),
        ("1_0", "not a number"),
        ("yes", "not a number"),
    ],
)
def test_infinity_and_stray_words_have_a_line_and_column(word, problem, saved):
    with pytest.raises(InputError, match=f"line 4, column 'rating' is {problem}"):
        read(saved(long_text([1, 2, word, 3, 3])))
    with pytest.raises(InputError, match=f"line 3, column 'b' is {problem}"):
        read(saved(f"id,a,b\nann,1,4\nbob,3,{word}\ncy,5,2\n"))


def test_a_stray_word_on_the_first_line_is_not_a_header(saved):
    with pytest.raises(InputError, match="'oops' at line 1, column 3"):
        read(saved("10,20,oops\n10,21,1\n11,20,0\n11,21,1\n"))


def test_bad_values_in_memory_have_a_place():
    with pytest.raises(InputError, match="row 1, column 0 is infinite"):
        as_observations([[1, 0], [np.inf, 1]])
    with pytest.raises(InputError, match="'maybe' at pair 2 is not a yes or a no"):
        as_observations(PAIRS, ["yes", "no", "maybe", "no"])


@pytest.mark.parametrize(
    "classes",
    [
        (0, 1),
        (-1, 1),
        (False, True),
        (1, 2),
        (0.0, 1.0),
        ("cat", "dog"),
        ("disagree", "agree"),
        ("0", "1"),
    ],
)
def test_classes_are_those_of_y(classes):
    no, yes = classes
    data = as_observations(PAIRS, [yes, no, no, yes])
    assert repr(data.classes) == repr(classes)
    assert data.values.tolist() == [1, -1, -1, 1]
    assert signs_like([no, no], classes).tolist() == [-1, -1]
    assert signs_like([yes, None], classes).tolist() == [1, 0]
    with pytest.raises(InputError, match="'other' at pair 1 is neither"):
        signs_like([yes, "other"], classes)


def test_later_ratings_are_split_where_the_fit_was():
    assert signs_like([1, 1, np.nan], (-1, 1), 3.5).tolist() == [-1, -1, 0]
    assert signs_like([3.5, 4], (-1, 1), 3.5).tolist() == [-1, 1]
    assert signs_like([1, -1], (-1, 1), 3.5).tolist() == [1, -1]


def test_ordered_categories_are_ratings():
    dtype = pd.CategoricalDtype(["low", "mid", "high"], ordered=True)
    y = pd.Series(["high", None, "low", "mid"], dtype=dtype)
    data = as_observations(PAIRS, y, kind="numeric")
    assert (data.values.tolist(), data.levels) == ([2, 0, 1], ("low", "mid", "high"))
    long = pd.DataFrame(PAIRS, columns=["user", "item"]).assign(answer=y)
    wide = long.pivot(index="user", columns="item", values="answer")
    for table in (long, wide):
        assert as_observations(table, kind="numeric").values.tolist() == [2, 0, 1]


def test_zero_is_a_level_of_ratings_in_pairs():
    assert as_observations(PAIRS, [-1, 0, 1, 0], kind="numeric").values.tolist() == [-1, 1, 0, 0]


def test_positives(cells):
    assert cells(as_observations(PAIRS[:2] * 2, kind="positive")) == dict.fromkeys(PAIRS[:2], 1)
    data = as_observations(PAIRS, [1, 1, 0, 0], kind="positive")
    assert (len(data), data.shape) == (2, (2, 2))
    np.testing.assert_array_equal(dense(as_observations(SIGNS, kind="positive")), SIGNS > 0)
    counts = sp.csr_array([[0, 7], [2, 0]])
    assert dense(as_observations(counts, kind="positive")).tolist() == [[0, 1], [1, 0]]
    graph = as_observations([(10, 2), (2, 10), (2, 3)], kind="positive", undirected=True)
    assert list(graph.row_labels) == list(graph.column_labels) == [2, 3, 10]
    assert dense(graph).tolist() == [[0, 1, 1], [1, 0, 0], [1, 0, 0]]


def test_weights_follow_their_cells():
    weights = np.where(GAPS, np.nan, np.arange(12).reshape(4, 3))
    for table in (SIGNS, sp.csr_array(SIGNS), as_observations(SIGNS)):
        data = as_observations(table, weights=weights)
        np.testing.assert_array_equal(data.weights, weights[data.rows, data.columns])
    assert as_observations(PAIRS, [1, None, 0, 1], weights=[1, 2, 3, 4]).weights.tolist() == [
        1,
        3,
        4,
    ]


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, 2, 3], "one weight for each of the 4"),
        ([1, -2, 3, 4], r"pair \('ann', 'z'\) is -2"),
        ([1, 2, np.nan, 4], "finite"),
        ([0, 0, 0, 0], "Every weight is zero"),
        (["a"] * 4, "must be numbers"),
    ],
)
def test_bad_weights(weights, message):
    with pytest.raises(InputError, match=message):
        as_observations(PAIRS, [1, 0, 0, 1], weights=weights)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (([1, 0, 1],), "rows and columns"),
        (([[1, 0], [1]],), "one length"),
        ((np.zeros((0, 3)),), "no observations"),
        ((np.full((2, 3), np.nan),), "no observations"),
        (("votes.csv",), r"pymmgn\.read"),
        ((PAIRS,), "their values, y, are not given"),
        ((PAIRS, [1, 0]), "4 pairs but 2 values"),
        (([], []), "no observations"),
        ((SIGNS, [1, 0, 1, 0]), "N x 2"),
        ((sp.eye_array(2), [1, 0]), "leave out y"),
        (([("a", None), ("b", "x")], [1, 0]), "Pair 0 has no column label"),
        ((np.eye(5) * 1j,), "not of type complex"),
    ],
)
def test_unusable_data(given, message):
    with pytest.raises(InputError, match=message):
        as_observations(*given)


def test_from_positions():
    side = 100_000  # The matrix has more than 2^31 cells.
    data = from_positions(
        [side - 1, 0, 5], [side - 1, side - 1, 0], np.int8([1, -1, 0]), (side, side)
    )
    assert (data.rows.tolist(), data.values.tolist()) == ([0, side - 1], [-1, 1])
    with pytest.raises(InputError, match="from 0 to 1"):
        from_positions([2], [0], [1.0], (2, 2))
