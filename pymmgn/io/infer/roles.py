"""The role of each column, from its own heading and values."""

import re
from collections import Counter
from enum import IntEnum
from functools import cached_property

import numpy as np
import pandas as pd

from pymmgn.io.infer import headings
from pymmgn.io.infer.options import Options
from pymmgn.io.infer.profile import Profile
from pymmgn.io.infer.table import Table
from pymmgn.io.infer.words import MISSING_CODES

_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?\b|.*\b\d\d?:\d\d")
_STEM = re.compile(r"(\D*?)(?:(\d)|[_.\[:](?=\D*$))")
_MOST_WORDS = 12  # A column with more is free text.


class Role(IntEnum):
    UNKNOWN = 0  # Free text.
    ANSWER = 1
    LABEL = 2
    TIME = 3
    DERIVED = 4  # Its heading says that it is a time or a total.
    BACKGROUND = 5


class Columns(Profile):
    """The profile of a table's first rows, with its headings and a `Role` for each column."""

    def __init__(self, table: Table, options: Options) -> None:
        super().__init__(table.sample(), options)
        self.names = table.names
        #: The usual codes for a gap. In a column whose scale runs up to them, 7 to 9 are not.
        runs_up = (self.count(np.isin(self.number, (5, 6)), once=True) > 1)[self.column]
        self.is_code = np.isin(self.number, MISSING_CODES) & ~(runs_up & (self.number < 10))
        self.least, self.most = self._ends(np.where(self.is_code, np.nan, self.number), np.inf)
        #: Columns of measurements: most of their values lie between the halves.
        self.is_fine = 2 * self.count(self.is_fraction & (self.number % 1 != 0.5)) > self.given
        first = ~pd.Index(self.column * len(self.meanings) + self.sense).duplicated()
        self.levels = self.count(self.present & first, once=True)  # However each is spelt.
        free_text = ~self.has_values & (self.distinct > _MOST_WORDS)
        self.roles = np.where(free_text, Role.UNKNOWN, Role.ANSWER)
        edge = 1000 if self.width <= 2000 else 50  # Among thousands, the others are all answers.
        for j in {*range(self.width)[:edge], *range(self.width)[-edge:]}:
            self.roles[j] = self._role(j, self.names[j] if self.names else "?")
        self.is_derived = self.roles == Role.DERIVED
        self.is_metadata = self.is_derived | (self.roles == Role.TIME)

    def _role(self, j: int, name: str) -> int:
        if not self.is_binary[j] and (headings.is_time(name) or headings.is_total(name)):
            return Role.DERIVED
        if self.names and headings.names_rows(name) and self._may_name(j, name):
            return Role.LABEL
        dated = self.is_text[j] and _DATE.match(str(self.words[self.codes[:, j].max()]))
        if dated or (self.clocks[j] and 2 * self.clocks.sum() <= self.width):
            return Role.TIME
        return Role.BACKGROUND if headings.is_background(name) else self.roles[j]

    def _may_name(self, j: int, name: str) -> bool:
        measured = self.fractions[j] and not self.texts[j] and name != ""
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

    def are_numbered(self, columns: np.ndarray | list[int]) -> bool:
        """Whether most of these columns, and at least three, stand in runs."""
        inside = self.runs[columns] >= 0
        return bool(inside.sum() >= 3 and inside.mean() > 0.5)

    def in_run_of(self, columns: np.ndarray) -> np.ndarray:
        """The columns that share a run of headings with one of these, other than themselves."""
        sizes = np.bincount(self.runs + 1, columns)[self.runs + 1]
        return (self.runs >= 0) & (sizes > columns)

    def at_the_edge(self, columns: np.ndarray) -> np.ndarray:
        """The few of these that stand before or after one numbered run, as in q1 to q20, pets."""
        run = np.flatnonzero(columns & (self.runs >= 0))
        rest = columns & (self.runs < 0)
        if rest.sum() > min(3, len(run) // 5) or len(set(self.runs[run])) != 1:
            return rest & False
        numbered = re.search(r"\d", str((self.names or [])[run[0]])) is not None
        return rest & numbered & ~rest[run[0] : run[-1]].any()

    def row_labels(self, among: list[int]) -> int | None:
        """The column that labels a wide table's rows, by its heading or as serial numbers."""
        among = [j for j in among if not self.is_derived[j]]
        for j in among[:20] + among[-1:]:
            named = self.roles[j] == Role.LABEL and 2 * self.distinct[j] > self.length
            if named and (j == among[0] or self.is_unique(j)):
                return j
        return among[0] if len(among) > 1 and self._is_serial(among[0], among[1:]) else None

    def _is_serial(self, j: int, rest: list[int]) -> bool:
        if not self.is_unique(j) or self.roles[j] == Role.BACKGROUND or self.fractions[j]:
            return False
        numbers = self.numbers(j)
        top = np.fmax.reduce(self.high[rest][~self.clocks[rest]], initial=1.0)
        ascending = self.length >= 8 and (np.diff(numbers) > 0).all()
        run = self.counts_up(j) and (numbers[-1] > top or self.length >= 5)
        beyond = 2 * np.count_nonzero(numbers > top) > self.length > 2
        far = (numbers > 2 * top + 1).all() or (beyond and not self.fractions[rest].all())
        return bool(ascending or run or far)

    def spare_labels(self, unused: list[int]) -> int | None:
        """Failing `row_labels`, a column of distinct entries among those that hold no answers."""
        unused = [j for j in unused if self.texts[j] or not self._is_measured(j)]
        unused = [j for j in unused if not self.is_derived[j]]
        if unique := list(filter(self.is_unique, unused)):
            return min(unique, key=lambda j: self.roles[j] == Role.TIME)
        # Names with a repeat among them are labels still; a party or a region is not.
        named = 0 in unused and self.is_text[0] and 4 * self.distinct[0] > 3 * self.length
        return 0 if named else None

    def _is_measured(self, j: int) -> bool:
        """A few ages may all differ by chance. They label the rows only if they are in order."""
        if self.names and headings.is_amount(self.names[j]) and not self.fractions[j]:
            return bool((np.diff(self.numbers(j)) < 0).any())
        return bool(self.fractions[j] or self.clocks[j])
