"""R's vectors, matrices and data frames, from the nodes that the `rdata` package parses."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from pymmgn.io.formats.codebook import Codebook
from pymmgn.io.infer.headings import names_rows
from pymmgn.io.infer.table import typed_labels

VECTORS = ("LGL", "INT", "REAL", "STR")

_LATIN_1 = 4  # A flag of R's strings.
_INTEGER64_NA = np.iinfo(np.int64).min

Nodes = dict[str, Any]


def pairs(node: Any) -> Nodes:
    """A pair list: the variables of a file, or an object's attributes or slots."""
    found = {}
    while node is not None and node.info.type.name == "LIST":
        symbol = node.tag.referenced_object or node.tag
        found[str(_text(symbol.value))], node = node.value
    return found


def elements(node: Any) -> Nodes:
    """The elements of a list, by name, or else by number from 1."""
    if node is None or node.info.type.name != "VEC":
        return {}
    names = texts(pairs(node.attributes).get("names")) or [""] * len(node.value)
    parts = enumerate(zip(names, node.value, strict=True), start=1)
    return {name or str(number): part for number, (name, part) in parts}


def _text(node: Any) -> str | None:
    if node.value is None:
        return None
    try:
        return node.value.decode("cp1252" if node.info.gp & _LATIN_1 else "utf-8")
    except UnicodeDecodeError:
        return node.value.decode("latin-1")


def texts(node: Any) -> list[str]:
    if node is None or node.info.type.name != "STR":
        return []
    return ["NA" if text is None else text for text in map(_text, node.value)]


def vector(node: Any) -> Any:
    if node.info.type.name == "STR":
        return np.array(list(map(_text, node.value)), dtype=object)
    about, values = pairs(node.attributes), node.value
    classes = texts(about.get("class"))
    if "factor" in classes:
        codes = np.ma.filled(values, 0) - 1
        return pd.Categorical.from_codes(codes, texts(about["levels"]), "ordered" in classes)
    if "integer64" in classes:  # Whole numbers in the bits of doubles.
        whole = np.asarray(values).view(np.int64)
        gaps = whole == _INTEGER64_NA
        return pd.arrays.IntegerArray(whole, gaps) if gaps.any() else whole
    if np.ma.is_masked(values):
        values = values.astype(np.float64).filled(np.nan)
    if "Date" in classes or "POSIXct" in classes:
        return pd.to_datetime(values, unit="D" if "Date" in classes else "s", errors="coerce")
    return np.asarray(values)


def sides(dimnames: Any) -> list[pd.Index | None]:
    both = dimnames.value if dimnames is not None and dimnames.info.type.name == "VEC" else []
    return [typed_labels(names) if names else None for names in map(texts, both or (None, None))]


def with_sides(values: np.ndarray, labels: list[pd.Index | None]) -> Any:
    """A matrix as a frame, if either side has names."""
    if values.ndim != 2 or all(names is None for names in labels):
        return values
    rows, columns = (
        pd.RangeIndex(1, size + 1) if names is None else names
        for names, size in zip(labels, values.shape, strict=True)
    )
    return pd.DataFrame(values, rows.rename("row"), columns)


def matrix(node: Any) -> Any:
    about, values = pairs(node.attributes), vector(node)
    if isinstance(values, pd.arrays.IntegerArray):
        values = values.to_numpy(np.float64, na_value=np.nan)
    values = np.asarray(values).reshape(about["dim"].value, order="F")
    return with_sides(values, sides(about.get("dimnames")))


def is_frame(node: Any) -> bool:
    about = pairs(node.attributes)
    # Unless asked for a data frame, foreign's read.spss gives a list with this attribute.
    return "data.frame" in texts(about.get("class")) or "label.table" in about


def frame(node: Any) -> tuple[pd.DataFrame, dict[Any, Codebook]]:
    """A data frame, and the codebooks of its labelled columns."""
    about = pairs(node.attributes)
    headings, columns, books = [], [], {}
    names, missing = texts(about.get("names")), elements(about.get("missings"))
    # foreign's read.dta keeps the sets of labels on the frame, and names one for each column.
    label_sets = elements(about.get("label.table"))
    set_names = dict(zip(names, texts(about.get("val.labels")), strict=False))
    for name, part in zip(names, node.value, strict=True):
        inner = pairs(part.attributes)
        if is_frame(part):
            block, inner_books = frame(part)
        elif part.info.type.name not in VECTORS:
            continue  # A list in each cell is no answer.
        elif "dim" in inner and len(inner["dim"].value) == 2:
            block, inner_books = pd.DataFrame(matrix(part)), {}
        else:
            cells, book = labelled(part, label_sets.get(set_names.get(name, "")), missing.get(name))
            block, inner_books = pd.DataFrame({name: cells}), {name: book} if book else {}
        own = block.shape[1] > 1 and block.columns.dtype.kind != "i"
        for k, (key, column) in enumerate(block.items(), start=1):
            plain = name if block.shape[1] == 1 else f"{name}{k}"
            headings.append((f"{name}.{key}" if key in headings else key) if own else plain)
            columns.append(column.array)
            if key in inner_books:
                books[headings[-1]] = inner_books[key]
    table = pd.DataFrame(dict(enumerate(columns))).set_axis(pd.Index(headings), axis=1)
    return table.set_axis(_row_labels(about.get("row.names"), table, books)), books


def _row_labels(node: Any, table: pd.DataFrame, books: dict[Any, Codebook]) -> pd.Index:
    rows = () if node is None else vector(node)
    if len(rows) != len(table) or pd.isna(rows).any():  # R stores 1, 2, ... as c(NA, -n).
        return pd.RangeIndex(1, len(table) + 1)
    if node.info.type.name == "STR" and len(rows):
        # Row numbers often turn into text. As numbers, they give way to a column of names.
        numbers = typed_labels(rows)
        are_row_numbers = numbers.dtype.kind == "i" and numbers.min() <= len(rows)
        if are_row_numbers and any(_are_names(column, books) for _, column in table.items()):
            return numbers
    return pd.Index(rows)


def _are_names(column: pd.Series, books: dict[Any, Codebook]) -> bool:
    named = column.dtype.kind == "O" or column.name in books or names_rows(column.name)
    return named and column.is_unique and not column.hasnans


def labelled(node: Any, labels: Any = None, missings: Any = None) -> tuple[Any, Codebook | None]:
    """A vector, and its codebook as the packages haven, labelled, foreign and Hmisc attach it.

    `labels` and `missings` are what foreign keeps for this column on its data frame.
    """
    about, cells = pairs(node.attributes), vector(node)
    if not isinstance(cells, np.ndarray):
        return cells, None  # A factor is its labels already.
    numeric = cells.dtype != object

    def codes(part: Any) -> list[Any]:
        if part is None or part.info.type.name not in VECTORS:
            return []
        found = _with_tags(vector(part)).tolist()
        return [_as_number(code) for code in found] if numeric else found

    labels = about.get("labels") or about.get("value.labels") or labels
    names = texts(pairs(labels.attributes).get("names")) if labels is not None else []
    named = {code: name for code, name in zip(codes(labels), names, strict=False) if pd.notna(code)}
    ranges = [(code, code) for code in codes(about.get("na_values"))]
    if ends := codes(about.get("na_range")):
        ranges.append((ends[0], ends[-1]))
    if declared := elements(missings):
        ranges += _foreign_ranges(texts(declared["type"])[0], codes(declared.get("value")))
    marked = _with_tags(cells)
    if not named and not ranges and marked is cells:
        return cells, None
    return marked, Codebook(named, tuple(ranges), tagged=numeric)


def _as_number(code: Any) -> Any:
    """foreign may spell the codes of a numeric column as text."""
    try:
        return float(code)
    except (TypeError, ValueError):
        return code


def _foreign_ranges(kind: str, values: list[Any]) -> Iterable[tuple[Any, Any]]:
    """`kind` is "one", "two" or "three"; or "range", "low" or "high", perhaps with "+1"."""
    single = values
    if kind.startswith("range"):
        yield values[0], values[1]
        single = values[2:]
    elif kind.startswith(("low", "high")):
        yield (-np.inf, values[0]) if kind.startswith("low") else (values[0], np.inf)
        single = values[1:]
    yield from zip(single, single, strict=True)


def _with_tags(values: np.ndarray) -> np.ndarray:
    """With ".a" for each NA that haven has tagged "a", in the fifth byte of its bits."""
    if values.dtype != np.float64:
        return values
    tags = np.where(np.isnan(values), (values.view(np.int64) >> 32) & 0xFF, 0)
    if not (tagged := (tags >= ord("a")) & (tags <= ord("z"))).any():
        return values
    cells = values.astype(object)
    cells[tagged] = [f".{chr(tag)}" for tag in tags[tagged]]
    return cells
