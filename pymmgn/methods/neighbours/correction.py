"""Weighing the candidate shifts on hidden answers, and applying them."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy import optimize

from pymmgn.kernels.threads import serial_blas
from pymmgn.methods.neighbours import terms
from pymmgn.methods.neighbours.residuals import Forecast, spread

# Every line of the longer side is compared with every other, so the table must not be large. If
# it is sparse, two lines share too few answers to be compared.
_MOST_WORK, _LEAST_SEEN, _LEAST_ANSWERS = 2e10, 0.08, 1000
# The trial hides a fifth of a row at a time, until it has done this much or hidden this many.
_FOLDS, _TRIAL_WORK, _TRIAL_ANSWERS = 5, 1.5e9, 30_000
_RIDGE = 2.0
# The gain in the hidden answers' log-likelihood that switches the correction on.
_EVIDENCE = 3.0
_NUMBERS_PER_BLOCK = 1 << 18


class Neighbours(NamedTuple):
    """A fitted correction. All four arrays are empty if it is off.

    `weights` has one entry for each candidate shift. The others are tables as they stood at the
    fit: the levels, and the slope and curvature of each answer's left-out log-probability.
    """

    weights: np.ndarray
    answers: np.ndarray
    slopes: np.ndarray
    curvatures: np.ndarray

    def check(self, shape: tuple[int, int]) -> None:
        """Raise ValueError unless this can be the correction of a table now of this shape."""
        size = self.answers.shape
        if len(self.weights) and not (
            len(self.weights) == terms.ROW_TERMS + terms.PAIR_TERMS
            and size == self.slopes.shape == self.curvatures.shape
            and all(1 < then <= now for then, now in zip(size, shape, strict=True))
            and self.curvatures.min() >= 0
        ):
            raise ValueError("the correction for neighbours does not fit the table")


OFF = Neighbours(np.empty(0), np.empty((0, 0), np.int8), *np.empty((2, 0, 0), np.float32))


def affordable(shape: tuple[int, int], count: int) -> bool:
    """Whether a table of this shape, with this many answers, is worth a `fit`."""
    long, short = max(shape), min(shape)
    enough = count >= max(_LEAST_ANSWERS, _LEAST_SEEN * long * short)
    return enough and short > 1 and long * _work_per_line(shape) <= _MOST_WORK


def fit(
    answers: sp.csc_array,
    mean: np.ndarray,
    variance: np.ndarray,
    thresholds: np.ndarray,
    probit: bool = False,
    weights: np.ndarray | None = None,
) -> Neighbours:
    """The correction, or `OFF` if it does not clearly predict hidden answers better.

    `answers` holds levels counted from 1. `mean` and `variance` are the posterior moments of the
    score at each stored cell, in order, and `weights` those that the cells had in the fit.
    `thresholds` has a row for each column, or one for all.
    """
    cells = answers.tocoo()
    cuts = np.broadcast_to(thresholds, (answers.shape[1], thresholds.shape[-1]))
    cuts = np.pad(cuts, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
    weights = np.ones(cells.nnz) if weights is None else weights
    lower, upper = cuts[cells.col, cells.data - 1], cuts[cells.col, cells.data]
    forecast = Forecast(lower, upper, mean, variance, probit)
    forecast = forecast.without_own_answer(weights)
    weights = weights * weights.sum() / (weights @ weights)  # They add up to the effective count.

    def table(values: np.ndarray) -> np.ndarray:
        return sp.coo_array((values, cells.coords), shape=cells.shape).toarray()

    _, slopes, curvatures = ((weights * part).astype(np.float32) for part in forecast.terms())
    tables = table(cells.data), table(slopes), table(curvatures)
    turn = np.transpose if answers.shape[1] > answers.shape[0] else np.asarray
    with serial_blas:
        rows, columns, candidates = _trial(*map(turn, tables))
        hidden = turn(table(np.arange(cells.nnz)))[rows, columns]
        found, gain = _weigh(candidates, forecast.take(hidden), weights[hidden])
    return Neighbours(found, *tables) if gain > _EVIDENCE else OFF


def corrected(
    state: Neighbours,
    answers: sp.csc_array,
    rows: np.ndarray,
    columns: np.ndarray,
    mean: np.ndarray,
    variance: np.ndarray,
    probit: bool = False,
) -> np.ndarray:
    """The mean score at these cells, after the correction. The four arrays broadcast.

    `answers` may have gained answers, rows and columns since the fit. An unseen label (-1) and a
    new line of the shorter side have no neighbours, and are left as they are.
    """
    if not len(state.weights):
        return mean
    tables, lines = list(state[1:]), answers
    rows, columns = np.broadcast_arrays(rows, columns)
    if state.answers.shape[1] > state.answers.shape[0]:
        tables, lines, rows, columns = [table.T for table in tables], answers.T, columns, rows
    m, n = tables[0].shape
    known = (rows >= 0) & (columns >= 0) & (columns < n)
    own, which = np.unique(rows[known], return_inverse=True)
    near, paired = np.split(state.weights, [terms.ROW_TERMS])
    lines, parts = lines.tocsr()[:, :n], []
    with serial_blas:
        reference = terms.Reference(*tables)
        for block in _blocks(own, m):
            given = lines[block].toarray()
            shifts = reference.from_pairs(given, paired)
            for weight, term in zip(near, reference.from_rows(given, block), strict=True):
                shifts += weight * term
            parts.append(shifts * given.any(axis=1, keepdims=True))
    shift = np.zeros(known.shape)
    shift[known] = np.concatenate(parts)[which, columns[known]]
    return mean + shift * spread(variance, probit)


def _trial(
    answers: np.ndarray, slopes: np.ndarray, curvatures: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The rows and columns of some answers, and their candidate shifts while they are hidden."""
    reference, m = terms.Reference(answers, slopes, curvatures), len(answers)
    rng = np.random.default_rng(0)
    folds = np.where(answers > 0, rng.integers(_FOLDS, size=answers.shape, dtype=np.int8), -1)
    per_turn = np.count_nonzero(answers) / (m * _FOLDS)
    most = min(_TRIAL_WORK / _work_per_line(answers.shape), _TRIAL_ANSWERS / per_turn)
    parts = []
    for turns in _blocks(rng.permutation(m * _FOLDS)[: int(most)], m + per_turn * len(answers.T)):
        own, fold = np.divmod(turns, _FOLDS)
        hidden = folds[own] == fold[:, None]
        which, columns = np.nonzero(hidden)
        near = [term[hidden] for term in reference.from_rows(answers[own] * ~hidden, own)]
        paired = reference.from_pairs_left_out(own[which], columns)
        parts.append((own[which], columns, np.column_stack([*near, *paired]).astype(np.float64)))
    return tuple(map(np.concatenate, zip(*parts, strict=True)))


def _weigh(
    candidates: np.ndarray, forecast: Forecast, counts: np.ndarray
) -> tuple[np.ndarray, float]:
    """The best weights for the candidates, and their gain in penalised log-likelihood.

    None may be negative. The residuals come from a model that saw the hidden answers, which pushes
    them slightly against those answers, and a negative weight would learn from that.
    """

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        log, slope, _ = forecast.terms(candidates @ weights)
        pull = _RIDGE * weights
        return pull @ weights / 2 - counts @ log, pull - (counts * slope) @ candidates

    zero = np.zeros(candidates.shape[1])
    best = optimize.minimize(loss, zero, jac=True, bounds=optimize.Bounds(0), tol=1e-7)
    return best.x, loss(zero)[0] - best.fun


def _work_per_line(shape: tuple[int, ...]) -> int:
    return max(shape) * (min(shape) + 100)  # A kernel's exponential costs as much as 100 columns.


def _blocks(items: np.ndarray, width: float) -> list[np.ndarray]:
    return np.array_split(items, 1 + int(len(items) * width / _NUMBERS_PER_BLOCK))
