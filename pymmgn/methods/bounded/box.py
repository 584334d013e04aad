"""Find the cells of a low-rank matrix that lie outside an interval, a tile at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pymmgn.kernels import threads
from pymmgn.kernels.low_rank import LowRank

# A tile of 512 kB is still in the processor's cache when it is searched.
_TILE_ROWS, _TILE_COLUMNS = 128, 512
_MAX_SPANS = 16


def outside(matrix: LowRank, bounds: tuple[float, float], limit: int) -> tuple[np.ndarray, bool]:
    """The cells outside `bounds`, as `row * n + column`, and whether those are all of them.

    Each span of rows reports its worst `limit` cells at most, and then so does the whole, so
    memory does not grow with m n even when every cell is outside.
    """
    m, n = matrix.shape
    middle, half = (bounds[0] + bounds[1]) / 2, (bounds[1] - bounds[0]) / 2
    centred = matrix + LowRank(np.full((m, 1), -middle), np.ones((n, 1)))
    by_row, by_column = _envelopes(centred)
    rows, columns = by_row.at_risk(by_column, half), by_column.at_risk(by_row, half)
    # Like rows share a tile, which keeps its envelope tight.
    rows = rows[np.argsort(by_row.shift[rows] + by_row.reach[rows] * by_column.reach.mean())]
    by_column = by_column.take(columns)
    spans = _row_spans(len(rows))
    share = 4 * limit // max(4, len(spans))

    def search(first: int, last: int) -> _Worst:
        worst = _Worst(share, half)
        for start in range(first, last, _TILE_ROWS):
            block = rows[start : start + _TILE_ROWS]
            risky = columns[by_column.at_risk(by_row.take(block), half)]
            for part, tile in _tiles(centred, block, risky):
                hits = np.flatnonzero(np.abs(tile, out=tile) > worst.floor)
                if len(hits):
                    i, j = np.divmod(hits, len(part))
                    worst.add(block[i] * n + part[j], tile.ravel()[hits])
        return worst

    found = threads.run(search, spans)
    overall = _Worst(limit, half)
    for worst in found:
        overall.add(*worst.trimmed())
    return overall.trimmed()[0], all(worst.complete for worst in [*found, overall])


def extremes(matrix: LowRank) -> tuple[float, float]:
    """The smallest and the largest entry."""
    rows, columns = map(np.arange, matrix.shape)

    def search(first: int, last: int) -> tuple[float, float]:
        low, high = np.inf, -np.inf
        for start in range(first, last, _TILE_ROWS):
            for _, tile in _tiles(matrix, rows[start : start + _TILE_ROWS], columns):
                low, high = min(low, tile.min()), max(high, tile.max())
        return low, high

    lows, highs = zip(*threads.run(search, _row_spans(len(rows))), strict=True)
    return float(min(lows)), float(max(highs))


def _row_spans(count: int) -> list[threads.Span]:
    blocks = -(-count // _TILE_ROWS)
    cuts = np.unique(np.linspace(0, blocks, _MAX_SPANS + 1).astype(np.int64)) * _TILE_ROWS
    return list(pairwise(np.minimum(cuts, count).tolist()))


def _tiles(
    matrix: LowRank, rows: np.ndarray, columns: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    left = matrix.left[rows]
    for start in range(0, len(columns), _TILE_COLUMNS):
        part = columns[start : start + _TILE_COLUMNS]
        yield part, left @ matrix.right[part].T


@dataclass(frozen=True)
class _Envelope:
    """Entry (i, j) is within `reach[i] * reach[j]` of `shift[i] + shift[j]` (Cauchy-Schwarz)."""

    shift: np.ndarray
    reach: np.ndarray

    def take(self, lines: np.ndarray) -> "_Envelope":
        return _Envelope(self.shift[lines], self.reach[lines])

    def at_risk(self, other: "_Envelope", half: float) -> np.ndarray:
        """The lines on which some line of `other` might give an entry above `half` in size."""
        centre = np.maximum(self.shift + other.shift.max(), -self.shift - other.shift.min())
        return np.flatnonzero(centre + self.reach * other.reach.max() > half)


def _envelopes(matrix: LowRank) -> tuple[_Envelope, _Envelope]:
    # Row and column means explain most of a table of ratings, so they are taken out exactly.
    left_mean, right_mean = matrix.left.mean(axis=0), matrix.right.mean(axis=0)
    left, right = matrix.left - left_mean, matrix.right - right_mean
    left_size, right_size = np.linalg.norm(left, axis=0), np.linalg.norm(right, axis=0)
    used = (left_size > 0) & (right_size > 0)
    balance = right_size[used] / left_size[used]
    return (
        _Envelope(matrix.left @ right_mean, np.sqrt(left[:, used] ** 2 @ balance)),
        _Envelope(right @ left_mean, np.sqrt(right[:, used] ** 2 @ (1 / balance))),
    )


class _Worst:
    """Collects cells, and keeps the `limit` largest. Later ones must be above `floor` to count."""

    def __init__(self, limit: int, floor: float) -> None:
        self.floor, self.complete = floor, True
        self._limit, self._count = max(limit, 1), 0
        self._cells, self._sizes = [np.zeros(0, dtype=np.int64)], [np.zeros(0)]

    def add(self, cells: np.ndarray, sizes: np.ndarray) -> None:
        self._cells.append(cells)
        self._sizes.append(sizes)
        self._count += len(cells)
        if self._count > 1.5 * self._limit:
            self.trimmed()

    def trimmed(self) -> tuple[np.ndarray, np.ndarray]:
        cells, sizes = np.concatenate(self._cells), np.concatenate(self._sizes)
        if len(cells) > self._limit:
            keep = np.argpartition(sizes, -self._limit)[-self._limit :]
            cells, sizes = cells[keep], sizes[keep]
            self.floor, self.complete = sizes.min(), False
        self._cells, self._sizes, self._count = [cells], [sizes], len(cells)
        return cells, sizes
