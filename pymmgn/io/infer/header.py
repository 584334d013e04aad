"""Finding the header of a table that was typed or exported, and the lines around its body."""

import re
from dataclasses import replace

import numpy as np

from pymmgn.errors import InputError
from pymmgn.io.infer import headings
from pymmgn.io.infer.coding import Coded
from pymmgn.io.infer.options import Options, Unclear, counted, listed, option
from pymmgn.io.infer.profile import ANSWER, GAP, NUMBER, TEXT, Profile, classify
from pymmgn.io.infer.table import TextTable
from pymmgn.io.infer.words import meaning

_TOP = 30  # A header is looked for in this many rows.
_UNIT = re.compile(r"[-=:%]+|\(\D*\)|\[\D*\]")
_SUBHEADINGS = ("Response", "Open-Ended Response")
_SIZES = re.compile(rb"(?:[#%].*\n|\n){0,200}([ \t]*\d{1,12}(?:[ \t,]+\d{1,12}){1,2}[ \t]*)\n")
_BODY = 2000  # And judged against this many.


def with_header(table: TextTable, options: Options) -> TextTable:
    """The body of `table`, with the names from its header if it has one."""
    blank = table.words == ""
    filled = (~blank[table.codes[:_TOP]]).sum(axis=1)
    if not all(blank[row].all() for row in table.codes):
        start, found = _find_header(table, filled, options)
        if filled[:start].any():
            table = replace(table, notes=(*table.notes, _skipped(table, 0, start, "above")))
        names = table.words[table.codes[start]].tolist() if found else None
        if names and start:
            names = _joined(table.words[table.codes[start - 1]].tolist(), names)
        table = replace(table.rows(slice(start + found, None)), names=names)
        if found:
            table = _without_subheadings(table, options)
        if not all(blank[row].all() for row in table.codes):
            return table
    raise InputError("There are no data rows" + (", only a header." if table.names else "."))


def _skipped(table: TextTable, start: int, stop: int, where: str) -> str:
    first, last = table.lines[start], table.lines[stop - 1]
    lines = f"line {first}" if first == last else f"lines {first} to {last}"
    return f"Skipped: {lines}, {where} the table"


def _find_header(table: TextTable, filled: np.ndarray, options: Options) -> tuple[int, bool]:
    if options.header is False:
        return 0, False
    first = int(filled.astype(bool).argmax())
    # A title or a row of group names leaves cells empty; the header under it is the fullest yet.
    fullest = int(filled.argmax())
    near_full = first + int((filled[first:] >= filled[fullest] - 1).argmax())
    for start in dict.fromkeys([near_full, near_full + 1, fullest]):
        above = start > first and start < len(filled) and filled[:start].max() <= filled[start]
        if above and filled[first] < filled[start] and _Candidate(table, start, options).is_words():
            return start, True
    if filled[first] == 1 < filled[fullest] - 1 and _Candidate(table, first, options).is_title():
        first += 1 + int(filled[first + 1 :].astype(bool).argmax())
        return first, bool(options.header or _Candidate(table, first, options).is_header())
    if options.header or _Candidate(table, first, options).is_header():
        return first, True
    return 0, False


class _Candidate:
    """One row, set against the rows under it."""

    def __init__(self, table: TextTable, at: int, options: Options) -> None:
        rows = max(20, min(_BODY, 200_000 // table.shape[1]))
        used, codes = np.unique(table.codes[at : at + 1 + rows], return_inverse=True)
        codes, words = codes.reshape(-1, table.shape[1]), table.words[used]
        self.line, self.options = table.line(at), options
        self.codes, self.words = codes[0], words[codes[0]]
        self.classes, self.numbers, _ = classify(self.words, options)
        self.declared = [m for m in options.gaps if isinstance(m, float)]
        other = (codes != codes[0]).any(axis=1)
        if other.any() and (self.classes[self.words != ""] == TEXT).all():
            codes = np.vstack([codes[:1], codes[other]])  # Joined files repeat their header.
        self.body = Profile(Coded(codes[1:], words), options)
        self.recurs = (codes[1:] == codes[0]).any(axis=0) & (self.classes != GAP)
        self.known = np.array([headings.part_of(word) is not None for word in self.words[:50]])

    def is_words(self) -> bool:
        """Whether more cells speak for a header than for a row of data."""
        body, classes = self.body, self.classes
        foreign = (classes == TEXT) | ((classes == ANSWER) & (body.answers == 0) & ~body.is_binary)
        foreign |= (classes == NUMBER) & (body.numeric == 0) & ~np.isin(self.numbers, (-1, 0, 1))
        heading = foreign & body.has_values & ~self.recurs
        heading[: len(self.known)] |= (self.known & ~self.recurs[:50]) & (
            (classes[:50] == TEXT) | (body.answers[:50] == 0)
        )
        data = ~heading & (self.recurs | (body.has_values & (classes != GAP)))
        return bool(heading.sum() > data.sum())

    def is_title(self) -> bool:
        return bool(self.classes[0] == TEXT and self.body.has_values[0])

    def is_header(self) -> bool:
        body = self.body
        if not body.length:
            return bool((self.classes == TEXT).all() or self.known.sum() > 1)
        long = self.options.layout == "long" or self.options.value is not None
        if self.is_words() or (not long and self._numbers_the_columns()):
            return True
        if self.options.any_text_is_yes and (self.classes[1:] == TEXT).all():
            return not self.recurs[1:].any()
        if self.recurs.any() or not (self.classes == TEXT).all():
            return False
        if len(self.words) > 2 and (2 * body.distinct <= body.length).sum() >= len(self.words) - 1:
            return True  # Words throughout, such as a survey's, and these stand nowhere else.
        repetitive = body.length >= 20 and (3 * body.distinct <= body.length).all()
        if repetitive and not np.isin(self.codes, body.codes).any():
            raise self._doubt()
        return False

    def _numbers_the_columns(self) -> bool:
        """Whether this is a header of numbers, such as item codes or years."""
        body = self.body
        used = np.flatnonzero((self.words != "") | (body.filled > 0))
        if len(used) < 2:
            return False
        corner, rest = used[0], used[1:]
        if (self.classes[rest] == GAP).any() or len(set(self.codes[rest])) < len(rest):
            return False
        if self.classes[corner] == NUMBER:
            if self._is_foreign(used):
                return True
        elif body.is_unique(corner) and len(rest) > 1:
            titled = self.classes[corner] == TEXT and body.has_values[corner]
            if self.words[corner] == "" or titled or self.known[corner : corner + 1].any():
                return True
        # Headings of background columns may stand anywhere among the numbers.
        worded = (self.classes[used] == TEXT) & ~self.recurs[used]
        if worded[1:].any() and len(numbered := used[~worded]) > 2:
            rising = (np.diff(self.numbers[numbered]) > 0).all()
            return (rising and len(numbered) > 3) or self._is_foreign(numbered)
        wide = len(rest) > 3 or (body.is_unique(corner) and self.classes[corner] != NUMBER)
        return len(rest) > 1 and wide and self._is_foreign(rest)

    def _is_foreign(self, columns: np.ndarray) -> bool:
        """Whether the numbers in these columns are unlikely to be a row like those below."""
        numbers, below = self.numbers[columns], self.body.numbers(columns)
        pool = below[np.isfinite(below) & ~np.isin(below, self.declared)]
        if np.isnan(numbers).any() or len(set(numbers)) < len(numbers) or not len(pool):
            return False
        if (np.abs(numbers) > 2 * np.abs(pool).max() + 1).all():
            return True
        steps = np.diff(numbers)
        run = (steps == 1).all() and numbers[0] in (0, 1)
        tops, whole_below = self.body.high[columns], not self.body.fractions[columns[0]]
        # The columns of a long table share no scale, and have no gaps.
        may_be_long = len(columns) <= 4 and not (run and self.body.gaps[columns[:2]].any())
        if may_be_long and whole_below and np.nanmax(tops) > 2 * max(np.nanmin(tops), 1) + 1:
            return False
        new = ~np.isin(numbers, pool)
        whole = (numbers == np.round(numbers)).all()
        if whole and np.mean(pool == np.round(pool)) ** len(numbers) < 0.001 and len(pool) > 5:
            return True
        if 3 * len(np.unique(pool)) <= len(pool) and (new.sum() > 1 or (run and new.any())):
            return True
        alike = (np.sign(np.diff(below, axis=1)) == np.sign(steps)).all(axis=1).mean() > 0.25
        if len(columns) >= 12 and len(set(np.sign(steps))) == 1 and not alike:
            return True
        if run and (len(columns) > 2 or new.any()) and not (alike and len(below) > 3):
            raise self._doubt()
        return False

    def _doubt(self) -> Unclear:
        long = f", or {option('layout', 'long')} for one observation a line"
        long *= len(self.words) == 3
        return Unclear(
            f"The first row, {self.line} ({listed(self.words, 5)}), could be a header or data. "
            f"Give {option('header', True)} or {option('header', False)}{long}.",
            {"header": True},
            {"header": False},
        )


def _name_a_pivot(below: str, corner: str) -> bool:
    """pandas puts the name of a pivot table's columns in the corner, and that of its rows below."""
    return [(headings.part_of(word) or [""])[0] for word in (below, corner)] == ["row", "column"]


def _without_subheadings(table: TextTable, options: Options) -> TextTable:
    """Under a header may stand units or a rule, or a survey tool's wording of each question."""
    if table.shape[0] > 1:
        first = [word for word in table.words[table.codes[0]] if word]
        if first and all(map(_UNIT.fullmatch, first)):
            table = table.rows(slice(1, None), _skipped(table, 0, 1, "a rule or the units of"))
        elif table.names and len(first) == 1 and _name_a_pivot(first[0], table.names[0]):
            table = replace(table.rows(slice(1, None)), names=[*first, *table.names[1:]])
    count = 0
    while count < min(2, table.shape[0] - 3) and table.shape[1] > 2:
        if all(isinstance(meaning(word), float) for word in table.words[table.codes[count, 1:50]]):
            break
        row = _Candidate(table, count, options)
        among = row.body.has_values & (row.words != "")
        marked = np.isin(row.words, _SUBHEADINGS) & ~row.recurs
        worded = among.sum() > 2 and (row.classes[among] == TEXT).all() and table.shape[1] > 3
        worded &= len(set(row.codes[among])) == row.body.has_values.sum() or (
            row.words[0] == "" and not row.recurs.any()  # One word throughout, with no label.
        )
        if not (worded or marked.any()):
            break
        if marked.any():
            table = replace(table, names=_joined(table.names or [], row.words.tolist()))
        count += 1
    if not count:
        return table
    return table.rows(slice(count, None), _skipped(table, 0, count, "more headings of"))


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    """Headings from SurveyMonkey's two rows: questions above, and "Response" or options below."""
    if set(lower).isdisjoint(_SUBHEADINGS):
        return lower
    return [b if b and b not in _SUBHEADINGS else a for a, b in zip(upper, lower, strict=True)]


def without_preamble(content: bytes, skip: int) -> tuple[bytes, tuple[str, ...]]:
    """Text with its first `skip` lines blanked, and then a line that gives the table's size."""
    notes: tuple[str, ...] = ()
    if skip:
        lines = content.split(b"\n", skip)
        if len(lines) <= skip or not lines[-1].strip():
            raise InputError(f"{option('skip', skip)} leaves nothing to read.")
        content, notes = b"\n" * skip + lines[-1], (f"Skipped: {counted(skip, 'line')}, as asked",)
    if (found := _SIZES.match(content)) is None:
        return content, notes
    sizes = [int(size) for size in found[1].replace(b",", b" ").split()]
    body = content[found.end() : found.end() + 100_000].replace(b",", b" ").split(b"\n", 200)[:-1]
    rows = [line.split() for line in body if line.strip()]
    if len(rows) < 5 or max(sizes) < 10:
        return content, notes
    width, small = len(rows[0]), all(row[-1] != b"%d" % sizes[-1] for row in rows)
    if len(sizes) == 2 and width > 2:
        heights = [m for m, n in (sizes, sizes[::-1]) if width - n in (0, 1)]
    else:
        ids = [int(x) for row in rows for x in row[:2] if x.isdigit()]
        heights = sizes[-1:] * (small and max(ids, default=0) <= max(sizes[:-1]))
    if not heights or content[found.end() :].strip().count(b"\n") + 1 not in heights:
        return content, notes
    line = content.count(b"\n", 0, found.end())
    content = content[: found.start(1)] + content[found.end(1) :]
    return content, (*notes, f"Skipped: line {line}, which gives the size of the table")
