"""Ridge logistic regressions of every column on all the others, solved side by side.

Here the rows are the longer side. Tables are dense and in single precision. A table of effects has
a column for each regression, and a row for each predictor and then for the intercept.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from pymmgn.methods import ordered
from pymmgn.methods.neighbours.residuals import Forecast, spread

# The first regression stands alone, with all columns as predictors. The second adds to the model's
# score, and has only the columns that are linked. These are the prior variances of their effects,
# for answers that differ by 1. Only the first has an intercept; the model's offset is the second's.
_ALONE, _ADDED, _INTERCEPT = 3.0, 2.0, 10.0
# Two columns count as linked from about this squared z-score.
_LINKED = 13.0
# A logistic score is about this multiple of a normal one with the same probability.
_LOGITS_PER_PROBIT = 1.7
# The second has few predictors, and needs few steps. Large tables get fewer still: even the first
# step is roughly Newton's. An answer costs as much as so many predictors.
_STEPS_ALONE, _STEPS_ADDED, _FEWEST_STEPS, _WORK, _WORK_PER_ANSWER = 25, 8, 3, 2.5e9, 300
# A quadratic model of the likelihood holds over about this change of score.
_MOST_REACH = 2.0


def predictors(answers: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Levels counted from 1 as centred numbers, with 0 in the gaps, and then a column of ones."""
    table = np.ones((len(answers), len(centres) + 1), np.float32)
    table[:, :-1] = (answers > 0) * (answers - centres)
    return table


def column_means(answers: np.ndarray) -> np.ndarray:
    counts = np.count_nonzero(answers, axis=0).astype(np.float32)
    return answers.sum(axis=0, dtype=np.float32) / np.maximum(counts, 1)


class Regressions(NamedTuple):
    """The data, in logits: each answer lies between `lower` and `upper`, and has a `weight`.

    `score` is the model's, had it not seen that answer. `x` holds the `predictors`.
    """

    x: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    score: np.ndarray
    weight: np.ndarray

    @classmethod
    def of(
        cls,
        answers: np.ndarray,
        cells: tuple[np.ndarray, ...],
        forecast: Forecast,
        weights: np.ndarray,
    ) -> Self:
        scale = logits_per_unit(forecast.probit) / spread(forecast.variance, forecast.probit)
        tables = np.zeros((4, *answers.shape), np.float32)
        for table, values in zip(tables, forecast[:3], strict=False):
            table[cells] = values * scale
        tables[3][cells] = weights
        return cls(predictors(answers, column_means(answers)), *tables)

    def take(self, rows: np.ndarray) -> Self:
        return type(self)(*(table[rows] for table in self))

    def alone(self) -> np.ndarray:
        """The effects that predict each column without the model."""
        n = self.score.shape[1]
        prior = self._prior(np.full((n, n), _ALONE), _INTERCEPT)
        variances, axes = np.linalg.eigh(self.x.T @ self.x)
        variances, free = np.maximum(variances, 0)[:, None], prior > 0

        def newton(gradient: np.ndarray, curvature: np.ndarray) -> np.ndarray:
            # As if a column's answers all had the same curvature, so that one set of axes serves.
            bends = variances * curvature.mean(axis=0) + 1 / prior[1, 0]
            return free * (axes @ (axes.T @ (free * gradient) / bends))

        return self._solve(np.zeros_like(self.score), prior, newton, _STEPS_ALONE)

    def added(self) -> np.ndarray:
        """The effects of linked columns, beyond the model's score."""
        slope, curvature = self._terms(self.score)
        evidence, information = self.x[:, :-1].T @ slope, (self.x**2).T @ curvature
        squares = evidence * np.abs(evidence) / (information[:-1] + 0.2)
        linked = special.expit((np.abs(squares + squares.T) / 2 - _LINKED) / 2)
        prior = self._prior(_ADDED * linked, 0)

        def newton(gradient: np.ndarray, _: np.ndarray) -> np.ndarray:
            return gradient * prior / (1 + prior * information)  # For each effect on its own.

        return self._solve(self.score.copy(), prior, newton, _STEPS_ADDED)

    def _prior(self, variances: np.ndarray, intercept: float) -> np.ndarray:
        # With more levels, an answer strays further from its column's mean than a yes or a no can.
        square = np.sum(self.x[:, :-1] ** 2) / np.count_nonzero(self.weight)
        variances = variances / max(1, 4 * square)
        np.fill_diagonal(variances, 0)
        return np.vstack([variances, np.full(len(variances), intercept)], dtype=np.float32)

    def _terms(self, score: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The slope and downward curvature of each answer's weighted log-probability."""
        slope, curvature = ordered.score_derivatives(self.lower - score, self.upper - score)
        return self.weight * slope, self.weight * curvature

    def _solve(
        self,
        score: np.ndarray,
        prior: np.ndarray,
        newton: Callable[[np.ndarray, np.ndarray], np.ndarray],
        most: int,
    ) -> np.ndarray:
        """Nonlinear conjugate gradients, with a step length for each column. Changes `score`.

        `newton` is the preconditioner: a rough Newton step, from the gradient and the curvatures.
        """
        x, seen = self.x, self.weight > 0
        work = score.size * (len(prior) + _WORK_PER_ANSWER)
        steps = int(np.clip(_WORK / work, _FEWEST_STEPS, most))
        precision = 1 / np.maximum(prior, 1e-12)
        effects, direction, last_gradient = np.zeros((3, *prior.shape), np.float32)
        last_size = np.ones(prior.shape[1], np.float32)
        for _ in range(steps):
            slope, curvature = self._terms(score)
            gradient = x.T @ slope - precision * effects
            scaled = newton(gradient, curvature)
            size = _dots(gradient, scaled)
            kept = np.maximum(size - _dots(last_gradient, scaled), 0) / (last_size + 1e-20)
            direction = scaled + kept * direction
            last_gradient, last_size = gradient, size

            change = x @ direction
            bend = _dots(curvature * change, change) + _dots(precision * direction, direction)
            longest = _MOST_REACH / (np.abs(change * seen).max(axis=0) + 1e-9)
            length = np.clip(_dots(gradient, direction) / (bend + 1e-20), -longest, longest)
            effects += length * direction
            score += length * change
        return effects


def logits_per_unit(probit: bool) -> float:
    return _LOGITS_PER_PROBIT if probit else 1.0


def _dots(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->j", a, b)
