"""The paper's two starting points, and the offsets that the baseline one is made of."""

from dataclasses import dataclass

import numpy as np

from pymmgn.kernels.low_rank import LowRank
from pymmgn.methods.bounded import box
from pymmgn.observations import Observations

_SWEEPS = 30


@dataclass(frozen=True)
class Offsets:
    mean: float
    rows: np.ndarray
    columns: np.ndarray

    def matrix(self) -> LowRank:
        """The matrix with entries `mean + rows[i] + columns[j]`."""
        return LowRank(
            np.column_stack([self.mean + self.rows, np.ones(len(self.rows))]),
            np.column_stack([np.ones(len(self.columns)), self.columns]),
        )


def fit_offsets(data: Observations) -> Offsets:
    """The mean, row offsets and column offsets of a two-way model with random effects.

    The three variances are re-estimated at each sweep (mean-field EM), so offsets shrink by as
    much as the data call for, and to nothing where rows or columns do not differ.
    """
    weights = np.ones(len(data)) if data.weights is None else data.weights / data.weights.mean()
    lines = (data.rows, data.columns)
    counts = [
        np.bincount(line, weights, size) for line, size in zip(lines, data.shape, strict=True)
    ]
    offsets = [np.zeros(size) for size in data.shape]
    mean = float(np.average(data.values, weights=weights))
    residual = data.values - mean
    noise = float(np.average(residual**2, weights=weights))
    if not noise:
        return Offsets(mean, *offsets)
    floor, priors = 1e-9 * noise, [noise / 4, noise / 4]
    for _ in range(_SWEEPS):
        doubt = 0.0
        for side, (line, count) in enumerate(zip(lines, counts, strict=True)):
            total = np.bincount(line, weights * residual, len(count)) + count * offsets[side]
            precision = count + noise / priors[side]
            updated, variance = total / precision, noise / precision
            residual -= (updated - offsets[side])[line]
            # Moving the offsets' own mean into the overall one leaves the residuals as they are.
            seen = count > 0
            drift = float(updated[seen].mean())
            mean, offsets[side] = mean + drift, updated - drift * seen
            priors[side] = max(float(np.mean((offsets[side] ** 2 + variance)[seen])), floor)
            doubt += float(count @ variance)
        noise = max(float((weights @ residual**2 + doubt) / weights.sum()), floor)
    return Offsets(mean, *offsets)


def random_start(
    shape: tuple[int, int], rank: int, bounds: tuple[float, float], rng: np.random.Generator
) -> LowRank:
    """Algorithm 2: Gaussian factors, scaled and shifted so that the entries just span `bounds`."""
    m, n = shape
    noise = LowRank(rng.standard_normal((m, rank - 1)), rng.standard_normal((n, rank - 1)))
    low, high = box.extremes(noise)
    # At rank 1 only the constant is left, and the paper's formula divides by zero.
    scale = (bounds[1] - bounds[0]) / (high - low) if high > low else 0.0
    shift = (bounds[0] + bounds[1] - scale * (low + high)) / 2
    return LowRank(np.full((m, 1), shift), np.ones((n, 1))) + noise * scale
