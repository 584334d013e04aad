"""Nonnegative binary matrix factorization by majorization: the paper's NBMF-MM."""

from functools import partial
from typing import Any

import numpy as np

from pymmgn import checks
from pymmgn.baselines.common import History, checked_data, run
from pymmgn.core.engines import make_engine
from pymmgn.core.result import FitResult
from pymmgn.core.start import Factors, checked_start
from pymmgn.errors import InputError
from pymmgn.io.infer.sources import as_observations
from pymmgn.observations import Observations

# Keeps every probability strictly between 0 and 1.
_MARGIN = 1e-8


def nbmf(
    Y: Any,
    rank: int,
    *,
    gaps: str = "skip",
    seed: checks.Seed = 0,
    init: Factors | None = None,
    tol: float = 1e-5,
    max_iter: int = 2000,
) -> FitResult:
    """Fit `U V'` as the *probabilities* of a yes, by maximum likelihood with no link.

    The rows of `U` are weights that sum to 1, and `V` lies in (0, 1). The multiplicative updates
    start at random, and stop when the objective's relative change is below `tol`. With
    `gaps="no"`, as in the paper's comparison, every missing answer counts as a no.

    References
    ----------
    Magron and Fevotte (2022), "A majorization-minimization algorithm for nonnegative binary matrix
    factorization", IEEE Signal Processing Letters 29, with flat priors.
    """
    data = checked_data(Y)
    rank = checks.rank(rank, data.shape)
    if checks.one_of("gaps", gaps, ("skip", "no")) == "no":
        checks.memory(80.0 * np.prod(data.shape, dtype=float), "NBMF-MM", 'Use gaps="skip".')
    if init is None:
        start = random_start(data.shape, rank, seed)
    else:
        start = checked_start(init, data.shape, rank)
        if min(start[0].min(), start[1].min()) <= 0 or start[1].max() >= 1:
            raise InputError("In init, U0 must be above 0, and V0 strictly between 0 and 1.")
    return run("NBMF-MM", partial(solve, data, start, gaps=gaps), tol, max_iter)


def random_start(shape: tuple[int, int], rank: int, seed: checks.Seed) -> Factors:
    rng = checks.generator(seed)
    return rng.uniform(0.1, 0.9, (shape[0], rank)), rng.uniform(0.1, 0.9, (shape[1], rank))


def solve(data: Observations, start: Factors, tol: float, max_iter: int, gaps: str) -> FitResult:
    if gaps == "no":
        signs = np.where(data.to_sparse().toarray() > 0, np.int8(1), np.int8(-1))
        data = as_observations(signs, allow_one_value=True)
    engine, m = make_engine("auto", data), data.shape[0]
    yes = (data.values > 0).astype(np.float64)
    no = 1 - yes

    def likelihoods(Z: np.ndarray) -> np.ndarray:
        return np.abs(engine.scores(Z) - no)

    def pulls(Z: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        J = engine.jacobian(Z)
        return J.adjoint(yes / p), J.adjoint(no / p)

    Z = np.vstack([start[0] / start[0].sum(axis=1, keepdims=True), start[1]])
    U, V, p = Z[:m], Z[m:], likelihoods(Z)
    history = History(-float(np.log(p).sum()))
    for _ in range(max_iter):
        up, down = pulls(Z, p)
        up, down = V * up[m:], (1 - V) * down[m:]
        np.divide(up, up + down, out=V, where=up + down > 0)
        np.clip(V, _MARGIN, 1 - _MARGIN, out=V)
        p = likelihoods(Z)
        up, down = pulls(Z, p)
        weights = U * (up[:m] - down[:m] + np.bincount(data.rows, no / p, m)[:, None])
        total = weights.sum(axis=1, keepdims=True)
        np.divide(weights, total, out=U, where=total > 0)
        p = likelihoods(Z)
        if history.add(-float(np.log(p).sum())) < tol:
            return history.result((U, V), "tolerance")
    return history.result((U, V), "iteration limit")
