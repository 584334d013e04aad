"""Algebra on one row's normal posterior over `(offset, factor 1, ..., factor K)`.

Symmetric matrices are packed: the lower triangle, row by row.

A row shows itself to the other side as a *profile* of three parts, each padded to whole vectors of
16. With `z = (1, factors)` at the mean, they are `(z, offset)`, the packed `z z'`, and the packed
covariance. A score's mean, and each side's share of its variance, are dot products with one part.
All that a Newton step needs, its *statistics*, is a weighted sum of the neighbours' profiles, with
their total curvature in the place of the offset.

Without the coupling (`coupled` is false) only the whole variance matters. The second part is then
the second moment of `(z, offset)`, which gives a score's mean square, and there is no third.
"""

import math

import numpy as np
from numpy import ndarray

from pymmgn.kernels.jit import bare_kernel, inner
from pymmgn.kernels.simd import aligned_zeros, at, load, store

WIDTH = 16
_DOUBLES = (0,) * 8


def profile_length(size: int, coupled: bool) -> int:
    return profile_blocks.py_func(size, coupled)[2] * WIDTH


def square_scratch(size: int) -> ndarray:
    """Room for a matrix, and for two vectors below it."""
    return aligned_zeros((size + 2, -(-size // 8) * 8))


@inner
def profile_blocks(size: int, coupled: bool) -> tuple[int, int, int]:
    """The vector at which each part of a profile ends, for `size = K + 1`."""
    side = size if coupled else size + 1
    mean, square = size // WIDTH + 1, -(-(side * (side + 1) // 2) // WIDTH)
    return mean, mean + square, mean + (2 if coupled else 1) * square


@inner
def _write_squares(
    mean: ndarray, cov: ndarray, other: float, outer: ndarray, copy: ndarray
) -> None:
    """Write `z z'` and the covariance, with the entries off their diagonals times `other`."""
    outer[0], copy[0] = 1, cov[0]
    for k in range(1, len(mean)):
        first, scale = k * (k + 1) // 2, other * at(mean, k)
        outer[first], copy[first] = scale, other * at(cov, first)
        for h in range(1, k):
            outer[np.uint64(first + h)] = scale * at(mean, h)
            copy[np.uint64(first + h)] = other * at(cov, first + h)
        outer[first + k], copy[first + k] = mean[k] * mean[k], cov[first + k]


@inner
def _write_moment(mean: ndarray, cov: ndarray, other: float, out: ndarray) -> None:
    """The second moment of `(offset, factors)`, with the entries off its diagonal times `other`."""
    for k in range(len(mean)):
        first, scale = k * (k + 1) // 2, at(mean, k)
        for h in range(k):
            out[np.uint64(first + h)] = other * (at(cov, first + h) + scale * at(mean, h))
        out[first + k] = at(cov, first + k) + scale * scale


@inner
def write_profile(mean: ndarray, cov: ndarray, coupled: bool, out: ndarray) -> None:
    size = len(mean)
    second, third, _ = profile_blocks(size, coupled)
    out[0], out[size] = 1, mean[0]
    for k in range(1, size):
        out[k] = mean[k]
    square, last = out[second * WIDTH :], size * (size + 1) // 2
    if coupled:
        _write_squares(mean, cov, np.float32(1), square, out[third * WIDTH :])
        return
    _write_moment(mean, cov, np.float32(1), square)
    square[last], square[last + size], square[0] = mean[0], square[0], 1
    for k in range(1, size):  # The offset moves to the end, and the constant takes its place.
        square[last + k], square[k * (k + 1) // 2] = square[k * (k + 1) // 2], mean[k]


@inner
def write_coefficients(mean: ndarray, cov: ndarray, coupled: bool, out: ndarray) -> None:
    """What a neighbour's profile is multiplied by to give the score's mean and two variances."""
    size = len(mean)
    second, third, _ = profile_blocks(size, coupled)
    out[size] = 1
    for k in range(size):
        out[k] = mean[k]
    square, last = out[second * WIDTH :], size * (size + 1) // 2
    if coupled:
        _write_squares(mean, cov, np.float32(2), out[third * WIDTH :], square)
        return
    _write_moment(mean, cov, np.float32(2), square)
    square[last + size] = 1
    for k in range(size):
        square[last + k] = 2 * mean[k]


@inner
def invert(matrix: ndarray, size: int) -> float:
    """Invert in place by Gauss-Jordan; return the log-determinant, NaN unless positive definite."""
    blocks = matrix.shape[1] // 8
    logarithm, product = 0.0, 1.0
    for k in range(size):
        pivot = matrix[k, k]
        if not pivot > 0:
            return np.nan
        product *= pivot
        if k % 8 == 7:
            logarithm, product = logarithm + math.log(product), 1.0
        # Adding one here makes the elimination below leave the inverse's entries in column k.
        matrix[k, k] = pivot + 1.0
        factors, inverse = matrix[size], 1.0 / pivot
        for h in range(size):
            factors[h] = at(matrix, h * 8 * blocks + k) * inverse
        factors[k] = 0.0
        for b in range(blocks):
            row = load(matrix, k * blocks + b, _DOUBLES)
            for h in range(size):
                place = h * blocks + b
                store(matrix, place, load(matrix, place, _DOUBLES) - row * at(factors, h))
            store(matrix, k * blocks + b, row * inverse)
        matrix[k, k] = inverse
    return logarithm + math.log(product)


@inner
def _solve(matrix: ndarray, size: int, vector: ndarray) -> bool:
    """Solve in place by Cholesky, from the lower triangle; say whether it is positive definite."""
    for k in range(size):
        row = matrix[k]
        for h in range(k + 1):
            above, rest = matrix[h], at(row, h)
            for q in range(h):
                rest -= at(row, q) * at(above, q)
            if h == k and not rest > 0:
                return False
            row[h] = 1 / math.sqrt(rest) if h == k else rest * at(above, h)
        for h in range(k):
            vector[k] -= at(row, h) * at(vector, h)
        vector[k] *= at(row, k)
    for k in range(size - 1, -1, -1):
        vector[k] *= matrix[k, k]
        for h in range(k):
            vector[h] -= matrix[k, h] * vector[k]
    return True


@inner
def log_determinant(cov: ndarray, size: int, scratch: ndarray) -> float:
    for k in range(size):
        for h in range(k + 1):
            scratch[k, h] = scratch[h, k] = at(cov, k * (k + 1) // 2 + h)
    return invert(scratch, size)


@inner
def newton(
    statistics: ndarray, precision: ndarray, prior_mean: ndarray, mean: ndarray,
    step: ndarray, cov: ndarray, scratch: ndarray, coupled: bool,
) -> float:  # fmt: skip
    """Write the Newton `step` from `mean`, and the new `cov`; return its log-determinant."""
    size = len(mean)
    second, third, _ = profile_blocks(size, coupled)
    outer, doubt = statistics[second * WIDTH :], statistics[third * WIDTH :]
    # The neighbours' own uncertainty, `doubt`, holds the mean back but does not narrow `cov`.
    gradient, stiffer = scratch[size + 1], max(1.0, statistics[size] / (outer[0] + 1e-30))
    for k in range(size):
        gradient[k] = statistics[k]
        for h in range(size):
            gradient[k] += precision[k, h] * (prior_mean[h] - mean[h])
    for k in range(size):
        first = k * (k + 1) // 2
        if not coupled:  # The first part was weighted by `g + w * score`, so take that back.
            gradient[k] -= at(outer, size * (size + 1) // 2 + k)
            for h in range(k + 1):
                scratch[k, h] = at(outer, first + h) + precision[k, h]
                gradient[k] -= at(outer, first + h) * mean[h]
                gradient[h] -= at(outer, first + h) * mean[k] if h < k else 0.0
            continue
        scratch[k, 0] = stiffer * at(outer, first) + precision[k, 0]
        gradient[k] -= at(doubt, first) if k else 0.0
        for h in range(1, k + 1):
            scratch[k, h] = stiffer * at(outer, first + h) + at(doubt, first + h) + precision[k, h]
            gradient[k] -= at(doubt, first + h) * mean[h]
            gradient[h] -= at(doubt, first + h) * mean[k] if h < k else 0.0
    if not _solve(scratch, size, gradient):
        return np.nan
    for k in range(size):
        step[k] = gradient[k]
        for h in range(k + 1):
            scratch[k, h] = scratch[h, k] = at(outer, k * (k + 1) // 2 + h) + precision[k, h]
    logarithm = invert(scratch, size)
    for k in range(size):
        for h in range(k + 1):
            cov[np.uint64(k * (k + 1) // 2 + h)] = scratch[k, h]
    return -logarithm


@inner
def divergence(
    mean: ndarray, cov: ndarray, logdet: float, precision: ndarray, prior_mean: ndarray
) -> float:
    """The KL divergence from the prior, less the terms that only the prior decides."""
    trace = 0.0
    for k in range(len(mean)):
        first, gap, part = k * (k + 1) // 2, mean[k] - prior_mean[k], 0.0
        for h in range(k):
            part += precision[k, h] * (at(cov, first + h) + gap * (mean[h] - prior_mean[h]))
        trace += 2 * part + precision[k, k] * (at(cov, first + k) + gap * gap)
    return 0.5 * (trace - logdet)


@bare_kernel
def profiles(
    first: int, last: int, means: ndarray, covs: ndarray, coupled: bool, out: ndarray
) -> None:
    for j in range(first, last):
        write_profile(means[j], covs[j], coupled, out[j])


def log_determinants(covs: ndarray, size: int) -> ndarray:
    _log_determinants(covs, size, square_scratch(size), out := np.empty(len(covs)))
    return out


@bare_kernel
def _log_determinants(covs: ndarray, size: int, scratch: ndarray, out: ndarray) -> None:
    for j in range(len(covs)):
        out[j] = log_determinant(covs[j], size, scratch)


def newton_steps(
    first: int, last: int, statistics: ndarray, precision: ndarray, *rest: ndarray | bool
) -> None:
    """`newton` for each column; `reach` is the root mean square by which it moves the scores."""
    # In single precision, as a row's are, so that `newton` is compiled once.
    own = statistics[first:last].astype(np.float32)
    _newton_steps(first, last, square_scratch(len(precision)), own, precision, *rest)


@bare_kernel
def _newton_steps(
    first: int, last: int, scratch: ndarray, statistics: ndarray, precision: ndarray,
    prior_means: ndarray, means: ndarray, steps: ndarray, covs: ndarray, logdets: ndarray,
    reach: ndarray, coupled: bool,
) -> None:  # fmt: skip
    size = means.shape[1]
    offset = profile_blocks(size, coupled)[0] * WIDTH
    for j in range(first, last):
        step, second = steps[j], statistics[j - first, offset:]
        logdets[j] = newton(
            statistics[j - first],
            precision,
            prior_means[j],
            means[j],
            step,
            covs[j],
            scratch,
            coupled,
        )
        square = 0.0
        for k in range(size):
            part = 0.5 * at(second, k * (k + 1) // 2 + k) * step[k]
            for h in range(k):
                part += at(second, k * (k + 1) // 2 + h) * step[h]
            square += 2 * part * step[k]
        reach[j] = math.sqrt(max(square, 0.0) / (second[0] + 1e-30))


@bare_kernel
def cell_moments(
    first: int, last: int, rows: ndarray, columns: ndarray, row_means: ndarray, row_covs: ndarray,
    column_means: ndarray, column_covs: ndarray, unseen_means: ndarray, unseen_covs: ndarray,
    absorbed: float, mean: ndarray, variance: ndarray,
) -> None:  # fmt: skip
    """The mean and variance of the score of each cell, in double precision.

    A negative row takes the first of the `unseen` distributions, a negative column the second.
    Up to `absorbed` of `tr(S T)` is left out of the variance.
    """
    for p in range(first, last):
        i, j = rows[p], columns[p]
        u, S = (unseen_means[0], unseen_covs[0]) if i < 0 else (row_means[i], row_covs[i])
        v, T = (unseen_means[1], unseen_covs[1]) if j < 0 else (column_means[j], column_covs[j])
        centre, spread = np.float64(u[0]) + v[0], np.float64(S[0]) + T[0]
        product = 0.0
        for k in range(1, len(u)):
            row, uk, vk = k * (k + 1) // 2, np.float64(u[k]), np.float64(v[k])
            part = S[row] * vk + T[row] * uk
            for h in range(1, k):
                s, t = np.float64(at(S, row + h)), np.float64(at(T, row + h))
                part += s * (t + vk * v[h]) + t * uk * u[h]
                product += 2 * s * t
            s, t = np.float64(S[row + k]), np.float64(T[row + k])
            centre, product = centre + uk * vk, product + s * t
            spread += 2 * part + s * (t + vk * vk) + t * uk * uk
        mean[p], variance[p] = centre, max(spread - min(max(product, 0.0), absorbed), 0.0)
