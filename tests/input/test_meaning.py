"""What columns mean: keys, strings, tick boxes, warnings, advice, and side tables."""

import io
import shlex
import warnings

import numpy as np
import pandas as pd
import pytest

import pymmgn
from pymmgn import InputError, read
from pymmgn.cli import build_parser
from pymmgn.cli.input_options import read_input
from pymmgn.errors import DataWarning
from pymmgn.io.features import read_features

pytestmark = pytest.mark.filterwarnings("ignore::pymmgn.errors.DataWarning")


def drawn(values, n=6, stem="q", m=40, seed=0, p=None):
    cells = np.random.default_rng(seed).choice(np.array(values, dtype=object), (m, n), p=p)
    index = pd.Index([f"p{i}" for i in range(m)], name="id")
    return pd.DataFrame(cells, index, [f"{stem}{j + 1}" for j in range(n)])


ITEMS = drawn([0, 1]).astype(int)
SIGNS = 2 * ITEMS.to_numpy() - 1
LETTERS = drawn(list("ABCD"), 5)


def from_text(table, **options):
    return read(io.StringIO(table if isinstance(table, str) else table.to_csv()), **options)


def dense(data):
    return data.to_sparse().toarray()


@pytest.mark.parametrize("items", ["q2:q4", "3:5", "3-5", "q[2-4]", r"q(2|3|4)", ["q4", "Q2:q3"]])
def test_items_by_name_range_or_pattern(items):
    np.testing.assert_array_equal(dense(from_text(ITEMS, items=items)), SIGNS[:, 1:4])


def test_items_and_skip_that_name_nothing():
    with pytest.raises(InputError, match=r"items='z\*' does not name a column"):
        from_text(ITEMS, items="z*")
    with pytest.raises(InputError, match="skip=99 leaves nothing"):
        from_text(ITEMS, skip=99)


def test_skipped_lines_keep_their_numbers():
    text = "a,b\n1,2\n" + ITEMS.to_csv()
    np.testing.assert_array_equal(dense(from_text(text, skip=2)), SIGNS)
    with pytest.raises(InputError, match="'oops' at line 44"):
        from_text(text + "z,1,oops,1,1,1,1\n", skip=2)


def test_every_form_of_key(saved):
    right = np.where(LETTERS.eq(list("BADCA")), 1, -1)
    named = dict(zip(LETTERS, "BADCA", strict=True))
    files = ["BADCA\n", "B,A,D,C,A\n", "key\nB\nA\nD\nC\nA\n", "q1,q2,q3,q4,q5\nB,A,D,C,A\n"]
    files.append(pd.Series(named, name="key").iloc[::-1].rename_axis("item").to_csv())
    paths = [saved(text, f"key{k}.csv") for k, text in enumerate(files)]
    table = LETTERS.assign(female=ITEMS["q1"])
    for key in ["BADCA", "b,a,d,c,a", list("BADCA"), named, pd.Series(named), *paths]:
        np.testing.assert_array_equal(dense(from_text(table, key=key)), right)
    keyed = pd.concat([pd.DataFrame(named, ["KEY"]), table])
    np.testing.assert_array_equal(dense(from_text(keyed, key="KEY")), right)
    long = LETTERS.reset_index().melt("id", var_name="item", value_name="response")
    assert read(long, key=named).values.sum() == right.sum()
    with pytest.raises(InputError, match="has 4 answers, but there are 5 items"):
        from_text(table, key="BADC")
    assert "Nobody gave the key's answer to 'q5'" in from_text(table, key="BADCE").warnings[0]


@pytest.mark.parametrize(
    ("top", "line"),
    [
        ("", "{answers}"),
        ("", "S{i:03} {answers}"),
        ("", "{i} {answers}"),
        ("", "{answers} Name{i}"),
        ("My test\n", "S{i:03} {answers}"),
        ("id,age,responses\n", "p{i},{age},{answers}"),
    ],
)
def test_response_strings(top, line):
    strings = ITEMS.astype(str).agg("".join, axis=1)
    lines = [line.format(i=i + 1, age=20 + i % 9, answers=x) for i, x in enumerate(strings)]
    data = from_text(top + "\n".join(lines))
    np.testing.assert_array_equal(dense(data), SIGNS)
    assert data.warnings == ()


@pytest.mark.parametrize("unticked", ["", "0", "Not selected", "Unmarked"])
def test_tick_boxes(unticked):
    table = ITEMS.replace({0: "No", 1: "Yes"})
    for name, text in zip(["q4", "q5", "q6"], ["Bus", "Tram", "Taxi"], strict=True):
        table[name] = np.where(ITEMS[name], text, unticked)
    table.iloc[:20, 4] = table.iloc[:20, 4].str.upper()
    np.testing.assert_array_equal(dense(from_text(table)), SIGNS)


def test_two_heading_rows_name_questions_and_options():
    table = ITEMS.iloc[:, :4].replace({0: "No", 1: "Yes"})
    table["q3"], table["q4"] = (np.where(ITEMS[k], k.upper(), "") for k in ("q3", "q4"))
    top = "Respondent ID,Tea?,Jam?,Which?,\n,Response,Response,Q3,Q4\n"
    data = from_text(top + table.to_csv(header=False))
    assert list(data.column_labels) == ["Tea?", "Jam?", "Q3", "Q4"]
    np.testing.assert_array_equal(dense(data), SIGNS[:, :4])


LIKERT = [1, 2, 3, 4, 5]
BLOCKS = np.kron(np.eye(2), np.ones((20, 3))) == 0


@pytest.mark.parametrize(
    ("table", "options", "warning"),
    [
        (ITEMS.assign(pets=ITEMS["q1"][::-1].to_numpy()), {}, "'pets' were read as answers"),
        (ITEMS.join(drawn(LIKERT, 4, "L")), {}, "'L1', 'L2', 'L3', 'L4' were left out"),
        (ITEMS.join(drawn(range(5), 8, "L")), {"yes": 1, "no": 0}, "'L8' were left out"),
        (ITEMS.join(drawn([1, ""], 3, "t")), {}, "'t3' hold one answer or a blank"),
        (drawn([*LIKERT, 8, 9]), {"threshold": 3}, "8, 9 were read as ratings"),
        (drawn([0, 1, 9]), {"kind": "positive"}, "9 were read as ratings"),
        (drawn([0, 1, -1, ""], p=[0.4, 0.45, 0.05, 0.1]), {}, "If 0 is no, give missing=-1"),
        (drawn(range(6)), {"yes": 1, "no": 2}, "Most values are named by neither"),
        (ITEMS.mask(BLOCKS), {}, "2 separate groups"),
        (ITEMS.assign(q7=ITEMS["q2"]), {}, "as 'q7' does 'q2'"),
    ],
)
def test_a_doubt_is_one_warning(table, options, warning):
    with pytest.warns(DataWarning) as caught:
        data = from_text(table, **options)
    assert [str(w.message) for w in caught] == list(data.warnings)
    assert len(data.warnings) == 1
    assert warning in data.warnings[0]
    assert caught[0].filename == __file__
    calls = [line for line in data.warnings[0].splitlines() if line.startswith("pymmgn.read(")]
    assert data.warnings[0].endswith(calls[-1]) if calls else "separate groups" in warning
    for call in calls:
        again = eval(call, {"pymmgn": pymmgn, "file": io.StringIO(table.to_csv())})
        assert warning not in "".join(again.warnings)


def test_a_fit_warns_of_a_table_but_not_again_of_what_was_read():
    with pytest.warns(DataWarning, match="cell for cell"):
        pymmgn.MMGN(rank=1).fit(np.tile(SIGNS, 2))
    data = read(np.tile(SIGNS, 2))
    with warnings.catch_warnings(action="error", category=DataWarning):
        pymmgn.MMGN(rank=1).fit(data)


@pytest.mark.parametrize("options", [{}, {"yes": 1, "no": -1}])
def test_a_later_zero_withdraws_an_answer(options):
    text = "user,item,vote\na,x,1\na,y,-1\nb,x,-1\nb,y,1\nc,x,0\nc,y,1\na,x,0\n"
    assert dense(from_text(text, duplicates="last", **options)).tolist() == [
        [0, -1],
        [-1, 1],
        [0, 1],
    ]
    kept = from_text(text, **options)
    assert dense(kept)[0, 0] == 1
    assert "duplicates='last'" in kept.warnings[0]


@pytest.mark.parametrize("order", ["kid when toy fun", "day kid toy fun", "kid serial toy fun"])
def test_a_time_is_not_a_side(order):
    log = ITEMS.stack().rename_axis(["kid", "toy"]).rename("fun").reset_index()
    days = [f"2024-01-{1 + k % 28:02}" for k in log.index]
    log = log.assign(when=1_700_000_000 + log.index, day=days, serial=log.index * 7)
    data = from_text(log[order.split()].to_csv(index=False), layout="long")
    assert (data.shape, data.values.sum()) == (SIGNS.shape, SIGNS.sum())


def test_a_log_with_two_known_headings_needs_no_option():
    log = ITEMS.stack().rename_axis(["voter-id", "comment-id"]).rename("vote").reset_index()
    log = log.assign(timestamp=1_700_000_000 + log.index).iloc[:, ::-1]
    assert from_text(log.to_csv(index=False)).shape == SIGNS.shape


def test_polars_frames_lose_their_background_too():
    polars = pytest.importorskip("polars")
    frame = polars.from_pandas(ITEMS.assign(weight=np.linspace(0.5, 2, 40)).reset_index())
    for table in (frame, frame.lazy()):
        np.testing.assert_array_equal(dense(read(table)), SIGNS)


def test_a_suggested_command_is_whole_and_runs(saved):
    path = saved(drawn(["Yes", "No", "Don't know, sorry"]).to_csv(), "my answers.csv")
    words = ["fit", str(path), "--rank", "2", "-o", "a b", "--json", "--missing=-9", "--header"]

    def run(words):
        args = build_parser().parse_args(words)
        return args, read_input(args.file, args, "binary")

    with pytest.raises(InputError) as caught:
        run(words)
    *_, said, line = str(caught.value).splitlines()
    assert line.startswith("pymmgn fit ")
    args, data = run(shlex.split(line)[1:])
    assert (args.rank, args.output, args.json, args.header) == (2, "a b", True, True)
    assert args.missing == ["-9", "don't know, sorry"]
    assert f"{len(data)} observed" in said


def test_side_tables():
    text = "n,party,name,age\n1,red,007,31\n2,,Bob,NA\n3,none,Cy,2.5\n"
    features = read_features(io.StringIO(text), pd.Index(["Bob", "007"]))
    assert list(features.index) == ["007", "Bob", "Cy"]
    np.testing.assert_array_equal(features["age"], [31, np.nan, 2.5])
    assert features["party"].cat.codes.tolist() == [1, -1, 0]
    with pytest.raises(InputError, match="'Bob' stands twice"):
        read_features(io.StringIO(text + "4,red,Bob,1\n"), pd.Index(["Bob", "007"]))
    with pytest.raises(InputError, match="No column holds the labels"):
        read_features(io.StringIO(text), pd.Index(["Zed"]))


@pytest.mark.parametrize("order", ["when user toy score", "user toy score when"])
def test_a_log_whose_few_items_are_numbered_like_its_values(order):
    log = ITEMS.iloc[:, :2].set_axis([0, 1], axis=1).stack().rename_axis(["user", "toy"])
    log = log.rename("score").reset_index().assign(when=1_700_000_000 + np.arange(len(log)))
    data = from_text(log[order.split()].to_csv(index=False))
    assert (data.shape, data.values.sum()) == ((len(ITEMS), 2), SIGNS[:, :2].sum())
