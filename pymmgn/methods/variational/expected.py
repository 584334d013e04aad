"""The expected log-likelihood of answers whose scores are normal, by Gauss-Hermite quadrature.

For each answer these kernels give the expectation; its derivative `g` in the mean; and `w`, minus
twice its derivative in the variance. Both are exact derivatives of the quadrature sum, so a step
built from them goes uphill on the very evidence that is reported.

The score's variance has a part `a` from the row and a part `b` from the column. Given the answer
their errors have a negative correlation `-rho`, which leaves the variance `a + b - 2 rho sqrt(a b)`
and costs their mutual information. The best `rho` has `rho / (1 - rho^2) = w sqrt(a b)`.
"""

import math

import numpy as np
from numpy import float32, ndarray

from pymmgn.kernels.jit import inline, inner
from pymmgn.kernels.link_kernels import probit_terms
from pymmgn.kernels.simd import aligned_zeros, polynomial

# Added to every variance, so that dividing by the standard deviation is safe in single precision.
VARIANCE_FLOOR = float32(1e-4)

# The four-point rule: nodes at plus and minus these, with these weights.
_INNER, _OUTER = float32(math.sqrt(3 - math.sqrt(6))), float32(math.sqrt(3 + math.sqrt(6)))
_INNER_WEIGHT, _OUTER_WEIGHT = float32((3 + math.sqrt(6)) / 12), float32((3 - math.sqrt(6)) / 12)

# Chebyshev fits to 2^x on [-1/2, 1/2] and to log(1 + x) / x on [0, 1], good to 1e-7.
_EXP2 = tuple(
    map(float32, (1.00000008, 0.693147188, 0.240221075, 0.0555035711, 0.00967603192, 0.00133908634))
)
_LOG1P = tuple(
    map(
        float32,
        (
            0.999999995,
            -0.499998926,
            0.333297105,
            -0.249516163,
            0.196632743,
            -0.152696671,
            0.105436238,
            -0.0563736128,
            0.0195425273,
            -0.00317605702,
        ),
    )
)
_ZERO, _ONE, _LOG2E = float32(0), float32(1), float32(1 / math.log(2))
_ROUNDER = float32(1.5 * 2**23 + 127)  # Leaves a whole number, plus the bias, in the low bits.
_FAR = float32(40)  # Cutting the odds off at exp(-40) keeps their products from being subnormal.

# The cap on `w^2 a b`, which keeps `_LOG1P` in its range. A converged fit stays below it.
_MOST_COUPLING = float32(2)

# The rows of the `work` array. Its length is a multiple of `PADDING`, as is every loop's here.
MEAN, ROW_VARIANCE, COLUMN_VARIANCE, WEIGHT, G, W, W_ROW, W_COLUMN, G_UPPER, W_UPPER = range(10)
_VALUE, _DEVIATION, _ARGUMENT, _SHARE, _LOWER, _UPPER = range(10, 16)
WORK_ROWS = 16
PADDING = 16


@inline
def _logistic(z: float32) -> tuple[float32, float32]:
    """`log F(z)` and its derivative."""
    x = -min(abs(z), _FAR) * _LOG2E
    shifted = x + _ROUNDER
    scale = np.int32(float32(shifted).view(np.int32) << 23).view(float32)
    odds = polynomial(_EXP2, x - (shifted - _ROUNDER)) * scale
    return min(z, _ZERO) - odds * polynomial(_LOG1P, odds), (_ONE if z < 0 else odds) / (
        _ONE + odds
    )


@inline
def _probit(z: float32) -> tuple[float32, float32]:
    loss, hazard = probit_terms(min(np.float64(z), 8.0), False, False)
    return float32(-loss), float32(hazard)


@inline
def _combine(a: tuple, b: tuple, c: tuple, d: tuple, deviation: float32) -> tuple:
    """Sum the values and slopes at the four nodes, given in ascending order."""
    value = _INNER_WEIGHT * (b[0] + c[0]) + _OUTER_WEIGHT * (a[0] + d[0])
    g = _INNER_WEIGHT * (b[1] + c[1]) + _OUTER_WEIGHT * (a[1] + d[1])
    spread = _INNER_WEIGHT * _INNER * (b[1] - c[1]) + _OUTER_WEIGHT * _OUTER * (a[1] - d[1])
    return value, g, max(spread, _ZERO) / deviation


@inner
def _logistic_terms(
    count: int, z: ndarray, s: ndarray, share: ndarray, value: ndarray, g: ndarray, w: ndarray
) -> None:
    for p in range(count):
        near, far = _INNER * s[p], _OUTER * s[p]
        a, b = _logistic(z[p] - far), _logistic(z[p] - near)
        terms = _combine(a, b, _logistic(z[p] + near), _logistic(z[p] + far), s[p])
        value[p] += share[p] * terms[0]
        g[p], w[p] = share[p] * terms[1], share[p] * terms[2]


@inner
def _probit_terms(
    count: int, z: ndarray, s: ndarray, share: ndarray, value: ndarray, g: ndarray, w: ndarray
) -> None:
    for p in range(count):
        near, far = _INNER * s[p], _OUTER * s[p]
        a, b = _probit(z[p] - far), _probit(z[p] - near)
        terms = _combine(a, b, _probit(z[p] + near), _probit(z[p] + far), s[p])
        value[p] += share[p] * terms[0]
        g[p], w[p] = share[p] * terms[1], share[p] * terms[2]


def work_for(starts: ndarray) -> ndarray:
    """A `work` array that holds the longest row."""
    length = -(-np.diff(starts).max(initial=1) // PADDING) * PADDING
    work = aligned_zeros((WORK_ROWS, length), float32)
    work[WEIGHT] = 1
    return work


@inner
def _couple(
    count: int, a: ndarray, b: ndarray, w: ndarray, s: ndarray, value: ndarray, slope: ndarray
) -> None:
    """The score's deviation `s`, minus the mutual information, and `slope = rho / sqrt(a b)`."""
    half, two = float32(0.5), float32(2)
    for p in range(count):
        both = max(a[p] * b[p], float32(1e-20))
        bend = min(w[p], math.sqrt(_MOST_COUPLING / both))
        odds = math.sqrt(half * half + bend * bend * both) - half  # Of rho^2.
        slope[p] = bend / (_ONE + odds)
        s[p] = math.sqrt(max(a[p] + b[p] - two * slope[p] * both, _ZERO) + VARIANCE_FLOOR)
        value[p] = -half * odds * polynomial(_LOG1P, odds)


@inner
def place_cuts(cuts: ndarray | None, row: int, columns: ndarray, y: ndarray, work: ndarray) -> None:
    """Note in `work` the cuts around each of a row's answers, for `expected`.

    `cuts` is by row, column and level. Level `l` lies between cuts `l` and `l + 1`.
    """
    if cuts is not None:
        lines, lower, upper = cuts[min(row, len(cuts) - 1)], work[_LOWER], work[_UPPER]
        for p in range(len(y)):
            j, level = np.uint32(min(columns[p], len(lines) - 1)), np.uint8(y[p])
            lower[p], upper[p] = lines[j, level], lines[j, np.uint8(level + 1)]


@inner
def expected(
    cuts: ndarray | None, probit: bool | None, y: ndarray, work: ndarray, coupled: bool
) -> float:
    """From the `MEAN`, the variances and `WEIGHT` of `work`, fill `G` and `W` and return the sum.

    The correlations come from the `W` that was there, so a second call improves on them. `W_ROW`
    and `W_COLUMN` are minus twice the derivatives in the two parts of the variance. Unless
    `coupled`, `ROW_VARIANCE` is the whole variance, and those two are not filled.

    `y` holds signs, or with `cuts`, levels from 0, after `place_cuts`. A level's
    log-probability is `log F(t - lower) + log F(upper - t)`, plus a constant
    that is left to the caller; `G_UPPER` and `W_UPPER` keep the second term's part.

    The first two arguments are None where they do not apply, so that each family compiles alone.
    """
    count = -(-len(y) // PADDING) * PADDING
    mean, weight, g, w = work[MEAN], work[WEIGHT], work[G], work[W]
    value, s, z, share = work[_VALUE], work[_DEVIATION], work[_ARGUMENT], work[_SHARE]
    of_row, of_column = work[ROW_VARIANCE], work[COLUMN_VARIANCE]
    w_row, w_column = work[W_ROW], work[W_COLUMN]
    if coupled:
        _couple(count, of_row, of_column, w, s, value, w_row)
    else:
        for p in range(count):
            s[p], value[p] = math.sqrt(max(of_row[p], _ZERO) + VARIANCE_FLOOR), _ZERO
    for p in range(len(y), count):
        value[p] = z[p] = share[p] = _ZERO
    if cuts is not None:
        g_upper, w_upper, top = work[G_UPPER], work[W_UPPER], cuts.shape[2] - 2
        lower, upper = work[_LOWER], work[_UPPER]
        for p in range(len(y)):
            z[p], share[p] = mean[p] - lower[p], weight[p] * float32(y[p] > 0)
        _logistic_terms(count, z, s, share, value, g, w)
        for p in range(len(y)):
            z[p], share[p] = upper[p] - mean[p], weight[p] * float32(y[p] < top)
        _logistic_terms(count, z, s, share, value, g_upper, w_upper)
        for p in range(count):
            g[p] -= g_upper[p]
            w[p] += w_upper[p]
    else:
        for p in range(len(y)):
            z[p], share[p] = float32(y[p]) * mean[p], weight[p]
        if probit is None:
            _logistic_terms(count, z, s, share, value, g, w)
        else:
            _probit_terms(count, z, s, share, value, g, w)
        for p in range(len(y)):
            g[p] *= float32(y[p])
    if coupled:
        for p in range(count):
            w_column[p] = w[p] * max(_ONE - w_row[p] * of_row[p], _ZERO)
        for p in range(count):
            w_row[p] = w[p] * max(_ONE - w_row[p] * of_column[p], _ZERO)
    a = b = c = d = 0.0
    for p in range(0, count, 4):
        a, b, c, d = a + value[p], b + value[p + 1], c + value[p + 2], d + value[p + 3]
    return (a + b) + (c + d)


@inner
def at_means(cuts: ndarray | None, probit: bool | None, y: ndarray, work: ndarray) -> float:
    """What `expected` returns for scores without variance, at a quarter of the work."""
    mean, weight, value = work[MEAN], work[WEIGHT], work[_VALUE]
    if cuts is not None:
        lower, upper, top = work[_LOWER], work[_UPPER], cuts.shape[2] - 2
        for p in range(len(y)):
            value[p] = float32(y[p] > 0) * _logistic(mean[p] - lower[p])[0]
        for p in range(len(y)):
            value[p] += float32(y[p] < top) * _logistic(upper[p] - mean[p])[0]
    elif probit is None:
        for p in range(len(y)):
            value[p] = _logistic(float32(y[p]) * mean[p])[0]
    else:
        for p in range(len(y)):
            value[p] = _probit(float32(y[p]) * mean[p])[0]
    total = 0.0
    for p in range(len(y)):
        total += weight[p] * value[p]
    return total
