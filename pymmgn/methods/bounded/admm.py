"""BMC-ADMM: nuclear-norm completion with every cell held inside an interval."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from pymmgn.kernels.low_rank import LowRank, SparsePlusLowRank, next_start, power_method
from pymmgn.kernels.pattern import Pattern
from pymmgn.methods.bounded import box
from pymmgn.observations import Observations

# Room for multipliers: one for each observation, and never fewer than this.
_MIN_MULTIPLIERS = 500_000


@dataclass(frozen=True)
class BoundedFit:
    """The result of `BoundedADMM.solve`.

    Attributes
    ----------
    matrix, Z : LowRank
        `B + Z`, which clipped to the bounds is the completed matrix, and `Z` alone.
    singular_values : array
        Those of `Z` that are not zero.
    objective : array
        The objective at `matrix`, after each iteration.
    violation : float
        The furthest that any cell of `matrix` lies outside the bounds.
    multipliers : int
        The most cells that had a bound multiplier at one time.
    """

    matrix: LowRank
    Z: LowRank
    singular_values: np.ndarray
    objective: np.ndarray
    violation: float
    multipliers: int
    converged: bool

    @property
    def n_iter(self) -> int:
        return len(self.objective)


class BoundedADMM:
    """Minimise `|P(Y - B - Z)|^2 / 2 + lam |Z|_*` subject to `low <= B + Z <= high` in all cells.

    `P` keeps the observed cells and `B` is the fixed matrix `base`. With no `base` this is problem
    (1.4) of Fang, Zhang, Shao and Hsieh (IJCAI 2017), solved by their Algorithm 1 with
    `rho1 = rho2 = rho`. `Z` has at most `rank` factors; while that cap does not bind, the problem
    is convex and the iterates reach its optimum.

    Their copies of `Z` are `X` in the observed cells, `E` in the others, and `W` for the bounds,
    with scaled multipliers `U1` and `U2`. Nothing dense is stored, because:

    - Outside the observed cells `E` minimises `|E - Z + U1|`, so `E = Z - U1` and the next `U1`
      is zero there. (The text has this sign; the printed algorithm has the opposite one.)
    - `W = clip(Z + U2)`, so the next `U2` is what was clipped off, which is zero in most cells.
    - Hence `W - U2 = Z + U2_previous - 2 U2`, and the matrix to threshold is `Z` plus sparse terms.

    Should more than `limit` cells need a multiplier, only the worst get one in that iteration, and
    the iteration cannot count as converged. The object keeps its iterates, so each call of `solve`
    starts where the last one ended.
    """

    def __init__(
        self,
        data: Observations,
        bounds: tuple[float, float],
        rank: int,
        rng: np.random.Generator,
        *,
        base: LowRank | None = None,
        start: LowRank | None = None,
        rho: float = 1.0,
        limit: int | None = None,
    ) -> None:
        self._pattern, self._bounds, self._rank, self._rng = Pattern(data), bounds, rank, rng
        self._limit = limit or max(len(data), _MIN_MULTIPLIERS)
        self._base = base or LowRank.zero(data.shape)
        self._weights = 1.0 if data.weights is None else data.weights
        self._rho, self._unit = rho, float(np.mean(self._weights))
        self._target = data.values - self._pattern.sample(self._base.left, self._base.right)
        spread = max(float(np.std(data.values)), 1e-2 * (bounds[1] - bounds[0]))
        self._scale = spread * len(data) ** 0.5

        self._Z = start or LowRank.zero(data.shape)
        self._fitted = self._pattern.sample(self._Z.left, self._Z.right)
        self._V = np.linalg.qr(self._Z.right)[0]
        self._U1 = np.zeros(len(data))
        # Over the same few cells: U2, and W - U2 - Z.
        self._cells, self._U2, self._pull = np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros(0)

    def solve(
        self, lam: float, tol: float, max_iter: int, tick: Callable[[], object] = lambda: None
    ) -> BoundedFit:
        """Iterate until the primal and dual residuals are below `tol` times `|P(Y - mean)|`."""
        rho, shape = self._rho * self._unit, self._pattern.shape
        cut = lam / (2 * rho)
        objective, multipliers = [], 0
        for _ in range(max_iter):
            X = self._weights * self._target + rho * (self._fitted - self._U1)
            X /= self._weights + rho

            A = SparsePlusLowRank(
                self._Z,
                self._pattern,
                (X + self._U1 - self._fitted) / 2,
                sp.coo_array((self._pull / 2, np.divmod(self._cells, shape[1])), shape),
            )
            warm = self._V.shape[1] > self._Z.rank
            start = next_start(self._V, min(2 * self._Z.rank, self._rank), shape, self._rng)
            svd = power_method(A, start, passes=1 if warm else 4)
            values = svd.s[svd.s > cut][: self._rank] - cut
            previous, self._Z, self._V = self._Z, svd.rescaled(values), svd.V
            self._fitted = self._pattern.sample(self._Z.left, self._Z.right)

            self._U1 += X - self._fitted
            bound_gap, violation, complete = self._project()

            tick()
            multipliers = max(multipliers, len(self._cells))
            loss = np.sum(self._weights * (self._target - self._fitted) ** 2) / 2
            objective.append(loss + lam * values.sum())
            primal = np.hypot(np.linalg.norm(X - self._fitted), bound_gap)
            dual = 2 * self._rho * self._Z.distance(previous)
            if converged := complete and max(primal, dual) <= tol * self._scale:
                break
        matrix = self._base + self._Z
        return BoundedFit(
            matrix, self._Z, values, np.array(objective), violation, multipliers, bool(converged)
        )

    def _project(self) -> tuple[float, float, bool]:
        """Update W and U2. Return `|Z - W|`, the worst violation, and whether all cells fitted."""
        matrix = self._base + self._Z
        found, complete = box.outside(matrix, self._bounds, self._limit)
        held = self._U2 != 0
        cells = np.sort(np.concatenate([found, self._cells[held]]))
        cells = cells[np.diff(cells, prepend=-1) > 0]
        before = np.zeros(len(cells))
        before[np.searchsorted(cells, self._cells[held])] = self._U2[held]

        value = matrix.at(*np.divmod(cells, matrix.shape[1]))
        after = value + before - np.clip(value + before, *self._bounds)
        if np.count_nonzero(after) > self._limit:
            after[np.argpartition(np.abs(after), -self._limit)[: -self._limit]] = 0
            complete = False
        self._cells, self._U2, self._pull = cells, after, before - 2 * after
        violation = np.abs(value - np.clip(value, *self._bounds)).max(initial=0)
        return float(np.linalg.norm(after - before)), float(violation), complete
