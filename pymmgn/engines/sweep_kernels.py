"""The variational model's passes over a block of rows, in single precision.

The entries of row `i` are `starts[i]` to `starts[i + 1]`, and `index` gives their columns.
`weights` is empty when all are 1. For profiles and statistics, see `gaussian_kernels`.
"""

import numpy as np
from numpy import float32, ndarray

from pymmgn.engines import expected as terms
from pymmgn.engines import gaussian_kernels as gaussian
from pymmgn.engines.gaussian_kernels import WIDTH, profile_blocks
from pymmgn.engines.jit import kernel
from pymmgn.engines.simd import at, load, store, totals, zeros

_LANES = (0,) * WIDTH
_HALVINGS = 5


@kernel
def _aligned(count: int) -> ndarray:
    raw = np.zeros(count + WIDTH, float32)
    skip = -np.int64(raw.ctypes.data) % 64 // 4
    return raw[skip : skip + count]


@kernel
def _work_for(starts: ndarray) -> ndarray:
    longest = 1
    for i in range(len(starts) - 1):
        longest = max(longest, starts[i + 1] - starts[i])
    length = -(-longest // terms.PADDING) * terms.PADDING
    work = _aligned(terms.WORK_ROWS * length).reshape((terms.WORK_ROWS, length))
    work[terms.WEIGHT] = 1
    return work


@kernel
def _dots(
    places: ndarray, table: ndarray, coefficients: ndarray, first: int, last: int, out: ndarray
) -> None:
    """Dot vectors `first` to `last` of each neighbour's profile, four neighbours at a time."""
    for p in range(0, len(places), 4):
        e, f, g, h = at(places, p), at(places, p + 1), at(places, p + 2), at(places, p + 3)
        a = b = c = d = zeros(table, _LANES)
        for k in range(first, last):
            own = load(coefficients, k, _LANES)
            a += own * load(table, e + k, _LANES)
            b += own * load(table, f + k, _LANES)
            c += own * load(table, g + k, _LANES)
            d += own * load(table, h + k, _LANES)
        store(out, p // 4, totals(a, b, c, d))


@kernel
def _gather(
    places: ndarray, table: ndarray, scales: ndarray, first: int, last: int, out: ndarray
) -> None:
    """The sum of those vectors of the neighbours' profiles, each times its scale."""
    for k in range(first, last):
        store(out, k, zeros(table, _LANES))
    for p in range(0, len(places), 4):
        e, f, g, h = at(places, p), at(places, p + 1), at(places, p + 2), at(places, p + 3)
        a, b, c, d = at(scales, p), at(scales, p + 1), at(scales, p + 2), at(scales, p + 3)
        for k in range(first, last):
            left = load(table, e + k, _LANES) * a + load(table, f + k, _LANES) * b
            right = load(table, g + k, _LANES) * c + load(table, h + k, _LANES) * d
            store(out, k, load(out, k, _LANES) + (left + right))


@kernel
def _scatter(
    places: ndarray, profile: ndarray, work: ndarray, split: int, last: int, out: ndarray
) -> None:
    """Add this row's profile to each neighbour's statistics."""
    pulls, w = work[terms.G], work[terms.W]
    for p in range(len(places)):
        place, pull, curvature = at(places, p), at(pulls, p), at(w, p)
        for k in range(split):
            store(out, place + k, load(out, place + k, _LANES) + load(profile, k, _LANES) * pull)
        for k in range(split, last):
            part = load(profile, k, _LANES) * curvature
            store(out, place + k, load(out, place + k, _LANES) + part)


@kernel
def _evaluate(
    family: int, cuts: ndarray, y: ndarray, places: ndarray, table: ndarray,
    mean: ndarray, cov: ndarray, coefficients: ndarray, work: ndarray,
) -> float:  # fmt: skip
    split, blocks = profile_blocks(len(mean))
    gaussian.write_coefficients(mean, cov, coefficients)
    _dots(places, table, coefficients, split, blocks, work[terms.SQUARE])
    _dots(places, table, coefficients, np.int64(0), split, work[terms.MEAN])
    return terms.expected(family, cuts, y, work)


@kernel
def _to_pulls(work: ndarray, count: int) -> None:
    """Turn the gradient at the current score into the gradient, of its quadratic, at zero."""
    g, w, mean = work[terms.G], work[terms.W], work[terms.MEAN]
    for p in range(count):
        g[p] += w[p] * mean[p]


@kernel
def sweep(
    starts: ndarray, index: ndarray, values: ndarray, weights: ndarray,
    family: int, cuts: ndarray, table: ndarray, precision: ndarray, prior_means: ndarray,
    means: ndarray, covs: ndarray, logdets: ndarray, statistics: ndarray, by_level: ndarray,
) -> float:  # fmt: skip
    """Improve each row in place, given the columns' profiles in `table`.

    A row takes a Newton step, halved until its own share of the bound does not fall. Returns the
    expected log-likelihood at the new rows, and adds the columns' `statistics` there, unless that
    array is empty. For ordinal data, `by_level` sums `G`, `W`, `G_UPPER` and `W_UPPER`.
    """
    size = means.shape[1]
    split, blocks = profile_blocks(size)
    work, scratch = _work_for(starts), gaussian.square_scratch(size)
    coefficients, sums = _aligned(blocks * WIDTH), _aligned(blocks * WIDTH)
    profile, all_places = _aligned(blocks * WIDTH), np.zeros(work.shape[1], np.int64)
    step, mean = np.empty(size, float32), np.empty(size, float32)
    cov = np.empty(covs.shape[1], float32)
    likelihood = 0.0
    for i in range(len(starts) - 1):
        first, count = starts[i], starts[i + 1] - starts[i]
        y, places = values[first : first + count], all_places[: -(-count // 4) * 4]
        for p in range(count):
            places[p] = at(index, first + p) * blocks
        for p in range(count if len(weights) else 0):
            work[terms.WEIGHT, p] = at(weights, first + p)
        old_mean, old_cov, prior = means[i], covs[i], prior_means[i]

        old = _evaluate(family, cuts, y, places, table, old_mean, old_cov, coefficients, work)
        goal = old - gaussian.divergence(old_mean, old_cov, logdets[i], precision, prior)
        goal -= 1e-6 * (1 - old)  # Rounding must not set off the halving.
        _to_pulls(work, len(places))
        _gather(places, table, work[terms.G], np.int64(0), split, sums)
        _gather(places, table, work[terms.W], split, blocks, sums)
        logdet = gaussian.newton(sums, precision, prior, old_mean, step, cov, scratch)

        new = old
        for halvings in range(_HALVINGS + 2):
            if halvings > _HALVINGS:
                new = _evaluate(
                    family, cuts, y, places, table, old_mean, old_cov, coefficients, work
                )
                break
            for k in range(size):
                mean[k] = old_mean[k] + step[k] / (1 << halvings)
            new = _evaluate(family, cuts, y, places, table, mean, cov, coefficients, work)
            if new - gaussian.divergence(mean, cov, logdet, precision, prior) >= goal:
                for k in range(size):
                    old_mean[k] = mean[k]
                for k in range(len(cov)):
                    old_cov[k] = cov[k]
                logdets[i] = logdet
                break
            for k in range(len(cov)):
                cov[k] = 0.5 * (cov[k] + old_cov[k])
            logdet = gaussian.log_determinant(cov, size, scratch)
        likelihood += new

        if not len(statistics):
            continue
        if family == terms.ORDINAL:
            for p in range(count):
                level = by_level[np.uint8(y[p])]
                level[0] += work[terms.G, p]
                level[1] += work[terms.W, p]
                level[2] += work[terms.G_UPPER, p]
                level[3] += work[terms.W_UPPER, p]
        _to_pulls(work, count)
        gaussian.write_profile(old_mean, old_cov, profile)
        _scatter(places[:count], profile, work, split, blocks, statistics)
    return likelihood


@kernel
def nested_likelihoods(
    starts: ndarray, index: ndarray, values: ndarray, weights: ndarray,
    family: int, cuts: ndarray, means: ndarray, columns: ndarray,
) -> ndarray:  # fmt: skip
    """The log-likelihood at the posterior means with the offsets and the first 0, 1, ... factors.

    `columns` holds the columns' means, transposed.
    """
    work, out = _work_for(starts), np.zeros(means.shape[1])
    score = work[terms.MEAN]  # With `SQUARE` left at zero, the variance is clipped to zero.
    for i in range(len(starts) - 1):
        first, count = starts[i], starts[i + 1] - starts[i]
        for p in range(count):
            score[p] = means[i, 0]
        for p in range(count if len(weights) else 0):
            work[terms.WEIGHT, p] = at(weights, first + p)
        for k in range(len(out)):
            scale, factor = means[i, k] if k else float32(1), columns[k]
            for p in range(count):
                score[p] += scale * at(factor, at(index, first + p))
            out[k] += terms.expected(family, cuts, values[first : first + count], work)
    return out


@kernel
def diffuse(
    starts: ndarray, index: ndarray, values: ndarray, scales: ndarray,
    table: ndarray, rows: ndarray, columns: ndarray,
) -> None:  # fmt: skip
    """With `A` the block's matrix, `rows = scales * (A table)` and `columns += A' rows`.

    `values` is empty for a matrix of ones. The tables are a whole number of vectors wide.
    """
    blocks = table.shape[1] // WIDTH
    for i in range(len(starts) - 1):
        for k in range(blocks):
            even = odd = zeros(table, _LANES)
            for p in range(starts[i], starts[i + 1]):
                value = at(values, p) if len(values) else float32(1)
                even, odd = odd, even + load(table, at(index, p) * blocks + k, _LANES) * value
            row = (even + odd) * scales[i]
            store(rows, i * blocks + k, row)
            for p in range(starts[i], starts[i + 1]):
                value = at(values, p) if len(values) else float32(1)
                place = at(index, p) * blocks + k
                store(columns, place, load(columns, place, _LANES) + row * value)
