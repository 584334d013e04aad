"""The role of each column, from its own heading and values."""

import re
from collections import Counter
from enum import IntEnum
from functools import cached_property

import numpy as np

from pymmgn.io.infer import headings
from pymmgn.io.infer.options import Options
from pymmgn.io.infer.profile import Profile
from pymmgn.io.infer.table import Table

_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?\b|.*\b\d\d?:\d\d")
_STEM = re.compile(r"(\D*?)(?:(\d)|[_.\[:](?=\D*$))")


class Role(IntEnum):
    UNKNOWN = 0  # Free text, or nothing.
    ANSWER = 1
    LABEL = 2
    TIME = 3
    BACKGROUND = 4


class Columns(Profile):
    """The profile of a table's first rows, with its headings and a `Role` for each column."""

    def __init__(self, table: Table, options: Options) -> None:
        super().__init__(table.sample(), options)
        self.names = names = table.names
        self.roles = np.where(self.has_values | (self.distinct <= 12), Role.ANSWER, Role.UNKNOWN)
        #: Columns whose headings say that they are times or totals, and whose values agree.
        self.derived = np.zeros(self.width, dtype=bool)
        edge = 1000 if self.width <= 2000 else 50  # Among thousands, the others are all answers.
        for j in {*range(self.width)[:edge], *range(self.width)[-edge:]}:
            name = names[j] if names else None
            timed = not self.is_binary[j] and headings.is_time(name)
            self.derived[j] = timed or (not self.is_binary[j] and headings.is_total(name))
            dated = self.is_text[j] and _DATE.match(str(self.words[self.codes[:, j].max()]))
            if timed:
                self.roles[j] = Role.TIME
            elif names and headings.names_rows(name) and self._may_name(j):
                self.roles[j] = Role.LABEL
            elif dated or self.clocks[j]:
                self.roles[j] = Role.TIME
            elif self.derived[j] or (names and headings.is_background(name)):
                self.roles[j] = Role.BACKGROUND

    def _may_name(self, j: int) -> bool:
        measured = self.fractions[j] and not self.texts[j] and self.names and self.names[j] != ""
        varied = 2 * self.distinct[j] > self.length or self.distinct[j] > 22
        return bool(varied and not measured and self.answers[j] < self.filled[j])

    @cached_property
    def runs(self) -> np.ndarray:
        """For each column the number of its run of headings, such as q1, q2, q3; else -1.

        A heading such as "B1" is numbered by itself. A stem with no number, as in "own_car", makes
        a run only if most headings have it.
        """
        found = [_STEM.match(str(name)) for name in self.names or [""] * self.width]
        stems = [match and (match[1].casefold(), bool(match[2])) for match in found]
        runs = {
            stem: number
            for number, (stem, size) in enumerate(Counter(stems).items())
            if stem and ((size > 1 or len(stem[0]) < 2) if stem[1] else 2 * size > self.width > 3)
        }
        return np.array([runs.get(stem, -1) if stem else -1 for stem in stems])

    def row_labels(self, among: list[int], answers: list[int] | None = None) -> int | None:
        """The column that labels a wide table's rows.

        Labels that could pass for values are sought before the `answers` are known, others after.
        """
        among = [j for j in among if not self.derived[j]]
        if answers is not None:
            rest = sorted(set(among) - set(answers))
            rest = [j for j in rest if self.texts[j] or not (self.fractions[j] or self.clocks[j])]
            unique = sorted(filter(self.is_unique, rest), key=lambda j: self.roles[j] == Role.TIME)
            # Names with a repeat among them are labels still; a party or a region is not.
            named = rest[:1] == [0] and self.is_text[0] and 4 * self.distinct[0] > 3 * self.length
            return unique[0] if unique else 0 if named else None
        if not among:
            return None
        first, rest = among[0], among[1:]
        for j in [*among[:20], among[-1]]:
            sure = j == first and (self.length > 3 or self.is_unique(j))
            named = self.roles[j] == Role.LABEL and 2 * self.distinct[j] > self.length
            if named and (sure or (self.is_unique(j) and not self.is_binary[j])):
                return j
        if not rest or not self.is_unique(first) or self.roles[first] == Role.BACKGROUND:
            return None
        if self.numeric[first] and self.answers[rest].any() and not self.numeric[rest].any():
            return first
        if self.is_binary[first] or self.is_text[first] or self.fractions[first]:
            return None
        numbers, rest = self.numbers(first), [j for j in rest if not self.clocks[j]] or rest
        top = np.fmax.reduce(self.high[rest], initial=1.0)
        ascending = self.length >= 8 and (np.diff(numbers) > 0).all()
        run = self.counts_up(first) and (numbers[-1] > top or self.length >= 5)
        beyond = 2 * np.count_nonzero(numbers > top) > self.length > 2
        far = (numbers > 2 * top + 1).all() or (beyond and not self.fractions[rest].all())
        return first if ascending or run or far else None
