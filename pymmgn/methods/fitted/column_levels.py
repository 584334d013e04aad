"""The levels that each ordered column holds, and its own thresholds, in the fit and after it."""

from typing import NamedTuple, Self

import numpy as np

from pymmgn.methods.variational.levels import common_fit, held_levels
from pymmgn.methods.variational.likelihood import Likelihood
from pymmgn.methods.variational.own_thresholds import Frame, OwnThresholds

# A column that has shown a level that it was thought to lack says little for the common spacing.
_REOPENED_VARIANCE = 1.0
_LEAST_VARIANCE = 0.1**2


class ColumnLevels(NamedTuple):
    """The thresholds of each column, and the levels that it holds.

    Both are empty if the columns share the common thresholds, as with two levels.
    """

    thresholds: np.ndarray
    held: np.ndarray

    @classmethod
    def of(cls, likelihood: Likelihood, places: np.ndarray, count: int) -> "ColumnLevels":
        """From a fit to the columns at those `places`, among `count`."""
        if not isinstance(likelihood, OwnThresholds):
            return SHARED
        blank = cls._blank(likelihood.thresholds, count)
        blank.thresholds[places], blank.held[places] = likelihood.own, likelihood.frame.held
        return blank

    @classmethod
    def _blank(cls, common: np.ndarray, count: int) -> Self:
        held = np.ones((count, len(common) + 1), dtype=bool)
        return cls(np.tile(common, (count, 1)), held)

    def at(self, columns: np.ndarray, common: np.ndarray) -> np.ndarray:
        """The thresholds of those columns, along a new last axis. It may be a view."""
        if not len(self.thresholds):
            return np.broadcast_to(common, (*columns.shape, len(common)))
        thresholds = self.thresholds[columns]
        thresholds[columns < 0] = common
        return thresholds

    def grown(self, count: int, common: np.ndarray) -> Self:
        if not len(self.thresholds):
            return self
        more = self._blank(common, count - len(self.thresholds))
        thresholds, held = map(np.concatenate, zip(self, more, strict=True))
        return self._replace(thresholds=thresholds, held=held)

    def updated(self, common: np.ndarray, counts: np.ndarray, afresh: np.ndarray) -> Self:
        """Given the `counts` of all answers by column and level.

        A column gets its spacing from its counts if it is to be estimated `afresh`, or has had a
        level that it was thought to lack. The others stay as they are.
        """
        reopened = ~afresh & ((counts > 0) & ~self.held).any(axis=1)
        chosen = afresh | reopened
        if not chosen.any():
            return self
        held = np.where(afresh[:, None], held_levels(counts), self.held | (counts > 0))
        frame, before = Frame.of(counts + 1e-9, held), Frame.of(counts + 1e-9, self.held)
        known = before.free & ~chosen[:, None]
        squares = np.log(np.diff(self.thresholds) / np.diff(common))[known] ** 2
        variance = max(squares.sum() / max(len(squares), 1), _LEAST_VARIANCE)
        variances = np.where(reopened, _REOPENED_VARIANCE, variance)[:, None]
        thresholds = frame.thresholds(common, _deviations(counts, frame, variances))
        moved = np.sum(before.weights * (thresholds - self.thresholds), axis=1)
        thresholds -= (reopened * moved)[:, None]  # Its offset was fitted to the old ones.
        return self._replace(
            thresholds=np.where(chosen[:, None], thresholds, self.thresholds),
            held=np.where(chosen[:, None], held, self.held),
        )

    def check(self, columns: int, levels: int) -> None:
        """Raise ValueError unless this is for so many columns and levels."""
        if len(self.thresholds) and not (
            self.thresholds.shape == (columns, levels - 1)
            and self.held.shape == (columns, levels)
            and self.held.dtype == bool
            and (np.diff(self.thresholds) > 0).all()
            and (self.held.sum(axis=1) > 1).all()
        ):
            raise ValueError("the columns' thresholds do not fit the levels")


SHARED = ColumnLevels(np.empty((0, 0)), np.empty((0, 0), dtype=bool))


def _deviations(counts: np.ndarray, frame: Frame, variances: np.ndarray) -> np.ndarray:
    """The log ratios of the gaps that the counts show to those of all columns, shrunk."""
    expected = common_fit(counts + 1e-9, np.where(frame.held.all(axis=1), 1, 0.01)) + 1e-12
    usual = expected / expected.sum(axis=1, keepdims=True)
    smoothed = (counts + usual * counts.shape[1] / 2) * frame.held + 1e-12

    def gaps(shares: np.ndarray) -> np.ndarray:
        below = np.cumsum(shares, axis=1)[:, :-1]
        above = np.cumsum(shares[:, ::-1], axis=1)[:, -2::-1]
        return np.maximum(np.diff(np.log(below / above)), 1e-12)

    evidence = variances * (counts + expected)[:, 1:-1] / 2
    return np.log(gaps(smoothed) / gaps(usual)) * evidence / (1 + evidence) * frame.free
