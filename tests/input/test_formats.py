"""Files of statistics packages, JSON and folders of Parquet; and the limits on all formats."""

import gzip
import io
import json
import shutil
import struct
import subprocess
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse as sp

from pymmgn import InputError, read
from pymmgn.io.formats import unpacking

PEOPLE, ITEMS = ["ann", "bob", "007", "7", "eve"], ["q1", "q2", "q3"]
WIDE = pd.DataFrame(
    [[1, 0, np.nan], [0, np.nan, 1], [1, 1, 0], [np.nan, 0, 0], [0, 1, 1]], PEOPLE, ITEMS
).rename_axis("person")
LONG = WIDE.reset_index().melt("person", var_name="item", value_name="answer").dropna()
CELLS = {(person, item): 2 * answer - 1 for person, item, answer in LONG.to_numpy()}
ANSWERS = {person: row.dropna().astype(int).to_dict() for person, row in WIDE.iterrows()}


def lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


JSON = {
    "long records": LONG.to_json(orient="records"),
    "long lines": LONG.to_json(orient="records", lines=True),
    "wide records": WIDE.reset_index().to_json(orient="records", indent=2),
    "pandas long": LONG.to_json(),
    "pandas wide": WIDE.to_json(),
    "pandas index": WIDE.to_json(orient="index"),
    "pandas split": WIDE.to_json(orient="split"),
    "pandas table": WIDE.to_json(orient="table"),
    "lists by key": json.dumps(LONG.to_dict("list")),
    "lists of cells": LONG.to_json(orient="values"),
    "objects by row": json.dumps(ANSWERS),
    "wrapped": json.dumps({"count": 12, "results": LONG.to_dict("records")}),
    "py-irt": lines({"subject_id": k, "responses": v} for k, v in ANSWERS.items()),
    "nested records": lines(
        {"person": k, "answers": [{"item": q, "answer": a} for q, a in v.items()]}
        for k, v in ANSWERS.items()
    ),
    "nested lists": lines({"id": k, "q": row.tolist()} for k, row in WIDE.iterrows()),
    "bom": LONG.to_json(orient="records").encode("utf-8-sig"),
    "utf-16": LONG.to_json(orient="records", lines=True).encode("utf-16"),
}


@pytest.mark.parametrize("form", JSON)
def test_json(form, saved, cells):
    assert cells(read(saved(JSON[form]))) == CELLS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"id": "a", "responses": {"q1": 1, "q1": 0}}', "'q1' has two values"),
        ("[[1, 0, 1], [0, 1]]", "from 2 to 3 values"),
        ('[{"a": 1}, 2]', "no table"),
        ('{"a": [{"x": 1}], "b": [{"x": 0}], "n": 2}', "more than one key"),
        ("[" * 100_000, "cannot read"),
    ],
    ids=range(5),
)
def test_json_that_is_no_table(text, message, saved):
    with pytest.raises(InputError, match=message):
        read(saved(text))


def write_labelled(path, codes, labels, **options):
    pyreadstat = pytest.importorskip("pyreadstat")
    frame = WIDE.replace(codes).reset_index()
    write = pyreadstat.write_dta if path.suffix == ".dta" else pyreadstat.write_sav
    write(frame, path, variable_value_labels=dict.fromkeys(ITEMS, labels), **options)
    return path


@pytest.mark.parametrize("name", ["a.sav", "a.dta"])
def test_value_labels_say_which_code_is_a_yes(name, tmp_path, cells):
    labels = {1: "2. No", 2: "1. Yes", 8: "Don't know", 9: "Refused"}
    path = write_labelled(tmp_path / name, {1: 2, 0: 1, np.nan: 8}, labels)
    assert cells(read(path)) == CELLS
    assert any("labels say that there is no answer: 8" in note for note in read(path).notes)
    assert cells(read(path, yes=2, no=1)) == cells(read(path, yes="Yes", no="No")) == CELLS
    assert len(read(path, yes=2, no=[1, 8])) == WIDE.size


@pytest.mark.parametrize("options", [{}, {"compress": True}])
def test_spss_missing_codes(options, tmp_path, cells):
    missing = {"q1": [7], "q2": [{"lo": 5, "hi": 9}], "q3": [7, 99]}
    path = write_labelled(tmp_path / "a.sav", {np.nan: 7}, {}, missing_ranges=missing, **options)
    assert cells(read(path)) == CELLS


@pytest.mark.parametrize("version", [114, 117, 118])
def test_stata_of_each_version(version, tmp_path, cells):
    pytest.importorskip("pyreadstat")
    WIDE.to_stata(tmp_path / "a.dta", version=version)
    assert cells(read(tmp_path / "a.dta")) == CELLS


def test_a_scale_that_includes_agree_and_disagree_stays_a_scale(tmp_path):
    labels = {1: "Strongly disagree", 2: "Disagree", 3: "Agree", 4: "Strongly agree"}
    path = write_labelled(tmp_path / "a.sav", {1: 3, 0: 2, np.nan: 4}, labels)
    assert set(read(path, kind="numeric").values) == {2, 3, 4}


R_SCRIPT = """
m <- matrix(c(1,0,1,NA,0, 0,NA,1,0,1, NA,1,0,0,1), 5,
            dimnames = list(c("ann", "bob", "007", "7", "eve"), c("q1", "q2", "q3")))
words <- ifelse(m == 1, "yes", "no"); saveRDS(words, "words.rds")
saveRDS(as.data.frame(words, stringsAsFactors = TRUE), "factors.rds")
saveRDS(m, "ascii.rds", ascii = TRUE); saveRDS(m, "old.rds", version = 2)
saveRDS(list(n = 5, inner = list(title = "x", answers = m)), "nested.rds")
quiz <- data.frame(when = Sys.Date() + 1:5, row.names = rownames(m))
quiz$answers <- m; quiz$notes <- as.list(letters[1:5]); saveRDS(quiz, "matrix-column.rds")
f <- compiler::cmpfun(function(x) x + 1); e <- new.env(); save(f, e, m, file = "company.rda")
votes <- ifelse(is.na(m), 9, ifelse(m == 1, 1, 6)); votes[1, 1] <- 2
chamber <- list(votes = votes, codes = list(yea = 1:3, nay = 4:6, missing = 7:9),
                legis.data = data.frame(state = letters[1:5], party = c(1, 2, 1, 2, 1)))
save(chamber, file = "rollcall.rda")
setClass("Survey", representation(y = "matrix", n = "numeric"))
saveRDS(new("Survey", y = m, n = 5), "slots.rds")
saveRDS(list(first = m, second = 1 - m), "two.RDS"); saveRDS(f, "function.RDS")
saveRDS(list(m = m, far = 1:2e9), "sequence.RDS")
"""


def test_tables_anywhere_in_an_r_file(tmp_path, cells):
    pytest.importorskip("rdata")
    if shutil.which("Rscript") is None:
        pytest.skip("needs R")
    subprocess.run(["Rscript", "-"], input=R_SCRIPT, text=True, cwd=tmp_path, check=True)
    paths = [path for path in tmp_path.iterdir() if path.suffix.islower()]
    assert len(paths) == 9
    for path in paths:
        assert cells(read(path)) == CELLS, path.name
    for member in ("chamber", "votes", "chamber$votes"):
        assert cells(read(tmp_path / "rollcall.rda", member=member)) == CELLS
    assert len(read(tmp_path / "rollcall.rda", yes=1, no=6)) == len(CELLS) - 1
    assert cells(read(tmp_path / "two.RDS", member="first")) == CELLS
    for name, message in [
        ("two", "from 'first', 'second'"),
        ("function", "no matrix or data frame"),
        ("sequence", "limit"),
    ]:
        with pytest.raises(InputError, match=message):
            read(tmp_path / f"{name}.RDS")


@pytest.mark.parametrize("by", ["item", "person"])
def test_parquet_partitioned_by_a_side(by, tmp_path, cells):
    pytest.importorskip("pyarrow")
    LONG.to_parquet(tmp_path / "answers", partition_cols=[by], index=False)
    assert cells(read(tmp_path / "answers")) == CELLS


def test_parquet_with_lists_and_records_beside_the_answers(tmp_path, cells):
    pytest.importorskip("pyarrow")
    extras = {"tags": [[k, 1] for k in range(12)], "about": [{"k": k} for k in range(12)]}
    LONG.assign(**extras).to_parquet(tmp_path / "a.parquet", index=False)
    assert cells(read(tmp_path / "a.parquet")) == CELLS


@pytest.mark.parametrize(
    "name", ["declared.sav", "range.zsav", "tagged.dta", "ratings.rds", "long-vectors.rda"]
)
def test_a_file_that_is_cut_off_is_named_in_our_own_words(name, saved):
    pytest.importorskip("pyreadstat")
    content = (Path(__file__).parent / "from_r" / name).read_bytes()
    unpacked = gzip.decompress(content) if ".rd" in name else content
    for whole in (content, unpacked):
        for share in (0.2, 0.5, 0.9):
            with pytest.raises(InputError, match=r"cut off[^()]*$"):
                read(saved(whole[: int(share * len(whole))]))


@pytest.mark.parametrize(
    ("at", "byte"),
    [(180, 255), (212, 1), (215, 255), (226, 1), (448, 0), (448, 1), (451, 255)],
    ids=["too wide", "text", "negative", "format", "no variable", "another", "past the last"],
)
def test_an_spss_file_whose_labels_do_not_suit_its_variables_is_refused(at, byte, saved):
    content = bytearray((Path(__file__).parent / "from_r" / "declared.sav").read_bytes())
    content[at] = byte
    with pytest.raises(InputError, match="SPSS file is cut off or damaged"):
        read(saved(bytes(content)))


def test_matlab_version_4(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"Y": WIDE.to_numpy()}, format="4")
    signs = read(tmp_path / "a.mat").to_sparse().toarray()
    np.testing.assert_array_equal(signs, np.nan_to_num(2 * WIDE.to_numpy() - 1))


@pytest.mark.parametrize("banner", ["%%MatrixMarket", "%MatrixMarket", "\ufeff%%matrixmarket"])
def test_matrix_market_as_other_programs_write_it(banner, saved):
    text = f"{banner} matrix coordinate integer symmetric\n3 3 2\n2 1 +1\n3 1 -1\n"
    assert read(saved(text)).to_sparse().toarray().tolist() == [[0, 1, -1], [1, 0, 0], [-1, 0, 0]]


def test_the_unpacking_ratio_counts_all_layers(saved, monkeypatch):
    monkeypatch.setattr(unpacking, "_RATIO_FROM", 1 << 20)
    inner = gzip.compress(b"0" * (1 << 20), 1) * 8
    outer = gzip.compress(inner)
    assert max((8 << 20) / len(inner), len(inner) / len(outer)) < unpacking.MAX_RATIO
    with pytest.raises(InputError, match="limit of 500 times"):
        read(saved(gzip.compress(outer)))


def test_the_field_limit_holds_to_the_end_of_a_file(saved):
    text = "".join(f"p{k // 200},q{k % 200},{k % 2}\n" for k in range(50_000))
    with pytest.raises(InputError, match=r"Line 50001 .*field limit"):
        read(saved(text + "x" * 200_000 + ",q1,1\n"))


def written(write, *arguments):
    write(file := io.BytesIO(), *arguments)
    return file.getvalue()


def far_corners():
    book = pytest.importorskip("openpyxl").Workbook()
    book.active["A1"], book.active["ZZ100000"] = 1, 0
    return written(book.save)


SIDE = 90_000_000
DECLARED = {
    "mtx": lambda: f"%%MatrixMarket matrix coordinate real general\n{SIDE} {SIDE} 1\n1 1 1\n",
    "pajek": lambda: f"*Vertices {SIDE}\n*Edges\n1 2\n",
    "npz": lambda: written(sp.save_npz, sp.coo_array(([1], ([0], [0])), shape=(SIDE, SIDE))),
    "mat": lambda: struct.pack("<5i", 0, 30_000, 30_000, 0, 2) + b"Y\0" + bytes(80),
    "xlsx": far_corners,
}


@pytest.mark.parametrize("form", DECLARED)
def test_a_declared_shape_alone_allocates_nothing_large(form, saved):
    path = saved(DECLARED[form]())
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"declared shape|limit of"):
            read(path)
        assert tracemalloc.get_traced_memory()[1] < 50 << 20
    finally:
        tracemalloc.stop()
