"""The recommended model for yes/no answers."""

from typing import Any, ClassVar

import numpy as np

from pymmgn import checks
from pymmgn.estimators.binary import BinaryCompletion
from pymmgn.estimators.state import Spec
from pymmgn.estimators.variational import MARGIN, VariationalCompletion
from pymmgn.links import make_link
from pymmgn.methods.fitted import scores
from pymmgn.methods.variational.likelihood import FAMILIES
from pymmgn.observations import Observations


class OneBitCompletion(BinaryCompletion, VariationalCompletion):
    """Bayesian low-rank model of yes/no answers, with offsets and nothing to tune.

    The shrinkage and the rank are learned by maximising an approximate evidence, and the
    probabilities allow for the uncertainty that remains. docs/method.md derives the method.

    Parameters
    ----------
    max_rank : int or "auto"
        The factors to start from; unneeded ones are dropped, and 0 fits the offsets alone. "auto"
        starts from 14 (11 or 12 on large data), and from more if all of those are strong.
    link : "logistic" or "probit"
    use_pattern : bool
        Let which cells a row or column has, as well as their answers, inform its prior.
    use_neighbours : bool
        Try the neighbour correction: regressions on the other columns, and similar rows. It is
        kept if it predicts hidden answers better. Sparse tables go without.
    tol : float, optional
        Stop when three sweeps gain on average less than this share of the evidence, and dropping
        the weakest factor does not raise it. The default rises from 1e-5 on small data, where
        sweeps are cheap, to 2e-4 at a million observations.
    max_iter : int
        The limit on sweeps. Reaching it gives a `ConvergenceWarning`.
    threshold : float, optional
        Ratings above it are a yes; by default their mean.
    warm_start : bool
        Start from the previous fit, matched by label, with three more factors to try. It starts
        afresh if it needs them all, if the observations have grown by more than half, or if most
        labels are new.
    random_state : int
        For the starting subspace.
    verbose : bool
        Show a progress bar.

    Attributes
    ----------
    rank_ : int
        The effective rank: the factors that were worth keeping.
    route_ : tuple of str
        In words, the choices that the fit made: the factors that it started from, the features
        that it used, and whether the neighbour correction is on, or why not.
    U_, V_, row_offsets_, column_offsets_ : arrays
        Posterior means. The factors are centred, orthogonal, and strongest first.
    explained_deviance_ : array
        The share of the null deviance that each factor removes, after the offsets and the factors
        before it. `offset_deviance_` is the offsets' share.
    history_ : array
        The approximate log evidence after each sweep. It never decreases.
    row_means_, row_covariances_, column_means_, column_covariances_ : arrays
        The posterior of `(offset, factors)`; each covariance is its lower triangle, row by row.
    observed_ : scipy.sparse.csc_array
        The answers, as their levels counted from 1.
    row_groups_, column_groups_ : arrays
        Which of the groups that share no answer each is in; -1 if that is not known.
    shift_ : float
        What `recalibrate` adds to every score.
    absorbed_variance_ : float
    hidden_shares_ : array
        What `predict_interval` adds to the variance of a score; docs/method.md defines them.
    answers_ : (no, yes)
        How the training data spelt the two answers; (-1, 1) if they were ratings.
    classes_ : array
        The same two, sorted as scikit-learn requires. The yes comes second unless its word sorts
        first, as "agree" does.
    threshold_ : float or None
        The rating above which an answer was a yes.

    Examples
    --------
    >>> import numpy as np
    >>> from pymmgn import OneBitCompletion
    >>> rng = np.random.default_rng(0)
    >>> score = 3 * np.outer(rng.choice([-1, 1], 80), [1, -1] * 15)
    >>> model = OneBitCompletion().fit(np.sign(score + rng.logistic(size=score.shape)))
    >>> model.rank_
    1
    >>> model = model.fold_in([("new", 0), ("new", 1), ("new", 2)], [1, -1, 1])
    >>> model.predict([("new", 4), ("new", 5)]).tolist()
    [1, -1]
    """

    _stored: ClassVar[dict[str, Spec]] = {"merged_": bool}

    def __init__(
        self,
        max_rank: int | str = "auto",
        *,
        link: str = "logistic",
        use_pattern: bool = True,
        use_neighbours: bool = True,
        tol: float | None = None,
        max_iter: int = 500,
        threshold: float | None = None,
        warm_start: bool = False,
        random_state: checks.Seed = 0,
        verbose: bool = False,
    ) -> None:
        self.max_rank = max_rank
        self.link = link
        self.use_pattern = use_pattern
        self.use_neighbours = use_neighbours
        self.tol = tol
        self.max_iter = max_iter
        self.threshold = threshold
        self.warm_start = warm_start
        self.random_state = random_state
        self.verbose = verbose

    def _family(self, parameters: dict[str, Any]) -> int:
        return FAMILIES[checks.one_of("link", parameters["link"], FAMILIES)]

    def _spellings(self) -> np.ndarray:
        # To spell every yes "Agree" would rewrite those that were "Strongly agree".
        return np.array(("no", "yes") if self.merged_ else self.answers_)

    def _keep_levels(self, data: Observations, levels: np.ndarray | None) -> None:
        self._keep_coding(data)
        self.merged_ = data.merged

    def _scores(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return scores.averaged(self._fitted, *scores.moments(self._fitted, rows, columns))

    def _rank_rows(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self._scores(rows[:, None], columns)

    def _from_score(
        self, columns: np.ndarray, score: np.ndarray, variance: np.ndarray
    ) -> np.ndarray:
        link = make_link(self._fit_parameters["link"])
        probability = link.cdf(scores.averaged(self._fitted, score, variance))
        return np.clip(probability, MARGIN, 1 - MARGIN)
