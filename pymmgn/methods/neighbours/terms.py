"""The candidate shifts of a score. Each is a damped Newton step on other rows' residuals.

Here the rows are the longer side. `answers` holds levels counted from 1, and 0 in the gaps.
`slopes` and `curvatures` are those of each answer's log-probability, and 0 in the gaps.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

# The widest kernel's rate of decay with distance; each of the others has twice the last one's.
_DECAY, _KERNELS = 2.0, 4
_DAMPINGS = (0.5, 3.0)
# Two rows start as if they shared this many answers, at the usual distance.
_PRIOR_OVERLAP = 3.0
# How much farther apart two rows are for having no column in common.
_GAP_WEIGHT = 2.0
_PAIR_DAMPINGS = (20.0, 1.0)
# Two columns count as linked from about this squared z-score.
_LINKED = 9.0

ROW_TERMS, PAIR_TERMS = _KERNELS * len(_DAMPINGS), len(_PAIR_DAMPINGS)


class Reference:
    """The fitted rows, among which any row finds its neighbours."""

    def __init__(self, answers: np.ndarray, slopes: np.ndarray, curvatures: np.ndarray) -> None:
        self.slopes, self.curvatures = slopes, curvatures
        self.seen = seen = (answers > 0).astype(np.float32)
        self._counts = seen.sum(axis=1)
        self._centre = answers.sum(axis=0, dtype=np.float32) / np.maximum(seen.sum(axis=0), 1)
        variance = np.sum(seen * (answers - self._centre) ** 2) / max(seen.sum(), 1)
        self._unit = np.float32(np.sqrt(2 * variance) or 1)
        self.x = x = self.centred(answers)
        self._squares = np.hstack([seen, -2 * x, x * x])
        # For the effect on each column (first axis) of the answer in each other column.
        self._pair_slopes, self._pair_curvatures = slopes.T @ x, curvatures.T @ (x * x)
        np.fill_diagonal(self._pair_slopes, 0)

    def centred(self, answers: np.ndarray) -> np.ndarray:
        """Scaled so that two answers in one column differ by 1 in mean square."""
        return (answers > 0) * (answers - self._centre) / self._unit

    def from_rows(self, answers: np.ndarray, own: np.ndarray) -> Iterator[np.ndarray]:
        """Each of the `ROW_TERMS` in every column, for the rows at the places `own`.

        Rows are close if their shared answers agree, and if they have the same gaps.
        """
        x, seen = self.centred(answers), (answers > 0).astype(np.float32)
        shared = seen @ self.seen.T
        distance = np.hstack([x * x, x, seen]) @ self._squares.T + _PRIOR_OVERLAP
        distance /= shared + _PRIOR_OVERLAP
        either = seen.sum(axis=1, keepdims=True) + self._counts - shared
        distance -= _GAP_WEIGHT * (shared + 1) / (either + 1)
        fitted = np.flatnonzero(own < len(self.seen))
        distance[fitted, own[fitted]] = np.inf
        kernel = np.exp(_DECAY * (distance.min(axis=1, keepdims=True) - distance))
        for _ in range(_KERNELS):
            np.maximum(kernel, 1e-15, out=kernel)  # Subnormal numbers are slow.
            slope, curvature = kernel @ self.slopes, kernel @ self.curvatures
            yield from (slope / (curvature + damping) for damping in _DAMPINGS)
            kernel *= kernel

    def from_pairs(self, answers: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The weighted sum of the `PAIR_TERMS` in every column, for these rows."""
        effects = _effects(self._pair_slopes, self._pair_curvatures)
        return self.centred(answers) @ np.tensordot(weights, effects, 1).T

    def from_pairs_left_out(self, rows: np.ndarray, columns: np.ndarray) -> list[np.ndarray]:
        """Each of the `PAIR_TERMS` at fitted cells, as if the cell's row had not been fitted."""
        x = self.x[rows]
        x[np.arange(len(rows)), columns] = 0
        slope = self._pair_slopes[columns] - x * self.slopes[rows, columns, None]
        curvature = self._pair_curvatures[columns] - x * x * self.curvatures[rows, columns, None]
        return [np.vecdot(effect, x) for effect in _effects(slope, np.maximum(curvature, 0))]


def _effects(slope: np.ndarray, curvature: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Small effects for all pairs of columns, and whole effects for those clearly linked."""
    linked = special.expit((slope * np.abs(slope) / (curvature + 0.2) - _LINKED) / 2)
    every, few = (slope / (curvature + damping) for damping in _PAIR_DAMPINGS)
    return every, few * linked
