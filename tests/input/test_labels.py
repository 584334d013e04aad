import io
import unicodedata

import numpy as np
import pandas as pd
import pytest

from pymmgn import InputError, read
from pymmgn.io.infer.sources import as_observations
from pymmgn.io.pairs import read_pairs
from pymmgn.io.writers import write_csv
from pymmgn.observations import locate, pack_labels, split_pairs, unpack_labels

AWKWARD = ["007", "7", "NA", "nan", "Zoë", "Zoe", "zoe", "1.10", "1.1", "None", "a, b", 'say "hi"']


def test_labels_are_kept_as_typed(saved):
    answers = [k % 2 for k in range(len(AWKWARD))]
    long = pd.DataFrame({"user": AWKWARD, "item": AWKWARD[::-1], "value": answers})
    data = read(saved(long.to_csv(index=False)))
    assert list(data.row_labels) == list(data.column_labels) == sorted(AWKWARD)
    wide = pd.DataFrame(np.eye(len(AWKWARD), dtype=int), AWKWARD, AWKWARD)
    for data in (read(saved(wide.to_csv())), as_observations(wide)):
        assert list(data.row_labels) == list(data.column_labels) == AWKWARD


def test_whole_numbers_are_sorted_as_numbers(saved):
    data = read(saved("user,item,value\n10,1e+05,1\n9.0,99999,0\n9,100000,1\n"))
    assert (list(data.row_labels), list(data.column_labels)) == ([9, 10], [99999, 100000])
    data = as_observations([("10", 2.0), ("9", 1.0), (9, 2)], [1, 0, 1])
    assert (list(data.row_labels), list(data.column_labels)) == (["9", "10"], [1, 2])


@pytest.mark.parametrize("dtype", [np.int8, np.uint8, np.int32, np.uint64, np.float16, float])
def test_every_type_of_number_labels_alike(dtype):
    data = as_observations(np.array([[127, 3], [0, 3], [127, 1]], dtype=dtype), [1, 0, 0])
    assert data.pairs().to_numpy().tolist() == [[127, 1], [0, 3], [127, 3]]


def test_long_ids_stay_distinct(saved):
    ids = [2**53, 2**53 + 1, 10**25, 10**25 + 1]
    text = "user,item,value\n" + "".join(f"{k},x,{k % 2}\n" for k in ids)
    for data in (read(saved(text)), as_observations([(k, 0.5) for k in ids], [0, 1, 0, 1])):
        assert sorted(locate(data.row_labels, ids)) == [0, 1, 2, 3]


@pytest.mark.parametrize("fitted", [[7, 14226], [7.0, 14226.0], ["7", "14226.0"]])
def test_spellings_of_a_number_are_one_label(fitted):
    asked = [14226, 14226.0, "14226", "14226.0", np.int16(7), "007", "7.5", 8]
    assert locate(pd.Index(fitted), asked).tolist() == [1, 1, 1, 1, 0, -1, -1, -1]
    assert locate(pd.Index(fitted), np.array([8, 7], dtype=np.int32)).tolist() == [-1, 0]


def test_accents_match_however_they_are_stored():
    assert locate(pd.Index(["Zoe", "Zoë"]), [unicodedata.normalize("NFD", "Zoë")]).tolist() == [1]


def test_pairs_keep_the_type_of_each_side():
    rows, columns = split_pairs([(1, "a"), (2, "007")])
    assert (rows.tolist(), columns.tolist()) == ([1, 2], ["a", "007"])
    rows, _ = split_pairs(pd.DataFrame({"a": [2**53 + 1], "b": [0.5]}))
    assert rows.tolist() == [2**53 + 1]
    turned = pd.DataFrame({"item": ["x"], "user": ["ann"]})
    assert split_pairs(turned, ("user", "item"))[0].tolist() == ["ann"]
    with pytest.raises(InputError, match=r"For one pair, write \[\(row, column\)\]"):
        split_pairs(("ann", "x"))


@pytest.mark.parametrize(
    "labels",
    [
        pd.RangeIndex(3),
        pd.Index([0.5, 2.0]),
        pd.Index([*AWKWARD, "", "a\0"], dtype=object, name="user"),
        pd.Index([1, "a", 2.5, 10**30]),
        pd.Index([("a", 1), ("a", 2)], tupleize_cols=False),
        pd.date_range("2020-01-01", periods=3),
        pd.date_range("2020-01-01", periods=3, tz="Europe/Paris"),
        pd.date_range("2020-01-01", periods=3, freq="ns"),
        pd.Index([("a, b", "c"), ("a", "b, c"), ("a", (1, 2))], tupleize_cols=False),
    ],
)
def test_labels_survive_without_pickle(labels):
    file = io.BytesIO()
    np.savez(file, **pack_labels(labels))
    file.seek(0)
    restored = unpack_labels(dict(np.load(file, allow_pickle=False)))
    assert locate(restored, labels).tolist() == list(range(len(labels)))
    assert (restored.name, restored.tolist()) == (labels.name, labels.tolist())


def test_a_tuple_is_found_in_a_model_file_that_holds_it_as_text():
    assert locate(pd.Index(["(a, 1)", "(Lee, A, 2)"]), [("Lee, A", 2), ("a", 1)]).tolist() == [1, 0]


@pytest.mark.parametrize("text", [b"{", b"{}", b"[null]", b'[1, "1"]'])
def test_damaged_labels_are_refused(text):
    with pytest.raises(InputError, match="damaged"):
        unpack_labels({"json": np.frombuffer(text, dtype=np.uint8)})


def test_formulas_stay_text_and_read_back(tmp_path, capsys):
    labels = ["=1+1", "+x", "-x", "@x", "'=x", "'quoted", "é"]
    frame = pd.DataFrame({"row": labels, "column": -3, "value": np.linspace(-1, 1, 7)})
    write_csv(frame, path := tmp_path / "out.csv")
    written = pd.read_csv(path)
    assert list(written["row"]) == ["'=1+1", "'+x", "'-x", "'@x", "''=x", "'quoted", "é"]
    np.testing.assert_allclose(written[["column", "value"]], frame[["column", "value"]])
    assert list(read_pairs(path)["row"]) == labels
    assert list(read(path).row_labels) == sorted(labels)
    write_csv(frame)
    assert capsys.readouterr().out == path.read_text(encoding="utf-8")


KNOWN = pd.Index(["ann", "bob", "007"], name="kid"), pd.Index([1, 2], name="toy")


@pytest.mark.parametrize(
    "text",
    [
        "bob,2\n007,1\nbob,2\n",
        "bob\t2\t5\n007\t1\t4\n\nbob\t2\t5\n",
        "row,column\nbob,2\n007,1\nbob,2\n",
        "who;what\r\nbob;2\r\n007;1\r\nbob;2\r\n",
        "note,toy,kid\n,2,bob\nhi,1,007\n,2,bob\n",
        "item,user\n2,bob\n1,007\n2,bob\n",
        '"","a","b"\n"1","bob",2\n"2","007",1\n"3","bob",2\n',
        "Wanted\n\nrow,column\nbob,2\n007,1\nbob,2\n",
        "Wanted,\n,\nrow,column\nbob,2\n007,1\nbob,2\n",
    ],
)
def test_pairs_keep_order_repeats_and_spelling(text, saved):
    pairs = read_pairs(saved(text), KNOWN)
    assert pairs.to_numpy().tolist() == [["bob", "2"], ["007", "1"], ["bob", "2"]]


def test_an_unseen_first_pair_is_not_lost(saved):
    assert len(read_pairs(saved("new,9\nann,1\n"), KNOWN)) == 2
    assert len(read_pairs(saved("new,1\n"), KNOWN)) == 1
    known = KNOWN[0], pd.Index(["x"])
    with pytest.raises(InputError, match="header=True or header=False"):
        read_pairs(saved("new,other\nann,x\n"), known)
    assert len(read_pairs(saved("new,other\nann,x\n"), known, header=False)) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,ann\n2,bob\n", "row=2 and column=1"),
        ("ann\nbob\n", "only one column"),
        ("row,column\n", "no pairs"),
        ("row,column\nann,1\nbob,\n", "missing at line 3"),
    ],
)
def test_unusable_pairs(text, message, saved):
    with pytest.raises(InputError, match=message):
        read_pairs(saved(text), KNOWN)
