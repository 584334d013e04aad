"""Thresholds of its own for each ordered column, shrunk towards the common ones.

The logarithm of each gap between a column's thresholds is that of the common gap, plus a normal
deviation whose variance is learned. Where they lie as a whole is the job of the column's offset,
so their mean is tied to that of the common ones. That mean is weighted towards the thresholds
near the column's answers, which keeps the steps of the gaps and of the offset from interfering.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from pymmgn.methods import ordered
from pymmgn.methods.variational.blocks import Block, Sums
from pymmgn.methods.variational.layout import Layout
from pymmgn.methods.variational.levels import held_levels, level_counts
from pymmgn.methods.variational.likelihood import ORDINAL, Likelihood

# A level that a column lacks gets almost no room, and its first and last levels reach far out.
# Such an answer is then never drawn, but its log-probability is finite.
_NO_ROOM, _FAR = 1e-9, 25.0
# The deviations' variance starts wide, since from zero it could not grow.
_FIRST_VARIANCE, _LEAST_VARIANCE, _MOST_VARIANCE, _VARIANCE_STEPS = 0.5**2, 0.03**2, 2.0**2, 3
# The weights of a column's thresholds are smoothed by this many typical answers.
_TYPICAL_ANSWERS = 20
# A column's gaps step all at once, each as if the others stood still, which overshoots a little.
_DAMPING = 0.8


class Frame(NamedTuple):
    """What follows from the columns' `counts` at each level, and the levels that they hold.

    `free` marks the gaps that are learned, and `fixed` holds the others. A column's thresholds,
    averaged with its `weights`, equal the common ones averaged with its `anchors`.
    """

    counts: np.ndarray
    held: np.ndarray
    free: np.ndarray
    fixed: np.ndarray
    weights: np.ndarray
    anchors: np.ndarray
    common_weights: np.ndarray

    @classmethod
    def of(cls, counts: np.ndarray, held: np.ndarray) -> Self:
        rank = np.cumsum(held, axis=1)
        inside = ((rank > 0) & (rank < rank[:, -1:]))[:, :-1]
        free = held[:, 1:-1] & inside[:, :-1] & inside[:, 1:]
        fixed = np.where(held[:, 1:-1], _FAR, _NO_ROOM)
        typical = counts.sum(axis=0) / counts.sum()
        smoothed = counts + _TYPICAL_ANSWERS * typical * held
        weights = _shares((smoothed[:, :-1] + smoothed[:, 1:]) * inside)
        common = _shares(typical[:-1] + typical[1:])
        # A smaller scale lies around the middle of the whole one: a 0/1 item is not a hard one.
        anchors = np.where(held.all(axis=1, keepdims=True), weights, common)
        return cls(counts, held, free, fixed, weights, anchors, common)

    def thresholds(self, common: np.ndarray, deviations: np.ndarray) -> np.ndarray:
        gaps = np.where(self.free, np.diff(common) * np.exp(deviations), self.fixed)
        return _spaced(gaps, self.weights, self.anchors @ common)


@dataclass(frozen=True, eq=False, kw_only=True)
class OwnThresholds(Likelihood):
    """The ordinal likelihood in a fit. `own` has a line for each of the user's columns."""

    frame: Frame
    deviations: np.ndarray
    variance: float

    @classmethod
    def of(cls, layout: Layout, common: np.ndarray | None, earlier: np.ndarray | None) -> Self:
        """For the first sweep. A warm start has the `common` and the columns' `earlier` ones."""
        shape = len(layout.columns), len(layout.totals)
        plain, weighted = layout.blocks.map(_counts, None, shape, layout.transposed)[1]
        frame = Frame.of(weighted, held_levels(plain))
        if common is None:
            whole = frame.held.all(axis=1) @ weighted + layout.totals / layout.totals.sum()
            common = ordered.thresholds_for(whole)
        deviations = np.zeros(frame.free.shape)
        if earlier is not None:
            gaps = np.diff(earlier)
            known = frame.free & (gaps > 2 * _NO_ROOM) & (gaps < _FAR - 1)
            deviations = np.log(np.where(known, gaps / np.diff(common), 1))
        own = frame.thresholds(common, deviations)
        return cls(
            ORDINAL,
            layout.totals,
            common,
            own,
            layout.transposed,
            frame=frame,
            deviations=deviations,
            variance=_FIRST_VARIANCE,
        )

    @property
    def constant(self) -> float:
        """With the log prior of the deviations, and Laplace's term for integrating them out."""
        assert self.own is not None
        between = self.frame.counts[:, 1:-1] * self.frame.free
        fit = np.sum(between * ordered.log_width(np.diff(self.own)))
        # A gap's logarithm is known about as well as its level's count.
        cost = np.sum(self.deviations**2 / self.variance + np.log1p(self.variance * between))
        return float(fit - cost / 2)

    def improved(self, by_level: np.ndarray, length: float) -> Self:
        """A Newton step for the common gaps, then one for the deviations, then their variance."""
        assert self.own is not None
        frame, common_gaps = self.frame, np.diff(self.thresholds)
        pulls, bends = ordered.threshold_derivatives(by_level.reshape(*frame.counts.shape, 4))
        pull, bend = pulls.sum(axis=1, keepdims=True), bends.sum(axis=1, keepdims=True)
        gaps = np.diff(self.own) * frame.free
        between = frame.counts[:, 1:-1] * frame.free
        room, room_bend = ordered.log_gap_derivatives(np.diff(self.own), between)
        widening, firmness = gaps * _tails(pulls) + room, gaps * _tails(bends)

        # A wider gap moves the thresholds above it, and then all of them by a shift.
        own_shifts = -gaps * _tails(frame.weights)
        shifts = own_shifts + common_gaps * _tails(frame.anchors - frame.common_weights)
        mixed = firmness.T @ shifts
        upper = np.triu(gaps.T @ firmness)
        hessian = upper + np.triu(upper, 1).T + mixed + mixed.T + (bend * shifts).T @ shifts
        hessian += np.diag(room_bend.sum(axis=0) + 1)
        step = np.linalg.solve(hessian, np.sum(widening + pull * shifts, axis=0))
        step /= max(1.0, np.abs(step).max())
        centre = frame.common_weights @ self.thresholds
        common = _spaced(common_gaps * np.exp(length * step), frame.common_weights, centre)

        # The deviations answer for what that step leaves of each column's gradient.
        moves = np.pad(np.cumsum(gaps * step, axis=1), ((0, 0), (1, 0))) + (shifts @ step)[:, None]
        pulls = pulls - bends * moves
        gradient = gaps * _tails(pulls) + pulls.sum(axis=1, keepdims=True) * own_shifts
        gradient += room - room_bend * step
        curvature = firmness * (gaps + 2 * own_shifts) + bend * own_shifts**2 + room_bend
        curvature += np.maximum(-gradient, 0)  # The logarithm's own, where that helps.
        steps = gradient - self.deviations / self.variance
        steps = np.clip(_DAMPING * steps / (curvature + 1 / self.variance), -1, 1)
        deviations = self.deviations + length * steps * frame.free
        return replace(
            self,
            thresholds=common,
            own=frame.thresholds(common, deviations),
            deviations=deviations,
            variance=self._best_variance(deviations),
        )

    def _best_variance(self, deviations: np.ndarray) -> float:
        """By MacKay's rule, which makes `constant` stationary."""
        between, variance = self.frame.counts[:, 1:-1][self.frame.free], self.variance
        for _ in range(_VARIANCE_STEPS):
            measured = np.sum(variance * between / (1 + variance * between))
            variance = np.sum(deviations**2) / max(measured, 1e-9)
            variance = float(np.clip(variance, _LEAST_VARIANCE, _MOST_VARIANCE))
        return variance


def _counts(block: Block, _: None, shape: tuple[int, int], transposed: bool) -> tuple[None, Sums]:
    """The number of answers, and their weight, by the user's column and by level."""
    columns = block.index
    if transposed:
        columns = np.repeat(np.arange(block.rows.start, block.rows.stop), block.counts)
    plain = level_counts(columns, block.values, shape)
    if not len(block.weights):
        return None, (plain, plain)
    return None, (plain, level_counts(columns, block.values, shape, block.weights))


def _spaced(gaps: np.ndarray, weights: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """Thresholds with these gaps, and this weighted mean."""
    thresholds = np.zeros(weights.shape)
    np.cumsum(gaps, axis=-1, out=thresholds[..., 1:])
    return thresholds + (mean - np.einsum("...l,...l->...", weights, thresholds))[..., None]


def _tails(values: np.ndarray) -> np.ndarray:
    """For each gap, the sum of the values of the thresholds above it."""
    return values @ np.tri(values.shape[-1], values.shape[-1] - 1, -1)


def _shares(values: np.ndarray) -> np.ndarray:
    return values / values.sum(axis=-1, keepdims=True)
