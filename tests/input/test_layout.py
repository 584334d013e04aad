"""Long or wide, header or none: the right reading, or the option that decides."""

import io

import numpy as np
import pandas as pd
import pytest

from pymmgn import InputError, read
from pymmgn.errors import DataWarning
from pymmgn.io.infer.sources import as_observations

LONG = {("ann", "x1"): 1, ("ann", "x2"): -1, ("bob", "x1"): -1, ("cy", "x2"): 1}
NUMBERED = {("1", "1"): 1, ("1", "2"): -1, ("2", "1"): -1, ("3", "2"): 1}


def from_text(text, **options):
    return read(io.StringIO(text), **options)


@pytest.mark.parametrize(
    "text",
    [
        "row,column,value\nann,x1,1\nann,x2,0\nbob,x1,0\ncy,x2,1",
        "ann,x1,1\nann,x2,0\nbob,x1,0\ncy,x2,1",
        "kid,toy,fun\nann,x1,y\nann,x2,n\nbob,x1,n\ncy,x2,y",
        "Rating,Movie ID,User ID\n1,x1,ann\n0,x2,ann\n0,x1,bob\n1,x2,cy",
        "id,user,item,liked,score\n1,ann,x1,1,7\n2,ann,x2,0,3\n3,bob,x1,0,2\n4,cy,x2,1,9",
        '"","kid","toy","fun"\n"1","ann","x1",1\n"2","ann","x2",0\n"3","bob","x1",0\n"4","cy","x2",1',
        '"kid" "toy" "fun"\n"1" "ann" "x1" 1\n"2" "ann" "x2" 0\n"3" "bob" "x1" 0\n"4" "cy" "x2" 1',
        "ann x1 881250949 1\nann x2 881250950 0\nbob x1 881250951 0\ncy x2 881250952 1",
        "# user,item,value\nann,x1,1\nann,x2,0\nbob,x1,0\ncy,x2,1",
        "user,item,value\nann,x1,1\nann,x2,0\nbob,x1,0\ncy,x2,1\nTotal,,2",
        "name,x1,x2\nann,1,0\nbob,0,\ncy,NA,1",
        ",x1,x2\nann,1,-1\nbob,-1,0\ncy,0,1",
        "x1 x2\nann TRUE FALSE\nbob FALSE NA\ncy NA TRUE",
        "x2,x1,name\nn,y,ann\n?,n,bob\ny,?,cy",
        "#,x1,x2\nann,1,0\nbob,0,\ncy,NA,1",
        "name,x1,x2,Total\nann,1,0,1\nbob,0,,0\ncy,,1,1\nTotal,1,1,2",
        ",Part A,\nname,x1,x2\nann,1,0\nbob,0,\ncy,,1",
        "Timestamp,Name,x1,x2\n1/2/24 9:00,ann,Yes,No\n1/2/24 9:01,bob,No,\n1/2/24 9:02,cy,,Yes",
        "name,sex,x1,x2\nann,F,yes,no\nbob,M,no,\ncy,F,,yes",
        "name,sex,x1,x2\nann,F,✓,✗\nbob,F,✗,\ncy,F,,✓",
        ",value,value\nitem,x1,x2\nuser,,\nann,1,0\nbob,0,\ncy,,1",
        "name,age,x1,x2\nann,31,1,0\nbob,45,0,\ncy,27,,1",
    ],
)
def test_everyday_tables(text, cells):
    assert cells(from_text(text)) == LONG


@pytest.mark.parametrize(
    "text",
    [
        "1,0\n0,NA\nNA,1",
        "y,n\nn,?\n?,y",
        "1 -1\n-1 0\n0 1",
        "id,1,2\n1,1,0\n2,0,\n3,,1",
        "rep,y,n\nrep,n,?\ndem,?,y",
    ],
)
def test_rows_and_columns_without_labels_count_from_one(text, cells):
    assert cells(from_text(text)) == NUMBERED


def test_a_survey_export():
    lines = ["StartDate,ResponseId,Gender,Age,Q1,Q2,Q3,Comments"]
    lines += ["Start Date,Response ID,Your gender,Your age,Like tea?,Like jam?,Like figs?,More?"]
    for k in range(12):
        answers = ",".join("Yes" if (k >> bit) & 1 else "No" for bit in range(3))
        lines += [f"2024-01-02,R_{k},{'FM'[k % 2]},{20 + k},{answers},{'nice, thanks'[: k % 5]}"]
    data = from_text("\n".join(lines))
    assert list(data.row_labels) == [f"R_{k}" for k in range(12)]
    assert list(data.column_labels) == ["Q1", "Q2", "Q3"]
    assert data.to_sparse().toarray()[5].tolist() == [1, -1, 1]
    assert "Ignored: columns 'StartDate', 'Gender', 'Age', 'Comments'" in "\n".join(data.notes)


@pytest.mark.parametrize(
    "extra", [[1, 2, 2, 1, 2, 1], [0, 3, 2, 1, 2, 2], [0.5, 1.25, 1, 0.8, 2, 1]]
)
def test_one_column_does_not_turn_answers_into_ratings(extra):
    answers = (np.arange(1, 7)[:, None] >> np.arange(3)) & 1
    frame = pd.DataFrame(answers, list("uvwxyz"), list("abc")).assign(extra=extra)
    with pytest.warns(DataWarning, match="'extra' were left out"):
        data = from_text(frame.to_csv())
    np.testing.assert_array_equal(data.to_sparse().toarray(), 2 * answers - 1)
    assert from_text(frame.to_csv(), items="2:", threshold=0.7).shape == (6, 4)


def test_a_header_of_numbers_is_skipped_where_it_repeats(cells):
    data = from_text("id,1,2,3\nann,4,5,1\nid,1,2,3\nbob,2,2,5\n")
    assert list(data.row_labels) == ["ann", "bob"]
    assert "Skipped: 1 repeat of the header, from line 3" in data.notes


@pytest.mark.parametrize("no", ["", "-"])
def test_a_blank_or_a_dash_can_mean_no(no):
    text = f"id,a,b,c\nann,x,{no},x\nbob,{no},x,{no}\n"
    with pytest.raises(InputError, match="If a blank or a dash means no, name it with no="):
        from_text(text, kind="binary", yes="x")
    data = from_text(text, yes="x", no=no)
    assert data.to_sparse().toarray().tolist() == [[1, -1, 1], [-1, 1, -1]]


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("id,a,b\nu,1,0\nv,0,1\nSource: us,,\n", "1 row kept with no observation: 'Source: us'"),
        ("user,item,value\nu,figs,1\nv,FIGS.,0\n", "kept apart, such as 'FIGS.', 'figs'"),
        ("user,item,value\nu,a,1\nv,\uff41,0\n", "kept apart, such as 'a', '\uff41'"),
        ("".join(f"{u},a,1\n{u},b,0\n" for u in [*range(12), "n/a"]), "numbers, except 'n/a'"),
    ],
)
def test_likely_slips_are_in_the_summary(text, note):
    assert from_text(text).notes[-1].endswith(note)


def test_empty_rows_and_columns_are_kept():
    data = from_text("id,a,b,c\nann,1,,0\nbob,,,\ncy,0,,1\n")
    assert (data.shape, len(data)) == ((3, 3), 4)
    assert from_text("a,b\n1,0\n,\n0,1\n").to_sparse().toarray()[2].tolist() == [-1, 1]


def test_a_repeated_row_label_repeats_its_pairs():
    text = "id,a,b,c\nann,1,0,1\nbob,0,1,1\ncy,0,0,1\n"
    assert list(from_text(text + "ann,1,0,\n").row_labels) == ["ann", "bob", "cy"]
    with pytest.raises(InputError, match="line 2, column 'b' and 1 at line 5, column 'b'"):
        from_text(text + "ann,1,1,1\n")


def test_long_and_wide_both_plausible(cells):
    text = "1,2,3\n2,1,5\n2,3,1\n3,3,4\n1,1,2\n"
    with pytest.raises(InputError, match="layout='long' or layout='wide'"):
        from_text(text, header=False)
    assert cells(from_text(text, layout="long"))["2", "1"] == 5
    assert cells(from_text(text, layout="wide", header=False))["2", "1"] == 2


@pytest.mark.parametrize(
    ("text", "message", "options", "shape"),
    [
        ("1,2,3,4,5\n5,3,1,2,2\n4,4,1,5,3\n", "header=True or", {"header": True}, (2, 5)),
        ("k,a,b,c,d\n1,5,3,2,2\n2,4,4,1,5\n3,1,5,4,4\n", "row=1 or row='none'", {"row": 1}, (3, 4)),
        (
            "k,a,b,c,d\n1,5,3,2,2\n2,4,4,1,5\n3,1,5,4,4\n",
            "row=1 or row='none'",
            {"row": "none"},
            (3, 5),
        ),
        ("user,item,a,b\nu,x,1,0\nu,z,0,1\n", "'a', 'b'. Name one", {"value": "B"}, (1, 2)),
        ("id,a,b\nu,pro,con\nv,con,pro\n", "yes=", {"yes": "pro"}, (2, 2)),
        ("a,x,1\n#b,x,0\nc,x,0\nd,z,1\n", "comments=False", {"comments": False}, (4, 2)),
        ("a,x,1\n#b,x,0\nc,x,0\nd,z,1\n", "comments=True", {"comments": True}, (3, 2)),
        ('a,x,"1,500"\na,z,2\nb,x,3\n', "decimal=','", {"decimal": ","}, (2, 2)),
        ("ann,x\nbob,x\nann,z\n", "positive-only", {"kind": "positive"}, (2, 2)),
    ],
)
def test_the_named_option_settles_it(text, message, options, shape):
    with pytest.raises(InputError, match=message):
        from_text(text, kind="binary")
    assert from_text(text, **options).shape == shape


def test_options_name_columns_by_heading_or_number(cells):
    text = "a,b,c,d\n9,x1,ann,1\n9,x2,ann,0\n9,x1,bob,0\n9,x2,cy,1\n"
    assert cells(from_text(text, row="c", column=2, value="4")) == LONG
    with pytest.raises(InputError, match=r"row='e' does not name a column\. The columns are 'a',"):
        from_text(text, row="e")
    assert from_text("id,a,b,c\nu,1,0,1\nv,0,1,1\n", ignore="b").shape == (2, 2)


def test_frames_follow_the_rules_for_files(cells):
    long = pd.DataFrame([(*pair, v) for pair, v in LONG.items()], columns=["user", "item", "vote"])
    wide = long.pivot(index="user", columns="item", values="vote")
    indexed = long.set_index(["user", "item"])
    forms = [long, long.iloc[::-1, ::-1], long.to_numpy(), long.to_numpy().tolist()]
    for table in [*forms, wide, wide.reset_index(), indexed, indexed["vote"]]:
        assert cells(as_observations(table)) == LONG


def test_an_array_of_triplets_is_not_taken_for_a_matrix():
    triplets = np.array([[u, i, (u + i) % 5 + 1] for u in range(30) for i in range(20)])
    assert as_observations(triplets).shape == (30, 20)
    assert as_observations(np.random.default_rng(0).integers(1, 6, (50, 3))).shape == (50, 3)


@pytest.mark.parametrize(
    "text",
    [
        "1 2\n2 3\n2 1\n",
        "source,target\n1,2\n2,3\n",
        "1\t2\t0.5\n2\t3\t7\n1\t2\t9\n",
        "% sym positive\n% 3 3 3\n1 2\t1 21574\n2 3\t1 21578\n1 2\t1 21600\n",
        "# Nodes: 3 Edges: 2\n# FromNodeId\tToNodeId\n1\t2\n2\t3\n",
        "%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n2 1\n3 2\n",
        "%%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n2 1\n3 2\n",
        "*Vertices 3\r\n*Arcs\r\n*Edges\r\n  1  2  1\r\n  2  3  1\r\n",
        "*Network n\n*Vertices 3\n*Edgeslist\n2 1 3\n",
        "from,to,value\n1,2,1\n2,3,1\n1,3,0\n",
        "0,1,0\n1,0,1\n0,1,0\n",
    ],
)
def test_networks(text, cells):
    data = from_text(text, kind="positive", undirected=True)
    assert cells(data) == dict.fromkeys([("1", "2"), ("2", "1"), ("2", "3"), ("3", "2")], 1)


def test_pajek_names_modes_and_errors(cells):
    text = '*Vertices 3 1\n1 "Ann Lee"\n2 "x"\n3 "z" 0.1 0.2\n*Edges\n3 1\n'
    data = from_text(text)
    assert (cells(data), data.shape) == ({("Ann Lee", "z"): 1}, (1, 2))
    with pytest.raises(InputError, match="Line 3 of this Pajek file"):
        from_text("*Vertices 2\n*Edges\n1 3\n")


@pytest.mark.parametrize("timed", [False, True])
def test_an_array_is_told_long_from_wide_as_a_file_is(timed, cells):
    rng = np.random.default_rng(0)
    triplets = np.array([[u, i, rng.integers(101)] for u in range(1, 41) for i in range(1, 13)])
    times = 10**9 + rng.integers(10**6, size=len(triplets))
    array = np.column_stack([triplets, times]) if timed else triplets
    expected = {(str(u), str(i)): mark for u, i, mark in triplets}
    assert cells(read(array)) == expected
    assert cells(from_text(pd.DataFrame(array).to_csv(header=False, index=False))) == expected


def test_a_small_square_array_of_weights_is_a_network():
    weights = np.array([[0, 2, 3], [2, 0, 5], [3, 5, 0]])
    assert len(read(weights, kind="positive", undirected=True)) == 6
