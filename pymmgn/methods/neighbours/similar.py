"""Shifts of a score by similar rows. Each is a damped Newton step on their residuals.

Here the rows are the longer side. `answers` holds levels counted from 1, and 0 in the gaps.
`slopes` and `curvatures` are those of each answer's log-probability, and 0 in the gaps.
"""

from collections.abc import Iterator

import numpy as np

from pymmgn.methods.neighbours.regression import column_means

# The widest kernel's rate of decay with distance; each of the others has twice the last one's.
_DECAY, _KERNELS = 2.0, 4
_DAMPINGS = (0.5, 3.0)
# Two rows start as if they shared this many answers, at the usual distance.
_PRIOR_OVERLAP = 3.0
# How much farther apart two rows are for having no column in common.
_GAP_WEIGHT = 2.0

TERMS = _KERNELS * len(_DAMPINGS)


def work(columns: int) -> int:
    """The cost of comparing two rows. A kernel's exponential costs as much as 100 columns."""
    return columns + 100


class Reference:
    """The fitted rows, among which any row finds its neighbours.

    `slopes` and `curvatures` need only the columns whose shifts are wanted.
    """

    def __init__(self, answers: np.ndarray, slopes: np.ndarray, curvatures: np.ndarray) -> None:
        self.slopes, self.curvatures = slopes, curvatures
        self.seen = seen = (answers > 0).astype(np.float32)
        self.counts, self._centres = seen.sum(axis=1), column_means(answers)
        variance = np.sum(seen * (answers - self._centres) ** 2) / max(seen.sum(), 1)
        self.unit = np.float32(np.sqrt(2 * variance) or 1)
        self.x = x = self.centred(answers)
        self._squares = np.hstack([seen, -2 * x, x * x])

    def centred(self, answers: np.ndarray) -> np.ndarray:
        """Scaled so that two answers in one column differ by 1 in mean square."""
        return (answers > 0) * (answers - self._centres) / self.unit

    def terms(self, answers: np.ndarray, own: np.ndarray) -> Iterator[np.ndarray]:
        """Each of the `TERMS` in those columns, for rows at the places `own`, or -1 if not here.

        Rows are close if their shared answers agree, and if they have the same gaps.
        """
        x, seen = self.centred(answers), (answers > 0).astype(np.float32)
        shared = seen @ self.seen.T
        distance = np.hstack([x * x, x, seen]) @ self._squares.T + _PRIOR_OVERLAP
        distance /= shared + _PRIOR_OVERLAP
        either = seen.sum(axis=1, keepdims=True) + self.counts - shared
        distance -= _GAP_WEIGHT * (shared + 1) / (either + 1)
        fitted = np.flatnonzero(own >= 0)
        distance[fitted, own[fitted]] = np.inf
        kernel = np.exp(_DECAY * (distance.min(axis=1, keepdims=True) - distance))
        for _ in range(_KERNELS):
            np.maximum(kernel, 1e-15, out=kernel)  # Subnormal numbers are slow.
            slope, curvature = kernel @ self.slopes, kernel @ self.curvatures
            yield from (slope / (curvature + damping) for damping in _DAMPINGS)
            kernel *= kernel
