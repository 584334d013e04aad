"""The paper's method as an estimator."""

from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np

from pymmgn import checks
from pymmgn.core.mmgn import mmgn
from pymmgn.core.rank import select_rank
from pymmgn.core.variants import Variant
from pymmgn.estimators.binary import BinaryCompletion
from pymmgn.estimators.state import Spec
from pymmgn.links import Link, make_link
from pymmgn.observations import Observations
from pymmgn.progress import progress_bar

# The paper's grid for MovieLens. Ranks far past the best are the slowest to fit, so the search
# gives up early.
_LARGEST_AUTOMATIC_RANK = 10


class MMGN(BinaryCompletion):
    """Maximum likelihood at a fixed rank, with no offsets and no shrinkage.

    On sparse data its probabilities are overconfident; `OneBitCompletion` is made for those.

    Parameters
    ----------
    rank : int or "auto"
        "auto" chooses among `ranks` by `pymmgn.select_rank`.
    link, sigma, variant, tol, max_iter, alpha0, stopping, engine
        As for `pymmgn.mmgn`.
    ranks : iterable of int, optional
        By default 1 to 10, cut to fit the matrix, with `patience="auto"`.
    criterion : "accuracy" or "likelihood"
        Accuracy is what the paper uses on real data, where a few confidently wrong answers
        dominate the likelihood.
    validation_fraction : float
    threshold : float, optional
        Ratings above it are a yes; by default their mean.
    random_state : int, optional
        For the validation split; by default the variant's seed.
    verbose : bool
        Show a progress bar.

    Attributes
    ----------
    rank_ : int
    U_, V_ : arrays
        The factors, whose product is the matrix of scores.
    history_ : array
        The negative log-likelihood after each iteration.
    answers_, classes_, threshold_
        As for `OneBitCompletion`.
    ranks_, rank_scores_ : arrays
        The candidates that were tried, and their validation scores. Without `ranks`, a candidate
        that cannot win is not fitted to the end, and has the score at which it was left.

    Examples
    --------
    >>> import pymmgn
    >>> truth = pymmgn.simulate_non_spiky(100, 80, rank=2, link="logistic", sigma=0.1, seed=0)
    >>> model = pymmgn.MMGN(rank=2).fit(truth.Y)
    >>> pymmgn.hellinger_distance(model.complete().to_numpy(), truth.probabilities) < 0.02
    True
    """

    _history_name = "negative log-likelihood"
    _stored: ClassVar[dict[str, Spec]] = {"ranks_": "candidates", "rank_scores_": "candidates"}
    # As in the authors' programs, a probability that rounds to zero has a logarithm of -inf.
    _may_be_infinite = ("rank_scores_", "history_")

    def __init__(
        self,
        rank: int | str = "auto",
        *,
        link: str | Link = "logistic",
        sigma: float = 1.0,
        variant: str | Variant = "paper",
        ranks: Iterable[int] | None = None,
        criterion: str = "accuracy",
        validation_fraction: float = 0.2,
        tol: float = 1e-4,
        max_iter: int | None = None,
        alpha0: float = 1.0,
        stopping: str = "objective",
        engine: str = "auto",
        threshold: float | None = None,
        random_state: checks.Seed = None,
        verbose: bool = False,
    ) -> None:
        self.rank = rank
        self.link = link
        self.sigma = sigma
        self.variant = variant
        self.ranks = ranks
        self.criterion = criterion
        self.validation_fraction = validation_fraction
        self.tol = tol
        self.max_iter = max_iter
        self.alpha0 = alpha0
        self.stopping = stopping
        self.engine = engine
        self.threshold = threshold
        self.random_state = random_state
        self.verbose = verbose

    def _fit(self, data: Observations) -> None:
        names = ("link", "sigma", "variant", "tol", "max_iter", "alpha0", "stopping", "engine")
        options: dict[str, Any] = {name: getattr(self, name) for name in names}
        if self.rank == "auto":
            automatic = range(1, min(_LARGEST_AUTOMATIC_RANK, *data.shape) + 1)
            choice = select_rank(
                data,
                automatic if self.ranks is None else self.ranks,
                criterion=self.criterion,
                validation_fraction=self.validation_fraction,
                seed=self.random_state,
                patience="auto" if self.ranks is None else None,
                progress=self.verbose,
                **options,
            )
            fit, self.ranks_, self.rank_scores_ = choice.fit, choice.ranks, choice.scores
        else:
            rank = checks.rank(self.rank, data.shape)
            with progress_bar(self.verbose, "Fitting", " iterations") as bar:
                fit = mmgn(data, rank, callback=lambda *_: bar.update(), **options)
            self.ranks_, self.rank_scores_ = np.empty(0, dtype=np.int64), np.empty(0)
        self.U_, self.V_, self.history_ = fit.U, fit.V, fit.objective
        self.rank_, self.n_iter_, self.converged_ = fit.rank, fit.n_iter, fit.converged
        self._keep_coding(data)

    def _fitted_link(self) -> Link:
        return make_link(self._fit_parameters["link"], self._fit_parameters["sigma"])

    def _scores(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self._interaction(rows, columns)

    def _estimate(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self._fitted_link().cdf(self._scores(rows, columns))

    def _rank_rows(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self._products(rows, columns)

    def _estimate_rows(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self._fitted_link().cdf(self._rank_rows(rows, columns))
