"""`Link.loss` and `Link.target` of the two built-in links, fused and vectorised.

Each kernel replaces the scores `t` by the targets and returns the sum of the losses.
"""

import math
from collections.abc import Callable

import numpy as np

from pymmgn.engines.jit import inline, kernel
from pymmgn.engines.special import exp_negative, log_positive, scaled_normal_tail
from pymmgn.links import NORMAL_CDF_FLOOR, Link, Logistic, Probit

# One running sum per position in a block: vectorisable, and in a fixed order.
_BLOCK = 256
_EXP_OVERFLOW = math.log(np.finfo(np.float64).max)
_DENSITY_AT_ZERO = 1 / math.sqrt(2 * math.pi)


@inline
def probit_terms(z: float, is_no: bool, rounded: bool) -> tuple[float, float]:
    """The loss and hazard of an answer whose scaled score, times its sign, is `z`."""
    half_square = 0.5 * z * z
    bell, scaled = exp_negative(half_square), scaled_normal_tail(abs(z))
    tail = bell * scaled
    body = 1.0 - tail
    wrong = z < 0
    hazard = _DENSITY_AT_ZERO * (1.0 if wrong else bell) / (scaled if wrong else body)
    subtracted = rounded & is_no
    inside = (1.0 - body if subtracted else scaled) if wrong else body
    # Outside the logarithm: the bell of a wrong answer, or what `1 - tail` rounded away.
    outside = (0.0 if subtracted else half_square) if wrong else tail - (1.0 - body)
    loss = outside - log_positive(inside)
    underflow = rounded & (z <= NORMAL_CDF_FLOOR)
    return np.inf if underflow | (inside == 0) else loss, np.nan if underflow else hazard


@inline
def logistic_terms(z: float, is_no: bool, rounded: bool) -> tuple[float, float]:
    """As `probit_terms`."""
    odds = exp_negative(abs(z))
    whole = 1.0 + odds
    body = 1.0 / whole
    wrong = z < 0
    hazard = body if wrong else (0.0 if z > _EXP_OVERFLOW else odds * body)
    subtracted = rounded & is_no & wrong
    inside = 1.0 - body if subtracted else whole
    logarithm = log_positive(inside)
    exact = logarithm + (odds - (whole - 1.0)) * body + (-z if wrong else 0.0)
    underflow = (inside == 0) | (rounded & (z < -_EXP_OVERFLOW))
    return np.inf if underflow else (-logarithm if subtracted else exact), hazard


@kernel
def _probit(t: np.ndarray, y: np.ndarray, sigma: float, rounded: bool) -> float:
    sums, inverse = np.zeros(_BLOCK), 1.0 / sigma
    for first in range(0, len(t), _BLOCK):
        scores, signs = t[first : first + _BLOCK], y[first : first + _BLOCK]
        for k in range(len(scores)):
            sign = np.float64(signs[k])
            loss, hazard = probit_terms(sign * scores[k] * inverse, sign < 0, rounded)
            sums[k] += loss
            scores[k] = sign * sigma * hazard
    return sums.sum()


@kernel
def _logistic(t: np.ndarray, y: np.ndarray, sigma: float, rounded: bool) -> float:
    sums, inverse = np.zeros(_BLOCK), 1.0 / sigma
    for first in range(0, len(t), _BLOCK):
        scores, signs = t[first : first + _BLOCK], y[first : first + _BLOCK]
        for k in range(len(scores)):
            sign = np.float64(signs[k])
            loss, hazard = logistic_terms(sign * scores[k] * inverse, sign < 0, rounded)
            sums[k] += loss
            scores[k] = sign * 4.0 * sigma * hazard
    return sums.sum()


_COMPILED: dict[type[Link], Callable[..., float]] = {Probit: _probit, Logistic: _logistic}


def majorize(link: Link, t: np.ndarray, y: np.ndarray, rounded: bool) -> float:
    """Replace `t` by the targets and return the summed loss, for any link."""
    if type(link) in _COMPILED:
        return _COMPILED[type(link)](t, y, link.sigma, rounded)
    loss = float(link.loss(t, y, rounded).sum())
    t[:] = link.target(t, y, rounded)
    return loss
