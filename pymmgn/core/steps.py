"""Three ways to solve the Gauss-Newton problem (13), `min |x - J e|`.

It has many solutions, and each way finds a different one.
"""

from dataclasses import dataclass
from math import hypot, sqrt
from typing import NamedTuple

import numpy as np

from pymmgn.core.engines.base import Jacobian
from pymmgn.errors import NumericalError


class Step(NamedTuple):
    """The solution `e`; `x' J e`; and whether the solver stopped at its iteration limit."""

    e: np.ndarray
    alignment: float
    truncated: bool = False


def _dot(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.vdot(a, b))


@dataclass(frozen=True)
class LeastNorm:
    """The paper's step: the solution of least norm, by LSQR (Paige and Saunders, 1982).

    It stops when `|J' (x - J e)| <= tol |J' x|`, or at `max_iter`. Long-tailed data can need
    thousands of iterations, so by default a step may visit 5 million observations, within 20 to
    5000 iterations. A truncated step is still a descent direction with no part in `J`'s null space.

    SciPy's `lsqr` has the same iterates, but cannot use an engine's fused pass. Unless `max_iter`
    is given, an engine may reach the same solution in a quicker way.
    """

    tol: float = 1e-11
    max_iter: int | None = None

    def __call__(self, J: Jacobian, x: np.ndarray) -> Step:
        limit = self.max_iter or min(5000, max(20, 5_000_000 // len(x)))
        scale = float(max(x.max(), -x.min()))  # On separable data, the squares of x underflow.
        u = x / (scale or 1.0)
        gradient = J.adjoint(u)
        e, size = np.zeros_like(gradient), sqrt(_dot(gradient, gradient))
        if size == 0:
            return Step(e, 0.0)
        if self.max_iter is None and (found := J.least_norm(gradient, self.tol)) is not None:
            return Step(scale * found, scale**2 * _dot(gradient, found))
        # `u` is left at its length `beta`, which saves a pass over the observations.
        u = J.arranged(u)
        beta = sqrt(_dot(u, u))
        alpha, v = size / beta, gradient / size
        w, phi_bar, rho_bar = v.copy(), beta, alpha
        for _ in range(limit):
            adjoint, beta = J.bidiagonalize(v, u, -alpha / beta)
            adjoint /= beta or 1.0  # In place: a tall table's vectors outgrow the cache.
            v *= -beta
            v += adjoint
            alpha = sqrt(_dot(v, v))
            rho = hypot(rho_bar, beta)
            cosine, sine = rho_bar / rho, beta / rho
            e += np.multiply(w, cosine * phi_bar / rho, out=adjoint)
            phi_bar, rho_bar = sine * phi_bar, -cosine * alpha
            solved = abs(phi_bar * rho_bar) <= self.tol * size
            if solved:
                break
            v /= alpha
            w *= -sine * alpha / rho
            w += v
        return Step(scale * e, scale**2 * _dot(gradient, e), not solved)


@dataclass(frozen=True)
class ConjugateGradients:
    """The MATLAB code's step: a rough solution of the normal equations.

    It stops at a relative residual of `tol`. At `max_iter` it returns the best iterate so far.
    """

    tol: float = 1e-2
    max_iter: int = 20

    def __call__(self, J: Jacobian, x: np.ndarray) -> Step:
        gradient = J.adjoint(x)
        e, residual, direction = np.zeros_like(gradient), gradient, gradient
        square = _dot(residual, residual)
        best, best_square, goal = e, square, self.tol**2 * square
        for _ in range(self.max_iter):
            if square <= goal:
                break
            product = J.normal(direction)
            curvature = _dot(direction, product)
            if not curvature > 0:
                break
            e = e + (square / curvature) * direction
            residual = residual - (square / curvature) * product
            previous, square = square, _dot(residual, residual)
            direction = residual + (square / previous) * direction
            if square < best_square:
                best, best_square = e, square
        return Step(best, _dot(gradient, best), best_square > goal)


@dataclass(frozen=True)
class CoordinateDescent:
    """The R package's step: what `glmnet(J, x, lambda = 0, intercept = FALSE)` computes.

    A pass has converged when no coordinate lowers `|x - J e|^2` by `tol |x|^2`. Passes over all
    coordinates alternate with passes over those that have moved, in the order they first did.
    From `screen_from` coordinates up, one whose gradient is zero waits until it no longer is.
    """

    tol: float = 1e-7
    screen_from: int = 500
    max_passes: int = 100_000

    def __call__(self, J: Jacobian, x: np.ndarray) -> Step:
        descent, goal = J.coordinates(x), self.tol * _dot(x, x)
        usable = descent.norms > 0
        if goal == 0 or not usable.any():
            cause = "every answer is fitted with certainty" if goal == 0 else "the factors are zero"
            raise NumericalError(
                f"The R package stops here, because {cause} and glmnet has nothing to fit. "
                'Use another start, a larger sigma, or variant="paper".'
            )
        screened = usable.size >= self.screen_from
        admitted = usable & (descent.first_gradient != 0) if screened else usable
        active, full = np.zeros_like(usable), True
        batches: list[np.ndarray] = []
        for _ in range(self.max_passes):
            if not full:
                full = max([descent.sweep(batch) for batch in batches]) < goal
            elif (full := descent.sweep(admitted) < goal) and not (usable & ~admitted).any():
                break
            else:
                moved = (descent.step != 0) & ~active
                if moved.any():
                    batches.append(moved)
                    active |= moved
                if full:
                    gradient = descent.first_gradient - J.normal(descent.step)
                    joining = usable & ~admitted & (gradient != 0)
                    if not joining.any():
                        break
                    admitted = admitted | joining
        else:
            raise NumericalError(
                f"The R package's step did not converge in {self.max_passes:,} passes. "
                'Use variant="paper".'
            )
        return Step(np.ascontiguousarray(descent.step), _dot(descent.first_gradient, descent.step))
