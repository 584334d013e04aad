"""`Link.loss` and `Link.target` of the two built-in links, fused and vectorised.

Moderate scores are looked up in `link_tables`; the rest go through the formulas here.
"""

import math

import numpy as np

from pymmgn.kernels.jit import bare_kernel, inline, kernel
from pymmgn.kernels.link_tables import LOGISTIC, OUTSIDE, PROBIT, locate, look_up
from pymmgn.kernels.special import exp_negative, log_positive, scaled_normal_tail
from pymmgn.links import NORMAL_CDF_FLOOR, Link, Logistic, Probit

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


@bare_kernel
def _probit(z: np.ndarray, y: np.ndarray, sums: np.ndarray, rounded: bool) -> None:
    """Add the losses to `sums`, and replace `z` by the hazards."""
    for k in range(len(z)):
        loss, hazard = probit_terms(z[k], np.float64(y[k]) < 0, rounded)
        sums[k] += loss
        z[k] = hazard


@bare_kernel
def _logistic(z: np.ndarray, y: np.ndarray, sums: np.ndarray, rounded: bool) -> None:
    """As `_probit`."""
    for k in range(len(z)):
        loss, hazard = logistic_terms(z[k], np.float64(y[k]) < 0, rounded)
        sums[k] += loss
        z[k] = hazard


@kernel
def _majorize(
    t: np.ndarray, y: np.ndarray, table: np.ndarray, probit: bool, sigma: float, rounded: bool
) -> float:
    z, slopes, far_signs = np.empty(_BLOCK), np.zeros(_BLOCK), np.empty(_BLOCK)
    pieces, places = np.empty(_BLOCK, np.int32), np.empty(_BLOCK, np.uint32)
    sums, inverse, scale = np.zeros(_BLOCK), 1.0 / sigma, sigma if probit else 4.0 * sigma
    for first in range(0, len(t), _BLOCK):
        scores, signs = t[first : first + _BLOCK], y[first : first + _BLOCK]
        size = len(scores)
        for k in range(size):
            z[k] = np.float64(signs[k]) * scores[k] * inverse
        outside = locate(z[:size], pieces, slopes)
        pieces[size:] = OUTSIDE
        slopes[size:] = 0.0  # A NaN left by the block before would spoil the sum.
        sums[first // _BLOCK % _BLOCK] += look_up(table, pieces[: -(-size // 4) * 4], slopes)
        if outside:
            count = 0
            for k in range(size):
                places[np.uint64(count)] = k
                count += pieces[k] == OUTSIDE
            for k in range(count):
                z[k], far_signs[k] = z[places[k]], signs[places[k]]
            if probit:
                _probit(z[:count], far_signs, sums, rounded)
            else:
                _logistic(z[:count], far_signs, sums, rounded)
            for k in range(count):
                slopes[places[k]] = -z[k]
        for k in range(size):
            scores[k] = np.float64(signs[k]) * -scale * slopes[k]
    return sums.sum()


_TABLES: dict[type[Link], np.ndarray] = {Probit: PROBIT, Logistic: LOGISTIC}


def majorize(link: Link, t: np.ndarray, y: np.ndarray, rounded: bool) -> float:
    """Replace `t` by the targets and return the summed loss, for any link."""
    if (kind := type(link)) in _TABLES:
        return _majorize(t, y, _TABLES[kind], kind is Probit, link.sigma, rounded)
    loss = float(link.loss(t, y, rounded).sum())
    t[:] = link.target(t, y, rounded)
    return loss
