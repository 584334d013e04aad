"""Ratings that stay on their scale."""

import warnings
from typing import Any, ClassVar

import numpy as np

from pymmgn import checks
from pymmgn.errors import ConvergenceWarning, InputError
from pymmgn.estimators.base import Completion
from pymmgn.estimators.shrinkage import check_rank, chosen
from pymmgn.estimators.sklearn_bases import RegressorMixin
from pymmgn.estimators.state import Spec
from pymmgn.io.infer.options import shown
from pymmgn.kernels.threads import serial_blas
from pymmgn.methods.bounded.search import Choice, Setup, choose_penalty
from pymmgn.observations import Observations
from pymmgn.progress import progress_bar


class BoundedCompletion(RegressorMixin, Completion):
    """Nuclear-norm completion with every cell, observed or not, held within bounds.

    Minimises `|P(Y - B - Z)|^2 / 2 + lam |Z|_*` subject to `low <= B + Z <= high`, where `B` is
    the mean plus row and column offsets, by the BMC-ADMM of Fang, Zhang, Shao and Hsieh (IJCAI
    2017). `offsets=False` drops `B`, which leaves the paper's problem.

    Parameters
    ----------
    bounds : (low, high), optional
        By default the smallest and the largest rating.
    lam : float or "auto"
        "auto" chooses it on `validation_fraction` of the ratings, and then fits all of them.
    max_rank : int, optional
        The most factors that `Z` may have; by default 64, cut to fit the matrix.
    offsets : bool
        Whether to fit `B`.
    init : "baseline" or "random"
        Start from the offsets, or from random factors that span the bounds.
    rho : float
        ADMM's two penalty parameters. The paper uses 1; much below 0.5, a fit that reaches
        `max_rank` can oscillate.
    validation_fraction : float
        The share of the ratings on which `lam` is chosen.
    tol : float
        Stop when ADMM's residuals are below this share of the centred ratings' norm.
    max_iter : int
        The most iterations of the final fit.
    random_state : int, optional
        Seeds the validation split and the start.
    verbose : bool
        Show a progress bar.

    Attributes
    ----------
    bounds_ : array of two
    lam_, mean_ : float
    row_offsets_, column_offsets_ : arrays
        Zero with `offsets=False`.
    violation_ : float
        The furthest that any cell lay outside the bounds at the end. Predictions are clipped.
    lams_, validation_rmse_ : arrays
        The penalties that were tried, and their held-out errors.

    Examples
    --------
    >>> import numpy as np
    >>> stars = np.clip(np.add.outer([1, 2, 3, 4], [0, 1, 1, 2]), 1, 5).astype(float)
    >>> stars[3, 3] = np.nan
    >>> model = BoundedCompletion(bounds=(1, 5), lam=1.0).fit(stars)
    >>> bool(4 < model.predict([(3, 3)])[0] <= 5)
    True
    """

    _kind = "numeric"
    _estimate_name = "rating"
    _history_name = "objective"
    _stored: ClassVar[dict[str, Spec]] = {
        "bounds_": "2",
        "lam_": float,
        "mean_": float,
        "intercept_": float,
        "row_offsets_": "m",
        "column_offsets_": "n",
        "violation_": float,
        "lams_": "candidates",
        "validation_rmse_": "candidates",
    }

    def __init__(
        self,
        bounds: tuple[float, float] | None = None,
        *,
        lam: float | str = "auto",
        max_rank: int | None = None,
        offsets: bool = True,
        init: str = "baseline",
        rho: float = 0.5,
        validation_fraction: float = 0.1,
        tol: float = 3e-3,
        max_iter: int = 500,
        random_state: checks.Seed = 0,
        verbose: bool = False,
    ) -> None:
        self.bounds = bounds
        self.lam = lam
        self.max_rank = max_rank
        self.offsets = offsets
        self.init = init
        self.rho = rho
        self.validation_fraction = validation_fraction
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.verbose = verbose

    def predict(self, pairs: Any) -> np.ndarray:
        """Predict ratings.

        Parameters
        ----------
        pairs : array-like of shape (N, 2)
            Row and column labels.

        Returns
        -------
        numpy.ndarray of shape (N,)
            Each within the bounds.
        """
        return self._estimate(*self._positions(pairs))

    def _fit(self, data: Observations) -> None:
        setup = Setup(
            _checked_bounds(self.bounds, data),
            check_rank(self.max_rank, data),
            bool(self.offsets),
            checks.one_of("init", self.init, ("baseline", "random")),
            checks.positive_number("rho", self.rho),
        )
        lam = (
            None
            if chosen("lam", self.lam)
            else checks.positive_number("lam", self.lam, or_zero=True)
        )
        fraction = checks.fraction("validation_fraction", self.validation_fraction)
        tol = checks.positive_number("tol", self.tol, or_zero=True)
        max_iter = checks.whole_number("max_iter", self.max_iter)
        rng = checks.generator(self.random_state)

        with serial_blas, progress_bar(self.verbose, "Fitting", " iterations") as bar:
            if lam is None:
                choice = choose_penalty(data, setup, fraction, rng, bar.update)
            else:
                choice = Choice(lam, None, np.empty(0), np.empty(0))
            solver, offsets = setup.solver(data, rng, choice.start)
            fit = solver.solve(choice.lam, tol, max_iter, bar.update)
        if not fit.converged:
            warnings.warn(
                f"BMC-ADMM stopped at its limit of {max_iter} iterations. Predictions are still "
                "within the bounds; raise max_iter or tol for a settled fit.",
                ConvergenceWarning,
                stacklevel=3,
            )

        self.U_, self.V_, self.rank_ = fit.Z.left, fit.Z.right, fit.Z.rank
        self.history_, self.n_iter_, self.converged_ = fit.objective, fit.n_iter, fit.converged
        self.bounds_, self.violation_ = np.array(setup.bounds), fit.violation
        self.lam_, self.lams_, self.validation_rmse_ = choice.lam, choice.candidates, choice.errors
        self.mean_, self.intercept_ = offsets.mean, offsets.mean * setup.offsets
        self.row_offsets_ = offsets.rows * setup.offsets
        self.column_offsets_ = offsets.columns * setup.offsets

    def _baseline(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        # Without offsets the factors carry the mean, and a new label has no factors.
        level = np.where((rows < 0) | (columns < 0), self.mean_, self.intercept_)
        level += self.row_offsets_[rows] * (rows >= 0)
        return level + self.column_offsets_[columns] * (columns >= 0)

    def _estimate(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        ratings = self._baseline(rows, columns) + self._interaction(rows, columns)
        return np.clip(ratings, *self.bounds_)

    def _rank_rows(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self._baseline(rows[:, None], columns) + self._products(rows, columns)

    def _estimate_rows(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return np.clip(self._rank_rows(rows, columns), *self.bounds_)


def _checked_bounds(bounds: Any, data: Observations) -> tuple[float, float]:
    if bounds is None:
        bounds = data.values.min(), data.values.max()
    try:
        low, high = bounds
    except (TypeError, ValueError):
        raise InputError(f"bounds must be two numbers, (low, high), not {bounds!r}.") from None
    low, high = (checks.finite_number("Each of the bounds", bound) for bound in (low, high))
    if low >= high:
        raise InputError(f"bounds must be (low, high) with low below high, not {bounds!r}.")
    stray = np.flatnonzero((data.values < low) | (data.values > high))
    if len(stray):
        first = stray[0]
        row, column = data.row_labels[data.rows[first]], data.column_labels[data.columns[first]]
        raise InputError(
            f"{len(stray):,} of the ratings lie outside the bounds {low:g} to {high:g}, such as "
            f"{shown(data.values[first])} in row {shown(row)}, column {shown(column)}. "
            "Widen the bounds, or correct them."
        )
    return low, high
