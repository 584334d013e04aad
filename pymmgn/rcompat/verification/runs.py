"""Make one call in Python or in R, and list what came of it under the same names."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from pymmgn import rcompat
from pymmgn.errors import ConvergenceWarning, NumericalError
from pymmgn.rcompat.verification.bridge import RError, RSide
from pymmgn.rcompat.verification.compare import Outcome

ENGINES = ("numba", "numpy")
STOPS = "stops with an error"


@dataclass(frozen=True, eq=False)
class Case:
    """A call of one of the four fitting functions, with R's argument names."""

    name: str
    link: str
    arguments: dict[str, Any]

    @property
    def chooses_rank(self) -> bool:
        return "U0" not in self.arguments

    @property
    def function(self) -> str:
        stem = {"probit": "MMGN_probit", "logistic": "MMGN_logist"}[self.link]
        return f"{stem}_auto" if self.chooses_rank else stem


def run_python(case: Case, engine: str) -> Outcome:
    path: list[tuple[np.ndarray, np.ndarray]] = []
    try:
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            fit = getattr(rcompat, case.function)(
                **case.arguments, engine=engine, callback=lambda _, U, V: path.append((U, V))
            )
    except NumericalError:
        return {STOPS: True}
    return _outcome(case, fit, path)


def run_r(case: Case, side: RSide) -> Outcome:
    try:
        fit = side.call(case.function, **case.arguments)
    except RError:
        return {STOPS: True}
    return _outcome(
        case, fit, [] if case.chooses_rank else iterates(case, side, fit["iters"].item())
    )


def iterates(case: Case, side: RSide, count: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """R returns only its last iterate, but an iteration depends on the previous factors alone.

    So a chain of one-iteration calls, each started from the last, yields them all.
    """
    path = [(case.arguments["U0"], case.arguments["V0"])]
    for _ in range(count):
        U, V = path[-1]
        fit = side.call(case.function, **{**case.arguments, "U0": U, "V0": V, "maxiters": 1})
        path.append((fit["U"], fit["V"]))
    return path[1:]


def _outcome(case: Case, fit: dict[str, Any], path: list[tuple[np.ndarray, np.ndarray]]) -> Outcome:
    outcome = {**fit, STOPS: False}
    if case.chooses_rank:  # Each side takes its own SVD, whose signs are arbitrary.
        outcome["fitted matrix"] = outcome.pop("U") @ outcome.pop("V").T
    else:
        outcome["U, every iterate"], outcome["V, every iterate"] = zip(*path, strict=True)
    return outcome
