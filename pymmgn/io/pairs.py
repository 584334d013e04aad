"""Reading the pairs that predictions are asked for."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pymmgn.errors import InputError
from pymmgn.io.infer import headings
from pymmgn.io.infer.options import Options, listed, option
from pymmgn.io.infer.profile import TEXT, classify
from pymmgn.io.infer.table import FrameTable, Table, TextTable, column_name, find_column
from pymmgn.io.reader import naming, side_table
from pymmgn.observations.labels import label_key, locate, unguarded

Known = tuple[pd.Index, pd.Index]

_SAMPLE = 2000


def read_pairs(
    source: Any,
    known: Known | None = None,
    *,
    row: str | int | None = None,
    column: str | int | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    comments: bool | None = None,
    member: str | None = None,
) -> pd.DataFrame:
    """The columns "row" and "column" of a file of pairs: as typed, in order, with repeats.

    `known`, the model's row and column labels, helps to tell a header from a pair and to find
    the two columns among others. The remaining options are those of `read`.
    """
    with naming(source):
        reading = Options(delimiter=delimiter, encoding=encoding, comments=comments, member=member)
        found = side_table(source, reading, names=True)
        table: Table
        if isinstance(found, TextTable):
            filled = (found.words != "")[found.codes].sum(axis=1)
            top = int((filled > 1).argmax())  # Above a header, lines with one entry are titles.
            if top and _known_headings(found.words[found.codes[top]], known) > 1:
                filled[:top] = 0
            found = found.rows(filled > 0)
            if header is None and found.shape[0]:
                header = _has_header(found, known, (row, column))
            if header and found.shape[0]:
                names = found.words[found.codes[0]].tolist()
                found = replace(found.rows(slice(1, None)), names=names)
            table = found
        elif isinstance(found, pd.DataFrame):
            table = FrameTable(found, list(found.columns))
        elif isinstance(found, np.ndarray) and found.ndim == 2:
            table = FrameTable(pd.DataFrame(found), None)
        else:
            raise InputError("This holds a matrix, not a list of pairs.")
        if not table.shape[0]:
            raise InputError("There are no pairs in it.")
        if table.shape[1] < 2:
            raise InputError(
                "Each line needs a row label and a column label, but there is only one column. "
                f"If the two are separated in another way, give {option('delimiter')}."
            )
        sides = _columns(table, known, row, column)
        return pd.DataFrame({"row": _typed(table, sides[0]), "column": _typed(table, sides[1])})


def _typed(table: Table, j: int, most: int | None = None) -> np.ndarray:
    if isinstance(table, TextTable):
        codes, used = pd.factorize(table.codes[:most, j])
        labels = np.array([unguarded(word) for word in table.words[used]], dtype=object)[codes]
        blank = labels == ""
    else:
        labels = table.labels(j)[0][:most]
        blank = pd.isna(labels)
    if most is None and blank.any():
        raise InputError(
            f"A label is missing at {table.line(int(blank.argmax()))}, {column_name(table, j)}; "
            "fill it in or remove the line."
        )
    return labels


def _known_headings(words: Any, known: Known | None) -> int:
    titles = [labels.name for labels in known or () if labels.name]
    return sum(headings.part_of(word) is not None or word in titles for word in words)


def _has_header(table: TextTable, known: Known | None, asked: tuple[Any, Any]) -> bool:
    first = table.words[table.codes[0]]
    typed = [unguarded(word) for word in first]
    if any(isinstance(name, str) and not name.isdigit() and name in typed for name in asked):
        return True
    named = _known_headings(typed, known)
    seen = sum(bool((locate(labels, typed) >= 0).any()) for labels in known or ())
    if seen == 2 or (seen and named < 2):
        return False
    if named >= 2 or (named and known is not None):
        return True
    classes = classify(table.words[table.codes[: _SAMPLE + 1]].ravel(), Options())[0]
    texts = classes.reshape(-1, table.shape[1]) == TEXT
    if not (texts[0] | (first == ""))[:2].all():
        return False
    if len(texts) > 1 and (texts[0] & ~texts[1:].any(axis=0)).any():
        return True  # Words over a column of numbers.
    if known is None or len(texts) == 1 or np.isin(table.codes[0], table.codes[1:]).any():
        return False
    raise InputError(
        f"The first row ({listed(first, 4)}) holds no label that the model knows, so it could be "
        f"a header or a new pair. Give {option('header', True)} or {option('header', False)}."
    )


def _columns(table: Table, known: Known | None, row: Any, column: Any) -> tuple[int, int]:
    asked = {"row": row, "column": column}
    chosen = {k: find_column(table, v, k) for k, v in asked.items() if v is not None}
    free = [j for j in range(table.shape[1]) if j not in chosen.values()]
    if (names := table.names) is not None:
        keys = [label_key(name).casefold() for name in names]
        titles = [str(labels.name or "").casefold() for labels in known or ()] or ["", ""]
        for part, title in zip(asked, titles, strict=True):
            if part not in chosen and title and (same := [j for j in free if keys[j] == title]):
                chosen[part] = free.pop(free.index(same[0]))
        for part in asked:
            if part not in chosen and len(same := headings.best_for(part, names, free)) == 1:
                chosen[part] = free.pop(free.index(same[0]))
        if len(free) > 2 - len(chosen) and free[0] == 0 and headings.is_counter(names[0]):
            free.pop(0)
    sides = [chosen[part] if part in chosen else free.pop(0) for part in asked]
    if known is not None and row is None and column is None:
        first, second = (_typed(table, j, _SAMPLE) for j in sides)
        hits = [(locate(k, x) >= 0).mean() for k in known for x in (first, second)]
        if hits[0] == hits[3] == 0 and min(hits[1], hits[2]) > 0.5:
            raise InputError(
                f"The model's column labels are in {column_name(table, sides[0])} and its row "
                f"labels in {column_name(table, sides[1])}. To read them so, give "
                f"{option('row', sides[1] + 1)} and {option('column', sides[0] + 1)}."
            )
    return sides[0], sides[1]
