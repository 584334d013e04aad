"""Finding the header of a table that was typed or exported, and the lines around its body."""

from dataclasses import replace

import numpy as np

from pymmgn.errors import InputError
from pymmgn.observations import headings
from pymmgn.observations.coding import Coded
from pymmgn.observations.options import Options, listed, option
from pymmgn.observations.profile import ANSWER, GAP, NUMBER, TEXT, Profile, classify
from pymmgn.observations.table import TextTable

_TOP = 30  # A header is looked for in this many rows.
_BODY = 2000  # And judged against this many.


def with_header(table: TextTable, options: Options) -> TextTable:
    """The body of `table`, with the names from its header if it has one."""
    blank = table.words == ""
    filled = (~blank[table.codes[:_TOP]]).sum(axis=1)
    if not blank[table.codes].all(axis=1).all():
        start, found = _find_header(table, filled, options)
        if filled[:start].any():
            table = replace(table, notes=(*table.notes, _skipped(table, 0, start, "above")))
        names = table.words[table.codes[start]].tolist() if found else None
        table = replace(table.rows(slice(start + found, None)), names=names)
        if found:
            table = _without_subheadings(table, options)
        if not blank[table.codes].all():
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
        self.body = Profile(Coded(codes[1:], words), options)
        self.recurs = (codes[1:] == codes[0]).any(axis=0) & (self.classes != GAP)
        self.known = np.array([headings.part_of(word) is not None for word in self.words[:50]])

    def votes(self) -> tuple[int, int]:
        """How many cells speak for a header, and how many for a row of data."""
        body, classes = self.body, self.classes
        foreign = (classes == TEXT) | ((classes == ANSWER) & (body.answers == 0) & ~body.is_binary)
        foreign |= (classes == NUMBER) & (body.numeric == 0) & ~np.isin(self.numbers, (-1, 0, 1))
        heading = foreign & body.has_values & ~self.recurs
        heading[: len(self.known)] |= (self.known & ~self.recurs[:50]) & (
            (classes[:50] == TEXT) | (body.answers[:50] == 0)
        )
        data = ~heading & (self.recurs | (body.has_values & (classes != GAP)))
        return int(heading.sum()), int(data.sum())

    def is_words(self) -> bool:
        heading, data = self.votes()
        return heading > data

    def is_title(self) -> bool:
        return bool(self.classes[0] == TEXT and self.body.has_values[0])

    def is_header(self) -> bool:
        body = self.body
        if not body.length:
            return bool((self.classes == TEXT).all())
        if self.is_words() or self._numbers_the_columns():
            return True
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
        if len(used) < 3:
            return False
        corner, rest = used[0], used[1:]
        numbers = self.numbers[rest]
        if (self.classes[rest] == GAP).any() or len(set(self.codes[rest])) < len(rest):
            return False
        labelled = body.distinct[corner] == body.length and not body.blanks[corner]
        if labelled and body.length > 1 and not body.is_binary[corner]:
            titled = self.classes[corner] == TEXT and body.has_values[corner]
            if self.words[corner] == "" or titled or self.known[corner : corner + 1].any():
                return True
        if np.isnan(numbers).any():
            return False
        steps = np.diff(numbers)
        run = (steps == 1).all() and numbers[0] in (0, 1, 2)
        pooled = body.numbers[:, rest]
        scale = np.unique(pooled[~np.isnan(pooled)])
        if 0 < len(scale) <= min(21, np.count_nonzero(~np.isnan(pooled)) // 3):
            outside = (numbers < scale[0]) | (numbers > scale[-1])
            ranges = np.nan_to_num(body.high[rest], nan=scale[-1])
            one_scale = len(rest) > 3 or 2 * ranges.min() >= ranges.max()
            if one_scale and (outside.all() or (outside.any() and (run or outside.sum() > 1))):
                return True
        ordered = (steps > 0).all() or (steps < 0).all()
        rows_too = (np.sign(np.diff(pooled, axis=1)) == np.sign(steps)).all(axis=1).any()
        if ordered and len(rest) >= 12 and not rows_too:
            return True
        if run and len(rest) >= 4 and not rows_too:
            raise self._doubt()
        return False

    def _doubt(self) -> InputError:
        return InputError(
            f"The first row, {self.line} ({listed(self.words, 5)}), could be a header or data. "
            f"Give {option('header', True)} or {option('header', False)}."
        )


def _without_subheadings(table: TextTable, options: Options) -> TextTable:
    """Survey tools put the wording of each question, and more, under the header."""
    count = 0
    while count < min(2, table.shape[0] - 3) and table.shape[1] > 3:
        row = _Candidate(table, count, options)
        among = row.body.has_values
        if among.sum() < 3 or (row.classes[among] != TEXT).any():
            break
        if len(set(row.codes[among])) < among.sum():
            break
        count += 1
    if not count:
        return table
    return table.rows(slice(count, None), _skipped(table, 0, count, "more headings of"))
