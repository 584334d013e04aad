"""R's `.rds` and `.rda` files: the matrices and data frames in them, at any depth.

The `rdata` package parses the file. Only what can be a table is converted, so that a function or
a fitted model beside it does no harm.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from pymmgn.errors import InputError, require
from pymmgn.io.formats.source import Loaded, Source, choose_variable
from pymmgn.io.formats.unpacking import check_size
from pymmgn.io.infer.options import listed
from pymmgn.io.infer.table import typed_labels

_VECTORS = ("LGL", "INT", "REAL", "STR")
_SPARSE = re.compile(r"[dln][gs][CT]Matrix")
_LATIN_1 = 4  # A flag of R's strings.


def read_r(source: Source) -> Loaded:
    root = _parsed(source)
    top = _pairs(root) if source.content.startswith(b"RD") else {"": root}
    found = dict(pair for name, node in top.items() for pair in _contents(name, node, source))
    member = _full_name(source.member, found)
    outer = {name: found[name] for name in top if name in found}
    if member is None and not any(map(_is_table, outer.values())):
        votes = [name for name in found if _codes(name, found)]
        member = votes[0] if len(votes) == 1 else None
        outer = found if any(map(_is_table, found.values())) else outer or found
    if not outer and not found:
        raise InputError("It holds no matrix or data frame.")
    loaded = choose_variable(outer if member is None else found, member, "R", 1)
    loaded = replace(loaded, format=loaded.format.removesuffix(", variable ''"))
    codes = _codes(member or "", found)
    return _recoded(loaded, *codes) if codes and not source.named else loaded


def _parsed(source: Source) -> Any:
    parser = require("rdata", "formats", "Reading an R data file").parser
    declared = 0

    def sequence(expand: Any, state: Any) -> Any:  # R stores 1:n as three numbers.
        nonlocal declared
        check_size(declared := declared + 40 * int(state.value[0]), source.packed)
        return expand(state)

    expanders = {
        name: partial(sequence, expand) if name.startswith(b"compact") else expand
        for name, expand in parser.DEFAULT_ALTREP_MAP.items()
    }
    extension = ".rda" if source.content.startswith(b"RD") else ".rds"
    return parser.parse_data(
        source.content, altrep_constructor_dict=expanders, extension=extension
    ).object


def _is_table(value: Any) -> bool:
    return value.ndim == 2 and min(value.shape) > 1


def _full_name(member: str | None, found: dict[str, Any]) -> str | None:
    """The one table that `member` names in part, by its list or by its own name."""
    if member is None or member in found:
        return member
    path = re.sub(r"[$@]", "/", member)
    tables = [name for name in found if f"/{path}/" in f"/{name}/" and _is_table(found[name])]
    tables = [name for name in tables if _codes(name, found)] or tables
    return tables[0] if len(tables) == 1 else member


def _codes(name: str, found: dict[str, Any]) -> list[np.ndarray]:
    """The yea and nay codes beside the votes of one of pscl's `rollcall` objects."""
    keys = [f"{name.removesuffix('votes')}codes/{side}" for side in ("yea", "nay")]
    whole = name.endswith("votes") and all(key in found for key in keys)
    return [np.asarray(found[key]) for key in keys] if whole else []


def _recoded(loaded: Loaded, yea: np.ndarray, nay: np.ndarray) -> Loaded:
    table = loaded.data
    signs = np.select([np.isin(table, yea), np.isin(table, nay)], [1.0, 0.0], np.nan)
    if isinstance(table, pd.DataFrame):
        signs = pd.DataFrame(signs, table.index, table.columns)
    note = f"Coded 1 for yea ({listed(yea)}) and 0 for nay ({listed(nay)}), as the file says"
    return replace(loaded, data=signs, notes=(note,))


def _contents(name: str, node: Any, source: Source) -> Iterator[tuple[str, Any]]:
    """Each vector, matrix and data frame in an object, named like a file in folders."""
    kind, about = node.info.type.name, _pairs(node.attributes)
    classes = _texts(about.get("class"))
    if "data.frame" in classes:
        yield name, _frame(node, about)
    elif kind == "S4" and any(map(_SPARSE.fullmatch, classes)):
        yield name, _sparse(about, classes[0], source)
    elif kind in _VECTORS:
        yield name, _matrix(node, about) if "dim" in about else _vector(node)
    elif kind in ("VEC", "S4"):
        names = _texts(about.get("names")) or [""] * len(node.value or ())
        parts = about.items() if kind == "S4" else zip(names, node.value, strict=True)
        for number, (key, part) in enumerate(parts, start=1):
            yield from _contents(f"{name}/{key or number}".lstrip("/"), part, source)


def _pairs(node: Any) -> dict[str, Any]:
    found = {}
    while node is not None and node.info.type.name == "LIST":
        symbol = node.tag.referenced_object or node.tag
        found[str(_text(symbol.value))], node = node.value
    return found


def _text(node: Any) -> str | None:
    if node.value is None:
        return None
    try:
        return node.value.decode("cp1252" if node.info.gp & _LATIN_1 else "utf-8")
    except UnicodeDecodeError:
        return node.value.decode("latin-1")


def _texts(node: Any) -> list[str]:
    if node is None or node.info.type.name != "STR":
        return []
    return ["NA" if text is None else text for text in map(_text, node.value)]


def _vector(node: Any) -> Any:
    if node.info.type.name == "STR":
        return np.array(list(map(_text, node.value)), dtype=object)
    about, values = _pairs(node.attributes), node.value
    classes = _texts(about.get("class"))
    if "factor" in classes:
        codes = np.ma.filled(values, 0) - 1
        return pd.Categorical.from_codes(codes, _texts(about["levels"]), "ordered" in classes)
    if np.ma.is_masked(values):
        values = values.astype(np.float64).filled(np.nan)
    if "Date" in classes or "POSIXct" in classes:
        return pd.to_datetime(values, unit="D" if "Date" in classes else "s", errors="coerce")
    return np.asarray(values).view(np.int64) if "integer64" in classes else np.asarray(values)


def _sides(dimnames: Any) -> list[pd.Index | None]:
    sides = dimnames.value if dimnames is not None and dimnames.value else (None, None)
    return [typed_labels(names) if names else None for names in map(_texts, sides)]


def _matrix(node: Any, about: dict[str, Any]) -> Any:
    values = np.asarray(_vector(node)).reshape(about["dim"].value, order="F")
    if values.ndim != 2 or "dimnames" not in about:
        return values
    rows, columns = (
        pd.RangeIndex(1, size + 1) if names is None else names
        for names, size in zip(_sides(about["dimnames"]), values.shape, strict=True)
    )
    return pd.DataFrame(values, rows.rename("row"), columns)


def _frame(node: Any, about: dict[str, Any]) -> pd.DataFrame:
    headings, columns = [], []
    for name, part in zip(_texts(about.get("names")), node.value, strict=True):
        inner = _pairs(part.attributes)
        if "data.frame" in _texts(inner.get("class")):
            block = _frame(part, inner)
        elif part.info.type.name not in _VECTORS:
            continue  # A list in each cell is no answer.
        elif "dim" in inner and len(inner["dim"].value) == 2:
            block = pd.DataFrame(_matrix(part, inner))
        else:
            block = pd.DataFrame({name: _vector(part)})
        own = block.shape[1] > 1 and block.columns.dtype.kind != "i"
        for k, (key, column) in enumerate(block.items(), start=1):
            plain = name if block.shape[1] == 1 else f"{name}{k}"
            headings.append((f"{name}.{key}" if key in headings else key) if own else plain)
            columns.append(column.array)
    frame = pd.DataFrame(dict(enumerate(columns))).set_axis(pd.Index(headings), axis=1)
    rows = _vector(about["row.names"])
    automatic = len(rows) != len(frame) or pd.isna(rows).any()  # R stores them as c(NA, -n).
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1) if automatic else pd.Index(rows))


def _sparse(slots: dict[str, Any], kind: str, source: Source) -> Any:
    source.check_sides(shape := tuple(slots["Dim"].value.tolist()))
    rows = _vector(slots["i"])
    values = _vector(slots["x"]) if "x" in slots else np.ones(len(rows))
    if "j" in slots:
        columns = _vector(slots["j"])
    else:
        packed = sp.csc_array((values, rows, _vector(slots["p"])), shape=shape)
        packed.check_format(full_check=True)
        columns = packed.tocoo().col
    if kind[1] == "s":  # Half of a symmetric matrix is stored.
        off = rows != columns
        rows, columns = np.append(rows, columns[off]), np.append(columns, rows[off])
        values = np.append(values, values[off])
    matrix = sp.coo_array((values, (rows, columns)), shape=shape)
    matrix.labels = _sides(slots["Dimnames"])
    return matrix
