"""What the low-rank model would have said of each answer, had it not seen that answer."""

from typing import NamedTuple, Self

import numpy as np
from scipy import special

from pymmgn.methods import ordered

_NODES, _MASSES = np.polynomial.hermite_e.hermegauss(7)
# An answer is never taken to hold more than this share of what is known of its score.
_LARGEST_LEVERAGE = 0.7
_TINY = 1e-12


def spread(variance: np.ndarray, probit: bool) -> np.ndarray:
    """About how much its uncertainty flattens a score. Shifts are measured after flattening."""
    return np.sqrt(1 + variance * (1 if probit else np.pi / 8))


class Forecast(NamedTuple):
    """For each answer: the thresholds around its level, and the normal law of its score."""

    lower: np.ndarray
    upper: np.ndarray
    mean: np.ndarray
    variance: np.ndarray
    probit: bool

    def take(self, cells: np.ndarray) -> "Forecast":
        lower, upper, mean, variance = (array[cells] for array in self[:4])
        return Forecast(lower, upper, mean, variance, self.probit)

    def terms(self, shift: np.ndarray | float = 0.0) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The log-probability of each answer, and its slope and downward curvature in `shift`."""
        scale = spread(self.variance, self.probit)
        a, b = ((end - self.mean) / scale - shift for end in (self.lower, self.upper))
        return self._terms(a, b)

    def expected_terms(self) -> tuple[np.ndarray, np.ndarray]:
        """The slope and downward curvature of each answer's log-probability, on average."""
        slope, curvature = np.zeros((2, len(self.mean)))
        for node, mass in zip(_NODES, _MASSES / _MASSES.sum(), strict=True):
            score = self.mean + node * np.sqrt(self.variance)
            _, g, w = self._terms(self.lower - score, self.upper - score)
            slope += mass * g
            curvature += mass * w
        return slope, curvature

    def without_own_answer(self, weights: np.ndarray | float) -> Self:
        """From the posterior, divide out the Gaussian factor that stands for each answer."""
        slope, curvature = (weights * term for term in self.expected_terms())
        variance = self.variance / (1 - np.minimum(curvature * self.variance, _LARGEST_LEVERAGE))
        return self._replace(mean=self.mean - variance * slope, variance=variance)

    def _terms(self, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        if self.probit:  # It has two levels, so one of the ends is infinite.
            sign = np.where(np.isinf(b), 1, -1)
            z = np.where(sign > 0, -a, b)
            log = special.log_ndtr(z)
            ratio = np.exp(-(z**2) / 2 - log) / np.sqrt(2 * np.pi)
            return log, sign * ratio, ratio * (ratio + z)
        log = np.log(np.maximum(ordered.probability(a, b), _TINY))
        return log, *ordered.score_derivatives(a, b)
