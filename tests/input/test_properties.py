"""Random tables read back the same, and damaged files give an InputError or a sound result.

Set PYMMGN_FUZZ to a number of rounds for a longer search.
"""

import csv
import gzip
import io
import os

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from pymmgn import InputError, read
from pymmgn.io.formats import delimited, regular
from pymmgn.io.pairs import read_pairs
from pymmgn.io.writers import write_csv
from pymmgn.observations.labels import label_key

ROUNDS = int(os.environ.get("PYMMGN_FUZZ", "400"))

# Each coding maps a cell's text to the value that it must be read as.
CODINGS = [
    {"1": 1, "0": -1},
    {"1": 1, "-1": -1},
    {"yes": 1, "No": -1},
    {str(k): k for k in range(1, 6)},
    {str(k / 2): k / 2 for k in range(1, 11)},
    {f"{k / 7:.3f}": round(k / 7, 3) for k in range(-60, 60, 2)},
]
LABELS = st.lists(
    st.text("abyNA07é漢 ,;\t\n\"'=-.|", min_size=1, max_size=6).filter(lambda x: x == x.strip()),
    min_size=2,
    max_size=6,
    unique_by=label_key,
)


@settings(max_examples=ROUNDS // 3)
@given(
    rows=LABELS,
    columns=LABELS,
    seed=st.integers(0, 999),
    delimiter=st.sampled_from(",;\t"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    newline=st.sampled_from(["\n", "\r\n"]),
    layout=st.sampled_from(["long", "wide"]),
    pack=st.sampled_from([bytes, gzip.compress]),
)
def test_any_labels_read_back(
    rows, columns, seed, delimiter, encoding, newline, layout, pack, cells
):
    rng = np.random.default_rng(seed)
    grid = rng.choice(["yes", "no", ""], (len(rows), len(columns)))
    grid[0, 0] = "yes"
    safe_rows, safe_columns = (
        [f"'{x}" if x.lstrip("'")[:1] in ("=", "-", "\t") else x for x in side]
        for side in (rows, columns)
    )
    if layout == "wide":
        lines = [["id", *safe_columns], *([r, *g] for r, g in zip(safe_rows, grid, strict=True))]
    else:
        lines = [["row", "column", "value"]]
        lines += [[safe_rows[i], safe_columns[j], v] for (i, j), v in np.ndenumerate(grid)]
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=newline).writerows(lines)
    data = read(io.BytesIO(pack(text.getvalue().encode(encoding))), layout=layout, header=True)
    assert cells(data) == {
        (label_key(rows[i]), label_key(columns[j])): 1 if v == "yes" else -1
        for (i, j), v in np.ndenumerate(grid)
        if v
    }


@given(rows=LABELS, columns=LABELS)
def test_written_pairs_read_back(rows, columns, tmp_path_factory):
    frame = pd.MultiIndex.from_product([rows, columns], names=["row", "column"]).to_frame(False)
    write_csv(frame, path := tmp_path_factory.mktemp("pairs") / "pairs.csv")
    assert read_pairs(path).to_numpy().tolist() == frame.to_numpy().tolist()


def random_table(rng):
    """The text of a table of 8 to 40 rows, and the cells that it holds."""

    def pick(*options):
        return options[rng.integers(len(options))]

    def labels(count, prefix):
        codes = np.sort(rng.choice(900, count, replace=False)) + 100
        return pick([f"{prefix}{k}" for k in codes], range(count), range(1, count + 1), codes)

    m, n, coding = rng.integers(8, 40), rng.integers(5, 15), pick(*CODINGS)
    rows, columns = list(map(str, labels(m, "u"))), list(map(str, labels(n, "q")))
    grid = np.where(rng.random((m, n)) < pick(1, 0.8, 0.5), rng.choice(list(coding), (m, n)), "NA")
    if pick(True, False):
        clock = pick([], ["when"])
        lines = [
            [rows[i], columns[j], v] + [str(10**9 + rng.integers(10**6)) for _ in clock]
            for (i, j), v in np.ndenumerate(grid)
            if v != "NA"
        ]
        lines = pick(lines, rng.permutation(lines).tolist())
        names = pick(["user", "item", "rating"], ["kid", "toy", "fun"], None)
        lines = lines if names is None else [names + clock, *lines]
    else:
        corner = pick(["id"], ["kid"], [])
        lines = [[row] * len(corner) + list(line) for row, line in zip(rows, grid, strict=True)]
        rows = rows if corner else [str(i + 1) for i in range(m)]
        if pick(True, True, False):
            lines = [corner + columns, *lines]
        else:
            columns = [str(j + 1) for j in range(n)]
    delimiter = pick(",", ";", "\t", " ", "::")
    held = {(rows[i], columns[j]): coding[v] for (i, j), v in np.ndenumerate(grid) if v != "NA"}
    return "".join(delimiter.join(line) + "\n" for line in lines), held


def test_guessing_is_right_or_asks(cells):
    asked = 0
    for seed in range(ROUNDS):
        text, expected = random_table(np.random.default_rng(seed))
        try:
            data = read(io.StringIO(text))
        except InputError as error:
            asked += "=" in str(error) or pytest.fail(f"seed {seed} names no option: {error}")
        else:
            assert cells(data) == expected, f"seed {seed}"
    assert asked <= 0.02 * ROUNDS


PIECES = [*b',;\t \n\r"#%*:|.-0\0\xff', *b"\n\n,,"]


def damaged(content, rng):
    content = bytearray(content)
    for _ in range(rng.integers(1, 5)):
        at, action = rng.integers(len(content) + 1), rng.integers(6)
        if action == 0:
            del content[at:]
        elif action == 1:
            del content[at : at + rng.integers(1, 30)]
        else:
            content[at : at + action % 2] = [rng.choice(PIECES)]
    return bytes(content)


def is_sound_or_refused(content, cells, **options):
    try:
        read_pairs(io.BytesIO(content))
    except InputError as error:
        assert str(error)  # noqa: PT017
    try:
        data = read(io.BytesIO(content), **options)
    except InputError:
        return True
    return len(cells(data)) > 0 and np.isfinite(data.values).all()


@pytest.mark.filterwarnings("error", "ignore::pymmgn.errors.DataWarning")
def test_damaged_text(cells):
    options = [{}, {"kind": "binary"}, {"kind": "positive"}, {"layout": "wide"}, {"layout": "long"}]
    options += [{"header": True}, {"header": False}, {"yes": 1}, {"row": 2}, {"ignore": [1, 2]}]
    for seed in range(ROUNDS):
        rng = np.random.default_rng(seed)
        text = random_table(rng)[0][: rng.choice([12, 40, 150, 600])]
        content = damaged(text.encode(), rng)
        assert is_sound_or_refused(content, cells, **options[seed % len(options)]), content


def test_the_fast_parser_agrees_with_the_careful_one(monkeypatch):
    monkeypatch.setattr(delimited, "_HEAD_CELLS", 0)
    monkeypatch.setattr(delimited, "_BATCH_CELLS", 300)
    monkeypatch.setattr(regular, "_BLOCK_BYTES", 150)
    hurry, hurried = delimited._regular_rest, []

    def watched(*arguments):
        hurried.append(rest := hurry(*arguments))
        return rest

    def outcome(content, dialect, road):
        monkeypatch.setattr(delimited, "_regular_rest", road)
        try:
            table, _ = delimited.split(content, dialect, None)
        except InputError as error:
            return str(error)
        return table.words[table.codes].tolist(), table.lines.tolist(), table.notes

    for seed in range(ROUNDS):
        rng = np.random.default_rng(seed)
        delimiter = str(rng.choice([",", ";", "\t", " ", "::"]))
        words = ["1", "007", "7", "1.0", "NA", "nan", "True", "é", '"q"', '""', "\ufeffb"]
        words += ["", " a"] * (delimiter != " ")
        words += ["12345678", '"123456é"', "123456789"]  # Around the longest short field.
        lines = [(delimiter.join(row) + "\n").encode() for row in rng.choice(words, (125, 3))]
        tail = damaged(b"".join(lines[100:]), rng) if seed % 3 else b"".join(lines[100:])
        content = b"".join(lines[:100]) + tail.decode(errors="ignore").replace("\r", "").encode()
        dialect = delimited.Dialect(delimiter, 3, 0, None, 3, False)
        assert outcome(content, dialect, watched) == outcome(content, dialect, lambda *_: []), seed
    assert ROUNDS / 4 < sum(map(bool, hurried)) < len(hurried)


def test_damaged_binary_files(cells):
    matrix = sp.csr_array(np.eye(3) - np.eye(3, k=1))
    files = [io.BytesIO() for _ in range(4)]
    scipy.io.mmwrite(files[0], matrix)
    scipy.io.savemat(files[1], {"Y": matrix, "Z": [1]})
    sp.save_npz(files[2], matrix, compressed=False)
    np.save(files[3], matrix.toarray())
    samples = [file.getvalue() for file in files] + [b"*Vertices 3\n1 a\n*Edges\n1 2\n2 3\n"]
    for seed in range(ROUNDS):
        content = damaged(samples[seed % len(samples)], np.random.default_rng(seed))
        assert is_sound_or_refused(content, cells), content
