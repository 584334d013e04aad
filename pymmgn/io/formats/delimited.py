"""Splitting delimited text into cells, in linear time and with the number of every line.

The `csv` module does the splitting, because pandas' parser pads short lines without a word and
forgets line numbers; `regular` takes over past the first lines where neither can matter. Each
distinct text is stored once.
"""

import csv
from collections import defaultdict
from collections.abc import Sequence
from itertools import chain, count, islice
from operator import itemgetter

import numpy as np

from pymmgn.errors import InputError
from pymmgn.io.formats import regular
from pymmgn.io.formats.dialect import (
    COMMENT_MARKS,
    NAMES,
    Dialect,
    has_values,
    is_value,
    lines_of,
    records,
)
from pymmgn.io.infer.options import Unclear, counted, option, shown
from pymmgn.io.infer.table import TextTable

_BATCH_CELLS = 1500  # Small enough to stay in the cache and out of the garbage collector's way.
_HEAD_CELLS = 100_000
_MOST_FAST_COLUMNS = 200  # pandas has a cost for each column of each block.
_INVISIBLE = "\0\ufeff\u200b"


class Vocabulary:
    """Numbers each distinct text as it is met. The empty text is 0."""

    def __init__(self) -> None:
        self._codes: dict[str, int] = defaultdict(count().__next__)
        self._codes[""]

    def encode(self, rows: Sequence[Sequence[str]], width: int) -> np.ndarray:
        codes = map(self._codes.__getitem__, chain.from_iterable(rows))
        return np.fromiter(codes, np.int32, len(rows) * width).reshape(len(rows), width)

    def table(self, codes: np.ndarray, lines: np.ndarray, notes: Sequence[str]) -> TextTable:
        """The table of these codes, with the space around each text removed."""
        typed = list(self._codes)
        words = [word.strip().strip(_INVISIBLE).strip() for word in typed]
        if words != typed:
            trimmed = Vocabulary()
            codes = trimmed.encode([words], len(words))[0][codes]
            words = list(trimmed._codes)
        return TextTable(codes, np.array(words, dtype=object), lines, notes=tuple(notes))


def split(
    content: bytes,
    dialect: Dialect,
    comments: bool | None,
    head_only: bool = False,
    keep: Sequence[int] | None = None,
) -> tuple[TextTable, bool]:
    """The table, or its first cells, and whether that is all. Columns not in `keep` stay empty."""
    width, vocabulary = dialect.width, Vocabulary()
    reader = records(islice(lines_of(content), dialect.start, None), dialect.delimiter, strict=True)
    sieve = _Sieve(dialect, comments, content)
    blocks, numbers = [], []
    if dialect.header is not None:
        blocks.append(vocabulary.encode([dialect.header], width))
        numbers.append(np.array([dialect.start], dtype=np.int32))
    rows_read, whole, batch = 0, True, max(1, _BATCH_CELLS // width)
    may_hurry = 1 < len(keep or range(width)) <= _MOST_FAST_COLUMNS
    while whole:
        first = dialect.start + reader.line_num + 1
        in_head = rows_read * width < _HEAD_CELLS or rows_read < 100
        if may_hurry and not in_head and not head_only:
            may_hurry = False
            if rest := _regular_rest(content, first, dialect, sieve.marks, keep, vocabulary):
                remaining = sum(map(len, rest))
                blocks += rest
                numbers.append(np.arange(first, first + remaining, dtype=np.int32))
                rows_read += remaining
                break
        rows: list[list[str]] = []
        try:
            rows.extend(islice(reader, batch))
        except csv.Error as error:
            why = ", as one is over the field limit" if "field limit" in str(error) else ""
            raise InputError(
                f"Line {_first_lines(rows, first)[-1]} cannot be split into fields{why}. "
                "Check that each of its quotes is closed, and doubled within a quoted field."
            ) from None
        if not rows:
            break
        lines = np.arange(first, dialect.start + reader.line_num + 1, dtype=np.int32)
        if len(lines) != len(rows):
            lines = _first_lines(rows, first)[:-1]
        if sieve.needed(rows):
            rows, lines = sieve.apply(rows, lines)
        if keep is None or in_head:  # The header is looked for among all columns.
            blocks.append(vocabulary.encode(rows, width))
        else:
            blocks.append(np.zeros((len(rows), width), dtype=np.int32))
            blocks[-1][:, keep] = vocabulary.encode(list(map(itemgetter(*keep), rows)), len(keep))
        numbers.append(lines)
        rows_read += len(rows)
        whole = in_head or not head_only
    if not rows_read:
        raise InputError("There are no data rows.")
    notes = sieve.finish(rows_read)
    return vocabulary.table(np.concatenate(blocks), np.concatenate(numbers), notes), whole


def _regular_rest(
    content: bytes,
    first: int,
    dialect: Dialect,
    marks: Sequence[str],
    keep: Sequence[int] | None,
    vocabulary: Vocabulary,
) -> list[np.ndarray]:
    """The codes of the lines from `first` on; nothing if any of them needs a closer look."""
    columns, blocks = sorted(keep or range(dialect.width)), []
    for text in regular.blocks_of(content, first - 1):
        if any(mark.encode() in text for mark in marks):
            return []
        if (found := regular.parse(text, dialect.delimiter, dialect.width, columns)) is None:
            return []
        blocks.append(np.zeros((len(found[columns[0]][0]), dialect.width), dtype=np.int32))
        for j in columns:
            codes, words = found[j]
            blocks[-1][:, j] = vocabulary.encode([words], len(words))[0][codes]
    return blocks


def _first_lines(rows: list[list[str]], first: int) -> np.ndarray:
    """The line on which each row begins, and the next would, when fields hold line breaks."""
    spans = [1 + sum(field.count("\n") for field in row) for row in rows]
    return np.cumsum([first, *spans]).astype(np.int32)


class _Sieve:
    """Takes out blank lines and comments, and refuses lines of another width."""

    def __init__(self, dialect: Dialect, comments: bool | None, content: bytes) -> None:
        self.dialect, self.comments = dialect, comments
        marks = () if comments is False else COMMENT_MARKS
        # One byte is found far sooner than several.
        self.marks = tuple(x for x in marks if ord(x[0]) in content and x.encode() in content)
        self.skipped = 0
        self.doubtful: list[tuple[int, str]] = []

    def needed(self, rows: list[list[str]]) -> bool:
        if set(map(len, rows)) != {self.dialect.width}:
            return True
        return bool(self.marks) and any(row[0].startswith(self.marks) for row in rows)

    def apply(self, rows: list[list[str]], lines: np.ndarray) -> tuple[list[list[str]], np.ndarray]:
        width, kept, numbers = self.dialect.width, [], []
        for row, line in zip(rows, lines.tolist(), strict=True):
            if len(row) < max(width, 2) and not "".join(row).strip():
                continue
            if row[0].startswith(self.marks):
                like_data = len(row) == width and (has_values(row) or (width == 2 and bool(row[1])))
                if self.comments or not like_data or row[0] in self.marks:
                    if line > self.dialect.start + 1 or not like_data:
                        self.skipped += 1
                        continue
                elif line > self.dialect.start + 1 or all(map(is_value, row[-1:])):
                    self.doubtful.append((line, row[0]))
            if len(row) < self.dialect.needed or "".join(row[width:]).strip():
                raise self.ragged(row, line)
            kept.append(row if len(row) == width else (row + [""] * width)[:width])
            numbers.append(line)
        return kept, np.array(numbers, dtype=np.int32)

    def ragged(self, row: list[str], line: int) -> InputError:
        delimiter = self.dialect.delimiter
        remedy = "Complete the line, or remove it"
        if len(row) > self.dialect.width:
            remedy = "Put quotes around a field that holds the separator"
        return InputError(
            f"Line {line} has {counted(len(row), 'field')} where the table has "
            f"{self.dialect.width} (it begins {shown(row[0])}). {remedy}; if the separator is "
            f"not {NAMES.get(delimiter, delimiter)}, give {option('delimiter')}."
        )

    def finish(self, rows: int) -> list[str]:
        if 0 < 2 * len(self.doubtful) < rows:
            line, label = self.doubtful[0]
            raise Unclear(
                f"Line {line} begins with {shown(label)}, which could be a label or a line that "
                f"was commented out. Give {option('comments', False)} to read such lines, or "
                f"{option('comments', True)} to skip them.",
                {"comments": False},
                {"comments": True},
            )
        notes = [f"Skipped: {counted(self.skipped, 'comment line')}"] if self.skipped else []
        if self.dialect.title:
            notes.append(f"Skipped: what stands above line {self.dialect.start + 1}, as a title")
        return notes
