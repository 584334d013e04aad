"""TraceNorm's rank search, with each solve started from the one before.

Its problem is convex, so a start changes the work but not the solution. That fails where the
answers can be fitted almost exactly, as the objective is then flat to within rounding.
"""

from functools import partial
from math import inf, prod, sqrt
from typing import Any, NamedTuple

import numpy as np

from pymmgn.baselines.trace_norm import factors_of, flat_cells, project
from pymmgn.baselines.trace_norm_splitting import State, minimise_by_splitting
from pymmgn.core.candidates import RankChoice
from pymmgn.core.rank import validation_score
from pymmgn.core.result import FitResult
from pymmgn.observations import Observations
from pymmgn.replication.paper.instances import Instance

# A candidate gets as much work as its distance from the best one needs, in log-likelihood. A few
# iterations can dismiss one that is far behind, but never make it the winner. Near ones are solved
# to `candidate_tol`. Close ones are solved in full, and never end the search.
_FEW_ITERATIONS = 3
_NEAR, _CLOSE = 250.0, 10.0
# A first candidate that needs more iterations than this all but separates the answers. There a
# stretched solution is a bad start, and a few iterations say nothing, so each rank starts afresh.
# The refit then starts as the authors' does, from the winner cut to its rank.
_HARD = 40


class _Candidate(NamedTuple):
    rank: int
    state: State
    fit: FitResult
    score: float
    tol: float


def choose_rank(
    settings: dict[str, Any], instance: Instance, patience: int | None = None
) -> RankChoice:
    """As `baselines.select_rank` with the splitting solver, in fewer projections."""
    assert instance.theta is not None
    unit_radius = np.abs(instance.theta).max() * sqrt(prod(instance.data.shape))
    (train, held), score = instance.split(), validation_score("likelihood", instance.link)

    def onto_ball(X: np.ndarray, rank: int) -> np.ndarray:
        return project(X, unit_radius * sqrt(rank), settings["precision"])

    def solve(
        data: Observations, rank: int, start: State, tol: float, glance: bool = False
    ) -> _Candidate:
        limit = _FEW_ITERATIONS if glance else settings["max_iter"]
        answers = instance.link, flat_cells(data), data.values
        state, history, reason = minimise_by_splitting(
            *answers, partial(onto_ball, rank=rank), start, tol, limit
        )
        fit = history.result(factors_of(state.X, rank), reason)
        return _Candidate(rank, state, fit, score(held, fit), inf if glance else tol)

    def within(margin: float) -> list[int]:
        best = _best(tried).score
        return [k for k, each in enumerate(tried) if each.score > best - margin]

    def settle(margin: float, tol: float) -> None:
        """Solve the candidates within `margin` of the best to `tol`, whichever then is the best."""
        while waiting := [k for k in within(margin) if tried[k].tol > tol]:
            each = tried[waiting[0]]
            tried[waiting[0]] = solve(train, each.rank, each.state, tol)

    def cold(U: np.ndarray, V: np.ndarray) -> State:
        return State(onto_ball(V @ U.T, U.shape[1]), np.zeros((len(V), len(U))))

    def afresh(rank: int) -> _Candidate:
        return solve(train, rank, cold(*instance.first(rank)), rough)

    def from_the_last(rank: int) -> _Candidate:
        last = tried[-1]
        stretched = last.state._replace(X=last.state.X * sqrt(rank / last.rank))
        return solve(train, rank, stretched, rough, glance=True)

    rough = settings["candidate_tol"]
    tried = [afresh(instance.ranks[0])]
    hard = tried[0].fit.n_iter > _HARD
    begin = afresh if hard else from_the_last
    for rank in instance.ranks[1:]:
        tried.append(begin(rank))
        if tried[-1] is _best(tried) and rank != instance.ranks[-1]:
            continue  # The next one may beat it, and then it needs no more work.
        settle(_NEAR, rough)
        if len(within(_CLOSE)) > 1:
            settle(_CLOSE, settings["tol"])
        if patience is not None and len(tried) - 1 - within(_CLOSE)[-1] >= patience:
            break
    winner = _best(tried)
    start = cold(winner.fit.U, winner.fit.V) if hard else winner.state
    fit = solve(instance.data, winner.rank, start, settings["tol"]).fit
    summary = ((each.rank, each.score, each.fit.converged) for each in tried)
    ranks, scores, converged = map(np.array, zip(*summary, strict=True))
    return RankChoice(winner.rank, ranks, scores, converged, fit)


def _best(candidates: list[_Candidate]) -> _Candidate:
    return max(candidates, key=lambda each: each.score)
