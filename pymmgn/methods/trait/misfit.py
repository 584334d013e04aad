"""How well each column's curve fits its answers, whichever other columns its rows answered.

Each answer is compared with what the row's other answers predict for it. Under the model those
residuals have mean zero at every predicted trait. Guessing, a ceiling, or a curve that turns back
leave a bend in them, which a score test for a square and a cube in that trait finds.
"""

import numpy as np
from scipy import special

from pymmgn.methods.trait import posteriors
from pymmgn.methods.trait.curves import Curves
from pymmgn.methods.trait.posteriors import Answers

# The test rests on the central limit theorem.
_LEAST_ANSWERS = 50
# The fit has used a constant and the trait, so the powers from this one up are tested.
_FITTED, _POWERS = 2, 4


def misfit(answers: Answers, curves: Curves) -> tuple[np.ndarray, np.ndarray]:
    """For each column, the size of the bend as a share of the column's range, and its p-value."""
    own, n = curves.scales.own, len(curves.parameters)
    # An answer scores the number of the column's own cuts that lie below it.
    steps = np.cumsum(own, axis=1)
    above = curves.down[:, :-1] * own[..., None]
    squares = np.einsum("jlg,jl->jg", above, 2.0 * steps - 1)
    # A bounded function of the trait, so that a few extreme rows do not carry the test.
    ranks = np.tile(2 * special.ndtr(curves.grid) - 1, (n, 1))
    tables = np.stack([ranks, above.sum(axis=1), squares], axis=1)
    rank, mean, square = posteriors.left_out(answers, curves, tables).T
    residual = np.pad(steps, ((0, 0), (1, 0)))[answers.columns, answers.levels] - mean

    def power_sums(values: np.ndarray, count: int) -> np.ndarray:
        sums = []
        for _ in range(count):
            sums.append(np.bincount(answers.columns, values, n))
            values = values * rank
        return np.column_stack(sums)

    weights, pairs = answers.weights, np.add.outer(range(_POWERS), range(_POWERS))
    scores = power_sums(weights * residual, _POWERS)
    information = power_sums(weights * (square - mean**2), 2 * _POWERS - 1)[:, pairs]
    statistic = _gain(scores, information)
    gram = power_sums(weights, 2 * _POWERS - 1)[:, pairs]
    with np.errstate(invalid="ignore", divide="ignore"):
        size = np.sqrt(_gain(scores, gram) / gram[:, 0, 0]) / steps[:, -1]
    enough = gram[:, 0, 0] >= _LEAST_ANSWERS
    p = special.chdtrc(_POWERS - _FITTED, statistic)
    return np.where(enough, size, np.nan), np.where(enough, p, np.nan)


def _gain(scores: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """What the tested powers add to the quadratic form of the scores in the inverse matrices."""
    ridge = 1e-9 * (1 + matrices[:, :1, :1]) * np.eye(_POWERS)
    whitened = np.linalg.solve(np.linalg.cholesky(matrices + ridge), scores[..., None])
    return np.sum(whitened[:, _FITTED:, 0] ** 2, axis=1)
