"""A rectangle of cells whose layout is not known yet, from a file or from a data frame."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fnmatch import translate
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from pymmgn.errors import InputError
from pymmgn.io.infer.coding import Coded
from pymmgn.io.infer.options import LONGEST_SHOWN, listed, option, shown
from pymmgn.observations.labels import factorize, is_whole, label_key, tidy, unguarded

_SAMPLE_CELLS = 1_000_000
_MOST_LEVELS = 11
_PLAIN_INTEGERS = re.compile("(?:0 |[1-9][0-9]{0,17} )*+")


def _sample_rows(width: int) -> int:
    return max(100, _SAMPLE_CELLS // max(width, 1))


@dataclass(frozen=True)
class TextTable:
    """Cells as typed: `words[codes]`, with the number of each row's line in the file."""

    codes: np.ndarray
    words: np.ndarray
    lines: np.ndarray
    names: list[Any] | None = None
    notes: tuple[str, ...] = ()

    @property
    def shape(self) -> tuple[int, int]:
        return self.codes.shape[0], self.codes.shape[1]

    def rows(self, keep: slice | np.ndarray, note: str | None = None) -> "TextTable":
        notes = self.notes if note is None else (*self.notes, note)
        return replace(self, codes=self.codes[keep], lines=self.lines[keep], notes=notes)

    def cells(self, column: int) -> np.ndarray:
        return self.words[self.codes[:, column]]

    def sample(self) -> Coded:
        """The first rows, enough to judge the columns by."""
        codes = self.codes[: _sample_rows(self.shape[1])]
        return Coded(codes, self.words[: codes.max(initial=0) + 1])

    def values(self, columns: int | Sequence[int]) -> Coded:
        return Coded(self.codes[:, columns], self.words)

    def labels(self, column: int) -> tuple[np.ndarray, pd.Index]:
        """A column of labels, as codes (-1 if blank) into an index."""
        codes, used = pd.factorize(self.codes[:, column])
        typed = self.words[used]
        filled = typed != ""
        return np.where(filled, np.cumsum(filled) - 1, -1)[codes], typed_labels(typed[filled])

    def default_labels(self, columns: Sequence[int]) -> tuple[pd.Index, pd.Index, str]:
        """Labels for the rows and for these columns, and where those of the rows are from."""
        numbers = pd.RangeIndex(1, len(columns) + 1)
        names = typed_labels([self.names[j] for j in columns]) if self.names else numbers
        return pd.RangeIndex(1, self.shape[0] + 1), names, "numbered from 1"

    def line(self, row: int) -> str:
        return f"line {self.lines[row]}"


def typed_labels(typed: Any) -> pd.Index:
    """Labels from a file: integers if all spell one, and otherwise the text as typed."""
    texts = [unguarded(text) if text[:1] == "'" else text for text in typed]
    if texts and _PLAIN_INTEGERS.fullmatch(" ".join(texts) + " ") and all(map(str.isdigit, texts)):
        return pd.Index(list(map(int, texts)), dtype=np.int64)
    keys = list(takewhile(is_whole, map(label_key, texts)))
    if len(keys) == len(texts):
        return pd.Index(list(map(int, keys)), dtype=np.int64)
    return pd.Index(texts)


@dataclass(frozen=True)
class FrameTable:
    """A data frame, whose header and types are known."""

    frame: pd.DataFrame
    names: list[Any] | None

    @property
    def shape(self) -> tuple[int, int]:
        return self.frame.shape

    def rows(self, keep: slice | np.ndarray) -> "FrameTable":
        return replace(self, frame=self.frame.iloc[keep])

    def cells(self, column: int) -> np.ndarray:
        cells = self.frame.iloc[:, column].to_numpy(dtype=object)
        return np.where(pd.isna(cells), "", cells)

    def sample(self) -> Coded:
        head = self.frame.iloc[: _sample_rows(self.shape[1])].copy(deep=False)
        for j, dtype in enumerate(head.dtypes):
            if getattr(dtype, "ordered", False) and len(dtype.categories) <= _MOST_LEVELS:
                ranks = head.iloc[:, j].cat.codes  # Ordered words are ratings.
                head.isetitem(j, (ranks + 1.0).where(ranks >= 0))
        cells = _cells(head)
        codes, distinct = factorize(cells.ravel())
        words = distinct.to_numpy()
        words = np.append(words, np.nan if words.dtype.kind in "iuf" else np.array("", object))
        return Coded(np.where(codes < 0, len(distinct), codes).reshape(cells.shape), words)

    def values(self, columns: int | Sequence[int]) -> Any:
        if isinstance(columns, int):
            return self.frame.iloc[:, columns]
        part = self.frame.iloc[:, list(columns)]
        first = part.dtypes.iloc[0]
        if getattr(first, "ordered", False) and all(dtype == first for dtype in part.dtypes):
            levels = pd.Categorical(part.to_numpy(dtype=object).ravel(), dtype=first)
            return levels.reshape(part.shape)
        return _cells(part)

    def labels(self, column: int) -> tuple[np.ndarray, None]:
        return self.frame.iloc[:, column].to_numpy(), None

    def default_labels(self, columns: Sequence[int]) -> tuple[pd.Index, pd.Index, str]:
        return tidy(self.frame.index), tidy(self.frame.columns)[columns], "labelled by the index"

    def line(self, row: int) -> str:
        return f"row {shown(self.frame.index[row])}"


Table = TextTable | FrameTable


def _cells(frame: pd.DataFrame) -> np.ndarray:
    dtypes = set(frame.dtypes)
    if all(dtype.kind in "iuf" for dtype in dtypes):
        plain = all(isinstance(dtype, np.dtype) for dtype in dtypes)
        return frame.to_numpy() if plain else frame.to_numpy(dtype=np.float64, na_value=np.nan)
    return frame.to_numpy() if dtypes == {np.dtype(bool)} else frame.to_numpy(dtype=object)


def column_name(table: Table, column: int) -> str:
    """A column's heading, or its number if it has none; both if the heading is cut short."""
    return f"column {column_names(table, [column])}"


def column_names(table: Table, columns: Sequence[int], most: int = 8) -> str:
    def named(j: int) -> str:
        if not table.names or (heading := table.names[j]) == "":
            return str(j + 1)
        text = shown(heading)
        return f"{j + 1} ({text})" if text.endswith("...") else text

    return listed(columns, most, named)


def find_column(table: Table, asked: Any, name: str) -> int:
    """The column that an option names, by its heading or else by its number from 1."""
    keys, key = [label_key(heading) for heading in table.names or ()], label_key(asked)
    for spelling in (str, str.casefold):
        found = [j for j, heading in enumerate(keys) if spelling(heading) == spelling(key)]
        if len(found) == 1:
            return found[0]
    if is_whole(key) and 1 <= int(key) <= table.shape[1]:
        return int(key) - 1
    headings = column_names(table, range(table.shape[1]), 12)
    known = f"The columns are {headings}" if table.names else "There is no header"
    raise InputError(
        f"{option(name, asked)} does not name {'just one' if found else 'a'} column. {known}; "
        f"a number from 1 to {table.shape[1]} will do too."
    )


def find_columns(table: Table, asked: Iterable[Any], name: str) -> list[int]:
    """The columns named by headings, numbers, ranges such as "q1:q20" and patterns such as "q*"."""
    found: list[int] = []
    names = [label_key(heading) for heading in table.names or ()] if asked else []
    places = {heading: j for j, heading in enumerate(names)}
    for one in asked:
        if len(places) == len(names) and isinstance(one, str) and one in places:
            found.append(places[one])
            continue
        try:
            found.append(find_column(table, one, name))
        except InputError:
            if not (several := _range(table, one, name) or _matches(names, one)):
                raise
            found += several
    return found


def _range(table: Table, asked: Any, name: str) -> list[int]:
    for mark in re.finditer("[:-]", asked) if isinstance(asked, str) else ():
        with suppress(InputError):
            ends = asked[: mark.start()], asked[mark.end() :]
            first = find_column(table, ends[0], name) if mark.start() else 0
            last = find_column(table, ends[1], name) if ends[1] else table.shape[1] - 1
            if mark[0] == ":" or 0 < mark.start() < len(asked) - 1:
                return list(range(min(first, last), max(first, last) + 1))
    return []


def _matches(names: list[str], asked: Any) -> list[int]:
    """By a shell's pattern, or else by a regular expression."""
    for pattern in (f"(?i){translate(asked)}", asked) if isinstance(asked, str) else (asked,):
        with suppress(re.error, TypeError):
            if found := [j for j, name in enumerate(names) if re.fullmatch(pattern, name)]:
                return found
    return []


def reference(table: Table, column: int) -> Any:
    """How an option names this column: by its heading if that is enough, else by its number."""
    keys = [label_key(heading) for heading in table.names or [""] * table.shape[1]]
    key = keys[column]
    enough = key.isprintable() and 0 < len(key) < LONGEST_SHOWN and keys.count(key) == 1
    return key if enough and key != "none" else column + 1


def references(table: Table, columns: Sequence[int]) -> list[Any]:
    """How an option names these columns, which are in order: as ranges where it can."""
    found: list[Any] = []
    for run in np.split(np.array(columns), np.flatnonzero(np.diff(columns) > 1) + 1):
        ends = [reference(table, int(run[0])), reference(table, int(run[-1]))]
        found += ends[: len(run)] if len(run) < 3 else [f"{ends[0]}:{ends[1]}"]
    return found
