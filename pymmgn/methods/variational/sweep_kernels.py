"""The variational model's passes over a block of rows, in single precision.

The entries of row `i` are `starts[i]` to `starts[i + 1]`, and `index` gives their columns.
`weights` is empty when all are 1. For profiles and statistics, see `gaussian_kernels`.
"""

import math
from typing import Any

import numpy as np
from numpy import float32, ndarray

from pymmgn.kernels.jit import bare_kernel, inline, inner
from pymmgn.kernels.simd import aligned_zeros, at, load, prefetch, store, totals, zeros
from pymmgn.methods.variational import expected as terms
from pymmgn.methods.variational import gaussian_kernels as gaussian
from pymmgn.methods.variational.gaussian_kernels import WIDTH, profile_blocks

_LANES = (0,) * WIDTH
_HALVINGS = 5
# The columns' tables outgrow the cache, so each pass asks for them this many neighbours early.
_AHEAD = 8


@inline
def _four_dots(
    places: ndarray, p: int, table: ndarray, coefficients: ndarray, first: int, last: int
) -> Any:
    """Dot vectors `first` to `last` of the profiles of four neighbours."""
    e, f, g, h = at(places, p), at(places, p + 1), at(places, p + 2), at(places, p + 3)
    q = p + _AHEAD
    w, x, y, z = at(places, q), at(places, q + 1), at(places, q + 2), at(places, q + 3)
    a = b = c = d = zeros(table, _LANES)
    for k in range(first, last):
        prefetch(table, (w + k) * WIDTH)
        prefetch(table, (x + k) * WIDTH)
        prefetch(table, (y + k) * WIDTH)
        prefetch(table, (z + k) * WIDTH)
        own = load(coefficients, k, _LANES)
        a += own * load(table, e + k, _LANES)
        b += own * load(table, f + k, _LANES)
        c += own * load(table, g + k, _LANES)
        d += own * load(table, h + k, _LANES)
    return totals(a, b, c, d)


@inner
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


@inner
def _scatter(
    places: ndarray, profile: ndarray, work: ndarray, size: int, coupled: bool, out: ndarray
) -> None:
    """Add this row's profile to each neighbour's statistics."""
    second, third, last = profile_blocks(size, coupled)
    g, w, w_row, w_column = work[terms.G], work[terms.W], work[terms.W_ROW], work[terms.W_COLUMN]
    profile[size] = 0
    if not coupled:
        w_column = w
    for p in range(len(places)):
        place, later = at(places, p), at(places, p + _AHEAD)
        pull, firm, doubt = at(g, p), at(w_column, p), at(w_row, p)
        for k in range(last):
            prefetch(out, (later + k) * WIDTH)
            part = load(profile, k, _LANES) * (pull if k < second else firm if k < third else doubt)
            store(out, place + k, load(out, place + k, _LANES) + part)
        out[np.uint64(place * WIDTH + size)] += at(w, p)


@inner
def _evaluate(
    cuts: ndarray | None, probit: bool | None, y: ndarray, places: ndarray, table: ndarray,
    mean: ndarray, cov: ndarray, coefficients: ndarray, work: ndarray, coupled: bool,
) -> float:  # fmt: skip
    second, third, last = profile_blocks(len(mean), coupled)
    gaussian.write_coefficients(mean, cov, coupled, coefficients)
    means, own, other = work[terms.MEAN], work[terms.ROW_VARIANCE], work[terms.COLUMN_VARIANCE]
    for p in range(0, len(places), 4):
        store(means, p // 4, _four_dots(places, p, table, coefficients, np.int64(0), second))
        store(own, p // 4, _four_dots(places, p, table, coefficients, second, third))
        if coupled:
            store(other, p // 4, _four_dots(places, p, table, coefficients, third, last))
    for p in range(0 if coupled else len(places)):
        own[p] -= means[p] * means[p]
    return terms.expected(cuts, probit, y, work, coupled)


@inner
def _add_scores(count: int, work: ndarray) -> None:
    """Weigh the first part of a profile by `g + w * score`, as `newton` needs if not `coupled`."""
    g, w, means = work[terms.G], work[terms.W], work[terms.MEAN]
    for p in range(count):
        g[p] += w[p] * means[p]


def sweep(
    starts: ndarray, index: ndarray, values: ndarray, weights: ndarray,
    cuts: ndarray | None, probit: bool | None, table: ndarray, precisions: ndarray,
    prior_means: ndarray, means: ndarray, covs: ndarray, logdets: ndarray,
    statistics: ndarray, by_level: ndarray, coupled: bool = True,
) -> float:  # fmt: skip
    """Improve each row in place, given the columns' profiles in `table`.

    `precisions` holds the prior's for each row, or one for all.

    A row takes a Newton step, halved until its own share of the evidence does not fall. Returns the
    expected log-likelihood at the new rows, and adds the columns' `statistics` there, unless that
    array is empty. For ordinal data, `by_level` is laid out like `cuts`, and sums `G`, `W`,
    `G_UPPER` and `W_UPPER`.
    """
    work = terms.work_for(starts)
    return _sweep(
        starts, index, values, weights, cuts, probit, table, precisions, prior_means, means, covs,
        logdets, statistics.reshape(-1), by_level, coupled, work,
        gaussian.square_scratch(means.shape[1]),
        aligned_zeros((6, table.shape[1]), float32), np.zeros(work.shape[1] + _AHEAD, np.int64),
    )  # fmt: skip


@bare_kernel
def _sweep(
    starts: ndarray, index: ndarray, values: ndarray, weights: ndarray,
    cuts: ndarray | None, probit: bool | None, table: ndarray, precisions: ndarray,
    prior_means: ndarray, means: ndarray, covs: ndarray, logdets: ndarray,
    statistics: ndarray, by_level: ndarray, coupled: bool,
    work: ndarray, scratch: ndarray, spare: ndarray, all_places: ndarray,
) -> float:  # fmt: skip
    size = means.shape[1]
    second, third, blocks = profile_blocks(size, coupled)
    coefficients, sums, profile = spare[0], spare[1], spare[2]
    step, mean, cov = spare[3][:size], spare[4][:size], spare[5][: covs.shape[1]]
    likelihood = 0.0
    for i in range(len(starts) - 1):
        first, count = starts[i], starts[i + 1] - starts[i]
        y, places = values[first : first + count], all_places[: -(-count // 4) * 4]
        for p in range(count):
            places[p] = at(index, first + p) * blocks
        for p in range(count if len(weights) else 0):
            work[terms.WEIGHT, p] = at(weights, first + p)
        terms.place_cuts(cuts, i, index[first : first + count], y, work)
        old_mean, old_cov, prior = means[i], covs[i], prior_means[i]
        precision = precisions[min(i, len(precisions) - 1)]

        for p in range(count):
            work[terms.W, p] = 0
        old = _evaluate(
            cuts, probit, y, places, table, old_mean, old_cov, coefficients, work, coupled
        )
        if coupled:
            old = terms.expected(cuts, probit, y, work, coupled)  # Now with the correlations.
        else:
            _add_scores(count, work)
        goal = old - gaussian.divergence(old_mean, old_cov, logdets[i], precision, prior)
        goal -= 1e-6 * (1 - old)  # Rounding must not set off the halving.
        _gather(places, table, work[terms.G], np.int64(0), second, sums)
        _gather(places, table, work[terms.W_ROW if coupled else terms.W], second, third, sums)
        if coupled:
            _gather(places, table, work[terms.W_COLUMN], third, blocks, sums)
        sums[size] = 0
        for p in range(count):
            sums[size] += work[terms.W, p]
        logdet = gaussian.newton(sums, precision, prior, old_mean, step, cov, scratch, coupled)

        new = old
        for halvings in range(_HALVINGS + 2):
            if halvings > _HALVINGS:
                new = _evaluate(
                    cuts, probit, y, places, table, old_mean, old_cov, coefficients, work, coupled
                )
                break
            for k in range(size):
                mean[k] = old_mean[k] + step[k] / (1 << halvings)
            new = _evaluate(cuts, probit, y, places, table, mean, cov, coefficients, work, coupled)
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
        if cuts is not None:
            lines = by_level[min(i, len(by_level) - 1)]
            for p in range(count):
                level = lines[np.uint32(min(at(index, first + p), len(lines) - 1)), np.uint8(y[p])]
                level[0] += work[terms.G, p]
                level[1] += work[terms.W, p]
                level[2] += work[terms.G_UPPER, p]
                level[3] += work[terms.W_UPPER, p]
        if not coupled:
            _add_scores(count, work)
        gaussian.write_profile(old_mean, old_cov, coupled, profile)
        _scatter(places[:count], profile, work, size, coupled, statistics)
    return likelihood


def nested_likelihoods(
    starts: ndarray, index: ndarray, values: ndarray, weights: ndarray,
    cuts: ndarray | None, probit: bool | None, means: ndarray, columns: ndarray,
) -> ndarray:  # fmt: skip
    """The log-likelihood at the posterior means with the offsets and the first 0, 1, ... factors.

    The factors left out count as noise, with the sum of their squared terms as its variance.
    Without that, the large offsets of nearly separable data would predict worse than nothing.
    `columns` holds the columns' means, transposed.
    """
    work, out = terms.work_for(starts), np.zeros(len(columns))
    kappa, spare = float32(1 if probit else np.pi / 8), np.empty((2, work.shape[1]), float32)
    _nested(starts, index, values, weights, cuts, probit, means, columns, kappa, work, spare, out)
    return out


@bare_kernel
def _nested(
    starts: ndarray, index: ndarray, values: ndarray, weights: ndarray,
    cuts: ndarray | None, probit: bool | None, means: ndarray, columns: ndarray,
    kappa: float32, work: ndarray, spare: ndarray, out: ndarray,
) -> None:  # fmt: skip
    score, square = spare[0], spare[1]
    shrunk = work[terms.MEAN]
    for i in range(len(starts) - 1):
        first, count = starts[i], starts[i + 1] - starts[i]
        for p in range(count):
            j, square[p] = at(index, first + p), 1
            whole = means[i, 0] + at(columns, j)
            for k in range(1, len(out)):
                whole += means[i, k] * at(columns[k], j)
            score[p] = whole
        for p in range(count if len(weights) else 0):
            work[terms.WEIGHT, p] = at(weights, first + p)
        y = values[first : first + count]
        terms.place_cuts(cuts, i, index[first : first + count], y, work)
        for k in range(len(out) - 1, -1, -1):
            for p in range(count):
                shrunk[p] = score[p] / math.sqrt(square[p])
            out[k] += terms.at_means(cuts, probit, y, work)
            for p in range(count if k else 0):
                term = means[i, k] * at(columns[k], at(index, first + p))
                score[p] -= term
                square[p] += kappa * term * term


@bare_kernel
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
