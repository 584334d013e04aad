"""Limited-memory BFGS on the stacked factors: the paper's LBFGS."""

from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, minimize

from pymmgn import checks
from pymmgn.baselines.common import History, checked_problem, make_problem, run
from pymmgn.core.result import FitResult, StopReason
from pymmgn.core.start import Factors
from pymmgn.links import Link, make_link
from pymmgn.observations import Observations

_REASONS: dict[int, StopReason] = {0: "tolerance", 1: "iteration limit"}


def lbfgs(
    Y: Any,
    rank: int,
    link: str | Link = "logistic",
    sigma: float = 1.0,
    *,
    ridge: float = 0.0,
    init: Factors | None = None,
    tol: float = 1e-6,
    max_iter: int = 1000,
) -> FitResult:
    """Minimise MMGN's objective, plus `ridge / 2 * (|U|_F^2 + |V|_F^2)`, by SciPy's L-BFGS.

    It keeps five corrections, and stops when the objective's relative change is below `tol`.
    SciPy does not report step lengths, so `step_sizes` is NaN. Other arguments are as for `mmgn`.
    """
    ridge = checks.positive_number("ridge", ridge, or_zero=True)
    chosen = make_link(link, sigma)
    solver = partial(solve, *checked_problem(Y, rank, init), chosen, ridge=ridge)
    return run("L-BFGS", solver, tol, max_iter)


def solve(
    data: Observations, start: Factors, link: Link, tol: float, max_iter: int, ridge: float = 0.0
) -> FitResult:
    problem, Z = make_problem(data, link, ridge), np.vstack(start)
    history = History(problem.at(Z).objective)

    def evaluate(z: np.ndarray) -> tuple[float, np.ndarray]:
        point = problem.at(z.reshape(Z.shape))
        return point.objective, problem.gradient(point).ravel()

    def record(intermediate_result: OptimizeResult) -> None:
        history.add(intermediate_result.fun, np.nan)

    options = {"maxcor": 5, "ftol": tol, "gtol": 0.0, "maxiter": max_iter, "maxfun": 50 * max_iter}
    end = minimize(
        evaluate, Z.ravel(), jac=True, method="L-BFGS-B", callback=record, options=options
    )
    factors = problem.factors(end.x.reshape(Z.shape))
    return history.result(factors, _REASONS.get(end.status, "no descent"))
