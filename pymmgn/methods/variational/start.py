"""What the fit needs before its first sweep: the features, and a start for the factors.

Both come from a few rounds of subspace iteration: on the pattern of observed cells for the
features, and on the answers, less their row and column means, for the factors.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pymmgn.kernels.simd import aligned_zeros, padded
from pymmgn.methods.variational import sweep_kernels
from pymmgn.methods.variational.blocks import Block, Blocks, Sums
from pymmgn.methods.variational.gaussian_kernels import WIDTH

_MAX_PATTERN_FEATURES = 31
_ROWS_PER_FEATURE = 20
_PATTERN_ROUNDS = 5
_ANSWER_ROUNDS = 3
_FEATURED_FACTORS = 4
# Added to each count, so that rows seen once or twice do not dominate the starting factors.
_PSEUDO_COUNT = 10


@dataclass(frozen=True, eq=False)
class Features:
    """A row's features are 1, `log(count)`, and the mean of `embedding` over its columns.

    A column's features are likewise 1, `log(count)`, and the mean of those means over its rows;
    `columns` holds them. A small side keeps only the first few. The user's own features come last,
    and are also in `given_rows` and `given_columns`.
    """

    embedding: np.ndarray
    row_width: int
    columns: np.ndarray
    given_rows: np.ndarray | None = None
    given_columns: np.ndarray | None = None

    def with_given(self, rows: np.ndarray, columns: np.ndarray) -> "Features":
        table = np.hstack([self.columns, columns])
        return replace(self, columns=table, given_rows=rows, given_columns=columns)


def feature_table(counts: np.ndarray, pattern: np.ndarray, width: int) -> np.ndarray:
    return np.column_stack([np.ones(len(counts)), np.log(counts), pattern])[:, :width].copy()


def find_features(blocks: Blocks, use_pattern: bool, rng: np.random.Generator) -> Features:
    counts = blocks.column_counts
    widths = [
        1 + use_pattern * (len(side) // _ROWS_PER_FEATURE) for side in (blocks.row_counts, counts)
    ]
    size = max(0, min(_MAX_PATTERN_FEATURES, max(widths) - 2, len(counts) - 1))
    embedding = averaged = np.zeros((len(counts), 0))
    if size:
        share = counts / counts.sum()
        averaged = rng.standard_normal((len(counts), size))
        for _ in range(_PATTERN_ROUNDS):
            embedding = _orthonormal(averaged - share @ averaged, share)
            averaged = blocks.map(_diffuse, None, embedding, None)[1][0] / counts[:, None]
        order = _strongest_first(embedding, averaged, share)
        embedding, averaged = embedding @ order, averaged @ order
    return Features(embedding, widths[0], feature_table(counts, averaged, widths[1]))


def row_features(block: Block, features: Features) -> np.ndarray:
    pattern, given = pattern_means(block, features.embedding), features.given_rows
    table = feature_table(block.counts, pattern, features.row_width)
    return table if given is None else np.hstack([table, given[block.rows]])


def pattern_means(block: Block, embedding: np.ndarray) -> np.ndarray:
    """The mean of `embedding` over each row's columns."""
    return _product(block, np.empty(0, np.float32), 1 / block.counts, embedding)[0]


def starting_columns(
    blocks: Blocks, embedding: np.ndarray, rank: int, rng: np.random.Generator
) -> np.ndarray:
    """For each column, its mean answer less the overall mean, then `rank` factors of unit scale.

    Half of the factors are sought from the pattern's `embedding`, since answers alone can be too
    sparse to show a direction that the pattern shares with them.
    """
    counts = blocks.column_counts
    (sums,) = blocks.map(_column_sums, None, len(counts))[1]
    overall = sums.sum() / counts.sum()
    offsets = (sums - overall * counts) / (counts + _PSEUDO_COUNT)
    if not rank:
        return offsets[:, None]
    share = (counts + _PSEUDO_COUNT) / (counts + _PSEUDO_COUNT).sum()
    factors, hints = rng.standard_normal((len(counts), rank)), embedding[:, : rank // 2]
    factors[:, : hints.shape[1]] = hints + 0.01 * factors[:, : hints.shape[1]]
    factors = _orthonormal(factors, share)
    for _ in range(_ANSWER_ROUNDS):
        product = blocks.map(_diffuse, None, factors, offsets)[1][0] / counts.sum()
        # Keeping a little of the old factors keeps them independent when the data have few.
        factors = _orthonormal(product / share[:, None] + 1e-4 * factors, share)
    return np.column_stack([offsets, factors])


def further_factors(
    blocks: Blocks, features: Features, known: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Starting factors of unit scale, in the directions least like the `known` column factors."""
    found = starting_columns(blocks, features.embedding, known.shape[1] + count, rng)[:, 1:]
    found -= known @ np.linalg.lstsq(known, found)[0]
    return _orthonormal(found, np.full(len(found), 1 / len(found)))[:, :count]


def featured_factors(blocks: Blocks, features: Features, offsets: np.ndarray) -> np.ndarray:
    """Column factors along which the user's row and column features interact most."""
    rows, columns = features.given_rows, features.given_columns
    if rows is None or columns is None or not (rows.size and columns.size):
        return np.empty((len(offsets), 0))
    (cross,) = blocks.map(_cross, None, rows, columns, offsets)[1]
    factors = columns @ np.linalg.svd(cross, full_matrices=False)[2][:_FEATURED_FACTORS].T
    return factors / factors.std(axis=0)


def _cross(
    block: Block, _: Any, rows: np.ndarray, columns: np.ndarray, offsets: np.ndarray
) -> tuple[None, Sums]:
    sums = _product(block, _residuals(block, offsets), np.ones(len(block.counts)), columns)[0]
    return None, (rows[block.rows].T @ sums,)


def _residuals(block: Block, offsets: np.ndarray) -> np.ndarray:
    counts = block.counts
    values = block.values - offsets.astype(np.float32).take(block.index)
    values -= np.repeat(np.add.reduceat(values, block.starts[:-1]) / counts.astype("f4"), counts)
    return values


def _column_sums(block: Block, _: Any, columns: int) -> tuple[None, Sums]:
    return None, (np.bincount(block.index, block.values, columns),)


def _diffuse(
    block: Block, _: Any, table: np.ndarray, offsets: np.ndarray | None
) -> tuple[None, Sums]:
    """Multiply by the pattern, or by the answers less `offsets` and row means; and back."""
    counts = block.counts
    if offsets is None:
        return None, (_product(block, np.empty(0, np.float32), 1 / counts, table)[1],)
    values = _residuals(block, offsets)
    return None, (_product(block, values, 1 / (counts + _PSEUDO_COUNT), table)[1],)


def _product(
    block: Block, values: np.ndarray, scales: np.ndarray, table: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    width = table.shape[1]
    wide = padded(table, (0,) * (-(-width // WIDTH) * WIDTH), np.float32)
    rows = aligned_zeros((len(scales), wide.shape[1]), np.float32)
    columns = aligned_zeros(wide.shape, np.float32)
    scales = scales.astype(np.float32)
    sweep_kernels.diffuse(block.starts, block.index, values, scales, wide, rows, columns)
    return rows[:, :width], columns[:, :width]


def _orthonormal(table: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Make the columns orthonormal under the weights `share`; those that are noise become zero."""
    values, axes = np.linalg.eigh(table.T @ (table * share[:, None]))
    real = values > max(1e-10, 1e-12 * values[-1])
    return table @ (axes * real / np.sqrt(np.where(real, values, 1)))[:, ::-1]


def _strongest_first(table: np.ndarray, image: np.ndarray, share: np.ndarray) -> np.ndarray:
    return np.linalg.eigh(table.T @ (image * share[:, None]))[1][:, ::-1]
