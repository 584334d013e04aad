"""The matrix classes of R's packages: Matrix, slam, arules and recommenderlab.

They are told by their slots, so that a class derived from one of them is read too.
"""

from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from pymmgn.io.formats import r_objects as r
from pymmgn.io.formats.source import Source
from pymmgn.io.infer.table import typed_labels

# A sparse matrix of recommenderlab cannot hold a rating of 0, so this stands for it.
_STORED_ZERO = np.finfo(np.float64).tiny


def matrix_of_class(node: Any, source: Source) -> Any:
    """The matrix that an object stands for, the way round that R prints it; else None.

    A sparse one has the names of its sides as `labels`.
    """
    slots = r.pairs(node.attributes)
    if "simple_triplet_matrix" in r.texts(slots.get("class")):
        return _of_slam(r.elements(node), source)
    if node.info.type.name != "S4":
        return None
    if {"Dim", "Dimnames"} <= slots.keys() and slots.keys() & {"x", "i", "j", "perm"}:
        return _of_matrix_package(slots, source)
    inner: Any = matrix_of_class(slots["data"], source) if "data" in slots else None
    if sp.issparse(inner) and "itemInfo" in slots:
        return _of_items(inner, slots)
    if sp.issparse(inner) and inner.dtype == np.float64:
        inner.data[inner.data == _STORED_ZERO] = 0
    return inner


def _sparse(values: Any, rows: Any, columns: Any, shape: tuple, labels: list) -> Any:
    matrix = sp.coo_array((values, (rows, columns)), shape=shape)
    matrix.labels = labels
    return matrix


def _of_slam(parts: r.Nodes, source: Source) -> Any:
    source.check_sides(shape := tuple(int(parts[side].value[0]) for side in ("nrow", "ncol")))
    values, rows, columns = (r.vector(parts[name]) for name in "vij")
    return _sparse(values, rows - 1, columns - 1, shape, r.sides(parts.get("dimnames")))


def _of_items(stored: Any, slots: r.Nodes) -> Any:
    """arules stores items by transactions, and the names of each in a data frame."""
    people = slots.get("transactionInfo") or slots.get("itemsetInfo")
    labels = [
        _names(people, ("transactionID", "itemsetID"), stored.shape[1]),
        _names(slots["itemInfo"], ("labels",), stored.shape[0]),
    ]
    return _sparse(stored.data, stored.col, stored.row, stored.shape[::-1], labels)


def _names(node: Any, headings: tuple[str, ...], count: int) -> pd.Index | None:
    columns = r.elements(node)
    for heading in [*headings, *columns]:
        if heading in columns and columns[heading].info.type.name in r.VECTORS:
            names = typed_labels([str(name) for name in r.vector(columns[heading])])
            if len(names) == count and names.is_unique:
                return names
    return None


def _of_matrix_package(slots: r.Nodes, source: Source) -> Any:
    source.check_sides(shape := tuple(slots["Dim"].value.tolist()))
    labels = r.sides(slots["Dimnames"])
    # Of a symmetric matrix, one triangle is stored, and the names of one side may be.
    symmetric = "uplo" in slots and "diag" not in slots
    unit_diagonal = r.texts(slots.get("diag")) == ["U"]
    if symmetric:
        labels = [labels[1] if labels[1] is not None else labels[0]] * 2
    if not slots.keys() & {"i", "j", "perm"} and ("uplo" in slots or "diag" not in slots):
        return r.with_sides(_dense(slots, shape, symmetric, unit_diagonal, source), labels)
    rows, columns = _positions(slots, shape, unit_diagonal)
    values = r.vector(slots["x"]) if "x" in slots else np.ones(len(rows))
    if symmetric:
        off = rows != columns
        rows, columns = np.append(rows, columns[off]), np.append(columns, rows[off])
        values = np.append(values, values[off])
    if unit_diagonal:
        rows, columns = (np.append(side, np.arange(shape[0])) for side in (rows, columns))
        values = np.append(values, np.ones(shape[0], dtype=values.dtype))
    return _sparse(values, rows, columns, shape, labels)


def _positions(slots: r.Nodes, shape: tuple, unit_diagonal: bool) -> tuple[np.ndarray, np.ndarray]:
    """The row and column of each stored entry."""
    if "perm" in slots:  # One entry in each row, or in each column.
        chosen = r.vector(slots["perm"]) - 1
        by_columns = "margin" in slots and slots["margin"].value[0] == 2
        return (chosen, np.arange(shape[1])) if by_columns else (np.arange(shape[0]), chosen)
    if not slots.keys() & {"i", "j"}:
        diagonal = np.arange(0 if unit_diagonal else shape[0])
        return diagonal, diagonal
    if "p" not in slots:
        return r.vector(slots["i"]), r.vector(slots["j"])
    kind, index = (sp.csc_array, "i") if "i" in slots else (sp.csr_array, "j")
    places = r.vector(slots[index])
    packed = kind((np.ones(len(places), dtype=bool), places, r.vector(slots["p"])), shape=shape)
    packed.check_format(full_check=True)
    cells = packed.tocoo()
    return cells.row, cells.col


def _dense(
    slots: r.Nodes, shape: tuple, symmetric: bool, unit_diagonal: bool, source: Source
) -> np.ndarray:
    source.check_cells(shape[0] * shape[1])
    values = r.vector(slots["x"])
    if "uplo" not in slots:
        return values.reshape(shape, order="F")
    # The stored triangle, column by column. It is either packed, or lies in a full square.
    upper = r.texts(slots["uplo"]) == ["U"]
    columns, rows = (np.tril_indices if upper else np.triu_indices)(shape[0])
    if len(values) != len(rows):
        values = values.reshape(shape, order="F")[rows, columns]
    matrix = np.zeros(shape, dtype=values.dtype)
    matrix[rows, columns] = values
    if symmetric:
        matrix[columns, rows] = values
    if unit_diagonal:
        np.fill_diagonal(matrix, 1)
    return matrix
