"""The default search: a climb over weight, strength and penalty, on rough and quick fits."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pymmgn.kernels.low_rank import LowRank, Triplets
from pymmgn.methods.positive_only.alternating import Alternation
from pymmgn.methods.positive_only.penalties import PENALTIES
from pymmgn.methods.positive_only.pumc import PositiveOnlyFit
from pymmgn.methods.positive_only.search import Trial
from pymmgn.observations import Observations

# A seen cell counts `2 ** power` times as much as an unseen one.
_POWERS, _FIRST_POWER = range(9), 2
# The penalty's slope at zero is `_RATIO ** level` times a first guess.
_LEVELS, _RATIO = range(-20, 21), 1.25
# The log-sum penalty flattens, so it needs a steeper start for the same effect.
_LOG_SUM_LEVELS = 2


class _Point(NamedTuple):
    score: float
    penalty: str
    weight: float
    lam: float
    level: int
    svd: Triplets
    rank: int


class Climb:
    """Climbs with the nuclear norm, then tries the log-sum penalty at the best weight.

    Attributes
    ----------
    table : list
        As `Search.table`.
    """

    def __init__(
        self,
        train: Observations,
        score: Callable[[LowRank], float],
        rank: int,
        rng: np.random.Generator,
        tick: Callable[[], object],
    ) -> None:
        self._fits, self._score, self._rank, self._tick = (
            Alternation(train, rank),
            score,
            rank,
            tick,
        )
        self._start = self._fits.start(rng)
        # The largest singular value that noise would give, among the rows and columns in use.
        total = len(train) if train.weights is None else train.weights.sum()
        lines = (np.count_nonzero(np.bincount(side)) for side in (train.rows, train.columns))
        self._noise = float(sum(np.sqrt(total / count) for count in lines))
        self.table: list[tuple[float, ...]] = []

    def run(self, data: Observations, weight: float | None, lam: float | None) -> Trial:
        """Choose each setting that is None. The result has a rough fit to all the `data`."""

        def at_power(power: int, near: _Point | None) -> _Point:
            return self._over_levels("nuclear", weight or 1 / (1 + 0.5**power), lam, near)

        best = _climb(at_power, _FIRST_POWER, range(0) if weight else _POWERS, None)
        steeper = best._replace(level=best.level + _LOG_SUM_LEVELS)
        other = self._over_levels("log-sum", best.weight, lam, steeper)
        best = other if other.score > best.score else best

        slope = _slope(best.penalty, best.lam)
        svd, rank = Alternation(data, self._rank).fit(best.weight, slope, best.svd)
        U, V = svd.U.astype(np.float64), svd.V.astype(np.float64)
        matrix = Triplets(U, svd.s, V).rescaled(svd.s[:rank])
        fit = PositiveOnlyFit(matrix, svd.s[:rank], np.empty(0), np.linalg.qr(V)[0], False)
        return Trial(best.penalty, best.weight, best.lam, best.score, fit)

    def _over_levels(
        self, penalty: str, weight: float, lam: float | None, near: _Point | None
    ) -> _Point:
        guess = 2 * (weight * (1 - weight)) ** 0.5 * self._noise

        def at_level(level: int, near: _Point | None) -> _Point:
            strength = lam or PENALTIES[penalty].lam_for(guess * _RATIO**level, None)
            start = near.svd if near else self._start
            svd, rank = self._fits.fit(weight, _slope(penalty, strength), start)
            score = self._score(svd.rescaled(svd.s[:rank]))
            self.table.append((list(PENALTIES).index(penalty), weight, strength, rank, score))
            self._tick()
            return _Point(score, penalty, weight, strength, level, svd, rank)

        level = near.level if near else 0
        first = at_level(level, near)
        # With one factor or none the score is flat, so there is nothing to climb yet.
        while not lam and first.rank < min(2, self._rank) and level - 1 in _LEVELS:
            level -= 1
            first = at_level(level, first)
        return _climb(at_level, level, range(0) if lam else _LEVELS, first)


def _climb(
    visit: Callable[[int, _Point | None], _Point], start: int, places: range, first: _Point | None
) -> _Point:
    """Step up from `start` while the score rises; if it does not at once, step down."""
    best = origin = first or visit(start, None)
    for step in (1, -1):
        place = start + step
        while place in places and (point := visit(place, best)).score > best.score:
            best, place = point, place + step
        if best is not origin:
            break
    return best


def _slope(penalty: str, lam: float) -> Callable[[np.ndarray], np.ndarray]:
    made: Any = PENALTIES[penalty].make(lam)
    return made.slope  # type: ignore[no-any-return]
