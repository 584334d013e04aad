"""Excel workbooks: the cells of one sheet, as they were typed."""

import io
from datetime import datetime
from typing import Any

import numpy as np

from pymmgn.errors import InputError, require
from pymmgn.io.formats.delimited import Vocabulary
from pymmgn.io.formats.source import Loaded, Source
from pymmgn.io.formats.unpacking import check_size, choose_member
from pymmgn.observations.labels import label_key

_MOST_SHEET_CELLS = 200_000_000


def read_excel(source: Source) -> Loaded:
    openpyxl = require("openpyxl", "formats", "Reading an Excel file")
    book = openpyxl.load_workbook(io.BytesIO(source.content), read_only=True, data_only=True)
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    for sheet in sheets.values():
        sheet.reset_dimensions()  # The declared size is often wrong.
    filled = [
        name
        for name, sheet in sheets.items()
        if sheet.sheet_state == "visible"
        and any(cell is not None for row in sheet.iter_rows(values_only=True) for cell in row)
    ]
    name = choose_member(list(sheets), filled, source.member, "sheet")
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
    check_size(4 * len(rows) * width, source.packed)  # Two far cells can span a whole sheet.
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
