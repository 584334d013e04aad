"""One table, saved in many ways."""

import argparse
import bz2
import gzip
import io
import lzma
import shutil
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse as sp

from pymmgn import InputError, read
from pymmgn.cli.input_options import add_input_options, read_input
from pymmgn.errors import MissingExtraError
from pymmgn.io.formats import decoding, unpacking

RATINGS = np.array([[1, 2.5, np.nan], [4, np.nan, 3.5], [np.nan, 5, 1.5], [2, 2, 4.5]])
WIDE = pd.DataFrame(RATINGS, ["José", "Zoë", "007", "NA"], ["q1", "q2", "q3"]).rename_axis("user")
LONG = WIDE.reset_index().melt("user", var_name="item", value_name="rating").dropna()
CELLS = {(user, item): rating for user, item, rating in LONG.to_numpy()}
TABLES = {"long": LONG, "wide": WIDE.reset_index()}


def zipped(**files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


def without_bytes(value):
    """A test's id. Packed bytes hold the time, so each worker would give them another."""
    return "bytes" if isinstance(value, bytes) else None


def text_of(table, **options):
    return table.to_csv(index=False, lineterminator="\n", **options)


def padded(line, table):
    return line + "," * (table.shape[1] - 1) + "\n"


WAYS = {
    "plain": text_of,
    "semicolons": lambda t: text_of(t, sep=";", decimal=","),
    "tabs": lambda t: text_of(t, sep="\t"),
    "bars": lambda t: text_of(t, sep="|"),
    "spaces": lambda t: text_of(t, sep=" ", na_rep="NA"),
    "aligned": lambda t: t.to_string(index=False),
    "colons": lambda t: text_of(t).replace(",", "::"),
    "quoted": lambda t: text_of(t, quoting=1),
    "quoted decimal commas": lambda t: text_of(t, decimal=","),
    "exponents": lambda t: text_of(t, float_format="%.18e"),
    "spaced": lambda t: text_of(t).replace(",", " , "),
    "bom": lambda t: text_of(t).encode("utf-8-sig"),
    "utf-16": lambda t: text_of(t, sep="\t").encode("utf-16"),
    "utf-16, high byte first": lambda t: ("\ufeff" + text_of(t)).encode("utf-16-be"),
    "crlf": lambda t: text_of(t).replace("\n", "\r\n"),
    "cr": lambda t: text_of(t).replace("\n", "\r"),
    "title": lambda t: "Ratings of the spring term\n" + text_of(t),
    "title with a comma": lambda t: "Ratings, spring\n\n" + text_of(t),
    "details": lambda t: "Exported,2024-01-02\nRows,4\n" + text_of(t),
    "padded title": lambda t: padded("Ratings", t) + padded("", t) + text_of(t),
    "comments": lambda t: '# a,"b\n% c\n' + text_of(t).replace("\n", "\n# more\n", 2),
    "blank rows": lambda t: "\n" + text_of(t).replace("\n", "\n \n" + padded("", t)),
    "declared separator": lambda t: "sep=;\n" + text_of(t, sep=";"),
    "trailing separators": lambda t: text_of(t).replace("\n", ",\n"),
    "trailing in the body": lambda t: text_of(t).replace("\n", ",\n").replace(",\n", "\n", 1),
    "trailing in the header": lambda t: text_of(t).replace("\n", ",\n", 1),
    "leading separators": lambda t: "," + text_of(t).strip().replace("\n", "\n,"),
    "units": lambda t: text_of(t).replace("\n", "\n" + "," * (t.shape[1] - 1) + "(stars)\n", 1),
    "code fence": lambda t: f"```csv\n{text_of(t)}```\n",
    "extra column": lambda t: text_of(t.assign(remark="a, b\nc")),
    "joined files": lambda t: text_of(t[:2]) + text_of(t[2:]),
    "dashes": lambda t: text_of(t, na_rep="\N{EN DASH}"),
    "gz": lambda t: gzip.compress(text_of(t).encode()),
    "xz": lambda t: lzma.compress(text_of(t).encode()),
    "bz2": lambda t: bz2.compress(text_of(t).encode()),
    "zip": lambda t: zipped(**{"a/t.csv": text_of(t), "a/README": "", "__MACOSX/a/._t.csv": ""}),
}


@pytest.mark.parametrize("layout", TABLES)
@pytest.mark.parametrize("way", WAYS)
def test_text_saved_in_any_way(way, layout, saved, cells):
    data = read(saved(WAYS[way](TABLES[layout])))
    assert (cells(data), data.shape) == (CELLS, (4, 3))


@pytest.mark.parametrize("sep", [",", ";", "\t", " "])
def test_long_without_a_header(sep, saved, cells):
    decimal = "." if sep == "," else ","
    assert cells(read(saved(text_of(LONG, header=False, sep=sep, decimal=decimal)))) == CELLS


def test_standard_input(monkeypatch, cells):
    packed = gzip.compress(text_of(LONG).encode())
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(packed)))
    assert cells(read("-")) == CELLS


def test_a_file_longer_than_its_head(saved):
    count = 30_000
    lines = [f"{k // 200},{k % 200},{k % 5 + 1},{10**9 + k}\n" for k in range(count)]
    data = read(saved("".join(lines)))
    np.testing.assert_array_equal(data.to_sparse().toarray().ravel(), np.arange(count) % 5 + 1)
    for end, message in [
        ("9,999,x,5", "'x' at line 30001, column 3"),
        ('\n9,999,x,"a\nb"\n', "'x' at line 30002, column 3"),
        ("9,999\n", "Line 30001 has 2 fields"),
    ]:
        with pytest.raises(InputError, match=message):
            read(saved("".join(lines) + end))


@pytest.mark.parametrize("layout", TABLES)
def test_excel(layout, tmp_path, cells):
    pytest.importorskip("openpyxl")
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        pd.DataFrame().to_excel(book, sheet_name="Empty")
        TABLES[layout].to_excel(book, sheet_name="Data", index=False, startrow=2, startcol=1)
        book.sheets["Data"]["B1"] = "Ratings"
    assert cells(read(path)) == CELLS
    with pd.ExcelWriter(path, mode="a") as book:
        pd.DataFrame({"notes": ["none"]}).to_excel(book, sheet_name="Notes")
    with pytest.raises(InputError, match="member= from 'Empty', 'Data', 'Notes'"):
        read(path)
    assert cells(read(path, member="Data")) == CELLS


def test_dates_in_excel_are_labels_as_in_csv(tmp_path):
    pytest.importorskip("openpyxl")
    WIDE.set_axis(pd.date_range("2024-01-01", periods=3), axis=1).to_excel(tmp_path / "a.xlsx")
    assert read(tmp_path / "a.xlsx").column_labels[0] == "2024-01-01"


@pytest.mark.parametrize("table", [LONG, WIDE, WIDE.reset_index()])
def test_parquet(table, saved, cells):
    pytest.importorskip("pyarrow")
    assert cells(read(saved(table.to_parquet()))) == CELLS


SPARSE = sp.coo_array(np.nan_to_num(RATINGS))
MATRICES = {
    "a.mtx": (1, lambda path: scipy.io.mmwrite(path, SPARSE)),
    "dense.mat": (1, lambda path: scipy.io.savemat(path, {"Y": RATINGS, "n": 3, "s": "text"})),
    "sparse.mat": (1, lambda path: scipy.io.savemat(path, {"Y": SPARSE}, do_compression=True)),
    "a.npy": (0, lambda path: np.save(path, RATINGS)),
    "dense.npz": (0, lambda path: np.savez_compressed(path, Y=RATINGS)),
    "sparse.npz": (0, lambda path: sp.save_npz(path, SPARSE.tocsr())),
    "long.npz": (0, lambda path: np.savez(path, row=SPARSE.row, col=SPARSE.col, value=SPARSE.data)),
}


@pytest.mark.parametrize("name", MATRICES)
def test_matrix_files_count_as_their_language_does(name, tmp_path, saved):
    origin, write = MATRICES[name]
    write(path := tmp_path / name)
    data = read(path)
    np.testing.assert_array_equal(data.to_sparse().toarray(), SPARSE.toarray())
    assert list(data.column_labels) == [origin, origin + 1, origin + 2]
    with pytest.raises(InputError, match="cut off"):
        read(saved(path.read_bytes()[:-30]))


def test_matrix_market_keeps_stored_zeros(saved):
    text = "%%MatrixMarket matrix coordinate integer general\n2 2 2\n1 1 0\n2 2 1\n"
    assert read(saved(text)).to_sparse().toarray().tolist() == [[-1, 0], [0, 1]]


def test_files_saved_by_r(tmp_path, cells):
    pytest.importorskip("rdata")
    if shutil.which("Rscript") is None:
        pytest.skip("needs R")
    script = """
        m <- matrix(c(1, 0, NA, 0, NA, 1), 3, dimnames = list(c("a", "b", "c"), c("p", "q")))
        long <- na.omit(as.data.frame(as.table(m))); names(long) <- c("user", "item", "value")
        saveRDS(m, "matrix.rds"); saveRDS(m > 0, "logical.rds", compress = "xz")
        saveRDS(as.data.frame(m), "wide.rds"); saveRDS(long, "long.rds", compress = FALSE)
        whole <- m; storage.mode(whole) <- "integer"; saveRDS(whole, "integer.rds")
        n <- 3; save(m, n, file = "one.rda"); write.csv(m, "wide.csv"); write.csv(long, "long.csv")
        write.csv2(m, "wide2.csv"); write.table(m, "wide.txt"); write.table(long, "long.txt")
        at <- which(!is.na(m), arr.ind = TRUE)
        if (requireNamespace("Matrix", quietly = TRUE)) saveRDS(
            Matrix::sparseMatrix(at[, 1], at[, 2], x = m[at], dimnames = dimnames(m)), "sparse.rds")
        save(m, long, file = "two.RData"); saveRDS(unname(m), "bare.RDS")
    """
    subprocess.run(["Rscript", "-e", script], cwd=tmp_path, check=True, capture_output=True)
    expected = {("a", "p"): 1, ("b", "p"): -1, ("a", "q"): -1, ("c", "q"): 1}
    paths = [path for path in tmp_path.iterdir() if path.suffix.islower()]
    assert len(paths) >= 11
    for path in paths:
        assert cells(read(path)) == expected, path.name
    assert cells(read(tmp_path / "bare.RDS"))["3", "2"] == 1
    with pytest.raises(InputError, match="more than one variable"):
        read(tmp_path / "two.RData")
    assert cells(read(tmp_path / "two.RData", member="long")) == expected


@pytest.mark.parametrize(
    ("module", "content"),
    [
        ("openpyxl", zipped(**{"xl/workbook.xml": ""})),
        ("pyarrow.parquet", b"PAR1\x15"),
        ("rdata", b"RDX3\nX\n"),
    ],
    ids=without_bytes,
)
def test_a_missing_extra_is_named(module, content, saved, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(MissingExtraError, match="'formats' extra"):
        read(saved(content))


def test_an_archive_of_several_tables(saved, cells):
    path = saved(zipped(**{"a.csv": text_of(LONG), "b.csv": "x"}))
    with pytest.raises(InputError, match=r"member= from 'a\.csv', 'b\.csv'"):
        read(path)
    assert cells(read(path, member="a.csv")) == CELLS
    assert (
        cells(read(saved(zipped(**{"ml/ratings.dat": text_of(LONG), "ml/users.dat": "x"}))))
        == CELLS
    )


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("name", ["Zoë", "Zoe"])
def test_an_encoding_is_never_guessed_and_the_offered_call_reads_it(saved, encoding, name):
    path = saved(f"user,item,value\n{name},x,1\nBob,x,0\nBob,y,1\n".encode(encoding))
    if (encoding, name) != ("cp1252", "Zoe"):  # That is UTF-8 too.
        with pytest.raises(InputError) as refusal:
            read(path)
        assert f"encoding={encoding!r})" in str(refusal.value)
    assert set(read(path, encoding=encoding).row_labels) == {name, "Bob"}


def test_a_key_in_a_code_page_is_not_sent_to_an_option_that_it_lacks(tmp_path):
    (key := tmp_path / "key.csv").write_bytes("q1,é\nq2,b\n".encode("cp1252"))
    with pytest.raises(InputError, match=r'key.csv.*Excel calls "CSV UTF-8".$'):
        read(io.StringIO("name,q1,q2\nAnn,é,b\nBob,a,b\n"), key=key)


def test_another_code_page_is_asked_for(saved):
    path = saved("user,item,value\nФидий,x,1\nЮлия,x,0\n".encode("cp1251"))
    with pytest.raises(InputError, match=r"line 2.*encoding="):
        read(path)
    assert list(read(path, encoding="cp1251").row_labels) == ["Фидий", "Юлия"]


HEAD = "user,item,rating\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEAD, "only a header"),
        ("user,item,correct\n", "only a header"),  # The last heading is also a word for yes.
        (HEAD + "a,x,1\nb,x,0\nc,x", "Line 4 has 2 fields where the table has 3"),
        (HEAD + "a,x,1\nLee, Ann,x,0\nc,x,1\n", "Line 3 has 4 fields.*quotes"),
        (HEAD + "1,1,3,5\n1,2,4,5\n2,1,2,0\n", "Line 2 has 4 fields"),
        ("1,2\n1,3,1\n2,3,0\n2,4,1\n", "Line . has . fields"),
        (HEAD + 'a,x,1\n"b,x,0\nc,x,1\n', "Line 3 cannot be split.*quotes"),
        (HEAD + "a,x,1\n,x,0\n", "label is missing at line 3, column 'user'"),
        (HEAD + "a,x,1\nb;x;0\nb;z;1\nc;x;1\nc;z;1\n", "Line 2 looks like data"),
        ("a,x,1\nb,x,0\nc,x,1\n\n" + "d,1,0,1,1\n" * 5, "Line 1 looks like data"),
        ('"user,item,rating"\n"a,x,1"\n"b,x,0"\n', "one quoted field"),
        ("a,x,3,5\na,z,4,0\nb,x,1,5\nb,z,2,0\n", "split at its decimal comma"),
        ("id,a,b,c\nu,pro,con,pro\nv,con,pro,pro\n", "No column holds numbers or yes/no"),
        ("user;item;rating\na;x;1,5\nb;x;2,5\nc;x;1.000\n", "'1.000' at line 4"),
        ((HEAD + "é,x,1\n").encode() + b"\xe9,z,0\n", "0xe9 on line 3"),
        (gzip.compress(HEAD.encode())[:-9], "cut off"),
        (bytes(range(32)) * 9, "not text"),
        (b"\xd0\xcf\x11\xe0", r"save it as \.xlsx"),
        ("<!DOCTYPE html><html>", "web page"),
        ('[{"user": 1},\n{user: 2}]', "JSON, but line 2, column 2"),
        (zipped(**{"header.json": "{}", "U.npy": ""}), "model file"),
    ],
    ids=without_bytes,
)
def test_bad_files_name_the_cause(content, message, saved):
    with pytest.raises(InputError, match=rf"table\.csv: .*{message}"):
        read(saved(content))


def test_paths_that_are_not_files(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: Cannot open it: No such file"):
        read(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="folder"):
        read(tmp_path)


def test_pickled_arrays_are_never_opened(tmp_path):
    np.savez(tmp_path / "a.npz", Y=np.array([[{}, {}], [{}, {}]]))
    with pytest.raises(InputError, match="pickled"):
        read(tmp_path / "a.npz")


def test_limits_on_size(saved, monkeypatch):
    with pytest.raises(InputError, match="Line 2 is longer than the limit of 16 MiB"):
        read(saved(b"a,b\n" + b"1" * (decoding.MAX_LINE_BYTES + 1)))
    monkeypatch.setattr(unpacking, "_RATIO_FROM", 1000)
    for content in (gzip.compress(b"\n" * 10**6), zipped(a="\n" * 10**6)):
        with pytest.raises(InputError, match="limit of 500 times its size"):
            read(saved(content))
    monkeypatch.setattr(unpacking, "MAX_BYTES", 100)
    with pytest.raises(InputError, match="unpacked size is above the limit"):
        read(saved(gzip.compress(b"1,0\n" * 100)))


@pytest.mark.parametrize(
    "text",
    [
        "%%MatrixMarket matrix coordinate real general\n9000000000 2 1\n1 1 1\n",
        "%%MatrixMarket matrix coordinate real general\n9 9 9000000000\n1 1 1\n",
        "%%MatrixMarket matrix array real general\n900000 900000\n1\n",
        "*Vertices 9000000000\n*Edges\n1 2\n",
    ],
)
def test_a_declared_shape_is_checked_before_it_is_allocated(text, saved):
    with pytest.raises(InputError, match="declared shape"):
        read(saved(text))


def test_command_line_options(saved):
    parser = argparse.ArgumentParser()
    add_input_options(parser)
    path = saved(HEAD + "a,x,1\nb,x,2\nb,z,6\nb,z,1\nc,z,9\n")
    flags = ["--yes", "1,2", "--no", "6"]
    with pytest.raises(InputError, match="--duplicates first or --duplicates last"):
        read_input(path, parser.parse_args(flags), "binary")
    data = read_input(path, parser.parse_args([*flags, "--duplicates", "first"]), "binary")
    assert data.values.tolist() == [1, 1, -1]


def test_options_load_without_numpy():
    code = "import sys, pymmgn.cli.input_options; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
