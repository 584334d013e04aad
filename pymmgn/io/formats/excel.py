"""Excel workbooks: the cells of one sheet, as they were typed or last calculated."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from typing import Any

import numpy as np

from pymmgn.errors import InputError, require
from pymmgn.io.formats.delimited import Vocabulary
from pymmgn.io.formats.source import Loaded, Source
from pymmgn.io.formats.unpacking import check_size, choose_member
from pymmgn.io.infer import headings
from pymmgn.io.infer.header import with_header
from pymmgn.io.infer.options import Options, Unclear, counted
from pymmgn.io.infer.table import TextTable, find_columns
from pymmgn.observations.labels import label_key

_MOST_SHEET_CELLS = 200_000_000
_FORMULA_TAG = re.compile(rb"<(\w+:)?f[ >/]")
_CALCULATE_ON_LOAD = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_CALCULATE = "Open the workbook in a spreadsheet program and save it again."


def read_excel(source: Source) -> Loaded:
    sheets = _sheets(source, calculated=True)
    with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
        parts = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
        has_formulas = any(_FORMULA_TAG.search(archive.read(name)) for name in parts)
        stale = _CALCULATE_ON_LOAD.search(archive.read("xl/workbook.xml")) is not None
    typed = _sheets(source, calculated=False) if has_formulas else sheets
    filled = [
        name
        for name, sheet in typed.items()
        if sheet.sheet_state == "visible"
        and any(cell is not None for row in sheet.iter_rows(values_only=True) for cell in row)
    ]
    name = choose_member(list(sheets), filled, source.member, "sheet")
    codes, vocabulary = _cells(sheets[name], source)
    pending = _uncalculated(typed[name], sheets[name], stale) if has_formulas else []
    if not codes.size:
        why = f" but for formulas that were never calculated. {_CALCULATE}" if pending else "."
        raise InputError(f"The sheet {name!r} is empty{why}")
    top, left = (int(codes.any(axis=axis).argmax()) for axis in (1, 0))
    table = vocabulary.table(codes[top:, left:], np.arange(top, len(codes)) + 1, ())
    if pending:
        _refuse_uncalculated(pending, table, left, source.options)
    return Loaded(table, f"Excel, sheet {name!r}")


def _sheets(source: Source, calculated: bool) -> dict[str, Any]:
    openpyxl = require("openpyxl", "formats", "Reading an Excel file")
    book = openpyxl.load_workbook(io.BytesIO(source.content), read_only=True, data_only=calculated)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # The declared size is often wrong.
    return {sheet.title: sheet for sheet in book.worksheets}


def _cells(sheet: Any, source: Source) -> tuple[np.ndarray, Vocabulary]:
    vocabulary, rows, width = Vocabulary(), [], 0
    for row in sheet.iter_rows(values_only=True):
        texts = list(map(_cell_text, row))
        while texts and not texts[-1]:
            texts.pop()
        rows.append(vocabulary.encode([texts], len(texts))[0])
        width = max(width, len(texts))
        if len(rows) * width > _MOST_SHEET_CELLS:
            raise InputError(f"The sheet spans more than the limit of {_MOST_SHEET_CELLS:,} cells.")
    check_size(4 * len(rows) * width, source.packed)  # Two far cells can span a whole sheet.
    codes = np.zeros((len(rows), width), dtype=np.int32)
    for target, row in zip(codes, rows, strict=True):
        target[: len(row)] = row
    return codes, vocabulary


def _cell_text(cell: Any) -> str:
    if isinstance(cell, datetime):  # A date has no midnight in the sheet, nor in its CSV.
        return label_key(cell)
    return "" if cell is None else str(cell)


def _uncalculated(typed: Any, calculated: Any, stale: bool) -> list[Any]:
    """The cells whose formula has no result. `stale` if the workbook asks to be calculated."""
    results = list(_results(typed, calculated))
    # XlsxWriter, which pandas uses, stores 0 as the result of every formula.
    if stale and all(cell.value == 0 and cell.data_type == "n" for cell in results):
        return results
    # A formula that gave "" has no value either, but is marked as text.
    return [cell for cell in results if cell.value is None and cell.data_type != "str"]


def _results(typed: Any, calculated: Any) -> Iterator[Any]:
    for formulas, values in zip(typed.iter_rows(), calculated.iter_rows(), strict=True):
        yield from (cell for f, cell in zip(formulas, values, strict=True) if f.data_type == "f")


def _refuse_uncalculated(pending: list[Any], table: TextTable, left: int, options: Options) -> None:
    """Refuse them, unless they are totals, or stand outside the table or the chosen columns."""
    columns: set[int] = set()
    with suppress(InputError):  # The formulas may be why there seems to be no table.
        body = with_header(table.rows(table.lines > options.skip), options)
        firsts = zip(body.lines.tolist(), body.cells(0), strict=True)
        totals = {line for line, first in firsts if headings.is_total(first)}
        unused = _unused_columns(body, options)
        pending = [
            cell
            for cell in pending
            if cell.row >= body.lines[0]
            and cell.row not in totals
            and cell.column - 1 - left not in unused
        ]
        columns = {cell.column - left for cell in pending}
    if pending:
        raise Unclear(
            f"The sheet has {counted(len(pending), 'formula')} that no program has calculated, "
            f"from cell {pending[0].coordinate}. {_CALCULATE}",
            *([{"ignore": sorted(columns)}] if columns else []),
        )


def _unused_columns(body: TextTable, options: Options) -> set[int]:
    unused = {j for j, name in enumerate(body.names or ()) if headings.is_total(name)}
    unused.update(find_columns(body, options.ignore or (), "ignore"))
    sides = [x for x in (options.row, options.column, options.value) if x not in (None, "none")]
    if options.items is not None or len(sides) == 3:
        chosen = find_columns(body, [*(options.items or ()), *sides], "items")
        unused = (unused | set(range(body.shape[1]))) - set(chosen)
    return unused
