"""`read`: from a file in any supported form to `Observations`."""

import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from pymmgn.errors import InputError
from pymmgn.io import formats
from pymmgn.io.formats import pajek
from pymmgn.io.formats.decoding import as_utf8
from pymmgn.io.formats.delimited import split
from pymmgn.io.formats.dialect import NAMES, Dialect, sniff
from pymmgn.io.formats.unpacking import read_bytes, source_name
from pymmgn.io.infer.advice import advised
from pymmgn.io.infer.apply import apply, read_table
from pymmgn.io.infer.assembly import numbered
from pymmgn.io.infer.frames import from_array, from_frame
from pymmgn.io.infer.header import with_header, without_preamble
from pymmgn.io.infer.kinds import as_kind
from pymmgn.io.infer.options import Options, counted, option
from pymmgn.io.infer.plan import make_plan
from pymmgn.io.infer.remarks import remarks
from pymmgn.io.infer.sources import convert, from_sparse, in_memory, reviewed, warn
from pymmgn.io.infer.strings import fixed_width, with_strings_spread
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
    items: Any = None,
    key: Any = None,
    skip: int = 0,
) -> Observations:
    """Read a table of answers or ratings. What is not given is worked out, or asked for.

    Parameters
    ----------
    source : path, file or table
        A path, "-" for standard input, an open file, or a table in memory.
    kind : {"auto", "binary", "numeric", "positive"}
        "auto" gives signs for yes/no data and keeps ratings, which suits every estimator.
        "binary" also splits ratings, "numeric" always gives numbers, and "positive" keeps the
        yeses alone, as of a network's edges.
    layout : {"long", "wide"}, optional
        One observation a line, or one row of the matrix a line.
    row, column, value : str or int, optional
        A long table's columns, by heading or by number from 1. In a wide table, `row` is the
        column of labels, or "none".
    ignore : str, int or list, optional
        Columns to leave out, named as for `items`.
    yes, no, missing : value or list, optional
        Values that mean so. Given both `yes` and `no`, all others are missing.
    threshold : float, optional
        Ratings above it are a yes and the others a no.
    duplicates : {"error", "first", "last"}
        What to do when a pair stands twice with different values.
    undirected : bool
        With ``kind="positive"``: rows and columns are the same nodes, and each link goes both ways.
    header : bool, optional
        Whether the table has a header.
    delimiter, decimal, encoding : str, optional
        For text files.
    comments : bool, optional
        Whether lines that begin with # or % are skipped.
    member : str, optional
        The file in an archive, the sheet in a workbook, or the variable in a data file.
    items : str, int or list, optional
        The answer columns of a wide table: headings, numbers from 1, ranges such as ``"q1:q20"``,
        and patterns such as ``"q*"``.
    key : str, path, list or mapping, optional
        The right answers to multiple choice: one character or entry for each item, a mapping from
        items to answers, a file of those, or the label of the table's row that holds them.
    skip : int
        How many lines to skip at the top of a text file or a worksheet.

    Returns
    -------
    Observations
        Its `notes` say what was understood, and its `warnings` what is in doubt.

    Raises
    ------
    InputError
        If the table cannot be read, or could be read in several ways. The message then ends with
        a call for each way, which has been tried.

    Warns
    -----
    DataWarning
        For each of the result's `warnings`, which end with such calls too.

    Examples
    --------
    >>> import io
    >>> import pymmgn
    >>> text = "name,age,q1,q2,q3\\nAnn,31,B,A,C\\nBob,45,B,D,\\nCy,27,A,A,C\\n"
    >>> data = pymmgn.read(io.StringIO(text), items="q1:q3", key="BAC")
    >>> data.to_sparse().toarray().tolist()
    [[1, 1, 1], [1, -1, 0], [-1, 1, 1]]
    >>> data.warnings
    ()
    """
    return read_as(**locals())


def read_as(source: Any, key: Any = None, **given: Any) -> Observations:
    """`read`, with any field of `Options`: also those for answers that follow a fit."""
    options = Options(key=None if key is None else _key(key), **given)
    if is_file(source):
        name = repr(os.fspath(source)) if isinstance(source, str | os.PathLike) else "file"
        with naming(source):
            data = advised(_File(source).read, options, name)
    else:
        table = in_memory(source)
        data = advised(lambda o: reviewed(convert(table, None, o), o), options)
    warn(data.warnings)
    return _with_counts(data, options)


def _key(key: Any) -> Any:
    """The key as a mapping or a tuple; text that names no file is left for the table to explain."""
    if hasattr(key, "items"):
        return dict(key.items())
    if isinstance(key, str) and not os.path.isfile(key) and not re.search(r"\.[a-z]+$|/", key):
        return key
    if not is_file(key):
        return tuple(np.ravel(np.array(key, dtype=object)))
    with naming(key):
        table = side_table(key)
    if isinstance(table, pd.DataFrame):
        cells = np.vstack([table.columns, table.to_numpy(dtype=object)])
    else:
        cells = table.words[table.codes]
        cells = cells[(cells != "").any(axis=1)]
    if cells.shape[0] == 2 < cells.shape[1]:
        cells = cells.T
    if (
        min(cells.shape) > 1
    ):  # A header does no harm: it is the answer to an item that is not there.
        return dict(cells[:, :2].tolist())
    answers = cells.ravel().tolist()
    answers = answers[str(answers[0]).casefold() in ("key", "answer", "correct", "x") :]
    return tuple(answers[0] if len(answers) == 1 else answers)


def side_table(source: Any, options: Options | None = None, names: bool = False) -> Any:
    """What a file holds, with no header found: a `TextTable`, a frame or a matrix.

    With `names`, value labels stand in place of their codes.
    """
    has_options, options = options is not None, options or Options()
    found = formats.open_source(source, options)
    if not isinstance(found, bytes):
        return found.by_names() if names else found.data
    content = as_utf8(found, options.encoding, has_options)
    return split(content, sniff(content, options.delimiter, options.comments), options.comments)[0]


def is_file(source: Any) -> bool:
    # A data frame may have a column called "read".
    return isinstance(source, str | os.PathLike) or callable(getattr(source, "read", None))


@contextmanager
def naming(source: Any) -> Iterator[None]:
    """Put the file's name before the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source_name(source)}: {error}") from None


def _noted(data: Observations, *notes: str) -> Observations:
    return replace(data, notes=(*notes, *data.notes))


@dataclass
class _Parsed:
    """What is known of a text: how it splits, its first rows, and the table by the columns kept."""

    dialect: Dialect
    head: TextTable
    head_is_all: bool
    tables: dict[tuple[int, ...] | None, TextTable] = field(default_factory=dict)
    was_wide: bool = False  # Then every column was kept, and the head need not be planned again.


class _File:
    """A source that can be read under several options, even if it is a stream."""

    def __init__(self, source: Any) -> None:
        self.source, self.content = source, None
        # Trying a command should not parse the file again.
        self.texts: dict[Any, tuple[bytes, dict]] = {}
        if not isinstance(source, str | os.PathLike) or source == "-" or _is_pipe(source):
            self.content = read_bytes(source)

    def read(self, options: Options) -> Observations:
        source = self.source if self.content is None else io.BytesIO(self.content)
        key = options.member, options.encoding
        found = b"" if key in self.texts else formats.open_source(source, options)
        if isinstance(found, bytes):
            if key not in self.texts:
                self.texts[key] = as_utf8(found, options.encoding), {}
            found, parsed = self.texts[key]
            data = _from_text(found, options, parsed)
        else:
            data = found.with_names(_from_loaded(found, options))
            data = _noted(data, f"Format: {found.format}", *found.notes)
        return reviewed(as_kind(data, options), options)


def _is_pipe(path: Any) -> bool:
    return os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))


def _from_text(content: bytes, options: Options, parsed: dict[Any, _Parsed]) -> Observations:
    """`parsed` keeps what was split, for the next attempt at the same content."""
    content, notes = without_preamble(content, options.skip)
    if pajek.is_pajek(content):
        return pajek.read_pajek(content)
    plain = options.delimiter is not None or options.layout == "long" or options.header
    if not plain and (strings := fixed_width(content)) is not None:
        return _noted(read_table(strings, options), "Format: fixed width", *notes)
    comments, how = options.comments, (options.skip, options.delimiter, options.comments)
    if how not in parsed:
        dialect = sniff(content, options.delimiter, comments)
        parsed[how] = _Parsed(dialect, *split(content, dialect, comments, head_only=True))
    known = parsed[how]
    dialect, table, plan = known.dialect, known.head, None
    if dialect.delimiter == ";" and options.decimal is None and b"." not in content:
        options = replace(options, decimal=",")
    if known.was_wide and options.layout != "long":
        table = known.tables[None]
    elif not known.head_is_all:
        # If the first lines show a long table, its other columns need not be stored.
        with suppress(InputError):
            head = with_header(table, options)
            if options.key is None and with_strings_spread(head) is head:
                plan = make_plan(head, options)
        plan = plan if plan and plan.column is not None else None
        keep = tuple(plan.used) if plan and len(plan.used) < dialect.width else None
        if keep not in known.tables:
            known.tables.clear()
            known.tables[keep] = split(content, dialect, comments, keep=keep)[0]
        table, known.was_wide = known.tables[keep], plan is None
    table = with_header(table, options)
    data = apply(plan, table, options) if plan else read_table(table, options)
    separator = NAMES.get(dialect.delimiter, dialect.delimiter)
    headed = "no header" if table.names is None else "with a header"
    return _noted(data, f"Format: {separator}-separated, {headed}", *notes)


def _from_loaded(loaded: formats.Loaded, options: Options) -> Observations:
    data = loaded.data
    if isinstance(data, TextTable):
        return read_table(with_header(data.rows(data.lines > options.skip), options), options)
    if options.skip:
        raise InputError(f"{option('skip')} is for text files and worksheets.")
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
