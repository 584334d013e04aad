"""TraceNorm's rank search, in far fewer projections than the authors' program takes.

Its problem is convex, so a start changes the work but not the solution, and each rank can start
from the one before. That fails where the ball is so large that every answer can be fitted almost
exactly. The objective is then *flat*, and our port of that program ends at its limit, far from
the solution. Such ranks follow the port's own path, in longer steps.
"""

from dataclasses import dataclass
from functools import partial
from math import inf, prod, sqrt
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from pymmgn.baselines.common import OVERFLOW
from pymmgn.baselines.trace_norm import AUTHORS_TOL, factors_of, flat_cells, project, solve
from pymmgn.baselines.trace_norm_splitting import State, minimise_by_splitting
from pymmgn.core.candidates import Candidate, RankChoice, Validation, choice_of
from pymmgn.core.result import FitResult
from pymmgn.core.start import Factors
from pymmgn.errors import NumericalError
from pymmgn.links import Link
from pymmgn.observations import Observations
from pymmgn.replication.paper.experiments import METHODS
from pymmgn.replication.paper.instances import Instance

# A candidate gets as much work as its distance from the best one needs, in log-likelihood. A glance
# can dismiss one that is far behind, but cannot make it the winner unless it converges. Near ones
# are solved to `candidate_tol`. Close ones are solved in full, and never end the search.
_NEAR, _CLOSE = 250.0, 10.0
# The iterations of a glance, by splitting and along the authors' path.
_GLANCE, _GLANCE_IF_FLAT = 3, 100
# A first candidate that needs more iterations than this all but separates the answers. There a
# stretched solution is a bad start, and a glance says nothing, so each rank starts afresh. The
# refit then starts as the authors' does, from the winner cut to its rank.
_HARD = 40
# The objective is flat if its least value is below this for each answer.
_FLAT = 2e-8
_HASTE = 0.2


class _Solved(NamedTuple):
    """`state` can start another solve, and is None where the objective is flat."""

    rank: int
    fit: FitResult
    state: State | None
    tol: float


@dataclass(frozen=True)
class _Balls:
    """The problems of one set of answers, which has a ball for each rank."""

    data: Observations
    link: Link
    unit_radius: float
    settings: dict[str, Any]

    def onto(self, X: np.ndarray, rank: int) -> np.ndarray:
        return project(X, self.unit_radius * sqrt(rank), self.settings["precision"])

    def cold(self, U: np.ndarray, V: np.ndarray) -> State:
        return State(self.onto(V @ U.T, U.shape[1]), np.zeros((len(V), len(U))))

    def split(self, rank: int, start: State, tol: float, glance: int = 0) -> _Solved:
        """`glance` limits the iterations."""
        limit = glance or self.settings["max_iter"]
        answers = self.link, flat_cells(self.data), self.data.values
        state, history, reason = minimise_by_splitting(
            *answers, partial(self.onto, rank=rank), start, tol, limit
        )
        fit = history.result(factors_of(state.X, rank), reason)
        return _Solved(rank, fit, state, inf if glance and not fit.converged else tol)

    def creep(self, start: Factors, glance: bool = False) -> _Solved:
        rank = start[0].shape[1]
        limit = _GLANCE_IF_FLAT if glance else METHODS["tracenorm-plain"].settings["max_iter"]
        problem = self.data, start, self.link, self.unit_radius * sqrt(rank), rank
        fit = solve(*problem, AUTHORS_TOL, limit, self.settings["precision"], "authors", _HASTE)
        return _Solved(rank, fit, None, inf if glance else 0.0)

    def is_flat(self, rank: int, known: _Solved) -> bool:
        """Once the answers are all fitted, their margins grow in proportion to the radius."""
        loss = np.clip(known.fit.objective.min() / len(self.data), 1e-30, 0.5)
        margin = brentq(lambda t: self.link.cdf(-t) - loss, 0, 100 * self.link.sigma)
        return bool(self.link.cdf(-margin * sqrt(rank / known.rank)) < _FLAT)


def _balls(settings: dict[str, Any], instance: Instance, data: Observations) -> _Balls:
    assert instance.theta is not None
    unit_radius = np.abs(instance.theta).max() * sqrt(prod(data.shape))
    return _Balls(data, instance.link, unit_radius, settings)


def fit_rank(
    settings: dict[str, Any], instance: Instance, data: Observations, rank: int
) -> FitResult:
    """As `baselines.trace_norm` with the authors' program."""
    balls, start = _balls(settings, instance, data), instance.first(rank)
    solved = balls.split(rank, balls.cold(*start), settings["tol"], _HARD)
    if balls.is_flat(rank, solved):
        return balls.creep(start).fit
    if solved.fit.converged:
        return solved.fit
    assert solved.state is not None
    return balls.split(rank, solved.state, settings["tol"]).fit


def choose_rank(
    settings: dict[str, Any], instance: Instance, patience: int | None = None
) -> RankChoice:
    """As `baselines.select_rank` with the authors' program."""
    split = Validation(*instance.split(), instance.link)
    balls, rough = _balls(settings, instance, split.train), settings["candidate_tol"]
    tried: dict[int, _Solved] = {}
    scores: dict[int, float] = {}

    def keep(solved: _Solved) -> None:
        tried[solved.rank], scores[solved.rank] = solved, split.score(solved.fit.U, solved.fit.V)

    def within(margin: float) -> list[int]:
        return [rank for rank, score in scores.items() if score >= max(scores.values()) - margin]

    def settle_to(margin: float, tol: float) -> None:
        """Solve the candidates within `margin` of the best to `tol`, whichever then is the best."""
        while waiting := [tried[rank] for rank in within(margin) if tried[rank].tol > tol]:
            rank, _, state, _ = waiting[0]
            keep(balls.split(rank, state, tol) if state else balls.creep(instance.first(rank)))

    def settle() -> None:
        settle_to(_NEAR, rough)
        if len(within(_CLOSE)) > 1:
            settle_to(_CLOSE, settings["tol"])

    lowest = instance.ranks[0]
    first = balls.split(lowest, balls.cold(*instance.first(lowest)), rough, _HARD)
    hard = not first.fit.converged
    curved = [rank for rank in instance.ranks if not balls.is_flat(rank, first)]
    for k, rank in enumerate(curved):
        last = tried[curved[k - 1]] if k else first
        assert last.state is not None
        if k == 0:
            keep(balls.split(rank, last.state, rough) if hard else first)
        elif hard:
            keep(balls.split(rank, balls.cold(*instance.first(rank)), rough))
        else:
            stretched = last.state._replace(X=last.state.X * sqrt(rank / last.rank))
            keep(balls.split(rank, stretched, rough, _GLANCE))
        if within(0) == [rank] and rank != curved[-1]:
            continue  # The next one may beat it, and then it needs no more work.
        settle()
        if patience is not None and k - curved.index(within(_CLOSE)[-1]) >= patience:
            break
    # The scores have a second peak among the flat ranks. The lowest of those are the most
    # overconfident of all, and the slowest, so these are taken from the top.
    for rank in reversed(instance.ranks[len(curved) :]):
        try:
            keep(balls.creep(instance.first(rank), glance=True))
        except NumericalError:  # Its start overflows, so it cannot win the exact search either.
            continue
        if patience is not None and rank not in within(_NEAR):
            break
    if not tried:
        raise NumericalError(OVERFLOW)
    settle()

    rank, fit, state, _ = tried[min(within(0))]
    whole = _balls(settings, instance, instance.data)
    if state is None:
        fit = whole.creep((fit.U, fit.V)).fit
    else:
        start = whole.cold(fit.U, fit.V) if hard else state
        fit = whole.split(rank, start, settings["tol"]).fit
    summary = [Candidate(r, None, scores[r], tried[r].fit.converged) for r in sorted(tried)]
    return choice_of(summary, rank, fit)
