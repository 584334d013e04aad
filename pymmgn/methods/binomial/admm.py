"""Majorized ADMM for a binomial loss with linear constraints and l1 terms.

This is Algorithm 4 of Han's dissertation, and its iteration (3.45), as one loop.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.special import logit

from pymmgn import checks
from pymmgn.kernels.jit import kernel
from pymmgn.methods.binomial.banded import (
    Runs,
    add_gram,
    add_row,
    factor,
    row_times,
    solve,
    to_runs,
)
from pymmgn.methods.binomial.constraints import Rows
from pymmgn.methods.binomial.majorizers import sharp_curvature

MAJORIZERS = ("sharp", "U", "L")

_ROUND = 10
_TUNED_ROUNDS = 1000
_FIRST_CHECK = 100
_DIVERGED = 1e100
_WORK_PER_CALL = 1e8  # Compiled code cannot be interrupted, so it returns this often.
_sharp_curvature = kernel(sharp_curvature)


@dataclass(frozen=True)
class Problem:
    """Minimise the binomial loss at the log odds `P beta`, with the rows' constraints and costs."""

    P: sp.csr_array
    successes: np.ndarray
    trials: np.ndarray
    rows: Rows

    def loss(self, beta: np.ndarray) -> float:
        z, failures = self.P @ beta, self.trials - self.successes
        return float(self.successes @ np.logaddexp(0, -z) + failures @ np.logaddexp(0, z))


@dataclass(frozen=True)
class Settings:
    """How to iterate. The defaults are ours; the replication passes the dissertation's.

    Attributes
    ----------
    sigma : the augmented Lagrangian's penalty; None tunes one for each row.
    tau : the multipliers' step, below the golden ratio.
    share : how much of the majorizer's curvature the proximal term leaves. At the dissertation's
        1/2, a step may end as high on the parabola as it began.
    diagonal : cancel the off-diagonal part of `sigma A'A`, as in (3.35).
    guard : keep (3.35) semidefinite, and leave the plain sharp iteration if it stalls.
    """

    sigma: float | None = None
    tau: float = 1.618
    share: float = 0.6
    diagonal: bool = False
    guard: bool = True


@dataclass(frozen=True)
class Solution:
    beta: np.ndarray
    gamma: np.ndarray
    residuals: np.ndarray
    converged: bool
    guarded: bool


def admm(
    problem: Problem,
    start: np.ndarray,
    majorizer: str,
    tol: float,
    max_iter: int,
    settings: Settings,
) -> Solution:
    """Iterate until the KKT residual (3.37) is below `tol`.

    The penalties are tuned between rounds of growing length, and then stay fixed, as the
    convergence proofs require. The guard looks at the sharp iteration whenever the count has
    doubled. If the best residual has not fallen by 1%, it restores the full curvature
    and lets it only grow: each step then minimises a true majorizer, in a metric that settles.
    """
    rows = problem.rows
    P, A = to_runs(problem.P), to_runs(rows.A)
    width = int(max(np.diff(P.starts).max(), np.diff(A.starts).max(initial=1)))
    checks.memory(24 * len(start) * width, "This fit", "Use fewer or more local constraints.")
    per_call = 1 + int(_WORK_PER_CALL / (width * (len(P.values) + len(start) * width) + 100))
    data = P, problem.successes, problem.trials, A, rows.lower, rows.upper
    sharp = majorizer == "sharp"

    beta, x = start.astype(np.float64), np.zeros(len(rows.c))
    terms = rows.A @ beta - rows.c
    gamma = np.where(rows.lower == 0, np.minimum(terms, 0), 0.0)
    curvature = np.zeros(len(problem.trials))
    state = beta, terms, gamma, x, curvature
    typical = settings.sigma or _typical_curvature(problem)
    sigma = np.full(len(x), typical)
    history: list[np.ndarray] = []
    done, guarded = 0, False
    next_check, best, best_before = _FIRST_CHECK, np.inf, np.inf

    while done < max_iter:
        share = 1.0 if guarded else settings.share
        tuning = settings.sigma is None and len(history) < _TUNED_ROUNDS
        fixed = _fixed_band(problem, P, A, width, majorizer, share, sigma, settings)
        # Below this the gradient is rounding error, which matters from about 1e7 trials on.
        target = max(tol, 4e-15 * float(np.linalg.norm(problem.trials) + np.linalg.norm(x)))
        length = _ROUND + len(history) if tuning else next_check - done
        residuals = np.empty(min(length, per_call, max_iter - done))
        step = fixed, sharp, share, guarded, sigma, settings.tau, target
        count = _iterate(*data, *step, *state, residuals)
        history.append(residuals[:count])
        done, best = done + count, min(best, residuals[:count].min())
        converged = bool(residuals[count - 1] < target)
        if converged or not residuals[count - 1] < _DIVERGED:
            break
        if tuning:
            sigma = _retuned(sigma, terms, gamma, typical, tol)
        if done >= next_check:
            guarded |= bool(settings.guard and sharp and best > 0.99 * best_before)
            next_check, best_before = 2 * done, best
    return Solution(beta, gamma, np.concatenate(history), converged, guarded)


def _typical_curvature(problem: Problem) -> float:
    """The sharp curvature along an average coordinate, at the pooled success rate."""
    rate = np.clip(problem.successes.sum() / problem.trials.sum(), 1e-9, 1 - 1e-9)
    return float(np.mean(problem.P.power(2).T @ problem.trials) * sharp_curvature(logit(rate)))


def _retuned(
    sigma: np.ndarray, terms: np.ndarray, gamma: np.ndarray, typical: float, tol: float
) -> np.ndarray:
    """Stiffen binding rows until they hold. Relax the others, where sigma only damps the steps."""
    change = np.where(gamma != 0, 0.5, np.where(np.abs(terms) > 1e-3 * tol, 4.0, 1.0))
    return np.clip(sigma * change, 1e-2 * typical, 1e12 * typical)


def _fixed_band(
    problem: Problem,
    P: Runs,
    A: Runs,
    width: int,
    majorizer: str,
    share: float,
    sigma: np.ndarray,
    settings: Settings,
) -> np.ndarray:
    """The part of the matrix in (3.31) that does not change from one iteration to the next."""
    band = np.zeros((problem.P.shape[1], width))
    add_gram(A, sigma, band)
    if settings.diagonal:
        # The dissertation's shift, the least diagonal entry, can leave (3.35) indefinite.
        coupling = (problem.rows.A.T @ sp.diags_array(sigma) @ problem.rows.A).toarray()
        needed = np.linalg.eigvalsh(coupling - np.diag(band[:, 0]))[-1] if settings.guard else 0
        band = band[:, :1] + max(band[:, 0].min(), needed)
    # A trace of a proximal term keeps the matrix definite where neither data nor rows reach.
    band[:, 0] += 1e-14 * (problem.trials.mean() + band[:, 0])
    if majorizer == "U":
        add_gram(P, share * problem.trials / 4, band)
    elif majorizer == "L":
        bound = problem.P.T @ sp.diags_array(problem.trials / 4) @ problem.P
        is_diagonal = np.diff(P.starts).max() == 1
        band[:, 0] += share * (bound.max() if is_diagonal else np.linalg.norm(bound.toarray(), 2))
    return band


@kernel
def _iterate(
    P: Runs,
    successes: np.ndarray,
    trials: np.ndarray,
    A: Runs,
    lower: np.ndarray,
    upper: np.ndarray,
    fixed: np.ndarray,
    sharp: bool,
    share: float,
    guarded: bool,
    sigma: np.ndarray,
    tau: float,
    tol: float,
    beta: np.ndarray,
    terms: np.ndarray,
    gamma: np.ndarray,
    x: np.ndarray,
    curvature: np.ndarray,
    residuals: np.ndarray,
) -> int:
    """Advance the arrays from `beta` on in place, and return the number of iterations made."""
    band = fixed.copy()
    if not sharp:
        factor(band)
    z, weights = np.empty(len(trials)), np.empty(len(trials))
    slope = _lagrangian_gradient(P, successes, trials, A, beta, x, z)

    for k in range(len(residuals)):
        if sharp:
            least = _sharp_curvature(z)
            for i in range(len(z)):
                curvature[i] = max(least[i], curvature[i]) if guarded else least[i]
                weights[i] = share * trials[i] * curvature[i]
            band = fixed.copy()
            add_gram(P, weights, band)
            factor(band)
        for i in range(len(x)):
            add_row(A, i, sigma[i] * (terms[i] - gamma[i]), slope)
        solve(band, slope)
        for j in range(len(beta)):
            beta[j] -= slope[j]

        primal = dual = complementary = 0.0
        for i in range(len(x)):
            # Computed afresh, a term would carry rounding noise that a large sigma magnifies.
            terms[i] -= row_times(A, i, slope)
            pushed = x[i] + sigma[i] * terms[i]
            gamma[i] = (pushed - min(max(pushed, lower[i]), upper[i])) / sigma[i]
            x[i] += tau * sigma[i] * (terms[i] - gamma[i])
            primal += (terms[i] - gamma[i]) ** 2
            complementary += (x[i] - min(max(x[i] + gamma[i], lower[i]), upper[i])) ** 2
        slope = _lagrangian_gradient(P, successes, trials, A, beta, x, z)
        for j in range(len(beta)):
            dual += slope[j] ** 2
        residuals[k] = np.sqrt(max(dual, primal, complementary))
        if not tol <= residuals[k] < _DIVERGED:
            return k + 1
    return len(residuals)


@kernel
def _lagrangian_gradient(
    P: Runs,
    successes: np.ndarray,
    trials: np.ndarray,
    A: Runs,
    beta: np.ndarray,
    x: np.ndarray,
    z: np.ndarray,
) -> np.ndarray:
    """The loss's gradient plus `A'x`. Leaves `P beta` in `z`."""
    gradient = np.zeros(len(beta))
    for i in range(len(z)):
        z[i] = row_times(P, i, beta)
        add_row(P, i, trials[i] / (1 + np.exp(-z[i])) - successes[i], gradient)
    for i in range(len(x)):
        add_row(A, i, x[i], gradient)
    return gradient
