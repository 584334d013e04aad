"""Hide some positives, and score a fit by how highly it ranks them among the unseen cells."""

from dataclasses import dataclass

import numpy as np

from pymmgn import checks
from pymmgn.io.infer.sources import as_observations
from pymmgn.kernels.low_rank import LowRank
from pymmgn.observations import Observations

Cells = tuple[np.ndarray, np.ndarray]

_SAMPLE = 200_000
# Places within this top share of the unseen cells count as about equally good.
_TOP = 1e-3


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
