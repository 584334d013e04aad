"""The columns' half of a sweep: a Newton step each, damped where it oscillates, with momentum.

A row can test its own step at once, because its observations are at hand. A column's are spread
over all blocks, so its step is only judged by the next sweep's evidence.
"""

import numpy as np

from pymmgn.kernels import threads
from pymmgn.methods.variational import gaussian_kernels as kernels
from pymmgn.methods.variational.gaussians import Gaussians
from pymmgn.methods.variational.state import State

MOMENTUM = 0.7
# A quadratic model of the likelihood holds over about this change of score.
_MAX_REACH = 1.5


class ColumnStepper:
    def __init__(self, features: np.ndarray) -> None:
        self._features = features
        self._damping = np.ones(len(features))
        self._last_growth = np.zeros(len(features))
        self._last_means: np.ndarray | None = None

    @property
    def has_momentum(self) -> bool:
        return self._last_means is not None

    def stop(self) -> None:
        """Drop the momentum."""
        self._last_means = None

    def follow(self, matrix: np.ndarray, shift: np.ndarray) -> None:
        """Carry the momentum through a change of coordinates."""
        if self._last_means is not None:
            self._last_means = (self._last_means @ matrix.T + shift).astype(np.float32)

    def step(self, state: State, caution: float) -> Gaussians:
        old, prior = state.columns, state.column_prior
        steps, covs, logdets = (np.empty_like(array) for array in old.arrays)
        reach = np.empty_like(logdets)
        threads.run(
            kernels.newton_steps, threads.even_spans(len(steps), old.size**2), state.statistics,
            prior.precision, self._features @ prior.coefficients, old.means,
            steps, covs, logdets, reach, state.coupled,
        )  # fmt: skip
        failed = np.isnan(logdets)  # Rounding left the Hessian indefinite.
        steps[failed], covs[failed], logdets[failed] = 0, old.covs[failed], old.logdets[failed]
        reach[failed] = 0

        # Where answers are nearly separable, a wide posterior raises the curvature, which narrows
        # the posterior, which lowers the curvature. Damp the columns that swing like this.
        growth = logdets - old.logdets
        oscillates = (growth * self._last_growth < -0.3 * self._last_growth**2) & (
            abs(growth) > 0.02
        )
        self._damping = np.clip(self._damping * np.where(oscillates, 0.5, 1.2), 0.05, 1)
        self._last_growth = growth
        length = caution * np.minimum(self._damping, _MAX_REACH / np.maximum(reach, 1e-9))

        short = np.flatnonzero(length < 1)
        covs[short] += (1 - length[short, None]) * (old.covs[short] - covs[short])
        logdets[short] = kernels.log_determinants(covs[short], old.size)
        means = old.means + length[:, None].astype(np.float32) * steps
        last, self._last_means = self._last_means, means
        if last is not None:
            means = means + MOMENTUM * (means - last)
        return Gaussians(means, covs, logdets)
