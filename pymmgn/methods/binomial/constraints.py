"""The rows that ADMM enforces, and two linear programs that say whether a fit exists."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog
from scipy.sparse.linalg import norm

SHAPES = ("increasing", "decreasing", "convex", "concave")


@dataclass(frozen=True)
class Rows:
    """The terms `A beta - c`, each with bounds on its multiplier.

    The bounds `(0, inf)` make a row an inequality (at most 0), `(-inf, inf)` an equation, and
    `(-w, w)` a cost of `w` times its absolute value.
    """

    A: sp.csr_array
    c: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def of(
        cls, A: object, c: np.ndarray | float = 0.0, lower: float = 0.0, upper: float = np.inf
    ) -> "Rows":
        matrix = sp.csr_array(A, dtype=np.float64)
        return cls(matrix, *(np.zeros(matrix.shape[0]) + part for part in (c, lower, upper)))

    def __add__(self, other: "Rows") -> "Rows":
        return Rows(
            sp.vstack([self.A, other.A], format="csr"),
            np.r_[self.c, other.c],
            np.r_[self.lower, other.lower],
            np.r_[self.upper, other.upper],
        )

    def in_terms_of(self, basis: sp.csr_array) -> "Rows":
        """The same terms as functions of `new`, where `beta = basis @ new`."""
        return replace(self, A=self.A @ basis)

    def normalised(self) -> "Rows":
        """The same terms with rows of length 1, so that units affect neither speed nor stop."""
        length = norm(self.A, axis=1)
        length[length == 0] = 1
        A = sp.diags_array(1 / length, format="csr") @ self.A
        return Rows(A, self.c / length, self.lower * length, self.upper * length)


def knots(x: np.ndarray, shapes: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values of `x`, scaled to at most 1, and the place of each `x` among them."""
    values, place = np.unique(x / (np.abs(x).max() or 1), return_inverse=True)
    if len(values) < 3 or not {"convex", "concave"} & set(shapes):
        return values, place
    # Across a tiny gap, such as from 0.3 to 0.1 + 0.2, any slope would pass the stop rule.
    gaps = np.diff(values)
    distinct = np.r_[True, gaps > 1e-6 * gaps.mean()]
    return values[distinct], (np.cumsum(distinct) - 1)[place]


def shape_rows(x: np.ndarray, shapes: tuple[str, ...]) -> Rows:
    """The matrices of (3.51), for increasing and distinct `x`."""
    n, h = len(x), np.diff(x)
    rows = Rows.of((0, n))
    for shape in shapes:
        diagonals = [np.ones(n - 1), -np.ones(n - 1)]
        if shape in ("convex", "concave"):
            diagonals = [-h[1:], h[1:] + h[:-1], -h[:-1]]
        if n >= (span := len(diagonals)):
            matrix = sp.diags_array(diagonals, offsets=range(span), shape=(n - span + 1, n))
            rows += Rows.of(matrix if shape in ("increasing", "convex") else -matrix)
    return rows


def is_feasible(rows: Rows) -> bool:
    if not rows.c.any():
        return True
    below, equal = rows.lower == 0, rows.lower == -np.inf
    program = linprog(
        np.zeros(rows.A.shape[1]),
        *(rows.A[below], rows.c[below], rows.A[equal], rows.c[equal]),
        bounds=(None, None),
    )
    return bool(program.status != 2)


def escape_direction(
    P: sp.csr_array, successes: np.ndarray, trials: np.ndarray, rows: Rows
) -> np.ndarray:
    """A direction along which the objective falls for ever, or zeros if a minimiser exists.

    It moves as many log odds `P beta` as it can, each by at least 1: down where no trial
    succeeded, or up where all did.
    """
    sign = (successes == trials) * 1.0 - (successes == 0)
    free, pinned = sign != 0, (sign == 0) & (trials > 0)
    count, size = int(free.sum()), P.shape[1]
    if not count:
        return np.zeros(size)
    below = rows.lower == 0
    outward = sp.diags_array(sign[free]) @ P[free]
    at_most = sp.block_array([[-outward, sp.eye_array(count)], [rows.A[below], None]])
    equal = sp.vstack([P[pinned], rows.A[~below]], format="csr")
    equal.resize(equal.shape[0], size + count)
    program = linprog(
        np.r_[np.zeros(size), -np.ones(count)],
        *(at_most, np.zeros(at_most.shape[0]), equal, np.zeros(equal.shape[0])),
        bounds=[(None, None)] * size + [(0, 1)] * count,
    )
    return program.x[:size] if program.success and program.fun < -0.5 else np.zeros(size)
