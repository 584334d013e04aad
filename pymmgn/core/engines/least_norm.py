"""Two quick ways to the least-norm step, for a table with a short side or with few gaps.

Each returns None unless it solves `J' J e = gradient` within `tol`, and LSQR then takes over.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

Normal = Callable[[np.ndarray], np.ndarray]

# The limits of elimination: the short side, its unknowns, and the cells times the rank.
_SHORT, _MOST_UNKNOWNS, _MOST_WORK = 40, 200, 4_000_000
_REFINEMENTS, _MOST_PASSES = 3, 40
# An eigenvalue below this share of the largest is a zero that was rounded.
_ZERO = 1e-12


def has_short_side(shape: tuple[int, int], count: int, rank: int) -> bool:
    """Whether to eliminate. It works on whole rows, gaps included, so a third must be seen."""
    short, cells = min(shape), shape[0] * shape[1]
    small = short <= _SHORT and short * rank <= _MOST_UNKNOWNS and cells * rank <= _MOST_WORK
    return small and 3 * count >= cells


def by_elimination(
    seen: np.ndarray, Z: np.ndarray, normal: Normal, gradient: np.ndarray, tol: float
) -> np.ndarray | None:
    """Eliminate the long side, whose part of `J' J` is block diagonal. `seen` is 0 or 1."""
    m, n = seen.shape
    long, short = (slice(m), slice(m, None))[:: 1 if m >= n else -1]
    e, residual = np.zeros_like(gradient), gradient
    empty = ~np.concatenate([seen.any(axis=1), seen.any(axis=0)])
    with suppress(np.linalg.LinAlgError):
        solve = _Elimination(seen if m >= n else seen.T, Z[long], Z[short])
        for _ in range(_REFINEMENTS):
            e += np.roll(solve(residual[long], residual[short]), 0 if m >= n else m, axis=0)
            e[empty] = 0  # Rounding would otherwise decide the predictions there.
            residual = gradient - normal(e)
            if np.linalg.norm(residual) <= tol * np.linalg.norm(gradient):
                # Had rounding hidden a null direction, `e` would have a part along `(U R, -V R')`.
                part = np.linalg.norm(Z[:m].T @ e[:m] - e[m:].T @ Z[m:])
                return e if part <= 1e-8 * np.linalg.norm(Z) * np.linalg.norm(e) else None
    return None


def over_gaps(
    U: np.ndarray, V: np.ndarray, gaps_normal: Normal, gradient: np.ndarray, tol: float
) -> np.ndarray | None:
    """Conjugate gradients, with `J' J` as that of the whole table less that of the gaps.

    The whole table's is also the preconditioner. It has the same null space, `(U R, -V R')`,
    which no iterate then enters.
    """
    whole, goal = _WholeTable(U, V), tol * np.linalg.norm(gradient)
    e = direction = np.zeros_like(gradient)
    residual, product = gradient, 1.0
    for _ in range(_MOST_PASSES):
        guess = whole.solve(residual)
        previous, product = product, float(np.vdot(residual, guess))
        direction = guess + (product / previous) * direction
        image = whole.normal(direction) - gaps_normal(direction)
        length = product / np.vdot(direction, image)
        e, residual = e + length * direction, residual - length * image
        if np.linalg.norm(residual) <= goal:
            return e
    return None


class _Elimination:
    """Applies the pseudo-inverse of `J' J`. `U` is the long side, and the rows of `seen`."""

    def __init__(self, seen: np.ndarray, U: np.ndarray, V: np.ndarray) -> None:
        (m, n), rank = seen.shape, U.shape[1]
        self._seen, self._U, self._V = seen, U, V
        outer_u, outer_v = ((F[:, :, None] * F[:, None]).reshape(len(F), -1) for F in (U, V))
        self._inverses = _pseudo_inverses((seen @ outer_v).reshape(m, rank, rank))
        # Row i contributes (I - H_i) x (u_i u_i'), where H_i projects on the `V` that it sees.
        pulls = (self._inverses.reshape(-1, rank) @ V.T).reshape(m, rank, n) * seen[:, None]
        system = np.empty((n, rank, n, rank))
        for j in range(n):
            hat = (V[j] @ pulls[:, :, j:]) * seen[:, j, None]
            hat[:, 0] -= seen[:, j]
            block = -(hat.T @ outer_u).reshape(-1, rank, rank)
            system[j:, :, j], system[j, :, j:] = block, block.transpose(1, 0, 2)
        scale = np.sqrt(seen.T @ U**2).ravel()
        scale = 1 / np.where(scale > 0, scale, 1)
        values, axes = np.linalg.eigh(system.reshape(n * rank, -1) * np.outer(scale, scale))
        kept, axes = values > _ZERO, axes * scale[:, None]
        self._root = axes[:, kept] / np.sqrt(values[kept])
        # What the small system leaves free, with the rows' response, completes J's null space.
        free = axes[:, ~kept].T.reshape(-1, n, rank)
        moved = (U @ free.transpose(2, 0, 1).reshape(rank, -1)).reshape(m, -1, n)
        response = (pulls @ moved.transpose(0, 2, 1)).reshape(m * rank, -1)
        self._null = np.vstack([-response, axes[:, ~kept]])

    def __call__(self, for_rows: np.ndarray, for_columns: np.ndarray) -> np.ndarray:
        """The solution `[dU; dV]` of least norm, for a gradient in two parts."""
        seen, U, V, null = self._seen, self._U, self._V, self._null
        alone = np.einsum("iab,ib->ia", self._inverses, for_rows)
        rest = for_columns - (seen * (alone @ V.T)).T @ U
        dV = (self._root @ (self._root.T @ rest.ravel())).reshape(V.shape)
        dU = alone - np.einsum("iab,ib->ia", self._inverses, (seen * (U @ dV.T)) @ V)
        e = np.concatenate([dU, dV]).ravel()
        return (e - null @ np.linalg.solve(null.T @ null, null.T @ e)).reshape(-1, U.shape[1])


def _pseudo_inverses(grams: np.ndarray) -> np.ndarray:
    sizes = np.einsum("iaa->i", grams)
    ridge = np.where(sizes > 0, 4e-16 * sizes, 1)  # So that a singular one gets to the test below.
    inverses = np.linalg.inv(grams + ridge[:, None, None] * np.eye(grams.shape[1]))
    doubtful = ~(np.abs(np.einsum("iaa->i", inverses)) * sizes < 1e8) | (sizes == 0)
    if doubtful.any():
        values, axes = np.linalg.eigh(grams[doubtful])
        values = 1 / np.where(values > _ZERO * values[:, -1:], values, np.inf)
        inverses[doubtful] = (axes * values[:, None]) @ axes.transpose(0, 2, 1)
    return inverses


class _WholeTable:
    """`J' J` of a table without gaps, which needs only products of the factors."""

    def __init__(self, U: np.ndarray, V: np.ndarray) -> None:
        self._U, self._V, self._m = U, V, len(U)
        self._grams = U.T @ U, V.T @ V
        self._inverses = [np.linalg.inv(gram) for gram in self._grams]
        self._axes = [np.linalg.eigh(gram) for gram in self._grams]

    def normal(self, e: np.ndarray) -> np.ndarray:
        U, V, (of_u, of_v), dU, dV = self._U, self._V, self._grams, e[: self._m], e[self._m :]
        return np.concatenate([dU @ of_v + U @ (dV.T @ V), dV @ of_u + V @ (dU.T @ U)])

    def solve(self, gradient: np.ndarray) -> np.ndarray:
        """The least `e` with `normal(e) = gradient`."""
        U, V, (of_u, of_v) = self._U, self._V, self._inverses
        dU, rest = gradient[: self._m] @ of_v, gradient[self._m :]
        dV = (rest - V @ (of_v @ (V.T @ rest))) @ of_u
        # Take off the nearest (U R, -V R'): a Sylvester equation, diagonal in these axes.
        (a, left), (b, right) = self._axes
        R = left @ (left.T @ (U.T @ dU - dV.T @ V) @ right / np.add.outer(a, b)) @ right.T
        return np.concatenate([dU - U @ R, dV + V @ R.T])
