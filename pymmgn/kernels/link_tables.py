"""The losses of the two built-in links as piecewise Taylor polynomials.

Most scaled scores lie between `LOWEST` and `HIGHEST`. There one polynomial of degree 7 gives the
loss, and its derivative the hazard, to a few units in the last place and at a fraction of the cost
of the formulas.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import erfcx, expit, log_expit, log_ndtr

from pymmgn.kernels.jit import bare_kernel
from pymmgn.kernels.simd import aligned_zeros, at, four_at, load, store, total, transposed, zeros

# Further down, the authors' rounding of `1 - F` starts to matter. Further up, a piece is too long.
LOWEST, HIGHEST = -3.0, 6.0
_PER_UNIT = 128
_TERMS = 8
_FOUR = (0,) * 4
# The table's last row is zero, and stands for every score outside it.
OUTSIDE = int((HIGHEST - LOWEST) * _PER_UNIT) + 1
_CENTRES = LOWEST + np.arange(OUTSIDE) / _PER_UNIT


def _table(
    loss: np.ndarray, hazard: np.ndarray, linear: Callable[[np.ndarray, int], np.ndarray], sign: int
) -> np.ndarray:
    """Expand a loss whose hazard obeys `h' = sign h^2 - linear(h)`."""
    h = np.zeros((_TERMS - 1, OUTSIDE))
    h[0] = hazard
    for k in range(_TERMS - 2):
        h[k + 1] = (sign * (h[: k + 1] * h[k::-1]).sum(axis=0) - linear(h, k)) / (k + 1)
    table = aligned_zeros((OUTSIDE + 1, _TERMS))
    table[:-1, 0], table[:-1, 1:] = loss, -h.T / np.arange(1, _TERMS)
    return table


# h' = -h (z + h)
PROBIT = _table(
    -log_ndtr(_CENTRES),
    np.sqrt(2 / np.pi) / erfcx(-_CENTRES / np.sqrt(2)),
    lambda h, k: _CENTRES * h[k] + (h[k - 1] if k else 0),
    -1,
)
# h' = -h (1 - h)
LOGISTIC = _table(-log_expit(_CENTRES), expit(-_CENTRES), lambda h, k: h[k], +1)


@bare_kernel
def locate(z: np.ndarray, pieces: np.ndarray, offsets: np.ndarray) -> int:
    """Find each score's row of a table and its offset from that row's centre; count the rest."""
    outside = 0
    for k in range(len(z)):
        inside = (z[k] >= LOWEST) & (z[k] <= HIGHEST)
        centre = np.rint((z[k] if inside else 0.0) * _PER_UNIT)
        pieces[k] = np.int32(centre - LOWEST * _PER_UNIT if inside else OUTSIDE)
        offsets[k] = z[k] - centre / _PER_UNIT if inside else 0.0
        outside += not inside
    return outside


@bare_kernel
def look_up(table: np.ndarray, pieces: np.ndarray, offsets: np.ndarray) -> float:
    """Replace the offsets, four at a time, by the loss's slopes, and return the summed loss."""
    sums = zeros(table, _FOUR)
    for k in range(0, len(pieces), 4):
        e, f = 2 * at(pieces, k), 2 * at(pieces, k + 1)
        g, h = 2 * at(pieces, k + 2), 2 * at(pieces, k + 3)
        c0, c1, c2, c3 = transposed(
            load(table, e, _FOUR), load(table, f, _FOUR),
            load(table, g, _FOUR), load(table, h, _FOUR),
        )  # fmt: skip
        c4, c5, c6, c7 = transposed(
            load(table, e + 1, _FOUR), load(table, f + 1, _FOUR),
            load(table, g + 1, _FOUR), load(table, h + 1, _FOUR),
        )  # fmt: skip
        d = four_at(offsets, k)
        square = d * d
        # The odd and the even powers apart, each a cubic in the square.
        odd, even = c7 * square + c5, c6 * square + c4
        sums += (c0 + d * c1) + square * ((even * square + c2) + d * (odd * square + c3))
        high = (c5 * 5.0 + d * 6.0 * c6) + square * 7.0 * c7
        store(
            offsets, k // 4, c1 + d * ((c2 * 2.0 + d * 3.0 * c3) + square * (c4 * 4.0 + d * high))
        )
    return total(sums)
