"""Chained regressions, which give drawn answers the associations that the factors miss.

The gaps of a column are drawn again and again from an ordered logistic regression on the other
columns as they then stand. A well-answered column of a narrow table has all others as predictors.
Any other has its partners, and its score as the factors drew it.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy import linalg

from pymmgn.methods import ordered
from pymmgn.methods.fitted import dependence
from pymmgn.methods.fitted.record import Fitted

# All columns serve as predictors if for each there are so many rows in which the two columns are
# both seen, and so many answers other than the commonest. Beyond so many columns, the rows times
# the cube of the columns must also be within this work.
_SHARED_ROWS_PER_PREDICTOR, _RARE_ANSWERS_PER_PREDICTOR, _NARROW, _WORK = 4, 2, 30, 1e9
_FEWEST_RARE_ANSWERS, _MOST_PARTNERS = 5, 8
# The standard error of a covariance from about 150 shared rows, and the most that the bar rises.
_WELL_MEASURED, _STRICTEST = 0.5, 2.2
# The chain starts from the factors' draw, which is near where it settles.
_ROUNDS = 6
# The prior deviations of a predictor's effect over its whole range, and of a threshold.
_EFFECT_DEVIATION, _THRESHOLD_DEVIATION = 2.5, 10.0
_NEWTON_STEPS, _SETTLED, _HALVINGS = 25, 0.5, 30


class Completed(NamedTuple):
    """A block of rows as the factors drew it: `levels` from 0, `scores`, and the answers' weights.

    A weight of 0 marks a gap.
    """

    levels: np.ndarray
    scores: np.ndarray
    weights: np.ndarray


class Conditional(NamedTuple):
    """One regression of the chain. `levels` are those that its column has had."""

    column: int
    predictors: np.ndarray
    uses_score: bool
    levels: np.ndarray


class Chain(NamedTuple):
    """The regressions, which speak of the `columns` by their place among them.

    A level becomes a predictor by taking off its column's `centres` and dividing by its `ranges`.
    """

    columns: np.ndarray
    conditionals: list[Conditional]
    centres: np.ndarray
    ranges: np.ndarray

    @classmethod
    def of(cls, fitted: Fitted) -> Self:
        found = dependence.find(fitted)
        answers, width = fitted.answers[:, found.columns], len(found.columns)
        tallies = [np.bincount(x - 1) for x in np.split(answers.data, answers.indptr[1:-1])]
        rare = np.array([tally.sum() - tally.max() for tally in tallies])
        complete = np.zeros(width, dtype=bool)
        affordable = width <= _NARROW or fitted.shape[0] * width**3 <= _WORK
        # Only the score holds what the rows' features say.
        if width > 1 and affordable and fitted.rows.terms is None:
            seen = answers.astype(bool).astype(np.int64)
            complete = (seen.T @ seen).toarray().min(axis=0) >= _SHARED_ROWS_PER_PREDICTOR * width
            complete &= rare >= _RARE_ANSWERS_PER_PREDICTOR * width
        partners, linked = _partners(found)
        has_gaps = np.diff(answers.indptr) < fitted.shape[0]
        chosen = has_gaps & (rare >= _FEWEST_RARE_ANSWERS) & (complete | linked.any(axis=1))
        predictors = {
            j: np.delete(np.arange(width), j) if complete[j] else partners[j, linked[j]]
            for j in np.flatnonzero(chosen)
        }
        used = np.unique(np.concatenate([np.flatnonzero(chosen), *predictors.values()]))
        place = np.zeros(width, dtype=np.intp)
        place[used] = np.arange(len(used))
        levels = [np.flatnonzero(tally) for tally in tallies]
        return cls(
            found.columns[used],
            [
                Conditional(place[j], place[x], not complete[j], levels[j])
                for j, x in predictors.items()
            ],
            np.array([np.average(np.arange(len(tallies[j])), weights=tallies[j]) for j in used]),
            np.array([max(1, np.ptp(levels[j])) for j in used]),
        )

    def learn(self, table: Completed, rng: np.random.Generator) -> list[np.ndarray]:
        """A draw of each regression's parameters. The table, of the `columns`, is changed."""
        modes: list[np.ndarray | None] = [None] * len(self.conditionals)
        for _ in range(_ROUNDS):
            drawn = []
            for k, each in enumerate(self.conditionals):
                seen = np.flatnonzero(table.weights[:, each.column])
                answers = np.searchsorted(each.levels, table.levels[seen, each.column])
                regression = OrderedLogit(
                    self._design(each, table, seen),
                    answers,
                    table.weights[seen, each.column],
                    len(each.levels) - 1,
                )
                mode, root = regression.posterior(modes[k])
                modes[k] = mode
                drawn.append(mode + linalg.solve_triangular(root, rng.standard_normal(len(mode))))
                self._redraw(each, drawn[-1], table, rng)
        return drawn

    def run(
        self, parameters: list[np.ndarray], table: Completed, shift: float, rng: np.random.Generator
    ) -> np.ndarray:
        """The levels of the `columns` once the chain has settled. The table is changed.

        The `shift` of the scores stays out of the chain, which would compound it.
        """
        levels = table.levels.copy()
        for _ in range(_ROUNDS):
            for each, drawn in zip(self.conditionals, parameters, strict=True):
                gaps, latent, thresholds = self._redraw(each, drawn, table, rng)
                levels[gaps, each.column] = each.levels[np.searchsorted(thresholds, latent + shift)]
        return levels

    def _design(self, each: Conditional, table: Completed, rows: np.ndarray) -> np.ndarray:
        others = each.predictors
        x = (table.levels[np.ix_(rows, others)] - self.centres[others]) / self.ranges[others]
        return np.column_stack([x, table.scores[rows, each.column]]) if each.uses_score else x

    def _redraw(
        self, each: Conditional, parameters: np.ndarray, table: Completed, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Draw that column's gaps. Returns them, their noisy scores, and the thresholds."""
        gaps, count = np.flatnonzero(table.weights[:, each.column] == 0), len(each.levels) - 1
        thresholds = np.sort(parameters[:count])
        latent = self._design(each, table, gaps) @ parameters[count:] + rng.logistic(size=len(gaps))
        table.levels[gaps, each.column] = each.levels[np.searchsorted(thresholds, latent)]
        return gaps, latent, thresholds


def _partners(found: dependence.Dependence) -> tuple[np.ndarray, np.ndarray]:
    """The likeliest partners of each column, and which of them count as linked.

    By chance, about one column in four has a partner with a squared z-score of `2 log(columns)`.
    That costs little where many rows measure the link, and a missed one would bias an association.
    Where few do, the bar rises to one that hardly any pair of the table passes by chance. A column
    whose answers tell where the gaps are is a partner too, since only given those answers are the
    others missing at random.
    """
    strictness = np.clip(found.errors / _WELL_MEASURED, 1, _STRICTEST)
    evidence = (found.covariances / found.errors) ** 2 / strictness
    evidence = np.maximum(evidence, found.gap_scores**2 / _STRICTEST)
    partners = np.argsort(-evidence, axis=1, kind="stable")[:, :_MOST_PARTNERS]
    return partners, np.take_along_axis(evidence, partners, axis=1) > 2 * np.log(len(evidence))


class OrderedLogit:
    """`answers` run from 0 to `count`. The parameters are `count` thresholds, then the effects."""

    def __init__(self, x: np.ndarray, answers: np.ndarray, weights: np.ndarray, count: int) -> None:
        self.x, self.answers, self.weights, self.count = x, answers, weights, count
        deviations = np.repeat([_THRESHOLD_DEVIATION, _EFFECT_DEVIATION], [count, x.shape[1]])
        self.precision = deviations**-2.0
        self._by_level = np.eye(count + 1)[answers].T * weights

    def posterior(self, start: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The mode, and the upper Cholesky factor of the precision there."""
        if start is None:
            thresholds = ordered.thresholds_for(self._by_level.sum(axis=1) + 0.5)
            start = np.append(thresholds, np.zeros(self.x.shape[1]))
        mode = start
        for _ in range(_NEWTON_STEPS):
            gradient, precision = self._derivatives(mode)
            root = linalg.cholesky(precision, check_finite=False)
            step = np.linalg.solve(precision, gradient)
            if step @ gradient < _SETTLED:
                last = mode + step
                return last if self._is_ordered(last) else mode, root
            before = self._log_density(mode)
            for _ in range(_HALVINGS):
                if self._is_ordered(mode + step) and self._log_density(mode + step) >= before:
                    mode = mode + step
                    break
                step /= 2
        return mode, root

    def _is_ordered(self, parameters: np.ndarray) -> bool:
        return bool((np.diff(parameters[: self.count]) > 0).all())

    def _distances(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        cuts = ordered.bounds(parameters[: self.count])
        score = self.x @ parameters[self.count :]
        return cuts[self.answers] - score, cuts[self.answers + 1] - score

    def _log_density(self, parameters: np.ndarray) -> float:
        chances = ordered.probability(*self._distances(parameters))
        return self.weights @ np.log(chances + 1e-300) - self.precision @ parameters**2 / 2

    def _derivatives(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x, by_level = self.x, self._by_level
        terms = ordered.threshold_terms(*self._distances(parameters))
        slopes, curvatures = self.weights * terms[:, 0], self.weights * terms[:, 1]
        gradient, information = ordered.threshold_system(
            by_level @ terms, by_level.sum(axis=1), parameters[: self.count]
        )
        # A threshold and the score enter as their difference, so these mixed terms are negative.
        upper, lower = terms[:, 3], terms[:, 1] - terms[:, 3]
        mixed = -(by_level[:-1] * upper + by_level[1:] * lower) @ x
        information = np.block([[information, mixed], [mixed.T, (x.T * curvatures) @ x]])
        gradient = np.append(gradient, slopes @ x) - self.precision * parameters
        return gradient, information + np.diag(self.precision)
