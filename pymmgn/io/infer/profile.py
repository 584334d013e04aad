"""What each column of a table holds: the evidence from which header and layout are decided."""

from functools import cached_property

import numpy as np

from pymmgn.io.infer.coding import Coded
from pymmgn.io.infer.options import Options
from pymmgn.io.infer.words import GAPS, SIGNS, meaning

GAP, ANSWER, NUMBER, TEXT = range(4)


def classify(words: np.ndarray, options: Options) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each word its class, its number or NaN, and whether it was named as a yes or a no."""
    named = {meaning(word) for word in (options.yes or ()) + (options.no or ())}
    named |= {m for m in map(meaning, options.classes or ()) if isinstance(m, str)}
    gaps = (GAPS - named) | {meaning(word) for word in options.missing or ()}
    if words.dtype.kind == "f":
        classes, numbers = np.where(np.isnan(words), GAP, NUMBER), words.astype(np.float64)
        chosen = np.zeros(len(words), dtype=bool)
    else:
        meanings = [meaning(word) for word in words]
        known = dict.fromkeys([*SIGNS, *named], ANSWER) | dict.fromkeys(gaps, GAP)
        classes = np.array([known.get(m, TEXT) if isinstance(m, str) else NUMBER for m in meanings])
        numbers = np.array([np.nan if isinstance(m, str) else m for m in meanings])
        chosen = np.array([m in named for m in meanings], dtype=bool)
    chosen |= np.isin(numbers, [m for m in named if isinstance(m, float)])
    return classes.astype(np.int8), numbers, chosen


class Profile:
    """Counts and ranges with one entry per column."""

    def __init__(self, cells: Coded, options: Options) -> None:
        self.codes, self.words = cells
        self.length, self.width = self.codes.shape
        classes, numbers, named = classify(self.words, options)
        self.classes, self.all_numbers = classes[self.codes], numbers[self.codes]
        # A code for "missing", such as 99, is still a fine label, but no part of a scale.
        declared = [m for m in map(meaning, options.missing or ()) if isinstance(m, float)]
        on_scale = np.isfinite(numbers) & ~np.isin(numbers, declared)
        self.numbers = np.where(on_scale, numbers, np.nan)[self.codes]
        self.gaps, self.answers, self.numeric, self.texts = (
            (self.classes == kind).sum(axis=0) for kind in (GAP, ANSWER, NUMBER, TEXT)
        )
        self.filled = self.length - self.gaps
        self.named = self.count(named)
        self.blanks = self.count(self.words == "") if self.words.dtype == object else self.gaps
        self.fractions = self.count(np.isfinite(numbers) & (numbers != np.round(numbers)))
        #: Cells that are a yes or a no in some spelling, or a declared gap.
        self.signs = self.answers + self.count(np.isin(numbers, [-1, 0, 1, *declared]))
        self.low = np.fmin.reduce(self.numbers, axis=0, initial=np.nan)
        self.high = np.fmax.reduce(self.numbers, axis=0, initial=np.nan)
        self.is_text = (self.filled > 0) & (2 * self.texts >= self.filled)
        self.has_values = (self.filled > 0) & ~self.is_text
        #: Columns that look like seconds since 1970.
        self.clocks = self.has_values & (self.low >= 1e8) & (self.high < 3 * self.low)
        self.is_binary = self.has_values & (self.signs + self.texts == self.filled)

    def count(self, chosen: np.ndarray) -> np.ndarray:
        """How many cells of each column hold one of the chosen words."""
        return chosen[self.codes].sum(axis=0)

    @cached_property
    def distinct(self) -> np.ndarray:
        ordered = np.sort(self.codes, axis=0)
        return 1 + (ordered[1:] != ordered[:-1]).sum(axis=0)

    def is_unique(self, j: int) -> bool:
        return bool(self.distinct[j] == self.length and not self.blanks[j])

    def is_run(self, j: int) -> bool:
        """Whether the column counts up from 0 or 1."""
        column = self.all_numbers[:, j]
        return bool(self.length > 2 and column[0] in (0, 1) and (np.diff(column) == 1).all())

    def is_decimal_part(self, j: int) -> bool:
        """Whether the column holds what follows the decimal mark in halves and quarters."""
        column = self.all_numbers[:, j]
        return bool(np.isin(column[~np.isnan(column)], (0, 5, 25, 50, 75)).all() and self.high[j])

    def may_label(self, j: int) -> bool:
        """Whether the column could hold the row or column labels of a long table."""
        if self.is_text[j]:
            return bool(2 * self.blanks[j] < self.length)
        whole = not self.fractions[j] and not self.low[j] < 0
        return bool(whole and 2 * self.answers[j] < self.filled[j] >= 0.9 * self.length)

    def distinct_pairs(self, a: int, b: int) -> float:
        """The share of rows that do not repeat an earlier row's entries in two columns."""
        keys = np.sort(self.codes[:, a].astype(np.int64) * len(self.words) + self.codes[:, b])
        return (1 + np.count_nonzero(np.diff(keys))) / self.length

    def pairs_avoid_repeats(self, a: int, b: int) -> bool:
        """Whether two columns repeat far fewer pairs than independent answers would."""
        agree = [((np.bincount(self.codes[:, j]) / self.length) ** 2).sum() for j in (a, b)]
        chance = np.prod([max(share - 1 / self.length, 0) for share in agree]) * self.length**2 / 2
        return bool(chance > 7 and self.distinct_pairs(a, b) > 0.98)

    def unlike(self, j: int, value: int) -> bool:
        """Whether column `j` is clearly not on the scale of the column `value`."""
        if self.is_text[j]:
            return True
        if self.is_binary[value]:
            both = self.distinct[value] > 1 or self.answers[value] or self.length > 5
            return bool(both and 4 * self.signs[j] <= 3 * self.filled[j])
        if 4 * self.fractions[value] > self.length > 7 and not self.fractions[j]:
            return True
        top = max(abs(self.low[value]), abs(self.high[value]))
        return bool(4 * np.count_nonzero(self.numbers[:, j] > 2 * top + 1) >= self.length)
