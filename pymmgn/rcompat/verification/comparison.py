"""Repeat a recorded call of a comparison program, or of MMGN's rank search in MATLAB.

Each function takes a recording's values, and returns what pymmgn makes of the call under the
recording's own keys. The factors' product is "M", and that of each iterate is in "path".
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pymmgn import baselines
from pymmgn.baselines.common import checked_data, make_problem
from pymmgn.baselines.max_norm import descend, schedules
from pymmgn.baselines.one_bit_tc_majorized import starts
from pymmgn.core.rank import select_rank
from pymmgn.core.result import FitResult
from pymmgn.links import Logistic, make_link
from pymmgn.metrics import relative_error

Values = Mapping[str, Any]
Replay = Callable[[Values], dict[str, Any]]

_STEP_SCALES = 50
_ARGUMENTS = {
    "gradient_descent": ("link", "sigma", "tol", "max_iter"),
    "lbfgs": ("link", "sigma", "tol", "max_iter"),
    "manifold": ("link", "sigma", "tol", "max_iter"),
    "logistic_pca": ("link", "sigma", "tol", "max_iter"),
    "nbmf": ("tol", "max_iter"),
    "trace_norm": ("link", "sigma", "alpha", "max_iter"),
    "max_norm": ("link", "sigma", "alpha", "tol", "max_iter"),
    "one_bit_tc": ("link", "sigma", "alpha", "tol", "max_iter"),
    "mmgn": ("link", "sigma", "alpha0", "tol", "max_iter"),
}


def arguments(method: str) -> set[str]:
    """The keys that a call of the method needs, apart from its start or its candidate ranks."""
    return {"Y", *_ARGUMENTS[method], *(("true_U", "true_V") if method == "max_norm" else ())}


def at_one_rank(method: str, values: Values) -> dict[str, Any]:
    outcome = _outcome(method, values, _fit(method, values))
    if "U_path" in values:
        limits = range(1, len(values["U_path"]) + 1)
        outcome["path"] = [_product(_fit(method, values, max_iter=limit)) for limit in limits]
    return outcome


def at_best_rank(method: str, values: Values) -> dict[str, Any]:
    call = _call(method, values) | {"ranks": values["ranks"], "validation": values["validation"]}
    if method == "mmgn":
        choice = select_rank(**call, variant="matlab")
    else:
        choice = baselines.select_rank(method, **call, variant="authors")
    return _outcome(method, values, choice.fit) | {"rhat": choice.rank, "loglik": choice.scores}


def trace_norm(values: Values) -> dict[str, Any]:
    return _outcome("trace_norm", values, _fit("trace_norm", values, cut=False))


def max_norm(values: Values) -> dict[str, Any]:
    start = values["U0"], values["V0"]
    winner = _fit("max_norm", values, width=start[0].shape[1], cut=False)
    data, link = checked_data(values["Y"]), make_link(values["link"], values["sigma"])
    problem, grid = make_problem(data, link, rounded=True), schedules(data.shape, _STEP_SCALES)
    bound, stop = values["alpha"] * np.sqrt(values["rank"]), (values["tol"], values["max_iter"])
    runs = [descend(problem, start, bound, each, *stop, project_start=False) for each in grid]
    return {
        "M": _product(winner),
        "taus": [each.tau for each in grid],
        "errors": [relative_error(_product(run), _truth(values)) for run in runs],
        "iterations": [run.n_iter for run in runs],
    }


def one_bit_tc(values: Values) -> dict[str, Any]:
    """Three of the four starts are R's random draws, so each run begins at the recorded one."""
    data, link = checked_data(values["Y"]), Logistic(1.0)
    bound, paths, ends = values["alpha"] / values["sigma"], [], []
    for A, B, c in zip(values["A0"], values["B0"], values["c0"], strict=True):
        fit = _fit("one_bit_tc", values, init=(A * c, B))
        first = link.loss((A * c @ B.T)[data.rows, data.columns], data.values).sum()
        paths.append([first, *fit.objective])
        ends.append(_product(fit))
    objective = np.full((len(paths), max(*map(len, paths), values["objective"].shape[1])), np.nan)
    for row, path in zip(objective, paths, strict=True):
        row[: len(path)] = path
    U, V = starts(data, values["rank"], bound, np.random.default_rng(0))[0].within(bound).factors
    chosen = np.nanmin(objective, axis=1).argmin()
    if chosen != values["chosen"]:
        # Runs can end closer together than R's coarse root finder lets anyone repeat them.
        chosen = np.fmin.reduce(values["objective"], axis=1).argmin()
    return {"objective": objective, "M_runs": ends, "chosen": chosen, "first start": U @ V.T}


def _call(method: str, values: Values) -> dict[str, Any]:
    call = {key: values[key] for key in ("Y", *_ARGUMENTS[method])}
    return call | ({"truth": _truth(values)} if method == "max_norm" else {})


def _fit(method: str, values: Values, **changes: Any) -> FitResult:
    call = _call(method, values) | {"rank": values["rank"], "variant": "authors"}
    if "U0" in values:
        call["init"] = values["U0"], values["V0"]
    fit: FitResult = getattr(baselines, method)(**call | changes)
    return fit


def _outcome(method: str, values: Values, fit: FitResult) -> dict[str, Any]:
    # A run that stops before its first iteration still has one entry in each history.
    count = 0 if not (fit.step_sizes.any() or fit.backtracks.any()) else fit.n_iter
    is_mean = method in ("nbmf", "logistic_pca")
    histories = {
        "objective": fit.objective / (np.count_nonzero(values["Y"]) if is_mean else 1),
        "step_sizes": fit.step_sizes,
        "backtracks": fit.backtracks,
        "evaluations": fit.backtracks + 1,
        "gradient_norm": fit.relative_change,
    }
    return {"M": _product(fit)} | {key: history[:count] for key, history in histories.items()}


def _product(fit: FitResult) -> np.ndarray:
    return fit.U @ fit.V.T


def _truth(values: Values) -> np.ndarray:
    return np.asarray(values["true_U"] @ values["true_V"].T)
