"""Choosing the rank on held-out answers, as in section 4.1 of the paper."""

import math
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from pymmgn import checks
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
from pymmgn.core.loop import iterates
from pymmgn.core.mmgn import Solver, limit_message, make_solver
from pymmgn.core.signs import as_signs
from pymmgn.core.start import Factors, checked_start, svd_start
from pymmgn.core.variants import Variant
from pymmgn.errors import ConvergenceWarning, InputError
from pymmgn.kernels.threads import serial_blas
from pymmgn.links import Link
from pymmgn.progress import progress_bar
from pymmgn.rrandom import RRandom

_PATIENCE = 3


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
        "auto" is three, and also saves most of the losers' iterations: once a candidate's score
        has stopped rising, its fit goes on only while it leads. The winner is fitted to the end,
        and a loser's score is the one at which it was left.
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
    if patience not in (None, "auto"):
        checks.whole_number("patience", patience)
    solver.check(data, max(candidates), waiting=len(candidates) if patience == "auto" else 0)
    if validation is None:
        validation = _draw_validation(len(data), validation_fraction, seed, settings.variant)
    validation = checked_validation(validation, len(data))
    train, held = data.take(~validation), data.take(validation)
    split = Validation(train, held, solver.link, criterion, settings.variant.rounded)
    if init is not None:
        init = checked_start(init, data.shape, max(candidates))
    else:
        init = svd_start(data if settings.variant.leaks_validation else train, max(candidates))

    with progress_bar(progress, "Choosing the rank", " iterations") as bar:

        def tick(iteration: int, U: np.ndarray, V: np.ndarray) -> None:
            bar.set_postfix(rank=U.shape[1], refresh=False)
            bar.update()
            if settings.callback is not None:
                settings.callback(iteration, U, V)

        if progress:
            solver = replace(solver, settings=replace(settings, callback=tick))
        tried = _try_ranks(solver, split, candidates, init, patience)
        best = tried[leader(tried)]
        if best.factors is None or not best.score > -math.inf:  # R's choice if all are -inf.
            fit = solver(data, (init[0][:, :1], init[1][:, :1]))
        else:
            fit = solver(data, best.factors)

    if not fit.converged:
        warnings.warn(limit_message(fit, settings.tol), ConvergenceWarning, stacklevel=2)
    elif stopped := [each.rank for each in tried if each.finished and not each.converged]:
        warnings.warn(
            f"The training fits at ranks {stopped} stopped at the limit of {settings.max_iter} "
            "iterations. Raise max_iter to compare them converged.",
            ConvergenceWarning,
            stacklevel=2,
        )
    return choice_of(tried, fit.rank, fit)


def _try_ranks(
    solver: Solver, split: Validation, ranks: list[int], init: Factors, patience: int | str | None
) -> list[Candidate]:
    problem, (U, V) = solver.problem(split.train), init

    def follow(rank: int) -> Iterator[Candidate]:
        for each in iterates(problem, solver.stacked((U[:, :rank], V[:, :rank])), solver.settings):
            finished, factors = each.stop_reason is not None, (each.U, each.V)
            if finished or patience == "auto":
                converged = finished and each.stop_reason != "iteration limit"
                yield Candidate(rank, factors, split.score(*factors), converged, finished)

    with serial_blas, np.errstate(all="ignore"):  # The loop checks for overflow itself.
        return search(ranks, follow, _PATIENCE if isinstance(patience, str) else patience)


def checked_ranks(ranks: Iterable[int] | None, shape: tuple[int, int]) -> list[int]:
    if ranks is None:
        return list(range(1, min(5, *shape) + 1))
    if not isinstance(ranks, Iterable) or not (checked := [checks.rank(r, shape) for r in ranks]):
        raise InputError(f"ranks must list at least one candidate rank, not {ranks!r}.")
    return checked


def _draw_validation(
    count: int, fraction: float, seed: checks.Seed, variant: Variant
) -> np.ndarray:
    size = training_size(count, fraction)
    seed = variant.split_seed if seed is None else seed
    if variant.name == "r" and isinstance(seed, int | np.integer):
        train = RRandom(int(seed)).sample(count, size) - 1
    else:
        train = checks.generator(seed).permutation(count)[:size]
    validation = np.ones(count, dtype=bool)
    validation[train] = False
    return validation
