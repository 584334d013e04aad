"""Small studies that the paper's main text does not have. They run in seconds and store nothing."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pymmgn import checks
from pymmgn.core.line_search import Armijo
from pymmgn.core.problem import Point, Problem
from pymmgn.core.result import FitResult
from pymmgn.core.variants import PAPER, Variant
from pymmgn.links import Link
from pymmgn.metrics import hellinger_distance, relative_error
from pymmgn.simulate import Simulation


@dataclass(frozen=True)
class _FurtherSteps(Armijo):
    """Before searching, take more Gauss-Newton steps on the same majorization."""

    further: int = 0

    def __call__(
        self, problem: Problem, old: Point, e: np.ndarray, slope: float, alpha: float
    ) -> tuple[Point, float, int]:
        engine, Z = problem.engine, old.Z + e
        goal = engine.scores(old.Z) + old.x
        for _ in range(self.further):
            Z = Z + PAPER.step(engine.jacobian(Z), goal - engine.scores(Z)).e
        new = problem.at(Z)
        if new.objective < old.objective:
            return new, 1.0, 0
        return super().__call__(problem, old, e, slope, alpha)


def several_steps(steps: int) -> Variant:
    """The paper's algorithm with that many Gauss-Newton steps per majorization.

    If together they fail to lower the objective, the first alone goes to the usual search.
    """
    further = checks.whole_number("steps", steps) - 1
    return replace(PAPER, line_search=_FurtherSteps(**vars(PAPER.line_search), further=further))


def compare(
    draws: Sequence[Simulation],
    fits: Mapping[str, Callable[[Simulation], FitResult]],
    links: Mapping[str, Link] | None = None,
) -> pd.DataFrame:
    """Each fit's medians over the draws. `links` names any that do not use the true link."""
    rows = []
    for name, fit in fits.items():
        for draw in draws:
            result, link = fit(draw), (links or {}).get(name, draw.link)
            scores = result.U @ result.V.T
            rows.append({
                "fit": name,
                "rank": result.rank,
                "iterations": result.n_iter,
                "relative error": relative_error(scores, draw.theta),
                "Hellinger distance": hellinger_distance(link.cdf(scores), draw.probabilities),
            })  # fmt: skip
    return pd.DataFrame(rows).groupby("fit", sort=False).median().rename_axis(None)
