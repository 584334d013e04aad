"""Rough fits by alternating least squares, which the default search uses to try many settings.

They minimise the objective of `pumc`, in single precision and several times as fast. The factors
are kept as an SVD, as in softImpute-ALS (Hastie, Mazumder, Lee and Zadeh, 2015). The penalty is
then majorized by a ridge on each factor, and the unseen cells add only a diagonal to a row's
least squares.
"""

from collections.abc import Callable

import numpy as np
from numpy import ndarray

from pymmgn.kernels import threads
from pymmgn.kernels.jit import bare_kernel
from pymmgn.kernels.low_rank import Triplets
from pymmgn.kernels.simd import Lanes, at, lanes_for, load, padded, store, total, zeros
from pymmgn.observations import Observations

_TOL, _MAX_SWEEPS = 0.03, 20
# A singular value below this share of its ridge counts as zero. Its direction is still followed,
# so that it can come back under a weaker penalty.
_FLOOR = 0.01


class Alternation:
    """Fits to one set of positives, each starting from an earlier one."""

    def __init__(self, data: Observations, rank: int) -> None:
        by_column = data.to_sparse(np.ones(len(data)) if data.weights is None else data.weights)
        self._sides = by_column.tocsr(), by_column
        self._rank, self._lanes = rank, lanes_for(rank, 64)

    def start(self, rng: np.random.Generator) -> Triplets:
        """The leading singular vectors of the seen cells, roughly."""
        A = self._sides[0]
        V = np.linalg.qr(A.T @ (A @ rng.standard_normal((A.shape[1], self._rank))))[0]
        return _svd(A @ V, V)

    def fit(
        self, omega: float, slope: Callable[[ndarray], ndarray], start: Triplets
    ) -> tuple[Triplets, int]:
        """The fit and its rank, given the penalty's `slope` as a function of singular values."""
        odds = omega / (1 - omega)
        seen = [(odds * side.data).astype(np.float32) for side in self._sides]
        # A row's condition number is at most the largest weight of a seen cell.
        steps = int(np.clip(np.ceil(np.sqrt(seen[0].max()) / 2 - 0.01), 1, 8))
        floor = _FLOOR * slope(np.zeros(1))[0] / (2 - 2 * omega)
        svd = start
        for _ in range(_MAX_SWEEPS):
            before = svd
            for side, weights in zip(self._sides, seen, strict=True):
                diagonal = 1 + slope(svd.s) / (2 - 2 * omega) / np.maximum(svd.s, floor)
                own, other, scales = (
                    padded(x, self._lanes, np.float32)
                    for x in (svd.U, svd.V, np.array([svd.s, diagonal, 1 / diagonal]))
                )
                lines = side.indptr, side.indices, weights
                spans = threads.balanced_spans(side.indptr)
                threads.run(_improve, spans, *lines, own, other, scales, steps, self._lanes)
                svd = _svd(own[:, : self._rank], svd.V)
                svd = Triplets(svd.V, svd.s, svd.U)
            inner = svd.s @ ((svd.U.T @ before.U) * (svd.V.T @ before.V)) @ before.s
            if (1 - _TOL**2) * (svd.s @ svd.s) + before.s @ before.s <= 2 * inner:
                break
        return svd, int(np.count_nonzero(svd.s > floor))


def _svd(P: ndarray, V: ndarray) -> Triplets:
    """The SVD of `P V'`, where `V` has orthonormal columns."""
    exact = P.astype(np.float64)
    squares, axes = np.linalg.eigh(exact.T @ exact)
    s, axes = np.sqrt(np.maximum(squares[::-1], 0)), axes[:, ::-1]
    scaled = np.divide(axes, s, out=np.zeros_like(axes), where=s > 1e-6 * s[0])
    U, V = (np.matmul(x, y, dtype=np.float32) for x, y in ((P, scaled), (V, axes)))
    return Triplets(U, s, V)


@bare_kernel
def _improve(
    first: int, last: int, starts: ndarray, index: ndarray, weights: ndarray,
    own: ndarray, other: ndarray, scales: ndarray, steps: int, lanes: Lanes,
) -> None:  # fmt: skip
    """Scale each row of `own` by the singular values, and take conjugate gradient steps on it."""
    diagonal, inverse, one = load(scales, 1, lanes), load(scales, 2, lanes), np.float32(1)
    for i in range(first, last):
        x = load(own, i, lanes) * load(scales, 0, lanes)
        residual = zeros(own, lanes) - diagonal * x
        for p in range(starts[i], starts[i + 1]):
            v, w = load(other, at(index, p), lanes), at(weights, p)
            residual = residual + v * (w - (w - one) * total(v * x))
        direction = residual * inverse
        size = total(residual * direction)
        for _ in range(steps):
            if size < 1e-20:
                break
            image = diagonal * direction
            for p in range(starts[i], starts[i + 1]):
                v = load(other, at(index, p), lanes)
                image = image + v * ((at(weights, p) - one) * total(v * direction))
            length = size / total(direction * image)
            x, residual = x + direction * length, residual - image * length
            size, before = total(residual * residual * inverse), size
            direction = residual * inverse + direction * (size / before)
        store(own, i, x if starts[i] < starts[i + 1] else zeros(own, lanes))
