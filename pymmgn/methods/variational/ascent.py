"""Raise the evidence until it stops rising, dropping the factors that do not pay their way.

Every move is a proposal that one sweep judges. It is kept only if the evidence does not fall.
"""

from collections.abc import Callable

import numpy as np

from pymmgn.methods.variational.axes import principal_change, strengths, tidied
from pymmgn.methods.variational.columns import MOMENTUM, ColumnStepper
from pymmgn.methods.variational.prior import Prior
from pymmgn.methods.variational.state import FACTOR_COST, Model, State

_WINDOW = 3
# A weak factor shows only once the strong ones are in place, so the first sweeps spare it.
_GRACE = 9
# Factor strengths. Below the first, a factor is dropped; below the second, it is dropped unless it
# is growing; above the third, never.
_DEAD, _DYING, _SURE = 1e-4, 0.005, 0.75
_LEAST_CAUTION = 1e-3
# On separable data the evidence creeps towards zero for ever, so its size counts as at least this.
_LEAST_SIZE = 1000


def factor_strengths(state: State) -> np.ndarray:
    """The strengths of the principal factors, in descending order."""
    priors = state.row_prior, state.column_prior
    return np.sort(strengths(priors, principal_change(*priors)))[::-1]


class Ascent:
    """`history` holds the evidence of each accepted state."""

    def __init__(self, model: Model, state: State, on_sweep: Callable[[State], None]) -> None:
        self.model, self.state, self.history = model, state, [state.evidence]
        self._on_sweep = on_sweep
        self._earlier_prior: Prior | None = None  # Only while it is in the same axes.
        self._strengths = np.zeros(state.rank)
        self._stepper = ColumnStepper(model.features.columns)

    def run(self, tol: float, max_iter: int) -> bool:
        """Return whether it converged.

        That is when the last three sweeps gained on average under `tol` times the size of the
        evidence, or no step gains at all, and dropping the weakest factor does not help.
        """
        while len(self.history) < max_iter:
            before, now = self._strengths[: self.state.rank], factor_strengths(self.state)
            alive, self._strengths = (now > _DYING) | (now > np.maximum(before, _DEAD)), now
            alive |= (now > _DEAD) & (len(self.history) < _GRACE)
            stuck = not self._advance(int(np.flatnonzero(alive).max(initial=-1)) + 1)
            gains = np.diff(self.history[-_WINDOW - 1 :])
            size = max(-self.state.evidence, _LEAST_SIZE)
            slow = len(gains) == _WINDOW and gains.mean() <= tol * size
            if (stuck or slow) and not self._drop_weakest(max_iter):
                return True
        return False

    def _advance(self, rank: int) -> bool:
        caution = 1.0
        while caution >= _LEAST_CAUTION:
            plain = not self._stepper.has_momentum and rank == self.state.rank
            if self._try(rank, caution):
                return True
            rank, caution = self.state.rank, caution / 4 if plain else caution
        return False

    def _drop_weakest(self, max_iter: int) -> bool:
        before = self.state.rank
        # A factor gains about `columns * strength^1.5 / 3`. No sweep is spent on a clear case.
        sure = min(_SURE, (30 * FACTOR_COST / len(self.state.columns.means)) ** (2 / 3))
        while self.state.rank and factor_strengths(self.state)[-1] < sure:
            if len(self.history) >= max_iter:
                return True
            self._stepper.stop()
            if not self._try(self.state.rank - 1, 1.0):
                break
        return self.state.rank < before

    def _visible_variance(self) -> float:
        """Twice the variance at which a factor first stands out from the noise."""
        cells = len(self.model.blocks.row_counts) * len(self.model.blocks.column_counts)
        return 2 * np.sqrt(cells) / self.state.curvature

    def _try(self, rank: int, caution: float) -> bool:
        state = self.state
        rows, row_prior = state.rows, state.row_prior
        if self._stepper.has_momentum and self._earlier_prior is not None and rank == state.rank:
            row_prior = row_prior.extrapolated(self._earlier_prior, MOMENTUM)
        first_attempt = len(self.history) == 1 and caution == 1
        tidy = self._stepper.has_momentum or first_attempt
        columns = self._stepper.step(state, caution)
        priors = row_prior, self.model.column_prior(columns)
        if changes := tidied(priors, rank, self._visible_variance() if tidy else np.inf):
            row_change, change = changes
            rows, row_prior = self.model.map_rows(rows, row_change)
            columns = columns.mapped(*change)
            self._stepper.follow(*change)
        likelihood = state.likelihood.improved(state.by_level, caution)
        trial = self.model.sweep(rows, row_prior, columns, likelihood)
        accepted = trial.evidence >= state.evidence
        if accepted:
            self.state, self._earlier_prior = trial, None if changes else state.row_prior
            self.history.append(trial.evidence)
        else:
            self._stepper.stop()
        self._on_sweep(self.state)
        return accepted
