"""How a text file separates its fields, and on which line its table begins."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from pymmgn.errors import InputError
from pymmgn.io.infer.options import option
from pymmgn.io.infer.words import GAPS, SIGNS, meaning

NAMES = {"\t": "tab", ";": "semicolon", "::": "::", ",": "comma", "|": "|", " ": "space"}
COMMENT_MARKS = ("#", "%", "//", "```")

_QUOTED_LINE = re.compile(r'"[^,;\t]*[,;\t].*"\s*')
_SAMPLE_LINES = 300
_SAMPLE_BYTES = 1 << 19


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    width: int
    start: int  # Lines before this one, counted from 0, are not part of the table.
    header: list[str] | None  # One that the lines from `start` on do not give as it stands.
    needed: int  # Fields past this many are empty wherever they were seen.
    title: bool  # Whether more than comments and blank lines come before `start`.


def lines_of(content: bytes) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="\n")


def records(lines: Iterable[str], delimiter: str, strict: bool = False) -> Any:
    """A `csv.reader`, also for the delimiters that it lacks: runs of spaces, and longer ones."""
    if delimiter == " ":
        lines = (line.strip().replace("\t", " ") + "\n" for line in lines)
    elif len(delimiter) > 1:
        lines = (line.replace(delimiter, "\x1f") for line in lines)
    separator = delimiter if len(delimiter) == 1 else "\x1f"
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def is_value(field: str) -> bool:
    found = meaning(field)
    return isinstance(found, float) or found in SIGNS or found in GAPS


def has_values(row: list[str]) -> bool:
    """Whether a number or an answer follows the first field, as in a line of data."""
    return any(field.strip() and is_value(field) for field in row[1:])


def sniff(content: bytes, delimiter: str | None, comments: bool | None) -> Dialect:
    lines = _sample(content)
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t]*\n?', lines[0] if lines else "", re.IGNORECASE):
        delimiter, lines[0] = delimiter or declared[1], "\n"
    marked = [comments is not False and line.lstrip().startswith(COMMENT_MARKS) for line in lines]
    if not any(line.strip() for line in lines):
        raise InputError("The file is empty.")
    plain = [line for line, mark in zip(lines, marked, strict=True) if line.strip() and not mark]
    if not plain:  # Either every label begins like a comment, or there is no table.
        marked, plain = [False] * len(lines), lines
    delimiter = _named(delimiter) if delimiter is not None else _guess(plain)
    top = next(at for at, line in enumerate(lines) if line.strip() and not marked[at])
    rows = _numbered(lines, top, delimiter)
    rows = [(at, row) for at, row in rows if not marked[at]] or rows
    if not rows:
        raise InputError(f"Line {top + 1} cannot be split into fields; check its quotes.")
    width = _usual_width([row for _, row in rows])
    first = next(k for k, (_, row) in enumerate(rows) if len(row) == width)
    body = [row for _, row in rows[first:]]
    needed = max(_length(row) for row in body if len(row) == width)
    while first and needed <= len(rows[first - 1][1]) and _length(rows[first - 1][1]) <= width:
        first -= 1  # It differs only by separators at the end.
    start, header = rows[first][0], None
    if has_values(rows[first][1]) or width == 1:
        # The usual width begins with data, so the line above may be its header, or data too.
        above = rows[first - 1][1] if first else []
        if len(above) == width - 1 > 1 and len({row[0] for row in body}) == len(body):
            header, first = ["", *above], first - 1  # R writes no heading over its row names.
        else:
            while first and _belongs(rows[first - 1], rows[first][0], delimiter, lines):
                first -= 1
                start, width = rows[first][0], len(rows[first][1])
                needed = _length(rows[first][1])
    # Lines that only look like comments: a header such as "#id,q1,q2", or labels such as "#7".
    while not first and header is None and start and marked[start - 1] and delimiter != " ":
        above = next(iter(_numbered(lines[start - 1 : start], 0, delimiter)), (0, []))[1]
        if len(above) != width or width == 1:
            break
        if not any(above[1:]):
            break
        if has_values(above):
            if comments:
                break
            start -= 1
        elif has_values(body[0]):
            header = [above[0].lstrip("#%/ "), *above[1:]]
        else:
            break
    _check_title(rows[:first], lines, delimiter, width)
    if width == 1 and all(_QUOTED_LINE.fullmatch(line) for line in plain[-3:]):
        raise InputError(
            "Each line is one quoted field, as when a spreadsheet holds the table in a single "
            "column. Split that column (Text to Columns), and save it again."
        )
    return Dialect(delimiter, width, start, header, needed, title=first > 0)


def _check_title(
    title: list[tuple[int, list[str]]], lines: list[str], delimiter: str, width: int
) -> None:
    """Refuse to skip lines that are data: another table, or this one with another separator."""
    for mark in dict.fromkeys([delimiter, *(mark for mark in NAMES if mark != " ")]):
        split = [(at, lines[at].split(None if mark == " " else mark)) for at, _ in title]
        data = [(at, row) for at, row in split if len(row) > 2 and has_values(row)]
        if mark == " ":  # Sentences hold numbers too.
            data = [(at, row) for at, row in data if all(map(is_value, row[2:]))]
        if len(data) > 2 or (mark != delimiter and any(len(row) == width for _, row in data)):
            raise InputError(
                f"Line {data[0][0] + 1} looks like data, but the table below it has {width} "
                f"{NAMES.get(delimiter, delimiter)}-separated fields a line. Keep one table in "
                "the file, with one separator, or begin the other lines with #."
            )


def _sample(content: bytes) -> list[str]:
    lines, size, counted = [], 0, 0
    for line in lines_of(content):
        lines.append(line)
        if line.strip() and not line.startswith(COMMENT_MARKS):
            counted, size = counted + 1, size + len(line)
        if counted >= _SAMPLE_LINES or (size > _SAMPLE_BYTES and counted > 4) or len(lines) > 1e5:
            break
    return lines


def _numbered(lines: list[str], top: int, delimiter: str) -> list[tuple[int, list[str]]]:
    """Each record that is not blank, with the index of its first line."""
    reader, rows, at = records(lines[top:], delimiter), [], top
    try:
        for row in reader:
            if len(row) > 1 or (row and row[0].strip()):
                rows.append((at, list(map(str.strip, row))))
            at = top + reader.line_num
    except csv.Error:
        pass  # Reading the table will report it, with the line.
    return rows


def _named(delimiter: str) -> str:
    known = {name: mark for mark, name in NAMES.items()} | {"\\t": "\t", "spaces": " "}
    if not isinstance(delimiter, str) or not delimiter or set(delimiter) & set('"\r\n\0'):
        raise InputError(f"{option('delimiter', delimiter)} cannot separate fields.")
    return known.get(delimiter, delimiter)


def _usual_width(rows: list[list[str]]) -> int:
    tally = Counter(len(row) for row in rows)
    # Titles and notes have one field, and in a short file they may outnumber the rows.
    return max(tally, key=lambda width: (width > 1, tally[width], width == len(rows[-1])))


def _length(row: list[str]) -> int:
    return next((len(row) - k for k, field in enumerate(reversed(row)) if field), 0)


def _belongs(row: tuple[int, list[str]], below: int, delimiter: str, lines: list[str]) -> bool:
    """Whether a line of another width is part of the table, which is then ragged, or a title."""
    at, fields = row
    if at + 1 != below or len(fields) < 2:
        return False
    if all(map(is_value, fields)):
        # Network Repository keeps MatrixMarket's line of sizes under a comment.
        return not (len(fields) == 3 and at > 0 and lines[at - 1].startswith("%"))
    return is_value(fields[-1]) if delimiter == " " else len(fields) > 2 or is_value(fields[-1])


def _guess(lines: list[str]) -> str:
    scores = {}
    for delimiter in NAMES:
        if delimiter != " " and not any(delimiter in line for line in lines):
            continue
        rows = [row for _, row in _numbered(lines, 0, delimiter)]
        if rows and (width := _usual_width(rows)) > 1:
            usual = [row for row in rows if len(row) == width]
            fields = [field for row in usual[-20:] for field in row[:50]]
            values = sum(map(is_value, fields))
            split = sum(len(row) > 1 for row in rows) / len(rows)
            share = (len(usual) / len(rows) + split) / 2
            scores[delimiter] = share, values / len(usual[-20:]), values == len(fields), width
    if not scores:
        return ","
    spaces = scores.pop(" ", None)
    best = max((score[0] for score in scores.values()), default=0.0)
    # Of those that give lines of one width, the one that frees most values; ties go by NAMES.
    close = [delimiter for delimiter in scores if scores[delimiter][0] >= best - 0.1]
    choice = max(close, key=lambda delimiter: scores[delimiter][1], default=" ")
    if spaces is None or choice == " ":
        return choice
    # Spaces are common within labels, so they must do clearly better.
    frees_all = spaces[2] and not scores[choice][2] and spaces[0] >= best - 0.1
    # "ann film 3,5" has a decimal comma, not two fields.
    frees_all |= choice == "," and scores[","][3] == 2 < spaces[3] and spaces[:2] >= scores[","][:2]
    return " " if frees_all or (best < 0.5 and spaces[0] > best + 0.25) else choice
