"""Set up the bounded problem, and choose its penalty on held-out ratings."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pymmgn.kernels.low_rank import LowRank, spectral_norm
from pymmgn.kernels.pattern import Pattern
from pymmgn.methods.bounded.admm import BoundedADMM
from pymmgn.methods.bounded.starts import Offsets, fit_offsets, random_start
from pymmgn.observations import Observations

# Each candidate is this share of the last one. The smallest is 0.0003 of the largest.
_RATIO, _CANDIDATES = 0.7, 24
# Held-out error settles long before the multipliers do.
_TOL, _MAX_ITER = 1e-2, 50


@dataclass(frozen=True)
class Setup:
    """Everything about the problem and its solver but the data and the penalty."""

    bounds: tuple[float, float]
    rank: int
    offsets: bool
    init: str
    rho: float

    def solver(
        self, data: Observations, rng: np.random.Generator, start: LowRank | None = None
    ) -> tuple[BoundedADMM, Offsets]:
        offsets = fit_offsets(data)
        base = offsets.matrix() if self.offsets else LowRank.zero(data.shape)
        if start is None and self.init == "random":
            start = random_start(data.shape, self.rank, self.bounds, rng) + base * -1
        elif start is None and not self.offsets:
            start = offsets.matrix()
        admm = BoundedADMM(data, self.bounds, self.rank, rng, base=base, start=start, rho=self.rho)
        return admm, offsets


@dataclass(frozen=True)
class Choice:
    """The penalty for all the data, a start for that fit, and each candidate's held-out RMSE."""

    lam: float
    start: LowRank | None
    candidates: np.ndarray
    errors: np.ndarray


def choose_penalty(
    data: Observations,
    setup: Setup,
    fraction: float,
    rng: np.random.Generator,
    tick: Callable[[], object],
) -> Choice:
    """Lower the penalty, each fit starting from the last, until the held-out error has turned."""
    train, held = data.split(fraction, rng)
    solver, offsets = setup.solver(train, rng)
    centre = offsets.matrix().at(train.rows, train.columns) if setup.offsets else offsets.mean
    residual = (train.values - centre) * (1 if train.weights is None else train.weights)
    largest = spectral_norm(Pattern(train), residual, rng)

    candidates, errors = largest * _RATIO ** np.arange(_CANDIDATES), []
    for place, lam in enumerate(candidates):
        fit = solver.solve(lam, _TOL * _RATIO ** max(0, place - 6), _MAX_ITER, tick)
        predicted = np.clip(fit.matrix.at(held.rows, held.columns), *setup.bounds)
        errors.append(np.average((predicted - held.values) ** 2, weights=held.weights) ** 0.5)
        if (best := int(np.argmin(errors))) == place:
            start = fit.Z
        elif place - best >= (1 if fit.Z.rank == setup.rank else 3):
            break
    # The penalty has to match the noise's spectral norm, which grows as the root of the count.
    lam = candidates[best] * (len(data) / len(train)) ** 0.5
    return Choice(float(lam), start, candidates[: len(errors)], np.array(errors))
