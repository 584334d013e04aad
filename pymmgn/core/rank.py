"""Choosing the rank on held-out answers, as in section 4.1 of the paper."""

import math
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from pymmgn import checks
from pymmgn.core.mmgn import limit_message, make_solver
from pymmgn.core.result import FitResult
from pymmgn.core.signs import as_signs
from pymmgn.core.start import Factors, checked_start, svd_start
from pymmgn.core.variants import Variant
from pymmgn.errors import ConvergenceWarning, InputError
from pymmgn.kernels.cells import cell_scores
from pymmgn.links import Link
from pymmgn.metrics import sign_accuracy
from pymmgn.observations import Observations
from pymmgn.progress import progress_bar
from pymmgn.rrandom import RRandom

_PATIENCE = 3


@dataclass(frozen=True, eq=False)
class RankChoice:
    """The chosen `rank`, and its `fit` to all the data.

    Attributes
    ----------
    rank : int
    ranks, scores : arrays
        The candidates that were tried, and their validation log-likelihood or accuracy.
    converged : array
        Whether each candidate's fit met its stop rule.
    fit : FitResult
    """

    rank: int
    ranks: np.ndarray
    scores: np.ndarray
    converged: np.ndarray
    fit: FitResult


def select_rank(
    Y: Any,
    ranks: Iterable[int] | None = None,
    link: str | Link = "logistic",
    sigma: float = 1.0,
    variant: str | Variant = "paper",
    *,
    criterion: str = "likelihood",
    validation_fraction: float = 0.2,
    validation: np.ndarray | None = None,
    seed: checks.Seed = None,
    init: Factors | None = None,
    patience: int | str | None = None,
    progress: bool = False,
    **options: Any,
) -> RankChoice:
    """Fit each rank to a training set, and refit the best to all the data.

    The first rank with the highest validation score wins, and its refit starts from its training
    fit. The "r" and "matlab" variants start every candidate from the SVD of all the data, as the
    authors do; "paper" keeps the validation answers out of it.

    Parameters
    ----------
    Y, link, sigma, variant
        As for `mmgn`, to which `options` (`tol`, `max_iter`, `engine`, ...) also go.
    ranks : iterable of int, optional
        The candidates. By default 1 to 5, cut to fit the matrix.
    criterion : "likelihood" or "accuracy"
    validation_fraction : float
    validation : boolean array, optional
        The held-out observations, in column-major order, in place of a random split.
    seed : int or Generator, optional
        For the split; by default the variant's own. With "r", a seed gives the R package's split.
    init : (U0, V0), optional
        A start of the highest rank, in place of the SVD. Each candidate takes its first columns.
    patience : int or "auto", optional
        Give up after this many candidates in a row that are no better than the best so far.
        "auto" is three, or one that clearly loses: it is two standard errors behind in accuracy,
        or it is no better and did not converge.
    progress : bool
        Show a progress bar.

    Returns
    -------
    RankChoice
        The chosen rank, every candidate's score, and the final fit.

    Examples
    --------
    >>> import pymmgn
    >>> truth = pymmgn.simulate_non_spiky(100, 80, rank=2, link="logistic", sigma=0.1, seed=0)
    >>> pymmgn.select_rank(truth.Y, [1, 2, 3], sigma=0.1).rank
    2
    """
    unknown = options.keys() - {"tol", "max_iter", "alpha0", "stopping", "engine", "callback"}
    if unknown:
        raise InputError(f"select_rank has no argument {min(unknown)!r}.")
    solver = make_solver(link, sigma, variant, **options)
    data, settings = as_signs(Y), solver.settings
    candidates = checked_ranks(ranks, data.shape)
    solver.check(data, max(candidates))
    if validation is None:
        validation = _draw_validation(len(data), validation_fraction, seed, settings.variant)
    score = validation_score(criterion, solver.link, settings.variant.rounded)
    hopeless = None
    if patience == "auto":
        patience, hopeless = _PATIENCE, partial(_clearly_loses, criterion)
    elif patience is not None:
        patience = checks.whole_number("patience", patience)
    if init is not None:
        init = checked_start(init, data.shape, max(candidates))
    elif settings.variant.leaks_validation:
        init = svd_start(data, max(candidates))

    with progress_bar(progress, "Choosing the rank", " iterations") as bar:

        def tick(iteration: int, U: np.ndarray, V: np.ndarray) -> None:
            bar.set_postfix(rank=U.shape[1], refresh=False)
            bar.update()
            if settings.callback is not None:
                settings.callback(iteration, U, V)

        if progress:
            solver = replace(solver, settings=replace(settings, callback=tick))
        choice = search_ranks(data, candidates, solver, score, validation, init, patience, hopeless)

    if not choice.fit.converged:
        warnings.warn(limit_message(choice.fit, settings.tol), ConvergenceWarning, stacklevel=2)
    elif not choice.converged.all():
        warnings.warn(
            f"The training fits at ranks {choice.ranks[~choice.converged].tolist()} stopped at the "
            f"limit of {settings.max_iter} iterations. Raise max_iter to compare them converged.",
            ConvergenceWarning,
            stacklevel=2,
        )
    return choice


def search_ranks(
    data: Observations,
    ranks: list[int],
    solve: Callable[[Observations, Factors], FitResult],
    score: Callable[[Observations, FitResult], float],
    validation: np.ndarray,
    init: Factors | None = None,
    patience: int | None = None,
    hopeless: Callable[[FitResult, float, float, int], bool] | None = None,
) -> RankChoice:
    """The search behind `select_rank`, for any method `solve(data, start)`.

    It ends at a losing candidate if `hopeless(fit, its score, the best, held-out answers)`.
    """
    validation = np.asarray(validation)
    if validation.dtype != bool or validation.shape != (len(data),):
        raise InputError(f"validation must hold {len(data)} booleans, one per observation.")
    if validation.all() or not validation.any():
        raise InputError(
            f"Choosing a rank needs both training and validation answers, and {validation.sum()} "
            f"of {len(data)} were held out. Give a rank, or another validation fraction."
        )
    train, held = data.take(~validation), data.take(validation)
    U, V = svd_start(train, max(ranks)) if init is None else init
    scores: list[float] = []
    converged = []
    best, best_score, waited = (U[:, :1], V[:, :1]), -math.inf, 0  # R's choice if all are -inf.
    for rank in ranks:
        fit = solve(train, (U[:, :rank], V[:, :rank]))
        scores.append(score(held, fit))
        converged.append(fit.converged)
        waited += 1
        if scores[-1] > best_score:
            best, best_score, waited = (fit.U, fit.V), scores[-1], 0
        lost = waited and hopeless and hopeless(fit, scores[-1], best_score, len(held))
        if lost or (waited == patience and best_score > -math.inf):
            break
    fit = solve(data, best)
    tried = np.array(ranks[: len(scores)])
    return RankChoice(fit.rank, tried, np.array(scores), np.array(converged), fit)


def _clearly_loses(criterion: str, fit: FitResult, score: float, best: float, count: int) -> bool:
    if not fit.converged:  # It is separating the answers, which a higher rank does more easily.
        return True
    return criterion == "accuracy" and best - score > 2 * math.sqrt(best * (1 - best) / count)


def validation_score(
    criterion: str, link: Link, rounded: bool = False
) -> Callable[[Observations, FitResult], float]:
    """A function that gives a fit's log-likelihood or accuracy on held-out answers."""
    checks.one_of("criterion", criterion, ("likelihood", "accuracy"))

    def score(held: Observations, fit: FitResult) -> float:
        t = cell_scores(fit.U, fit.V, held.rows, held.columns)
        if criterion == "accuracy":
            return sign_accuracy(held.values, t)
        return -float(link.loss(t, held.values, rounded).sum())

    return score


def checked_ranks(ranks: Iterable[int] | None, shape: tuple[int, int]) -> list[int]:
    if ranks is None:
        return list(range(1, min(5, *shape) + 1))
    if not isinstance(ranks, Iterable) or not (checked := [checks.rank(r, shape) for r in ranks]):
        raise InputError(f"ranks must list at least one candidate rank, not {ranks!r}.")
    return checked


def _draw_validation(
    count: int, fraction: float, seed: checks.Seed, variant: Variant
) -> np.ndarray:
    fraction = checks.fraction("validation_fraction", fraction)
    seed = variant.split_seed if seed is None else seed
    size = min(math.ceil((1 - fraction) * count), count - 1)
    if variant.name == "r" and isinstance(seed, int | np.integer):
        train = RRandom(int(seed)).sample(count, size) - 1
    else:
        train = checks.generator(seed).permutation(count)[:size]
    validation = np.ones(count, dtype=bool)
    validation[train] = False
    return validation
