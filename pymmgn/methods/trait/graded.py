"""The two-parameter logistic model, and its graded form, by marginal likelihood on a grid.

Rows have standard normal traits, and the columns' parameters (see `curves`) a normal prior that is
learned. The fit is Bock and Aitkin's EM with a Newton step for M, in which each column has a normal
posterior instead of one value. It is run twice:

1. With the learned prior. That gives the best traits, however few answers a column has.
2. From there, with the prior widened for the columns that have many answers. That gives the
   columns: a faulty item among good ones is reported as it is, not as the others are.

Where the two nearly agree on the traits, the second gives those too, so that they follow exactly
from the columns as reported.
"""

import copy
from typing import NamedTuple

import numpy as np

from pymmgn import checks
from pymmgn.methods import ordered
from pymmgn.methods.trait import posteriors
from pymmgn.methods.trait.curves import INTERCEPT, SLOPE, Curves, Scales
from pymmgn.methods.trait.posteriors import Answers
from pymmgn.methods.trait.prior import Prior, rescaled
from pymmgn.methods.variational.levels import held_levels, level_counts

# The grid is refined while its step is wider than the usual row's posterior.
_REACH, _FIRST_POINTS, _MOST_POINTS = 5.0, 21, 321
_TOLERANCE, _MOST_STEPS, _FIRST_STEPS = 1e-3, 300, 3
# Traits nearly agree if their mean squared difference is this share of their error variance.
_NEARLY = 0.005
_BYTES_PER_POINT = 160.0


class Trait(NamedTuple):
    """The rows' posterior means and deviations, and the columns' curves and uncertainty.

    `covariances` are those of each column's slope and cuts.
    """

    means: np.ndarray
    deviations: np.ndarray
    curves: Curves
    covariances: np.ndarray
    converged: bool


def fit(answers: Answers, shape: tuple[int, int], start: np.ndarray) -> Trait:
    """`shape` counts the columns and the levels. `start` is a standardised guess at the traits."""
    state = _Fit(answers, shape, start)
    converged = state.run(learn=True)
    mean_covariance = state.prior.mean_covariance(state.covariances, state.scales.free)
    pooled = copy.copy(state)
    state.prior = state.prior.widened(np.bincount(answers.columns, answers.weights, shape[0]))
    converged &= state.run(learn=False)
    difference = np.average((state.means - pooled.means) ** 2, weights=answers.sizes)
    nearly = difference < _NEARLY * (1 - np.average(pooled.means**2, weights=answers.sizes))
    means, variances = (state if nearly else pooled).traits()

    # The prior's means are estimates. And the rows are a sample, so the origin and the unit are
    # uncertain too, for all estimates alike.
    following = state.covariances / state.prior.variances[:, None]
    covariances = state.covariances + following @ mean_covariance @ following.mT
    people, slopes = answers.sizes.sum(), state.parameters[:, SLOPE]
    covariances[:, INTERCEPT, INTERCEPT] += slopes**2 / people
    covariances[:, SLOPE, SLOPE] += slopes**2 / (2 * people)
    variances += (1 + means**2 / 2) / people
    curves = state.curves()
    return Trait(means, np.sqrt(variances), curves, curves.of_cuts(covariances), converged)


class _Fit:
    """The columns' posteriors and their prior, as EM moves them.

    The curves are averaged over `spread`, the parameters' covariances were the traits known, as in
    variational EM. Their whole `covariances` are wider, and serve the prior and standard errors.
    """

    def __init__(self, answers: Answers, shape: tuple[int, int], start: np.ndarray) -> None:
        counts = level_counts(answers.columns, answers.levels, shape)
        self.answers, self.shape = answers, shape
        self._set_grid(_FIRST_POINTS)
        self.scales = Scales.of(held_levels(counts))
        self.prior = Prior.start(ordered.thresholds_for(counts.sum(axis=0) + 0.5))
        self.parameters = np.tile(self.prior.means, (shape[0], 1))
        self.spread = self.covariances = np.zeros((*shape, shape[1]))

        # The first steps take the guess for the truth.
        points = len(self.grid)
        nearest = np.searchsorted((self.grid[1:] + self.grid[:-1]) / 2, np.clip(start, -3, 3))
        places = (answers.columns * shape[1] + answers.levels) * points
        places += np.repeat(nearest, np.diff(answers.starts))
        guessed = np.bincount(places, answers.weights, counts.size * points).reshape(*shape, points)
        for _ in range(_FIRST_STEPS):
            self._step(*self.curves().derivatives(guessed), learn=True)

    def curves(self) -> Curves:
        return Curves(self.scales, self.parameters, self.spread, self.grid)

    def run(self, learn: bool) -> bool:
        """Take EM's steps, with or without learning the prior. Return whether they settled."""
        self.means, free = np.full(len(self.answers.sizes), np.inf), self.scales.free
        for _ in range(_MOST_STEPS):
            curves = self.curves()
            found = posteriors.expected(self.answers, curves)
            if self._refined(np.median(found.variances[self.answers.sizes > 0])):
                continue
            gradient, information = curves.derivatives(found.counts)
            observed = information - curves.hidden_information(found.counts, found.products)
            self.covariances = self.prior.covariances(observed)
            if learn:
                modes = self.parameters + _times(self.covariances, gradient - self._pulls())
                self.prior = self.prior.with_best_variances(modes, self.covariances, free)
            self._step(gradient, information, learn)
            # EM alone moves the origin and the unit very slowly when rows have many answers.
            centre, unit = self._standard(found.means, found.variances)
            self.parameters = rescaled(self.parameters, centre, unit)
            if learn:
                self.prior = self.prior.rescaled(centre, unit)
            before, self.means = self.means, (found.means - centre) / unit
            if np.abs(self.means - before).max() < _TOLERANCE:
                return True
        return False

    def traits(self) -> tuple[np.ndarray, np.ndarray]:
        """The standardised means and variances, on a grid fine enough for the best-known row."""
        points = len(self.grid)
        means, variances = posteriors.moments(self.answers, self.curves(), self.covariances)
        while self._refined(2 * variances.min()):
            means, variances = posteriors.moments(self.answers, self.curves(), self.covariances)
        self._set_grid(points)
        centre, unit = self._standard(means, variances)
        return (means - centre) / unit, variances / unit**2

    def _step(self, gradient: np.ndarray, information: np.ndarray, learn: bool) -> None:
        """One Newton step for the columns, together with the prior's means if those are learned."""
        free = self.scales.free
        inverse = np.linalg.inv(information + self.prior.precisions())
        pulls = self._pulls()
        # A wide posterior flattens a steep curve, which narrows the posterior. Damp that swing.
        self.spread = (self.spread + inverse) / 2
        step = _times(inverse, gradient - pulls)
        if learn:
            precisions = free / self.prior.variances
            pull = np.sum(free * pulls + precisions * step, axis=0)
            shift = np.clip(self.prior.mean_covariance(inverse, free) @ pull, -1, 1)
            step += _times(inverse, shift / self.prior.variances[None])
            self.prior = self.prior._replace(means=self.prior.means + shift)
        longest = np.abs(step).max(axis=1, keepdims=True)
        self.parameters = self.parameters + step / np.maximum(1, longest)

    def _pulls(self) -> np.ndarray:
        return (self.parameters - self.prior.means) / self.prior.variances

    def _standard(self, means: np.ndarray, variances: np.ndarray) -> tuple[float, float]:
        """The mean and the deviation of the population of these rows."""
        centre = np.average(means, weights=self.answers.sizes)
        spread = np.average((means - centre) ** 2 + variances, weights=self.answers.sizes)
        return float(centre), float(np.sqrt(spread))

    def _refined(self, variance: float) -> bool:
        """Halve the grid's step if that is too wide for this variance, and say so."""
        if variance >= (self.grid[1] - self.grid[0]) ** 2 or len(self.grid) >= _MOST_POINTS:
            return False
        self._set_grid(2 * len(self.grid) - 1)
        return True

    def _set_grid(self, points: int) -> None:
        n, levels = self.shape
        size = _BYTES_PER_POINT * n * levels * (points + levels)
        checks.memory(size, f"Scaling {n:,} columns", "Use factors() instead.")
        self.grid = np.linspace(-_REACH, _REACH, points)


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices @ vectors[..., None])[..., 0]
