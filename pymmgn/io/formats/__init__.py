"""From a file to a table, an array, a sparse matrix or plain text; a module for each format."""

import io
import os
import re
import warnings
import zipfile
from collections.abc import Callable
from typing import Any

from pymmgn.errors import Damaged, InputError, PymmgnError
from pymmgn.io.formats import arrays, excel, json_tables, labelled, parquet, r_data
from pymmgn.io.formats.source import Loaded, Source
from pymmgn.io.formats.unpacking import archive_kind, unpack
from pymmgn.io.infer.options import Options

__all__ = ["Loaded", "open_source"]

_AS_CSV = "save the table as CSV"
_AGAIN = "Save the table again by itself, or as CSV."
_REFUSED = {
    rb"\xd0\xcf\x11\xe0": "an old Excel file (.xls), or an encrypted one; save it as .xlsx or CSV",
    rb"\x89HDF": f"an HDF5 file; {_AS_CSV} or Parquet",
    rb"MATLAB 7\.3": "a MATLAB 7.3 file; save it with save(..., '-v7')",
    rb"%PDF": f"a PDF; {_AS_CSV}",
    rb"\x80[\x04\x05]\x95": f"a pickle, which pymmgn never opens; {_AS_CSV} or Parquet",
    rb"HEADER RECORD\*{7}|\0{12}\xc2\xea\x81\x60": f"a SAS file; {_AS_CSV}, SPSS or Stata",
    rb"SQLite format": f"a database; {_AS_CSV}",
    rb"\x28\xb5\x2f\xfd": "packed with Zstandard; unpack it first",
    rb"7z\xbc\xaf": "packed with 7-Zip; unpack it first",
    rb"(?s).{257}ustar": "a tar archive; unpack it first",
    rb"version https://git-lfs": "a Git LFS pointer; run `git lfs pull` to get the data",
    rb"(?i)\s*(<!doctype|<html|<\?xml)": f"a web page or XML, not a table; {_AS_CSV}",
    rb"(#.*\n){0,20}# DATA TYPE: (cat|[st]o[ci])\s": (
        "a PrefLib file, a format that pymmgn does not read; save a line for each voter as CSV"
    ),
}
_Reader = Callable[[Source], Loaded]
_SIGNATURES: list[tuple[bytes, str, _Reader]] = [
    (rb"PAR1[\x00-\x1f]", "Parquet", parquet.read_parquet),
    (rb"\x93NUMPY", "NumPy", arrays.read_npy),
    (rb"MATLAB 5\.0", "MATLAB", arrays.read_matlab),
    (rb"(?i)(\xef\xbb\xbf)?%%? ?MatrixMarket\s+\w", "MatrixMarket", arrays.read_matrix_market),
    (
        rb"RD[XAB][23]\r?\n|X\n\0\0\0|B\n[\x02\x03]\0\0\0|A\r?\n[23]\r?\n\d{5,}\r?\n",
        "R",
        r_data.read_r,
    ),
    (rb"\$FL[23]", "SPSS", labelled.read_spss),
    (rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01", "Stata", labelled.read_stata),
]


def open_source(source: Any, options: Options) -> Loaded | bytes:
    """What a path, "-" or an open file holds; its unpacked bytes if it is plain text."""
    if isinstance(source, str | os.PathLike) and (folder := parquet.dataset_folder(source)):
        return _guarded("Parquet", parquet.read_folder, folder)
    content, packed, member = unpack(source, options.member)
    if (found := _recognise(content)) is None:
        return content
    return _guarded(*found, Source(content, packed, member, options))


def _recognise(content: bytes) -> tuple[str, _Reader] | None:
    head = content[:4096]
    for pattern, what in _REFUSED.items():
        if re.match(pattern, head):
            raise InputError(f"This is {what}.")
    if head.startswith(b"PK\x03\x04"):
        kind = archive_kind(zipfile.ZipFile(io.BytesIO(content)))
        if kind == "zip":
            raise InputError("This is an archive within archives; unpack it first.")
        return ("Excel", excel.read_excel) if kind == "xlsx" else ("NumPy", arrays.read_npz)
    for pattern, name, reader in _SIGNATURES:
        if re.match(pattern, head):
            return name, reader
    if arrays.is_matlab_4(head):
        return "MATLAB", arrays.read_matlab
    return ("JSON", json_tables.read_json) if json_tables.is_json(head) else None


def _guarded(name: str, reader: Callable[[Any], Loaded], source: Any) -> Loaded:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and classes that do not concern us.
            return reader(source)
    except PymmgnError:
        raise
    except Damaged as reason:
        raise InputError(f"This {name} file is cut off or damaged: {reason}. {_AGAIN}") from None
    except Exception as error:
        # No library tells a broken file from one that is beyond it, and their words are for
        # programmers, who find them as the cause.
        raise InputError(
            f"This {name} file is cut off, or holds something that pymmgn cannot read. {_AGAIN}"
        ) from error
