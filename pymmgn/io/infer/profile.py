"""What each column of a table holds: the evidence on which every guess rests."""

from functools import cached_property

import numpy as np
import pandas as pd

from pymmgn.io.infer.coding import Coded
from pymmgn.io.infer.options import Options
from pymmgn.io.infer.words import SIGNS, meaning

GAP, ANSWER, NUMBER, TEXT = range(4)


def classify(words: np.ndarray, options: Options) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each word its class, its number or NaN, and its meaning."""
    if words.dtype.kind == "f":
        return np.where(np.isnan(words), GAP, NUMBER), words.astype(np.float64), words
    meanings = [meaning(word) for word in words]
    known = dict.fromkeys([*SIGNS, *options.named], ANSWER) | dict.fromkeys(options.all_gaps, GAP)
    classes = [known.get(m, TEXT) if isinstance(m, str) else NUMBER for m in meanings]
    numbers = [np.nan if isinstance(m, str) else m for m in meanings]
    return np.array(classes, np.int8), np.array(numbers), np.array(meanings, dtype=object)


class Profile:
    """A tally with an entry for each word of each column, and from it counts for each column."""

    def __init__(self, cells: Coded, options: Options) -> None:
        self.codes, self.words = cells
        self.length, self.width = self.codes.shape
        ordered = np.array(self.codes.T, order="C")
        ordered.sort()
        first = np.ones(ordered.shape, dtype=bool)
        first[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
        at = np.flatnonzero(first)
        self.column, self.word = at // max(self.length, 1), ordered.ravel()[at]
        self.times = np.diff(at, append=ordered.size)

        used = np.bincount(self.word, minlength=len(self.words)) > 0
        place = (np.cumsum(used) - 1)[self.word]
        classes, numbers, meanings = classify(self.words[used], options)
        self._numbers = np.full(len(self.words), np.nan)
        self._numbers[used] = numbers
        # Spellings of one value share a sense: first the numbers, then the texts.
        (senses, values), worded = pd.factorize(numbers), np.isnan(numbers)
        others, texts = pd.factorize(meanings[worded], use_na_sentinel=False)
        senses[worded] = others + len(values)
        self._values, self._texts = values, pd.Index(texts, dtype=object)
        self.meanings = np.append(values.astype(object), texts)
        self.sense, self.kind = senses[place], classes[place]
        # A code for "missing", such as 99, is still a fine label, but no part of a scale.
        numbers, declared = self._numbers[self.word], self.means(options.gaps)
        self.number = np.where(np.isfinite(numbers) & ~declared, numbers, np.nan)
        self.present, self.is_named = (self.kind != GAP) & ~declared, self.means(options.named)
        self.is_sign = (self.kind == ANSWER) | np.isin(self.number, (-1, 0, 1))

        self.gaps, self.answers, self.numeric, self.texts = (
            self.count(self.kind == kind) for kind in (GAP, ANSWER, NUMBER, TEXT)
        )
        self.filled, self.given = self.length - self.gaps, self.count(self.present)
        self.distinct = self.count(True, once=True)
        self.named, self.signs = self.count(self.is_named), self.count(self.is_sign)
        self.blanks = self.count(self.means({""})) if self.words.dtype == object else self.gaps
        self.is_fraction = np.abs(self.number - np.round(self.number)) > 0
        self.fractions = self.count(self.is_fraction)
        self.low, self.high = self._ends(self.number, np.nan)
        self.is_text = (self.filled > 0) & (2 * self.texts >= self.filled)
        self.has_values = (self.filled > 0) & ~self.is_text
        #: Columns that look like seconds since 1970.
        self.clocks = self.has_values & (self.low >= 1e8) & (self.high < 3 * self.low)
        self.is_binary = self.has_values & (self.signs + self.texts == self.given)

    def _ends(self, numbers: np.ndarray, empty: float) -> tuple[np.ndarray, np.ndarray]:
        low, high = np.full(self.width, empty), np.full(self.width, -empty)
        np.fmin.at(low, self.column, numbers)
        np.fmax.at(high, self.column, numbers)
        return low, high

    def count(self, entries: np.ndarray | bool, once: bool = False) -> np.ndarray:
        """How many cells of each column these entries stand for; or, `once`, how many words."""
        weights = np.broadcast_to(entries, self.times.shape) if once else self.times * entries
        return np.bincount(self.column, weights, self.width).astype(np.int64)

    def means(self, meanings: set | frozenset) -> np.ndarray:
        """The entries that have one of these meanings."""
        if not meanings:
            return np.zeros(len(self.word), dtype=bool)
        numbers = [m for m in meanings if isinstance(m, float)]
        return np.append(np.isin(self._values, numbers), self._texts.isin(meanings))[self.sense]

    def meanings_in(self, columns: np.ndarray) -> np.ndarray:
        return self.meanings[np.unique(self.sense[columns[self.column]])]

    def holders(self, columns: np.ndarray) -> np.ndarray:
        """For each entry, how many of these columns hold its value."""
        return np.bincount(self.sense, columns[self.column], len(self.meanings))[self.sense]

    def numbers(self, columns: int | np.ndarray) -> np.ndarray:
        return self._numbers[self.codes[:, columns]]

    def is_unique(self, j: int) -> bool:
        return bool(self.distinct[j] == self.length and not self.blanks[j])

    def counts_up(self, j: int) -> bool:
        column = self.numbers(j)
        return bool(self.length > 2 and column[0] in (0, 1) and (np.diff(column) == 1).all())

    @cached_property
    def may_label(self) -> np.ndarray:
        """The columns that could hold the row or column labels of a long table."""
        whole = (self.fractions == 0) & ~(self.low < 0) & (2 * self.answers < self.filled)
        full = self.filled >= 0.9 * self.length
        return np.where(self.is_text, 2 * self.blanks < self.length, whole & full)

    def distinct_pairs(self, a: int, b: int) -> float:
        """The share of rows that do not repeat an earlier row's entries in two columns."""
        keys = np.sort(self.codes[:, a].astype(np.int64) * len(self.words) + self.codes[:, b])
        return (1 + np.count_nonzero(np.diff(keys))) / self.length

    def pairs_avoid_repeats(self, a: int, b: int) -> bool:
        """Whether two columns repeat far fewer pairs than independent answers would."""
        agree = [((self.times[self.column == j] / self.length) ** 2).sum() for j in (a, b)]
        chance = np.prod([max(share - 1 / self.length, 0) for share in agree]) * self.length**2 / 2
        return bool(chance > 7 and self.distinct_pairs(a, b) > 0.98)

    def unlike(self, j: int, value: int) -> bool:
        """Whether column `j` is clearly not on the scale of the column `value`."""
        if self.is_text[j]:
            return True
        if self.is_binary[value]:
            both = self.distinct[value] > 1 or self.answers[value] or self.length > 5
            return bool(both and 4 * (self.given[j] - self.signs[j]) >= self.filled[j])
        if 4 * self.fractions[value] > self.length > 7 and not self.fractions[j]:
            return True
        top = max(abs(self.low[value]), abs(self.high[value]))
        return bool(4 * self.count(self.number > 2 * top + 1)[j] >= self.length)
