"""Nonnegative binary matrix factorization by majorization: the paper's NBMF-MM."""

from functools import partial
from typing import Any

import numpy as np
from numpy import ndarray

from pymmgn import checks
from pymmgn.baselines.common import History, checked_data, is_authors, run
from pymmgn.core.engines import make_engine
from pymmgn.core.result import FitResult
from pymmgn.core.start import Factors, checked_start
from pymmgn.errors import InputError
from pymmgn.io.infer.sources import as_observations
from pymmgn.kernels.jit import bare_kernel
from pymmgn.kernels.simd import Lanes, at, lane, lanes_for, load, padded, store, total, zeros
from pymmgn.observations import Observations

# Keeps every probability strictly between 0 and 1. The authors add epsilon to each instead.
_MARGIN = 1e-8
_EPSILON = float(np.finfo(np.float64).eps)


def nbmf(
    Y: Any,
    rank: int,
    *,
    gaps: str | None = None,
    seed: checks.Seed = 0,
    init: Factors | None = None,
    tol: float | None = None,
    max_iter: int = 2000,
    monitor: ndarray | None = None,
    variant: str = "pymmgn",
) -> FitResult:
    """Fit ``U V'`` as the *probabilities* of a yes, by maximum likelihood with no link.

    The rows of ``U`` are weights that sum to 1, and ``V`` lies between 0 and 1. The updates are
    multiplicative.

    Parameters
    ----------
    Y : array, masked array, sparse matrix, DataFrame or Observations
        The answers, as for `pymmgn.mmgn`.
    rank : int
        The rank of the estimate.
    gaps : "skip" or "no", optional
        With "no", the default for "authors", every missing answer counts as a no.
    seed : int or Generator
        For the random start.
    init : (U0, V0), optional
        A start in place of the random one.
    tol : float, optional
        Stop when the objective's relative change is below this: 1e-5, or 1e-6 for "authors".
    max_iter : int
        Reaching it gives a `ConvergenceWarning`.
    monitor : boolean array, optional
        The observations, in column-major order, that the objective and so the stop rule sum over.
        The updates use all of them regardless.
    variant : "pymmgn" or "authors"
        "authors" follows the program that the MMGN paper ran. Its objective leaves out the gaps,
        and is NaN once an entry of ``V`` is exactly 0 or 1; the run then goes on to `max_iter`.

    Returns
    -------
    FitResult

    References
    ----------
    Magron and Fevotte (2022), "A majorization-minimization algorithm for nonnegative binary matrix
    factorization", IEEE Signal Processing Letters 29, with flat priors.

    Examples
    --------
    >>> from pymmgn import baselines, simulate_non_spiky
    >>> truth = simulate_non_spiky(60, 50, 1, rho=0.9, sigma=0.2, seed=0)
    >>> fit = baselines.nbmf(truth.Y, 2, tol=1e-3)
    >>> bool(0 < (fit.U @ fit.V.T).min() < (fit.U @ fit.V.T).max() < 1)
    True
    """
    data, authors = checked_data(Y), is_authors(variant)
    rank = checks.rank(rank, data.shape)
    if gaps is None:
        gaps = "no" if authors else "skip"
    if tol is None:
        tol = 1e-6 if authors else 1e-5
    if checks.one_of("gaps", gaps, ("skip", "no")) == "no":
        checks.memory(80.0 * np.prod(data.shape, dtype=float), "NBMF-MM", 'Use gaps="skip".')
    if init is None:
        start = random_start(data.shape, rank, seed, authors)
    else:
        start = checked_start(init, data.shape, rank)
        if min(start[0].min(), start[1].min()) <= 0 or start[1].max() >= 1:
            raise InputError("In init, U0 must be above 0, and V0 strictly between 0 and 1.")
    watched = data if authors else None
    if monitor is not None:
        monitor = np.asarray(monitor)
        if monitor.dtype != bool or monitor.shape != (len(data),) or not monitor.any():
            raise InputError(f"monitor must hold {len(data)} booleans, at least one of them true.")
        watched = data.take(monitor)
    solver = partial(solve, data, start, gaps=gaps, watched=watched, authors=authors)
    return run("NBMF-MM", solver, tol, max_iter)


def random_start(
    shape: tuple[int, int], rank: int, seed: checks.Seed, authors: bool = False
) -> Factors:
    rng, limits = checks.generator(seed), (0.0, 1.0) if authors else (0.1, 0.9)
    U, V = (rng.uniform(*limits, (count, rank)) for count in shape)
    return U / U.sum(axis=0) if authors else U, V


def solve(
    data: Observations,
    start: Factors,
    tol: float,
    max_iter: int,
    gaps: str,
    watched: Observations | None = None,
    authors: bool = False,
) -> FitResult:
    """The objective sums over `watched`; by default, over the cells that the updates use."""
    if gaps == "no":
        signs = np.where(data.to_sparse().toarray() > 0, np.int8(1), np.int8(-1))
        data = as_observations(signs, allow_one_value=True)
    watched = data if watched is None else watched
    engine, is_no = make_engine("auto", watched), (watched.values < 0).astype(np.float64)
    epsilon, margin = (_EPSILON, 0.0) if authors else (0.0, _MARGIN)
    rank = start[0].shape[1]
    lanes = lanes_for(rank)
    wide = padded(start[0], lanes), padded(start[1], lanes)
    U, V = (factor[:, :rank] for factor in wide)
    if not authors:
        U /= U.sum(axis=1, keepdims=True)
    cells = data.to_sparse().indptr.astype(np.int64), data.rows, (data.values > 0).view(np.uint8)
    counts = np.bincount(data.rows, minlength=len(U))[:, None]
    pull, pair = padded(U, lanes), padded(np.zeros((2, rank)), lanes)

    def objective() -> float:
        if V.min() == 0 or V.max() == 1:
            return np.nan
        return -float(np.log(np.abs(engine.scores(np.vstack([U, V])) - is_no) + epsilon).sum())

    history = History(objective(), authors)
    for iteration in range(max_iter):
        pull[:] = 0
        _sweep(*cells, *wide, pull, pair, rank, epsilon, margin, lanes)
        weights = U * pull[:, :rank]
        # The two divisors are equal in exact arithmetic.
        divisor = counts if authors else weights.sum(axis=1, keepdims=True)
        np.divide(weights, divisor, out=U, where=divisor > 0)
        if history.add(objective()) < tol and (iteration or not authors):
            return history.result((U.copy(), V.copy()), "tolerance")
    return history.result((U.copy(), V.copy()), "iteration limit")


@bare_kernel
def _sweep(
    starts: ndarray, rows: ndarray, is_yes: ndarray, U: ndarray, V: ndarray, pull: ndarray,
    pair: ndarray, rank: int, epsilon: float, margin: float, lanes: Lanes,
) -> None:  # fmt: skip
    """Update each row of `V`, then add its share of the factors that multiply `U` to `pull`."""
    for j in range(len(V)):
        v, up, down = load(V, j, lanes), zeros(V, lanes), zeros(V, lanes)
        for p in range(starts[j], starts[j + 1]):
            u, yes = load(U, at(rows, p), lanes), np.float64(at(is_yes, p))
            weight = 1.0 / (((1.0 - yes) + (2.0 * yes - 1.0) * total(u * v)) + epsilon)
            up += u * (yes * weight)
            down += u * ((1.0 - yes) * weight)
        for k in range(rank):
            above, below = V[j, k] * lane(up, k), (1.0 - V[j, k]) * lane(down, k)
            if above + below != 0:
                V[j, k] = min(max(above / (above + below), margin), 1.0 - margin)
            pair[0, k], pair[1, k] = 1.0 - V[j, k], V[j, k]
        v = load(V, j, lanes)
        for p in range(starts[j], starts[j + 1]):
            i, answer = at(rows, p), at(is_yes, p)
            yes, score = np.float64(answer), total(load(U, i, lanes) * v)
            weight = 1.0 / (((1.0 - yes) + (2.0 * yes - 1.0) * score) + epsilon)
            store(pull, i, load(pull, i, lanes) + load(pair, answer, lanes) * weight)
