"""R's `.rds` and `.rda` files: finding the matrices and data frames in them, at any depth.

The `rdata` package parses the file. Only what can be a table is converted, so that a function or
a fitted model beside it does no harm.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp

from pymmgn.errors import InputError, require
from pymmgn.io.formats import r_objects as r
from pymmgn.io.formats.codebook import Codebook, decoded
from pymmgn.io.formats.r_matrices import matrix_of_class
from pymmgn.io.formats.source import Loaded, Source, choose_variable
from pymmgn.io.formats.unpacking import check_size
from pymmgn.io.infer.options import listed


class _Object(NamedTuple):
    """A vector, matrix or data frame, named like a file in folders."""

    name: str
    value: Any
    books: dict[Any, Codebook]


def read_r(source: Source) -> Loaded:
    root = _parsed(source)
    top = r.pairs(root) if source.content.startswith(b"RD") else {"": root}
    objects = [one for name, node in top.items() for one in _contents(name, node, source)]
    if not objects:
        raise InputError("It holds no matrix or data frame.")
    # Where there is a choice, the data frames beside a sparse matrix tend to describe its sides.
    found = {one.name: one.value for one in sorted(objects, key=lambda o: not sp.issparse(o.value))}
    member = _full_name(source.member, found)
    outer = {name: value for name, value in found.items() if name in top}
    tables = [name for name, value in outer.items() if _is_table(value)]
    if member is None and not tables:
        votes = [name for name in found if _codes(name, found)]
        member = votes[0] if len(votes) == 1 else None
        outer = found if any(map(_is_table, found.values())) else outer or found
    elif len(tables) > 1:
        outer |= {name: value for name, value in found.items() if _is_table(value)}
    loaded = choose_variable(outer if member is None else found, member, "R", 1)
    loaded = replace(loaded, format=loaded.format.removesuffix(", variable ''"))
    codes, options = _codes(member or "", found), source.options
    if codes and not options.named and options.threshold is None:
        return _recoded(loaded, *codes)
    # What was chosen is one of the objects, or else a frame made of the vectors.
    chosen = [one for one in objects if one.value is loaded.data]
    parts = chosen or [one for one in objects if one.value.ndim == 1]
    return decoded(loaded, {k: book for one in parts for k, book in one.books.items()}, options)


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
    if (wrapper := re.sub(r"(^|/)data(/data)?$", "", path)) in found and path not in found:
        return wrapper  # The slot that holds the cells of a rating or item matrix.
    if path == "data" and len(sparse := [k for k, v in found.items() if sp.issparse(v)]) == 1:
        return sparse[0]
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


def _contents(name: str, node: Any, source: Source) -> Iterator[_Object]:
    kind, about = node.info.type.name, r.pairs(node.attributes)
    if kind == "VEC" and r.is_frame(node):
        yield _Object(name, *r.frame(node))
    elif kind in r.VECTORS and "dim" in about:
        yield _Object(name, r.matrix(node), {})
    elif kind in r.VECTORS:
        cells, book = r.labelled(node)
        yield _Object(name, cells, {name: book} if book else {})
    elif (matrix := matrix_of_class(node, source)) is not None:
        yield _Object(name, matrix, {})
    else:
        for key, part in (about if kind == "S4" else r.elements(node)).items():
            yield from _contents(f"{name}/{key}".lstrip("/"), part, source)
