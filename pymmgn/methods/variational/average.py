"""The link, averaged over a normal score.

A logistic variable is normal with a random deviation `2 K`, where `K` has Kolmogorov's
distribution (Andrews and Mallows, 1974). So the logistic function averages to the mean over `K` of
`Phi(mean / sqrt(variance + 4 K^2))`. That is tabulated once, as a refinement of MacKay's formula.
"""

from functools import cache

import numpy as np
from scipy import special

from pymmgn.kernels.jit import bare_kernel
from pymmgn.methods.variational.likelihood import PROBIT

# The table runs over MacKay's score, in steps, and over variance / (variance + _HALFWAY).
_STEP, _SCORES, _SHARES, _HALFWAY = 0.125, 241, 97, 8.0


def predictive_score(family: int, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """The `t` for which `F(t)` is the mean of `F(score)`, for a normal score.

    A negative variance undoes that much averaging, to first order.
    """
    mean, variance = np.broadcast_arrays(mean, variance)
    size = np.abs(variance, dtype=np.float64, order="C")
    out = np.asarray(rough_score(family, mean, size), dtype=np.float64, order="C")
    if family != PROBIT:
        _refine(out.reshape(-1), size.reshape(-1), _table())
    return np.subtract(2 * mean, out, out=out, where=variance < 0)


def rough_score(family: int, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Exact for the probit link. For the logistic it is MacKay's, which overstates rare answers."""
    return mean / np.sqrt(1 + variance * (1.0 if family == PROBIT else np.pi / 8))


@cache
def _table() -> np.ndarray:
    """The exact score less MacKay's."""
    edges = np.exp(np.linspace(np.log(0.25), np.log(6), 48))
    # The density of log K, for the trapezoid rule, which converges geometrically here.
    terms = np.arange(1, 40)[:, None]
    squares = (terms * edges) ** 2
    weights = np.sum((-1.0) ** (terms - 1) * squares * np.exp(-2 * squares), axis=0)
    share = np.linspace(0, 1, _SHARES)[:, None]
    scale = np.sqrt(
        (1 - share + _HALFWAY * share * np.pi / 8) / (_HALFWAY * share + 4 * edges**2 * (1 - share))
    )
    scores = _STEP * np.arange(_SCORES)
    below = special.ndtr(-scores[:, None, None] * scale) @ (weights / weights.sum())
    table = -special.logit(below) - scores[:, None]
    table[0] = table[:, 0] = 0
    return table


@bare_kernel
def _refine(scores: np.ndarray, variance: np.ndarray, table: np.ndarray) -> None:
    for p in range(len(scores)):
        x = abs(scores[p]) / _STEP
        y = variance[p] / (variance[p] + _HALFWAY) * (_SHARES - 1)
        if not (x >= 0 and 0 <= y <= _SHARES - 1):  # Not a number: no place in the table.
            continue
        x = min(x, _SCORES - 1.0)
        i, j = min(int(x), _SCORES - 2), min(int(y), _SHARES - 2)
        low = table[i, j] + (y - j) * (table[i, j + 1] - table[i, j])
        high = table[i + 1, j] + (y - j) * (table[i + 1, j + 1] - table[i + 1, j])
        scores[p] += np.sign(scores[p]) * (low + (x - i) * (high - low))
