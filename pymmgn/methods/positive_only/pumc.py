"""PUMC_N: accelerated proximal gradient for a matrix of which only some ones are seen."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pymmgn.kernels.low_rank import (
    LowRank,
    SparsePlusLowRank,
    next_start,
    power_method,
    spectral_norm,
)
from pymmgn.kernels.pattern import Pattern
from pymmgn.methods.positive_only.penalties import Penalty
from pymmgn.observations import Observations

# rho must exceed the Lipschitz constant of the loss's gradient for a step to be a strict descent.
_MARGIN = 1.01
# The paper's nu: the part of the excess penalty that is left after iteration t is nu^t.
_CONTINUATION = 0.7


@dataclass(frozen=True)
class PositiveOnlyFit:
    """The result of `pumc`.

    Attributes
    ----------
    matrix : LowRank
    singular_values : array
        Those of `matrix` that are not zero.
    objective : array
        The objective after each iteration, under that iteration's penalty.
    directions : array
        Right singular vectors, with some to spare, from which a later fit can start.
    """

    matrix: LowRank
    singular_values: np.ndarray
    objective: np.ndarray
    directions: np.ndarray
    converged: bool

    @property
    def n_iter(self) -> int:
        return len(self.objective)


class WeightedLoss:
    """`omega sum_seen w (1 - X)^2 + (1 - omega) sum_unseen X^2`, where `w` is 1 by default."""

    def __init__(self, data: Observations, omega: float) -> None:
        self.pattern = Pattern(data)
        self.seen = np.full(len(data), omega) if data.weights is None else omega * data.weights
        self.unseen = 1 - omega
        curvature = max(float(self.seen.max()), self.unseen)
        self.step = 1 / (_MARGIN * 2 * curvature)  # The paper's 1 / rho.
        self.condition = curvature / self.unseen

    def __call__(self, seen: np.ndarray, singular_values: np.ndarray) -> float:
        """The loss of a matrix with these entries in the seen cells, and these singular values."""
        outside = singular_values @ singular_values - seen @ seen
        return float(self.seen @ (1 - seen) ** 2 + self.unseen * outside)

    def steepest(self, rng: np.random.Generator) -> float:
        """The spectral norm of the gradient at zero. A nuclear penalty above it leaves nothing."""
        return spectral_norm(self.pattern, 2 * self.seen, rng)


def pumc(
    loss: WeightedLoss,
    penalty: Penalty,
    rank: int,
    rng: np.random.Generator,
    *,
    tol: float,
    max_iter: int,
    lam0: float = 0.0,
    start: PositiveOnlyFit | None = None,
    tick: Callable[[], object] = lambda: None,
) -> PositiveOnlyFit:
    """Minimise `loss(X) + penalty(X)`.

    This is Algorithm 3 of Liu and Shan (IEEE Access 7, 2019), over matrices of at most `rank`.
    The penalty's strength falls from `lam0`, if that is larger, to its own. Once it is there, the
    fit stops when a step, times the root of the loss's condition number, is at most `tol |X|`.

    Two things differ from the printed algorithm. Momentum restarts whenever the objective rises,
    which a nonconvex penalty otherwise allows without end. And the power method starts from the
    last right singular vectors and a few spare ones, not from those of the last two iterates: that
    is half as wide, and still makes every step without momentum a descent.
    """
    step, pattern, shape = loss.step, loss.pattern, loss.pattern.shape
    X = start.matrix if start else LowRank.zero(shape)
    V = start.directions if start else X.right
    seen = pattern.sample(X.left, X.right)
    X_before, seen_before = X, seen
    alpha, momentum, excess = 1.0, 0.0, max(lam0 - penalty.lam, 0.0)
    objective: list[float] = []
    for t in range(1, max_iter + 1):
        # Equation (20): the gradient step from Z shrinks Z, and adds a term in the seen cells.
        shrink = 1 - 2 * step * loss.unseen
        Z_seen = seen + momentum * (seen - seen_before)
        moved = SparsePlusLowRank(
            X * (shrink * (1 + momentum)) + X_before * (-shrink * momentum),
            pattern,
            2 * step * (loss.seen - (loss.seen - loss.unseen) * Z_seen),
        )
        block = next_start(V, min(2 * X.rank, rank), shape, rng)
        svd = power_method(moved, block, passes=1 if V.shape[1] > X.rank > 0 else 4)

        excess *= _CONTINUATION**t
        if excess < 1e-3 * penalty.lam:
            excess = 0.0
        current = replace(penalty, lam=penalty.lam + excess)
        values = current.prox(svd.s[:rank], step)
        values = values[values > 0]
        X_before, seen_before, X, V = X, seen, svd.rescaled(values), svd.V
        seen = pattern.sample(X.left, X.right)

        tick()
        objective.append(loss(seen, values) + current(values))
        change = X.distance(X_before) * loss.condition**0.5
        if converged := not excess and change <= tol * np.linalg.norm(values):
            break
        if t > 1 and objective[-1] > objective[-2]:
            alpha = 1.0
        alpha, alpha_before = (1 + (1 + 4 * alpha**2) ** 0.5) / 2, alpha
        momentum = (alpha_before - 1) / alpha
    return PositiveOnlyFit(X, values, np.array(objective), V, bool(converged))
