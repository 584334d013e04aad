"""Matrices saved by NumPy, SciPy and MATLAB, and MatrixMarket files."""

import io
import math
import re
import struct
import zipfile
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.lib import format as npy

from pymmgn import checks
from pymmgn.errors import Damaged, InputError
from pymmgn.io.formats.source import Loaded, Source, choose_variable


def _array(stream: Any, size: int) -> np.ndarray:
    first = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(stream)
    if dtype.hasobject:
        raise InputError("The array holds pickled objects, which pymmgn never opens.")
    if math.prod(shape) * dtype.itemsize > size:
        raise Damaged(f"its declared shape, {shape}, is more than it holds")
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)


def read_npy(source: Source) -> Loaded:
    return Loaded(_array(io.BytesIO(source.content), len(source.content)), "NumPy")


def read_npz(source: Source) -> Loaded:
    with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
        arrays = {i.filename[:-4]: _array(archive.open(i), i.file_size) for i in archive.infolist()}
    if {"format", "shape", "data"} <= arrays.keys():
        source.check_sides(tuple(arrays["shape"].tolist()))
        matrix = sp.load_npz(io.BytesIO(source.content))
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
        return Loaded(matrix, "SciPy sparse")
    return choose_variable(arrays, source.member, "NumPy", 0)


def is_matlab_4(content: bytes) -> bool:
    """Version 4 has no signature: it begins with a matrix's type, shape and name."""
    for order, machine in ("<", 0), (">", 1):
        kind, m, n, imaginary, length = struct.unpack(f"{order}5i", content[:20].ljust(20, b"x"))
        if 0 <= kind - 1000 * machine <= 52 and min(m, n) >= 0 and imaginary in (0, 1):
            return re.fullmatch(rb"\w{1,64}\0", content[20 : 20 + length]) is not None
    return False


def read_matlab(source: Source) -> Loaded:
    from scipy.io import loadmat, whosmat

    wanted, cells = [], 0
    for name, shape, kind in whosmat(io.BytesIO(source.content)):
        if kind in ("sparse", "logical"):  # A sparse logical matrix is called logical.
            source.check_sides(shape)
        elif kind in ("struct", "cell", "char", "object", "function", "unknown"):
            continue
        else:
            source.check_cells(cells := cells + math.prod(shape))
        wanted.append(name)
    variables = loadmat(io.BytesIO(source.content), variable_names=wanted)
    for name in wanted:
        if hasattr(variables[name], "check_format"):
            variables[name].check_format(full_check=True)
    return choose_variable({name: variables[name] for name in wanted}, source.member, "MATLAB", 1)


def read_matrix_market(source: Source) -> Loaded:
    from scipy.io import mminfo, mmread

    # SciPy's parser takes one spelling of the banner, and no plus sign before a number.
    content = re.sub(rb"(?i)\A.*?MatrixMarket", b"%%MatrixMarket", source.content)
    content = content.replace(b"\r\n", b"\n").rstrip() + b"\n"
    if b"+" in content:
        content = re.sub(rb"(?<=\s)\+", b"", content)
    if b"\0" in content:
        raise Damaged("it holds a NUL byte")
    m, n, entries, form, field, _ = mminfo(io.BytesIO(content))
    source.check_sides((m, n))
    if entries > len(content) or not m * n:
        raise Damaged(f"its declared shape, {m} x {n} with {entries} entries, is not what it has")
    if field == "complex":
        raise InputError("The matrix is complex; the values must be real.")
    checks.memory(32 * entries, "Reading this file", "Use a part of it.")
    try:
        return Loaded(mmread(io.BytesIO(content)), f"MatrixMarket, {form}", 1)
    except (ValueError, OverflowError) as error:
        if line := re.match(r"Line (\d+)", str(error)):
            raise Damaged(f"line {line[1]} does not fit the declared shape and type") from None
        raise
