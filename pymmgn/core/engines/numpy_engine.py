"""The plain engine: the paper's formulas in NumPy, with `J` as a SciPy sparse matrix."""

import numpy as np
import scipy.sparse as sp

from pymmgn.links import Link
from pymmgn.observations import Observations


class NumpyEngine:
    def __init__(self, data: Observations) -> None:
        self.m = data.shape[0]
        self.y = data.values
        # Observation p pairs row i[p] of Z, which is in U, with row j[p], which is in V.
        self.i = data.rows.astype(np.int64)
        self.j = data.columns.astype(np.int64) + self.m

    def scores(self, Z: np.ndarray) -> np.ndarray:
        return np.einsum("pk,pk->p", Z[self.i], Z[self.j])

    def majorize(self, Z: np.ndarray, link: Link, rounded: bool) -> tuple[float, np.ndarray]:
        t = self.scores(Z)
        return float(link.loss(t, self.y, rounded).sum()), link.target(t, self.y, rounded)

    def jacobian(self, Z: np.ndarray) -> "NumpyJacobian":
        return NumpyJacobian(self, Z)


class NumpyJacobian:
    def __init__(self, engine: NumpyEngine, Z: np.ndarray) -> None:
        self.engine, self.Z = engine, Z
        i, j, rank = engine.i, engine.j, Z.shape[1]
        # Entry (i, j) changes by dU[i] . V[j] + U[i] . dV[j].
        values = np.hstack([Z[j], Z[i]])
        columns = np.column_stack([i, j])[:, :, None] * rank + np.arange(rank)
        starts = np.arange(len(i) + 1) * 2 * rank
        self.J = sp.csr_array((values.ravel(), columns.ravel(), starts), shape=(len(i), Z.size))

    def adjoint(self, x: np.ndarray) -> np.ndarray:
        return (self.J.T @ x).reshape(self.Z.shape)

    def normal(self, e: np.ndarray) -> np.ndarray:
        return self.adjoint(self.J @ e.ravel())

    def bidiagonalize(self, e: np.ndarray, u: np.ndarray, keep: float) -> tuple[np.ndarray, float]:
        u[:] = self.J @ e.ravel() + keep * u
        return self.adjoint(u), float(np.linalg.norm(u))

    def arranged(self, x: np.ndarray) -> np.ndarray:
        return x

    def least_norm(self, gradient: np.ndarray, tol: float) -> None:
        """This engine always runs LSQR, as the paper does."""

    def coordinates(self, x: np.ndarray) -> "NumpyCoordinates":
        return NumpyCoordinates(self, x)


class NumpyCoordinates:
    def __init__(self, jacobian: NumpyJacobian, x: np.ndarray) -> None:
        self.engine, self.Z = jacobian.engine, jacobian.Z
        self.step = np.zeros(self.Z.shape)
        self.norms = jacobian.J.power(2).sum(axis=0).reshape(self.Z.shape)
        self.first_gradient = jacobian.adjoint(x)
        self.residual = x.copy()

    def sweep(self, visit: np.ndarray) -> float:
        i, j, m = self.engine.i, self.engine.j, self.engine.m
        largest = 0.0
        for rows, own, other in ((slice(None, m), i, j), (slice(m, None), j, i)):
            # Rows of one factor share no observation, so one column of it moves all at once.
            for k in np.flatnonzero(visit[rows].any(axis=0)):
                slope, norms = self.Z[other, k], self.norms[:, k]
                gradient = np.bincount(own, slope * self.residual, len(self.Z))
                change = np.zeros(len(self.Z))
                np.divide(gradient, norms, out=change, where=visit[:, k])
                self.step[:, k] += change
                self.residual -= change[own] * slope
                largest = max(largest, float((norms * change**2).max()))
        return largest
