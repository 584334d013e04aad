"""The normal prior of the columns' parameters, learned from the columns themselves."""

from typing import NamedTuple, Self

import numpy as np

from pymmgn.methods.trait.curves import GAPS, INTERCEPT, SLOPE

# No prior is wider than this, so a column that splits the rows perfectly keeps a finite slope.
# The logarithm of a gap needs less room.
_WIDEST, _WIDEST_FOR_GAPS = 8.0**2, 1.5**2
# Each variance is learned as if one more column had strayed this far, so that a few columns that
# happen to agree do not fix all the others. The slope's, the intercept's, and a gap's.
_USUAL_VARIANCES = np.array([0.25, 1.0, 0.25]) ** 2
_VARIANCE_STEPS = 5
# A column with this many answers has its variances widened by 1, and by the square with more.
_ENOUGH_ANSWERS = 200
# Thin columns hide most of how their slopes differ. For the columns' own estimates and errors, the
# slopes' deviation is therefore at least this share of their mean, as is usual in real tests.
_LEAST_VARIATION = 0.3


class Prior(NamedTuple):
    """The mean of each parameter, and its variance: for all the columns, or for each."""

    means: np.ndarray
    variances: np.ndarray

    @classmethod
    def start(cls, thresholds: np.ndarray) -> Self:
        means = np.concatenate([[0, -thresholds.mean()], np.log(np.diff(thresholds))])
        variances = np.ones(len(means))
        variances[GAPS] = _USUAL_VARIANCES[-1]
        return cls(means, variances)

    def precisions(self) -> np.ndarray:
        """The variances' inverses, as a diagonal matrix or one for each column."""
        return np.eye(len(self.means)) / self.variances[..., None]

    def covariances(self, information: np.ndarray) -> np.ndarray:
        """Each column's, given its information. Where few answers make that negative, it is 0."""
        values, axes = np.linalg.eigh(information)
        information = axes * np.maximum(values, 0)[:, None] @ axes.mT
        return np.linalg.inv(information + self.precisions())

    def with_best_variances(
        self, modes: np.ndarray, covariances: np.ndarray, free: np.ndarray
    ) -> Self:
        """By MacKay's rule, from each column's posterior under this prior. The gaps share one."""
        own = np.einsum("jkk->jk", covariances)
        information = np.maximum(1 / own - 1 / self.variances, 0) * free
        pulls = (modes - self.means) / own * free
        kinds = np.minimum(np.arange(len(self.means)), 2)
        variances = self.variances
        for _ in range(_VARIANCE_STEPS):
            own = 1 / (information + 1 / variances)
            squares = np.bincount(kinds, np.sum((own * pulls) ** 2, axis=0))[kinds]
            measured = np.bincount(kinds, np.sum(own * information, axis=0))[kinds]
            variances = (squares + _USUAL_VARIANCES[kinds]) / (measured + 1)
            variances = np.minimum(variances, self._widest())
        return self._replace(variances=variances)

    def mean_covariance(self, covariances: np.ndarray, free: np.ndarray) -> np.ndarray:
        """The uncertainty of the means, given columns with these covariances."""
        pulls = free / self.variances
        kept = np.einsum("ja,jab,jb->ab", pulls, covariances, pulls)
        return np.linalg.inv(np.diag(pulls.sum(axis=0) + 1 / _WIDEST) - kept)

    def rescaled(self, centre: float, unit: float) -> Self:
        """For traits measured from `centre`, in that unit."""
        return self._replace(means=rescaled(self.means, centre, unit))

    def widened(self, answers: np.ndarray) -> Self:
        """For columns with these numbers of answers, so that a well-answered one stands alone."""
        variances = self.variances.copy()
        variances[SLOPE] = max(variances[SLOPE], (_LEAST_VARIATION * self.means[SLOPE]) ** 2)
        variances = variances + (answers[:, None] / _ENOUGH_ANSWERS) ** 2
        return self._replace(variances=np.minimum(variances, self._widest()))

    def _widest(self) -> np.ndarray:
        widest = np.full(len(self.means), _WIDEST)
        widest[GAPS] = _WIDEST_FOR_GAPS
        return widest


def rescaled(parameters: np.ndarray, centre: float, unit: float) -> np.ndarray:
    """The same curves, for traits measured from `centre` in that unit."""
    parameters = parameters.copy()
    parameters[..., INTERCEPT] += centre * parameters[..., SLOPE]
    parameters[..., SLOPE] *= unit
    return parameters
