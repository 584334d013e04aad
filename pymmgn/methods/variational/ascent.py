"""Raise the bound until it stops rising, dropping the factors that do not pay their way.

Every move is a proposal that one sweep judges. It is kept only if the bound does not fall.
"""

from collections.abc import Callable

import numpy as np

from pymmgn.methods.variational.axes import leading, principal_change, signal_share
from pymmgn.methods.variational.columns import MOMENTUM, ColumnStepper
from pymmgn.methods.variational.state import Model, State

_WINDOW = 3
# Factor strengths: below the first, dropping it is proposed at once; above the second, never.
_DEAD = 0.03
_SURE = 0.75
_LEAST_CAUTION = 1e-3


def factor_strengths(state: State) -> np.ndarray:
    """From 0 to 1 for each principal factor: the product of the two sides' signal shares."""
    rows, columns = principal_change(state.row_prior, state.column_prior)
    return signal_share(state.row_prior, rows) * signal_share(state.column_prior, columns)


class Ascent:
    """`history` holds the bound of each accepted state."""

    def __init__(self, model: Model, state: State, on_sweep: Callable[[State], None]) -> None:
        self.model, self.state, self.history = model, state, [state.bound]
        self._on_sweep = on_sweep
        self._earlier_prior = state.row_prior
        self._stepper = ColumnStepper(model.features.columns)

    def run(self, tol: float, max_iter: int) -> bool:
        """Return whether it converged.

        That is when the last three sweeps gained on average under `tol` times the size of the
        bound, or no step gains at all, and dropping the weakest factor does not help.
        """
        while len(self.history) < max_iter:
            strengths = factor_strengths(self.state)
            alive = int(np.flatnonzero(strengths > _DEAD).max(initial=-1)) + 1
            stuck = not self._advance(alive)
            gains = np.diff(self.history[-_WINDOW - 1 :])
            slow = len(gains) == _WINDOW and gains.mean() <= tol * abs(self.state.bound)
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
        while self.state.rank and factor_strengths(self.state)[-1] < _SURE:
            if len(self.history) >= max_iter:
                return True
            self._stepper.stop()
            if not self._try(self.state.rank - 1, 1.0):
                break
        return self.state.rank < before

    def _try(self, rank: int, caution: float) -> bool:
        state = self.state
        rows, row_prior = state.rows, state.row_prior
        if self._stepper.has_momentum and rank + 1 == len(self._earlier_prior.centre):
            row_prior = row_prior.extrapolated(self._earlier_prior, MOMENTUM)
        columns = self._stepper.step(state, caution)
        if rank < state.rank:
            row_change, change = principal_change(row_prior, self.model.column_prior(columns))
            rows, row_prior = self.model.map_rows(rows, leading(row_change, rank))
            columns = columns.mapped(*leading(change, rank))
            self._stepper.follow(*leading(change, rank))
        likelihood = state.likelihood.improved(state.by_level, caution)
        trial = self.model.sweep(rows, row_prior, columns, likelihood)
        accepted = trial.bound >= state.bound
        if accepted:
            self.state, self._earlier_prior = trial, state.row_prior
            self.history.append(trial.bound)
        else:
            self._stepper.stop()
        self._on_sweep(self.state)
        return accepted
