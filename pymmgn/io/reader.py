"""`read`: from a file in any supported form to `Observations`."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from pymmgn.errors import InputError
from pymmgn.io import formats
from pymmgn.io.formats import pajek
from pymmgn.io.formats.decoding import as_utf8
from pymmgn.io.formats.delimited import split
from pymmgn.io.formats.dialect import NAMES, sniff
from pymmgn.io.formats.unpacking import load, source_name
from pymmgn.io.infer.assembly import numbered
from pymmgn.io.infer.frames import from_array, from_frame
from pymmgn.io.infer.header import with_header
from pymmgn.io.infer.kinds import as_kind
from pymmgn.io.infer.layout import Long, plan
from pymmgn.io.infer.options import Options, counted, option
from pymmgn.io.infer.reading import read_table
from pymmgn.io.infer.remarks import remarks
from pymmgn.io.infer.sources import convert, from_sparse
from pymmgn.io.infer.table import TextTable
from pymmgn.observations import Observations


def read(
    source: Any,
    *,
    kind: str = "auto",
    layout: str | None = None,
    row: str | int | None = None,
    column: str | int | None = None,
    value: str | int | None = None,
    ignore: Any = None,
    yes: Any = None,
    no: Any = None,
    missing: Any = None,
    threshold: float | None = None,
    duplicates: str = "error",
    undirected: bool = False,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    comments: bool | None = None,
    member: str | None = None,
) -> Observations:
    """Read a table of answers or ratings. What is not given is worked out, or asked for.

    Parameters
    ----------
    source
        A path, "-" for standard input, an open file, or a table in memory.
    kind : {"auto", "binary", "numeric", "positive"}
        "auto" gives signs for yes/no data and keeps ratings, which suits every estimator.
        "binary" also splits ratings, "numeric" always gives numbers, and "positive" keeps the
        yeses alone, as of a network's edges.
    layout : {"long", "wide"}
        One observation a line, or one row of the matrix a line.
    row, column, value
        A long table's columns, by heading or by number from 1. In a wide table, `row` is the
        column of labels, or "none".
    ignore
        Columns to leave out.
    yes, no, missing
        A value or a list of values. Given both `yes` and `no`, all others are missing.
    threshold
        Ratings above it are a yes and the others a no.
    duplicates : {"error", "first", "last"}
        What to do when a pair stands twice with different values.
    undirected
        With `kind="positive"`: rows and columns are the same nodes, and each link goes both ways.
    header, comments
        Whether the table has a header, and whether lines that begin with # or % are skipped.
    delimiter, decimal, encoding
        For text files.
    member
        The file in an archive, the sheet in a workbook, or the variable in a data file.

    Returns
    -------
    Observations
        Its `notes` say what was understood.
    """
    options = Options(
        kind=kind,
        layout=layout,
        row=row,
        column=column,
        value=value,
        ignore=ignore,
        header=header,
        yes=yes,
        no=no,
        missing=missing,
        decimal=decimal,
        threshold=threshold,
        duplicates=duplicates,
        undirected=undirected,
    )
    if not is_file(source):
        return _with_counts(convert(source, None, options), options)
    with naming(source):
        content, member = load(source, member)
        if (loaded := formats.parse(content, member)) is not None:
            data = _noted(_from_loaded(loaded, options), f"Format: {loaded.format}")
        else:
            content, notes = as_utf8(content, encoding)
            if pajek.is_pajek(content):
                data = pajek.read_pajek(content)
            else:
                data = _from_text(content, options, delimiter, comments)
            data = _noted(data, *notes)
        return _with_counts(as_kind(data, options), options)


def is_file(source: Any) -> bool:
    in_memory = isinstance(source, pd.DataFrame | pd.Series)  # A column may be called "read".
    return not in_memory and (isinstance(source, str | os.PathLike) or hasattr(source, "read"))


@contextmanager
def naming(source: Any) -> Iterator[None]:
    """Put the file's name before the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source_name(source)}: {error}") from None


def _noted(data: Observations, *notes: str) -> Observations:
    return replace(data, notes=(*notes, *data.notes))


def _from_text(
    content: bytes, options: Options, delimiter: str | None, comments: bool | None
) -> Observations:
    dialect = sniff(content, delimiter, comments)
    if dialect.delimiter == ";" and options.decimal is None and b"." not in content:
        options = replace(options, decimal=",")
    table, whole = split(content, dialect, comments, head_only=True)
    layout: Any = None
    if not whole:
        # If the first lines show a long table, its other columns need not be stored.
        with suppress(InputError):
            layout = plan(with_header(table, options), options)
        keep = None
        if isinstance(layout, Long):
            keep = [j for j in (layout.row, layout.column, layout.value) if j is not None]
        keep = keep if keep and len(keep) < dialect.width else None
        table, _ = split(content, dialect, comments, keep=keep)
    table = with_header(table, options)
    if not isinstance(layout, Long):
        layout = plan(table, options)
    separator = NAMES.get(dialect.delimiter, dialect.delimiter)
    headed = "no header" if table.names is None else "with a header"
    return _noted(read_table(table, layout, options), f"Format: {separator}-separated, {headed}")


def _from_loaded(loaded: formats.Loaded, options: Options) -> Observations:
    data = loaded.data
    if isinstance(data, TextTable):
        table = with_header(data, options)
        return read_table(table, plan(table, options), options)
    if isinstance(data, pd.DataFrame):
        return from_frame(data, options)
    if isinstance(data, np.ndarray) and data.dtype.names:
        return from_frame(pd.DataFrame(data.ravel()), options)
    if data.ndim != 2:
        raise InputError(f"The array's shape is {data.shape}; a table has rows and columns.")
    rows, columns = (side + loaded.origin for side in numbered(data.shape))
    named_rows, named_columns = getattr(data, "labels", (None, None))
    labels = (
        rows if named_rows is None or not named_rows.is_unique else named_rows,
        columns if named_columns is None or not named_columns.is_unique else named_columns,
    )
    if sp.issparse(data):
        found = from_sparse(data, options, labels=labels)
    else:
        found = from_array(data, options, labels=labels)
    if any(note.startswith("Layout") for note in found.notes):
        return found
    origin = f"numbered from {loaded.origin}" if labels[0] is rows else "named as in the file"
    return _noted(found, f"Layout: a matrix; rows and columns {origin}")


def _with_counts(data: Observations, options: Options) -> Observations:
    m, n = data.shape
    notes = [
        f"Counts: {counted(m, 'row')} x {counted(n, 'column')}, {len(data):,} observed "
        f"({100 * len(data) / (m * n):.3g}% of cells)"
    ]
    if data.is_binary:
        yes = int(np.count_nonzero(data.values > 0))
        notes[0] += f", {yes:,} yes and {len(data) - yes:,} no"
    if options.kind == "positive" and not options.undirected and m == n > 2:
        matrix = data.to_sparse()
        if data.row_labels.equals(data.column_labels) and not (matrix != matrix.T).nnz:
            notes.append(f"Note: every link stands both ways; see {option('undirected', True)}")
    return replace(data, notes=(*data.notes, *notes, *remarks(data)))
