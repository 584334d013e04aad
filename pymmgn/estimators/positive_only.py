"""Clicks, links and purchases: data with no "no" in them."""

import warnings
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import scipy.sparse as sp
from sklearn.utils.validation import check_is_fitted

from pymmgn import checks
from pymmgn.errors import ConvergenceWarning, InputError
from pymmgn.estimators.base import Completion
from pymmgn.estimators.shrinkage import check_rank, chosen
from pymmgn.estimators.state import Spec
from pymmgn.io.infer.sources import as_observations
from pymmgn.kernels.low_rank import LowRank
from pymmgn.kernels.threads import serial_blas
from pymmgn.methods.positive_only.climb import Climb
from pymmgn.methods.positive_only.holdout import Holdout, Lists, other_cells, share_above
from pymmgn.methods.positive_only.penalties import PENALTIES
from pymmgn.methods.positive_only.pumc import WeightedLoss, pumc
from pymmgn.methods.positive_only.search import Search
from pymmgn.observations import Observations, locate
from pymmgn.progress import progress_bar


class PositiveOnlyCompletion(Completion):
    """Scores for the unseen cells of a matrix in which only some of the ones were recorded.

    Minimises `weight * sum_seen (1 - X)^2 + (1 - weight) * sum_unseen X^2 + lam * r(X)`, where
    `r` penalises singular values, by the PUMC_N of Liu and Shan (IEEE Access 7, 2019). Scores rank
    the cells; they are not probabilities. Each setting left at "auto" is chosen on
    `validation_fraction` of the positives, and the model is then fitted to all of them.

    Parameters
    ----------
    penalty : "auto", "log-sum", "truncated", "capped" or "nuclear"
        "nuclear" is BiasMC. "auto" takes the better of it and "log-sum", and searches with a
        quicker solver. With a named penalty, the search too is by PUMC_N.
    weight : float between 0 and 1, or "auto"
        The paper's omega.
    lam : float or "auto"
        The penalty's strength.
    mu : float, optional
        The penalty's shape. By default the paper's: `sqrt(lam)` for "log-sum", 5 unpenalised
        singular values for "truncated", and `2 lam` for "capped".
    max_rank : int, optional
        By default 64, cut to fit the matrix.
    undirected : bool
        Rows and columns are the same nodes, and each pair is an edge in both directions.
    threshold : float, optional
        If there are values, those above it are the positives; by default 0.
    validation_fraction : float
        The share of the positives on which settings are chosen.
    tol : float
        Stop when the estimated distance to the solution is below this share of its norm.
    max_iter : int
        The most iterations of the final fit.
    random_state : int, optional
        Seeds the validation split and the start.
    verbose : bool
        Show a progress bar.

    Attributes
    ----------
    penalty_ : str
        The penalty that was used.
    weight_, lam_, mu_ : float
        The settings that were used.
    seen_ : scipy.sparse.csc_array
        The cells that had an answer, positive or not. `recommend` leaves them out. In a table
        with no gaps, a 0 or a no counts as a blank.
    positive_ : numpy.ndarray
        Which of the entries of `seen_` were positive.

    Examples
    --------
    >>> import numpy as np
    >>> clicks = np.kron(np.eye(2), np.ones((8, 8)))
    >>> clicks[0, 3] = 0
    >>> PositiveOnlyCompletion().fit(clicks).recommend([0], k=1)["column"].tolist()
    [3]
    """

    _kind = "positive"
    _estimate_name = "score"
    _history_name = "objective"
    _stored: ClassVar[dict[str, Spec]] = {
        "penalty_": str,
        "weight_": float,
        "lam_": float,
        "mu_": float,
        "undirected_": bool,
        "trials_": "trials 5",
        "positive_": "answers",
    }

    def __init__(
        self,
        penalty: str = "auto",
        *,
        weight: float | str = "auto",
        lam: float | str = "auto",
        mu: float | None = None,
        max_rank: int | None = None,
        undirected: bool = False,
        threshold: float | None = None,
        validation_fraction: float = 0.15,
        tol: float = 1e-2,
        max_iter: int = 500,
        random_state: checks.Seed = 0,
        verbose: bool = False,
    ) -> None:
        self.penalty = penalty
        self.weight = weight
        self.lam = lam
        self.mu = mu
        self.max_rank = max_rank
        self.undirected = undirected
        self.threshold = threshold
        self.validation_fraction = validation_fraction
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.verbose = verbose

    def decision_function(self, pairs: Any) -> np.ndarray:
        """Score cells.

        Parameters
        ----------
        pairs : array-like of shape (N, 2)
            Row and column labels.

        Returns
        -------
        numpy.ndarray of shape (N,)
            The higher, the likelier a positive.
        """
        return self._estimate(*self._positions(pairs))

    def score(self, X: Any, y: Any = None) -> float:
        """The AUC of held-out positives against the cells that are positive in neither set.

        Of a matrix above 200,000 cells, a fixed random sample of that many is used.

        Parameters
        ----------
        X, y
            The held-out data, as for `fit`.

        Returns
        -------
        float
        """
        check_is_fitted(self)
        rows, columns = self._positions(self._observations(X, y, None).pairs())
        known, seen = (rows >= 0) & (columns >= 0), self._positives().tocoo()
        taken = np.append(seen.row, rows[known]), np.append(seen.col, columns[known])
        rng = np.random.default_rng(0)
        others = other_cells(seen.shape, taken, rng, undirected=self.undirected_)
        if not len(others[0]):
            raise InputError("Every cell is a positive, so there is none to rank them against.")
        return float(1 - share_above(self._estimate(rows, columns), self._estimate(*others)).mean())

    def trials(self) -> pd.DataFrame:
        """The settings that were tried.

        Returns
        -------
        pandas.DataFrame
            The penalty, weight, lam and rank of each, and its held-out score; higher is better.
        """
        check_is_fitted(self)
        table = pd.DataFrame(self.trials_, columns=["penalty", "weight", "lam", "rank", "score"])
        names = dict(enumerate(PENALTIES))
        return table.assign(penalty=table["penalty"].map(names)).astype({"rank": int})

    def _observations(self, X: Any, y: Any, sample_weight: Any) -> Observations:
        options = {"undirected": bool(self.undirected), "threshold": self.threshold}
        return as_observations(X, y, kind=self._kind, weights=sample_weight, **options)

    def _keep_cells(self, data: Observations) -> None:
        super()._keep_cells(data)
        answers = self.seen_.astype(np.float64)
        if (no := data.declined) is not None:
            # By label, as an undirected network has its own order of the nodes.
            rows = locate(data.row_labels, no.row_labels)[no.rows]
            columns = locate(data.column_labels, no.column_labels)[no.columns]
            known = (rows >= 0) & (columns >= 0)
            marks = sp.csc_array((known[known], (rows[known], columns[known])), data.shape)
            answers = answers - 0.5 * (marks + marks.T if self.undirected_ else marks)
        self.seen_, self.positive_ = answers.astype(bool), answers.data > 0

    def _holds_answers(self) -> bool:
        return True

    def _positives(self) -> sp.csc_array:
        cells = self.seen_.copy()
        cells.data[:] = self.positive_
        cells.eliminate_zeros()
        return cells

    def _check_state(self) -> None:
        if len(self.positive_) != self.seen_.nnz:
            raise ValueError("positive_ has the wrong shape")
        super()._check_state()

    def _fit(self, data: Observations) -> None:
        name, weight, lam, mu = self._settings()
        rank, undirected = check_rank(self.max_rank, data), bool(self.undirected)
        fraction = checks.fraction("validation_fraction", self.validation_fraction)
        tol = checks.positive_number("tol", self.tol, or_zero=True)
        max_iter = checks.whole_number("max_iter", self.max_iter)
        rng = checks.generator(self.random_state)

        start, trials = None, []
        with serial_blas, progress_bar(self.verbose, "Fitting", " iterations") as bar:
            if name is None or weight is None or lam is None:
                holdout = Holdout.draw(data, fraction, rng, undirected=undirected)
                if name is None:
                    score = holdout.score if undirected else Lists(holdout, rng).score
                    climb = Climb(holdout.train, score, rank, rng, bar.update)
                    best, trials = climb.run(data, weight, lam), climb.table
                else:
                    search = Search(holdout, rank, mu, rng, bar.update)
                    best, trials = search.run(name, weight, lam), search.table
                name, weight, lam, start = best.penalty, best.weight, best.lam, best.fit
            kind, loss = PENALTIES[name], WeightedLoss(data, weight)
            penalty = kind.make(lam, mu)
            lam0 = 0.0 if start else kind.lam_for(loss.steepest(rng), mu)
            fit = pumc(
                loss, penalty, rank, rng,
                tol=tol, max_iter=max_iter, lam0=lam0, start=start, tick=bar.update,
            )  # fmt: skip
            matrix = _symmetric(fit.matrix) if undirected else fit.matrix
        if not fit.converged:
            warnings.warn(
                f"PUMC_N stopped at its limit of {max_iter} iterations; raise max_iter or tol.",
                ConvergenceWarning,
                stacklevel=3,
            )

        self.U_, self.V_, self.rank_ = matrix.left, matrix.right, matrix.rank
        self.history_, self.n_iter_, self.converged_ = fit.objective, fit.n_iter, fit.converged
        self.penalty_, self.weight_, self.lam_, self.mu_ = name, weight, lam, float(penalty.mu)
        self.undirected_, self.trials_ = undirected, np.array(trials).reshape(-1, 5)

    def _settings(self) -> tuple[str | None, float | None, float | None, float | None]:
        """The penalty, weight, lam and mu, checked, with None for each that is left open."""
        name = checks.one_of("penalty", self.penalty, ("auto", *PENALTIES))
        weight = None if chosen("weight", self.weight) else checks.fraction("weight", self.weight)
        lam = None if chosen("lam", self.lam) else checks.positive_number("lam", self.lam)
        mu = self.mu
        if mu is not None and name in ("auto", "nuclear"):
            raise InputError(
                "mu needs a penalty that has a shape: 'log-sum', 'truncated' or 'capped'."
            )
        if mu is not None:
            whole = name == "truncated"
            mu = checks.whole_number("mu", mu, 0) if whole else checks.positive_number("mu", mu)
        return None if name == "auto" else name, weight, lam, mu

    def _estimate(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self._interaction(rows, columns)

    def _estimate_rows(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self._products(rows, columns)

    def _rank_rows(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        scores = self._products(rows, columns)
        # A row with no positives scores zero throughout, and is best offered what is popular.
        if (empty := (rows < 0) | ~self.U_[rows].any(axis=1)).any():
            scores[empty] = np.diff(self._positives().indptr)[columns]
        if self.undirected_:
            scores[rows[:, None] == columns] = -np.inf
        return scores


def _symmetric(matrix: LowRank) -> LowRank:
    """The nearest symmetric matrix of the same rank; the solver's is so only to its tolerance."""
    basis = np.linalg.qr(np.hstack([matrix.left, matrix.right]))[0]
    core = (basis.T @ matrix.left) @ (matrix.right.T @ basis)
    values, vectors = np.linalg.eigh((core + core.T) / 2)
    keep = np.argsort(-np.abs(values))[: matrix.rank]
    axes = basis @ vectors[:, keep]
    # QR leaves rounding noise where a node has no edges, which would rank its columns at random.
    axes[~matrix.left.any(axis=1)] = 0
    return LowRank(axes * values[keep], axes)
