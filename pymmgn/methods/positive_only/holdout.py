"""Hide some positives, and score a fit by how highly it ranks them among the unseen cells."""

from dataclasses import dataclass

import numpy as np

from pymmgn import checks
from pymmgn.io.infer.sources import as_observations
from pymmgn.kernels import threads
from pymmgn.kernels.jit import bare_kernel
from pymmgn.kernels.low_rank import LowRank
from pymmgn.observations import Observations

Cells = tuple[np.ndarray, np.ndarray]

_SAMPLE = 200_000
# Places within this top share of the unseen cells count as about equally good.
_TOP = 1e-3
# The length of a list of recommendations.
_LIST = 10
# `Lists` ranks a sample of the rows: this many, or as many as have `_CELLS` cells.
_ROWS, _CELLS, _CELLS_PER_BLOCK = 2000, 1 << 24, 1 << 20


def split_positives(
    data: Observations, fraction: float, seed: checks.Seed = 0, *, undirected: bool
) -> tuple[Observations, Observations]:
    """`data.split`, except that both directions of an undirected edge go the same way.

    The edges kept are stored in both directions, and those held out once, with row <= column.
    """
    if not undirected:
        return data.split(fraction, seed)
    kept, held = data.take(data.rows <= data.columns).split(fraction, seed)
    return as_observations(kept, kind="positive", undirected=True), held


def other_cells(
    shape: tuple[int, int], taken: Cells, rng: np.random.Generator, *, undirected: bool
) -> Cells:
    """The cells that are not `taken`: all those of a small matrix, or else a random sample."""
    m, n = shape
    cells = np.sort(rng.integers(m * n, size=_SAMPLE)) if m * n > _SAMPLE else np.arange(m * n)
    keys = np.sort(taken[0].astype(np.int64) * n + taken[1])
    cells = cells[keys[np.minimum(np.searchsorted(keys, cells), len(keys) - 1)] != cells]
    rows, columns = np.divmod(cells, n)
    return (rows[rows != columns], columns[rows != columns]) if undirected else (rows, columns)


def share_above(scores: np.ndarray, others: np.ndarray) -> np.ndarray:
    """For each score, the share of `others` above it; a tie counts as half."""
    others = np.sort(others)
    below = np.searchsorted(others, scores, "left") + np.searchsorted(others, scores, "right")
    return (len(others) - below / 2) / max(len(others), 1)


@dataclass(frozen=True)
class Holdout:
    """Positives to train on, positives held out, and a sample of the cells that are neither."""

    train: Observations
    held: Observations
    others: Cells

    @classmethod
    def draw(
        cls, data: Observations, fraction: float, rng: np.random.Generator, *, undirected: bool
    ) -> "Holdout":
        others = other_cells(data.shape, (data.rows, data.columns), rng, undirected=undirected)
        return cls(*split_positives(data, fraction, rng, undirected=undirected), others)

    def score(self, matrix: LowRank) -> float:
        """The mean of `-log(p + 0.001)`, where `p` is the share of unseen cells above a positive.

        The mean of `1 - p` would be the AUC, which hardly notices the top of the list: the part
        that a recommender shows. The logarithm attends to both.
        """
        above = share_above(matrix.at(self.held.rows, self.held.columns), matrix.at(*self.others))
        return float(-np.average(np.log(above + _TOP), weights=self.held.weights))


class Lists:
    """Scores a fit by each row's own ranking of its unseen columns, as `recommend` shows it."""

    def __init__(self, holdout: Holdout, rng: np.random.Generator) -> None:
        held, n = holdout.held, holdout.held.shape[1]
        rows = rng.permutation(np.unique(held.rows))[: max(_ROWS, _CELLS // n)]
        self._rows, self._block = np.sort(rows), max(1, _CELLS_PER_BLOCK // n)
        self._seen = holdout.train.to_sparse().tocsr()[self._rows]
        self._held = held.to_sparse(held.weights).tocsr()[self._rows]
        counts = np.diff(self._held.indptr)
        ideal = np.cumsum(_gain(np.arange(counts.max())))[counts - 1]
        self._gains = self._held.data / np.repeat(ideal, counts) / self._held.data.mean()

    def score(self, matrix: LowRank) -> float:
        """The NDCG of the top ten plus half the AUC, with the held-out positives as the hits.

        The NDCG alone is noisy on sparse data, and blind to the rest of the list.
        """
        left, right = matrix.left[self._rows].astype(np.float32), matrix.right.astype(np.float32)
        above, held = np.empty(self._held.nnz), self._held

        def count(first: int, last: int) -> None:
            scores = left[first:last] @ right.T
            scores[self._seen[first:last].nonzero()] = -np.inf
            _count_above(scores, held.indptr[first : last + 1], held.indices, above)

        firsts = range(0, len(left), self._block)
        threads.run(count, [(first, min(first + self._block, len(left))) for first in firsts])
        auc = 1 - np.average(above, weights=held.data) / len(right)
        return float(self._gains @ _gain(above) / len(left) + auc / 2)


def _gain(above: np.ndarray) -> np.ndarray:
    return (above < _LIST) / np.log2(2 + above)


@bare_kernel
def _count_above(
    scores: np.ndarray, starts: np.ndarray, columns: np.ndarray, out: np.ndarray
) -> None:
    """For each listed cell, how many of its row's scores are higher; a tie counts as half."""
    for i in range(len(scores)):
        row = scores[i]
        for p in range(starts[i], starts[i + 1]):
            own, twice = row[columns[p]], np.int32(-1)
            for j in range(len(row)):
                twice = np.int32(twice + np.int32(row[j] > own) + np.int32(row[j] >= own))
            out[p] = twice / 2
