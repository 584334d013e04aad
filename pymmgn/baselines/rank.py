"""Choosing a comparison method's rank on held-out answers."""

import inspect
import math
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from pymmgn import baselines, checks
from pymmgn.baselines.common import checked_data, cut, is_authors
from pymmgn.core.candidates import (
    Candidate,
    RankChoice,
    Validation,
    checked_validation,
    choice_of,
    leader,
    search,
    training_size,
)
from pymmgn.core.rank import checked_ranks
from pymmgn.core.result import FitResult
from pymmgn.core.start import Factors, checked_start, svd_start
from pymmgn.errors import ConvergenceWarning, InputError, NumericalError
from pymmgn.links import Link, make_link


def select_rank(
    method: str | Callable[..., FitResult],
    Y: Any,
    ranks: Iterable[int] | None = None,
    link: str | Link = "logistic",
    sigma: float = 1.0,
    *,
    variant: str = "pymmgn",
    criterion: str = "likelihood",
    validation_fraction: float = 0.2,
    validation: np.ndarray | None = None,
    seed: checks.Seed = 0,
    init: Factors | None = None,
    patience: int | None = None,
    candidate_tol: float | None = None,
    **options: Any,
) -> RankChoice:
    """Fit a comparison method at each rank to a training set, and refit the best to all the data.

    The first rank with the highest validation score wins. A candidate that overflows scores NaN.
    If no score is finite, the "authors" variant refits at rank 1.

    Parameters
    ----------
    method : str or function
        One of the eight methods of `pymmgn.baselines`, or its name.
    Y : array, masked array, sparse matrix, DataFrame or Observations
        The answers, as for `pymmgn.mmgn`.
    ranks : iterable of int, optional
        The candidates. By default 1 to 5, cut to fit the matrix.
    link : "logistic", "probit" or Link
        The distribution function.
    sigma : float
        The scale of a named link.
    variant : "pymmgn" or "authors"
        "pymmgn" keeps the validation answers out of every candidate. "authors" runs the paper's
        programs with their own starts, and scores them in rounded arithmetic. All of those but
        `max_norm` and `one_bit_tc` see the validation answers: `nbmf` in its updates, and the
        others in their SVD start.
    criterion : "likelihood" or "accuracy"
        The validation score.
    validation_fraction : float
        The share of the answers to hold out.
    validation : boolean array, optional
        The held-out observations, in column-major order, in place of a random split.
    seed : int or Generator
        For the split, and for methods that draw at random.
    init : (U0, V0), optional
        A start of the highest rank (one more for `max_norm`), in place of the SVD.
    patience : int, optional
        Give up after this many candidates in a row that are no better than the best so far.
    candidate_tol : float, optional
        A looser `tol` for the training fits, to save time where the ranks score far apart.
    **options
        The method's own arguments, such as `alpha`, `truth` and `tol`.

    Returns
    -------
    RankChoice

    Examples
    --------
    >>> from pymmgn import baselines, simulate_non_spiky
    >>> Y = simulate_non_spiky(60, 50, 1, rho=0.9, sigma=0.2, seed=0).Y
    >>> baselines.select_rank("lbfgs", Y, [1, 2], sigma=0.2, variant="authors").rank
    1
    """
    name = checks.one_of("method", getattr(method, "__name__", method), baselines.__all__)
    function, authors = getattr(baselines, name), is_authors(variant)
    accepted = inspect.signature(function).parameters.keys()
    if unknown := options.keys() - (accepted - {"rank", "init", "width", "cut", "monitor"}):
        raise InputError(f"The rank search of {name} has no argument {min(unknown)!r}.")
    if patience is not None:
        checks.whole_number("patience", patience)
    data, chosen, rng = checked_data(Y), make_link(link, sigma), checks.generator(seed)
    candidates = checked_ranks(ranks, data.shape)
    if validation is None:
        size = training_size(len(data), validation_fraction)
        validation = rng.permutation(len(data)) >= size
    validation = checked_validation(validation, len(data))
    train, held = data.take(~validation), data.take(validation)
    split = Validation(train, held, None if name == "nbmf" else chosen, criterion, authors)

    # MaxNorm's factors have a spare column, and its refit starts from them before the cut.
    spare = int(name == "max_norm")
    shared = {"link": chosen, "seed": rng, "variant": variant}
    options |= {key: value for key, value in shared.items() if key in accepted}
    if spare:
        options["cut"] = False
    own_start = name == "nbmf" or (name == "one_bit_tc" and authors)
    if not own_start:
        source = data if authors and not spare else train
        width = min(max(candidates) + spare, *data.shape)
        U, V = svd_start(source, width) if init is None else checked_start(init, data.shape, width)
    elif init is not None:
        raise InputError(f"The rank search of {name} makes its own starts. Leave out init.")

    def start(rank: int) -> Factors | None:
        return None if own_start else (U[:, : rank + spare], V[:, : rank + spare])

    rough = options if candidate_tol is None else options | {"tol": candidate_tol}

    def attempt(rank: int) -> Candidate:
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            try:
                if name == "nbmf" and authors:
                    fit = function(data, rank, monitor=~validation, **rough)
                else:
                    fit = function(train, rank, init=start(rank), **rough)
            except NumericalError:
                return Candidate(rank, None, math.nan, False)
        scored, kept = (cut(fit, rank), cut(fit, None)) if spare else (fit, fit)
        return Candidate(rank, (kept.U, kept.V), split.score(scored.U, scored.V), fit.converged)

    tried = search(candidates, lambda rank: iter([attempt(rank)]), patience)
    rank, init, score, *_ = tried[leader(tried)]
    if authors and not np.isfinite(score):  # As their searches do when all are -inf.
        rank, init = 1, None
    if init is None or own_start or (name == "manifold" and authors):
        init = start(rank)
    fit = function(data, rank, init=init, **options)
    return choice_of(tried, rank, cut(fit, rank) if spare else fit)
