"""Choose the weight, the penalty and its strength on held-out positives."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from pymmgn.methods.positive_only.holdout import Holdout
from pymmgn.methods.positive_only.penalties import PENALTIES
from pymmgn.methods.positive_only.pumc import PositiveOnlyFit, WeightedLoss, pumc

# A seen cell counts 1, 4, 16, 64 or 256 times as much as an unseen one.
WEIGHTS = tuple(odds / (1 + odds) for odds in (1, 4, 16, 64, 256))
# Each strength is this share of the last one, measured by the penalty's slope at zero.
_RATIO, _CANDIDATES = 0.7, 16
_TOL, _MAX_ITER = 3e-2, 60


@dataclass(frozen=True)
class Trial:
    penalty: str
    weight: float
    lam: float
    score: float
    fit: PositiveOnlyFit


class Search:
    """A climb over `WEIGHTS` with a path of strengths at each. A setting given as None is chosen.

    This is the search for a named penalty. Each fit is by `pumc`.

    Attributes
    ----------
    table : list
        The penalty's place in `PENALTIES`, weight, strength, rank and score of each fit so far.
    """

    def __init__(
        self,
        holdout: Holdout,
        rank: int,
        mu: float | None,
        rng: np.random.Generator,
        tick: Callable[[], object],
    ) -> None:
        self._holdout, self._rank, self._mu, self._rng, self._tick = holdout, rank, mu, rng, tick
        self.table: list[tuple[float, ...]] = []

    def run(self, penalty: str, weight: float | None, lam: float | None) -> Trial:
        best = self._best_on_path(penalty, weight or WEIGHTS[1], lam)
        if weight is None:
            for heavier in WEIGHTS[2:]:
                trial = self._best_on_path(penalty, heavier, lam)
                if trial.score <= best.score:
                    break
                best = trial
            if best.weight == WEIGHTS[1]:
                best = _better(best, self._best_on_path(penalty, WEIGHTS[0], lam))
        return best

    def _best_on_path(self, penalty: str, weight: float, lam: float | None) -> Trial:
        path = self._path(penalty, weight, lam)
        best = next(path)
        for trial in path:
            best = _better(best, trial)
            # The score is flat while only the first factor is in, so a dip counts only once
            # several more have entered.
            enough = min(2 * best.fit.matrix.rank + 8, self._rank)
            if best is not trial and trial.fit.matrix.rank >= enough:
                break
        return best

    def _path(self, penalty: str, weight: float, lam: float | None) -> Iterator[Trial]:
        kind, loss = PENALTIES[penalty], WeightedLoss(self._holdout.train, weight)
        steepest = loss.steepest(self._rng)
        slopes = steepest * _RATIO ** np.arange(1, _CANDIDATES + 1)
        fit = None
        for strength in [lam] if lam else [kind.lam_for(float(s), self._mu) for s in slopes]:
            fit = pumc(
                loss,
                kind.make(strength, self._mu),
                self._rank,
                self._rng,
                tol=_TOL,
                max_iter=_MAX_ITER,
                lam0=kind.lam_for(steepest, self._mu) if lam else 0.0,
                start=fit,
                tick=self._tick,
            )
            score = self._holdout.score(fit.matrix)
            place = list(PENALTIES).index(penalty)
            self.table.append((place, weight, strength, fit.matrix.rank, score))
            yield Trial(penalty, weight, strength, score, fit)


def _better(one: Trial, other: Trial) -> Trial:
    return other if other.score > one.score else one
