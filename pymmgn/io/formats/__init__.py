"""Files that are not delimited text: each becomes a table, an array or a sparse matrix."""

import io
import math
import re
import warnings
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp
from numpy.lib import format as npy

from pymmgn import checks
from pymmgn.errors import InputError, PymmgnError, require
from pymmgn.io.formats.delimited import Vocabulary
from pymmgn.io.formats.unpacking import archive_kind, check_size, choose_member
from pymmgn.io.infer.assembly import numbered
from pymmgn.io.infer.table import typed_labels
from pymmgn.observations.labels import label_key

_MOST_SHEET_CELLS = 200_000_000

_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old Excel file (.xls), or an encrypted one; save it as .xlsx or CSV",
    b"\x89HDF": "an HDF5 file; save the table as CSV or Parquet",
    b"MATLAB 7.3": "a MATLAB 7.3 file; save it with save(..., '-v7')",
    b"%PDF": "a PDF; save the table as CSV",
    b"\x80\x04\x95": "a pickle, which pymmgn never opens; save the table as CSV or Parquet",
    b"\x80\x05\x95": "a pickle, which pymmgn never opens; save the table as CSV or Parquet",
    b"$FL2": "an SPSS file; export it as CSV",
    b"<stata_dta>": "a Stata file; export it as CSV",
    b"SQLite format": "a database; export the table as CSV",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard; unpack it first",
    b"7z\xbc\xaf": "packed with 7-Zip; unpack it first",
    b"version https://git-lfs": "a Git LFS pointer; run `git lfs pull` to get the data",
}
_MARKUP = re.compile(rb'\s*(<!doctype|<html|<\?xml|\[\s*[\[{]|\{\s*")', re.IGNORECASE)


@dataclass(frozen=True)
class Loaded:
    """A text table, frame, array or sparse matrix. Unlabelled rows count from `origin`."""

    data: Any
    format: str
    origin: int = 0


def parse(content: bytes, member: str | None) -> Loaded | None:
    """What `content` holds, or None if it is to be read as delimited text."""
    for magic, what in _REFUSED.items():
        if content.startswith(magic):
            raise InputError(f"This is {what}.")
    if content[257:262] == b"ustar":
        raise InputError("This is a tar archive; unpack it first.")
    if _MARKUP.match(content[:200]):
        raise InputError("This is a web page, XML or JSON, not a table; save the table as CSV.")
    found = _recognise(content)
    if found is None:
        return None
    name, reader = found
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and classes that do not concern us.
            return reader(content, member)
    except PymmgnError:
        raise
    except Exception as error:  # Each library has its own errors for a damaged file.
        raise InputError(f"This {name} file is cut off or damaged ({error}).") from None


def _recognise(content: bytes) -> tuple[str, Callable[[bytes, str | None], Loaded]] | None:
    if content.startswith(b"PK\x03\x04"):
        kind = archive_kind(zipfile.ZipFile(io.BytesIO(content)))
        if kind == "zip":
            raise InputError("This is an archive within archives; unpack it first.")
        return ("Excel", _excel) if kind == "xlsx" else ("NumPy", _npz)
    for pattern, name, reader in (
        (rb"PAR1[\x00-\x1f]", "Parquet", _parquet),
        (rb"\x93NUMPY", "NumPy", _npy),
        (rb"MATLAB 5\.0", "MATLAB", _matlab),
        (rb"RD[XA][23]\r?\n|X\n\0\0\0|A\r?\n[23]\r?\n\d{5,}\r?\n", "R", _r),
        (rb"(?i)%%MatrixMarket", "MatrixMarket", _matrix_market),
    ):
        if re.match(pattern, content):
            return name, reader
    return None


def _excel(content: bytes, member: str | None) -> Loaded:
    openpyxl = require("openpyxl", "formats", "Reading an Excel file")
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    for sheet in sheets.values():
        sheet.reset_dimensions()  # The declared size is often wrong.
    filled = [
        name
        for name, sheet in sheets.items()
        if sheet.sheet_state == "visible"
        and any(cell is not None for row in sheet.iter_rows(values_only=True) for cell in row)
    ]
    name = choose_member(list(sheets), filled, member, "sheet")
    vocabulary, rows, width = Vocabulary(), [], 0
    for row in sheets[name].iter_rows(values_only=True):
        texts = list(map(_cell_text, row))
        while texts and not texts[-1]:
            texts.pop()
        rows.append(vocabulary.encode([texts], len(texts))[0])
        width = max(width, len(texts))
        if len(rows) * width > _MOST_SHEET_CELLS:
            raise InputError(f"The sheet spans more than the limit of {_MOST_SHEET_CELLS:,} cells.")
    if not width:
        raise InputError(f"The sheet {name!r} is empty.")
    codes = np.zeros((len(rows), width), dtype=np.int32)
    for target, row in zip(codes, rows, strict=True):
        target[: len(row)] = row
    top, left = (int(codes.any(axis=axis).argmax()) for axis in (1, 0))
    lines = np.arange(top, len(rows)) + 1
    return Loaded(vocabulary.table(codes[top:, left:], lines, ()), f"Excel, sheet {name!r}")


def _cell_text(cell: Any) -> str:
    if isinstance(cell, datetime):  # A date has no midnight in the sheet, nor in its CSV.
        return label_key(cell)
    return "" if cell is None else str(cell)


def _parquet(content: bytes, member: str | None) -> Loaded:
    file = require("pyarrow.parquet", "formats", "Reading Parquet").ParquetFile(io.BytesIO(content))
    check_size(4 * file.metadata.num_rows * file.metadata.num_columns)
    return Loaded(file.read(use_threads=False).to_pandas(), "Parquet")


def _array(stream: Any, size: int) -> np.ndarray:
    first = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(stream)
    if dtype.hasobject:
        raise InputError("The array holds pickled objects, which pymmgn never opens.")
    if math.prod(shape) * dtype.itemsize > size:
        raise ValueError(f"its declared shape, {shape}, is more than it holds")
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)


def _npy(content: bytes, member: str | None) -> Loaded:
    return Loaded(_array(io.BytesIO(content), len(content)), "NumPy")


def _npz(content: bytes, member: str | None) -> Loaded:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        arrays = {i.filename[:-4]: _array(archive.open(i), i.file_size) for i in archive.infolist()}
    if {"format", "shape", "data"} <= arrays.keys():
        numbered(tuple(arrays["shape"].tolist()))
        matrix = sp.load_npz(io.BytesIO(content))
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
        return Loaded(matrix, "SciPy sparse")
    return _variable(arrays, member, "NumPy", 0)


def _variable(variables: dict[str, Any], member: str | None, name: str, origin: int) -> Loaded:
    """The one matrix among the variables, or their vectors as the columns of a long table."""
    shapes = {key: getattr(value, "shape", ()) for key, value in variables.items()}
    tables = [key for key, shape in shapes.items() if len(shape) == 2 and min(shape) > 1]
    vectors = {k: np.ravel(variables[k]) for k, shape in shapes.items() if math.prod(shape) > 1}
    if member is None and not tables and len({len(v) for v in vectors.values()}) == 1:
        return Loaded(pd.DataFrame(vectors), name)
    key = choose_member(list(variables), tables, member, "variable")
    if len(shapes[key]) != 2:
        raise InputError(f"The variable {key!r} is not a matrix or a data frame.")
    return Loaded(variables[key], f"{name}, variable {key!r}", origin)


def _matlab(content: bytes, member: str | None) -> Loaded:
    from scipy.io import loadmat, whosmat

    wanted = []
    for name, shape, kind in whosmat(io.BytesIO(content)):
        if kind not in ("struct", "cell", "char", "object", "function", "unknown"):
            numbered(shape) if kind in ("sparse", "logical") else check_size(math.prod(shape))
            wanted.append(name)
    variables = loadmat(io.BytesIO(content), variable_names=wanted)
    for name in wanted:
        if hasattr(variables[name], "check_format"):
            variables[name].check_format(full_check=True)
    return _variable({name: variables[name] for name in wanted}, member, "MATLAB", 1)


def _r(content: bytes, member: str | None) -> Loaded:
    rdata = require("rdata", "formats", "Reading an R data file")
    many = content.startswith(b"RD")
    parsed = rdata.parser.parse_data(content, extension=".rda" if many else ".rds")
    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "dgCMatrix": _r_sparse}
    found = rdata.conversion.convert(parsed, classes, default_encoding="utf-8")
    if many:
        return _variable({str(k): _r_table(v) for k, v in found.items()}, member, "R", 1)
    if len(getattr(found, "shape", ())) != 2:
        raise InputError("The R object is not a matrix or a data frame.")
    return Loaded(_r_table(found), "R", 1)


def _r_sparse(value: Any, attributes: Any) -> Any:
    matrix = sp.csc_array((value.x, value.i, value.p), shape=tuple(value.Dim))
    matrix.check_format(full_check=True)
    matrix.labels = [None if names is None else typed_labels(names) for names in value.Dimnames]
    return matrix


def _r_table(value: Any) -> Any:
    if hasattr(value, "coords") and value.ndim == 2:  # A matrix with dimnames.
        sides = [
            typed_labels(map(str, value.coords[dim].values))
            if dim in value.coords
            else pd.RangeIndex(1, size + 1)
            for dim, size in zip(value.dims, value.shape, strict=True)
        ]
        return pd.DataFrame(value.values, index=sides[0].rename("row"), columns=sides[1])
    if isinstance(value, pd.DataFrame):
        return value.rename(columns=str)
    return value


def _matrix_market(content: bytes, member: str | None) -> Loaded:
    from scipy.io import mminfo, mmread

    content = content.replace(b"\r\n", b"\n").rstrip() + b"\n"
    if b"\0" in content:
        raise ValueError("it holds a NUL byte")
    m, n, entries, form, field, _ = mminfo(io.BytesIO(content))
    numbered((m, n))
    if entries > len(content) or not m * n:
        raise ValueError(
            f"its declared shape, {m} x {n} with {entries} entries, is not what it has"
        )
    if field == "complex":
        raise InputError("The matrix is complex; the values must be real.")
    checks.memory(32 * entries, "Reading this file", "Use a part of it.")
    return Loaded(mmread(io.BytesIO(content)), f"MatrixMarket, {form}", 1)
