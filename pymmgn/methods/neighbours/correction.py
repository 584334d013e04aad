"""Weighing the candidate shifts on hidden answers, and applying them."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy import optimize

from pymmgn.kernels.threads import serial_blas
from pymmgn.methods.neighbours import regression, similar
from pymmgn.methods.neighbours.regression import Regressions
from pymmgn.methods.neighbours.residuals import Forecast, spread

# A large table is corrected from a sample of its longer side, in its best-answered columns.
_MOST_LINES, _MOST_COLUMNS, _REGRESSION_WORK = 30_000, 1500, 4e9
# There is nothing to learn from fewer answers, nor where two columns share few rows unless the
# table is well filled.
_LEAST_ANSWERS, _LEAST_SHARED, _WELL_FILLED = 300, 20, 0.08
# Every line is compared with each of the reference lines, so a long table has fewer of those.
_MOST_REFERENCES, _FEWEST_REFERENCES, _COMPARISON_WORK = 4000, 200, 2e10
# The regressions are tried without a quarter of the lines at a time, and similar lines without a
# fifth of a line, until this many answers have been hidden or this much has been compared.
_LINE_FOLDS, _ANSWER_FOLDS, _TRIAL_ANSWERS, _TRIAL_WORK = 4, 5, 30_000, 1.5e9
_RIDGE, _LEVELLING_STEPS = 2.0, 3
# The correction must raise the hidden answers' log-likelihood by this much, and by the first share
# of it. Similar lines make predictions slow, so they must gain as much again, and the second share.
_EVIDENCE, _WORTH_KEEPING, _WORTH_COMPARING = 3.0, 0.0005, 0.002
# A newcomer has no similar lines if its record is shorter than all but this share of theirs.
_TOO_SHORT = 0.05
_NUMBERS_PER_BLOCK = 1 << 18
_ALONE, _ADDED = similar.TERMS, similar.TERMS + 1


class Part(NamedTuple):
    """Positions on the longer side and on the shorter, which is the rows if `turned`."""

    lines: np.ndarray
    columns: np.ndarray
    turned: bool


class Neighbours(NamedTuple):
    """A fitted correction. Its arrays are empty if it is off.

    `weights` has an entry for each term of similar lines, and for the two regressions. `answers`,
    `slopes` and `curvatures` are tables of the reference `lines` as they stood at the fit: levels,
    and the derivatives of each one's left-out log-probability. They lie as the user's table does,
    and are empty if similar lines did not help.

    `effects` are those of the two regressions among the `columns`, less their `centres`. The first
    takes the place of the score, and counts in full for a line with the `typical_count` of answers.
    Lines from the position `first_newcomer` on were not fitted.
    """

    weights: np.ndarray
    answers: np.ndarray
    slopes: np.ndarray
    curvatures: np.ndarray
    lines: np.ndarray
    columns: np.ndarray
    turned: bool
    centres: np.ndarray
    effects: np.ndarray
    typical_count: float
    first_newcomer: int

    def check(self, shape: tuple[int, int]) -> None:
        """Raise ValueError unless this can be the correction of a table now of this shape."""
        if not len(self.weights):
            return
        long, short = shape[::-1] if self.turned else shape
        size, width = self.turn(self.answers).shape, len(self.columns)
        if not (
            len(self.weights) == similar.TERMS + 2
            and self.answers.shape == self.slopes.shape == self.curvatures.shape
            and size == (len(self.lines), width)
            and (len(self.lines) > 1 or not self.weights[:_ALONE].any())
            and (self.curvatures >= 0).all()
            and self.effects.shape == (2, width + 1, width)
            and self.typical_count > 0
            and _are_positions(self.lines, long)
            and _are_positions(self.columns, short)
        ):
            raise ValueError("the neighbour correction does not fit the table")

    def turn(self, table: np.ndarray) -> np.ndarray:
        """From the user's table to one whose rows are the longer side, or back."""
        return table.T if self.turned else table


OFF = Neighbours(
    weights=np.empty(0),
    answers=np.empty((0, 0), np.int8),
    slopes=np.empty((0, 0), np.float32),
    curvatures=np.empty((0, 0), np.float32),
    lines=np.empty(0, np.int64),
    columns=np.empty(0, np.int64),
    turned=False,
    centres=np.empty(0, np.float32),
    effects=np.empty((2, 0, 0), np.float32),
    typical_count=1.0,
    first_newcomer=0,
)


def part_to_fit(row_counts: np.ndarray, column_counts: np.ndarray) -> Part | None:
    """Where to `fit` a table whose lines have these counts; None if it is too small or sparse."""
    turned = bool(np.count_nonzero(column_counts) > np.count_nonzero(row_counts))
    long, short = (column_counts, row_counts) if turned else (row_counts, column_counts)
    lines, columns = np.flatnonzero(long), np.flatnonzero(short)
    if long.sum() < _LEAST_ANSWERS or len(columns) < 2:
        return None
    filled = long.sum() / (len(lines) * len(columns))
    columns = columns[np.argsort(-short[columns], kind="stable")[:_MOST_COLUMNS]]
    most = int(min(_MOST_LINES, _REGRESSION_WORK / len(columns) ** 2))
    lines = np.random.default_rng(0).permutation(lines)[:most]
    if filled < _WELL_FILLED and len(lines) * filled**2 < _LEAST_SHARED:
        return None
    return Part(np.sort(lines), np.sort(columns), turned)


def fit(
    part: Part, length: int, answers: sp.coo_array, forecast: Forecast, weights: np.ndarray
) -> Neighbours:
    """The correction, or `OFF` if it does not clearly predict hidden answers better.

    `answers` holds the levels of that `part`, counted from 1, with a row for each of its lines.
    The whole table has `length` lines. `forecast` has the posterior of each answer's score, and
    `weights` its weight in the fit.
    """
    forecast = forecast.without_own_answer(weights)
    weights = weights * weights.sum() / (weights @ weights)  # They add up to the effective count.

    def table(values: np.ndarray) -> np.ndarray:
        return sp.coo_array((values, answers.coords), shape=answers.shape).toarray()

    levels, rng = table(answers.data), np.random.default_rng(0)
    _, slopes, curvatures = (table((weights * x).astype(np.float32)) for x in forecast.terms())
    counts, unit = np.count_nonzero(levels, axis=1), regression.logits_per_unit(forecast.probit)
    typical = max(1.0, float(np.median(counts)))
    lines = _reference_lines(levels.shape, length, rng)
    with serial_blas:
        regressions = Regressions.of(levels, answers.coords, forecast, weights)
        tried, shifts = _try_regressions(regressions, rng)
        fullness = np.minimum(1, counts / typical)
        shifts[0] *= fullness[:, None]
        reference = similar.Reference(levels[lines], slopes[lines], curvatures[lines])
        rows, columns, terms = _try_similar(reference, lines, levels, tried, rng)
        hidden = table(np.arange(answers.nnz))[rows, columns]
        candidates = np.column_stack([terms, shifts[:, rows, columns].T / unit])
        trial = forecast.take(hidden), weights[hidden]
        found = _chosen_weights(candidates, *trial)
        if not found.any():
            return OFF
        effects = np.zeros((2, levels.shape[1] + 1, levels.shape[1]), np.float32)
        if found[_ALONE]:
            effects[0] = regressions.alone() / unit
            intercept = _levelling(candidates @ found, fullness[rows], *trial)
            effects[0, -1] += intercept / found[_ALONE]
        if found[_ADDED]:
            effects[1] = regressions.added() / unit
    lines = lines if found[:_ALONE].any() else lines[:0]
    tables = (x[lines].T if part.turned else x[lines] for x in (levels, slopes, curvatures))
    levels_kept, slopes_kept, curvatures_kept = map(np.ascontiguousarray, tables)
    return Neighbours(
        found,
        answers=levels_kept,
        slopes=slopes_kept,
        curvatures=curvatures_kept,
        lines=part.lines[lines],
        columns=part.columns,
        turned=part.turned,
        centres=regression.column_means(levels),
        effects=effects,
        typical_count=typical,
        first_newcomer=length,
    )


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
    rows, columns = np.broadcast_arrays(rows, columns)
    if state.turned:
        answers, rows, columns = answers.T, columns, rows
    places = _places(state.columns, columns)
    known = (rows >= 0) & (places >= 0)
    own, which = np.unique(rows[known], return_inverse=True)
    asked = np.bincount(places[known], minlength=len(state.columns)) > 0
    with serial_blas:
        shifts, shares = _shifts(state, own, answers[own].tocsr()[:, state.columns], asked)
    shift, replaced = np.zeros((2, *known.shape))
    shift[known] = shifts[which, (np.cumsum(asked) - 1)[places[known]]]
    replaced[known] = shares[which]
    return mean * (1 - replaced) + shift * spread(variance, probit)


def _shifts(
    state: Neighbours, own: np.ndarray, answers: sp.csr_array, asked: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For the lines `own`: the shift in the `asked` columns, and the score's share it replaces."""
    counts, near = np.diff(answers.indptr), state.weights[:_ALONE]
    alone = state.weights[_ALONE] * np.minimum(1, counts / state.typical_count)
    added = state.weights[_ADDED] * (counts > 0)
    compared = np.zeros(len(own), dtype=bool)
    if near.any():
        levels, slopes, curvatures = map(state.turn, state[1:4])
        reference = similar.Reference(levels, slopes[:, asked], curvatures[:, asked])
        fewest = np.quantile(reference.counts, _TOO_SHORT, method="lower")
        compared = (counts > 0) & ((own < state.first_newcomer) | (counts >= fewest))
    shifts, effects = np.empty((len(own), asked.sum())), state.effects[:, :, asked].astype(float)
    for block in _blocks(np.arange(len(own)), len(state.lines) + len(state.columns)):
        given = answers[block].toarray()
        # In double precision, so that a cell's estimate does not depend on what else was asked.
        first, second = regression.predictors(given, state.centres).astype(float) @ effects
        shifts[block] = alone[block, None] * first + added[block, None] * second
        if (chosen := compared[block]).any():
            terms = reference.terms(given[chosen], _places(state.lines, own[block[chosen]]))
            shifts[block[chosen]] += sum(w * term for w, term in zip(near, terms, strict=True))
    return shifts, alone


def _reference_lines(shape: tuple[int, ...], length: int, rng: np.random.Generator) -> np.ndarray:
    most = min(_MOST_REFERENCES, int(_COMPARISON_WORK / (length * similar.work(shape[1]))))
    return np.sort(rng.permutation(shape[0])[: most if most >= _FEWEST_REFERENCES else 0])


def _try_regressions(whole: Regressions, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Some lines, and a table of each regression's shifts from a fit that lacked the line."""
    folds = rng.permutation(len(whole.x)) % _LINE_FOLDS
    needed = np.ceil(_LINE_FOLDS * _TRIAL_ANSWERS / np.count_nonzero(whole.weight))
    shifts = np.zeros((2, *whole.score.shape), np.float32)
    for fold in range(int(min(needed, _LINE_FOLDS))):
        hidden = folds == fold
        rest = whole.take(~hidden)
        shifts[0, hidden] = whole.x[hidden] @ rest.alone() - whole.score[hidden]
        shifts[1, hidden] = whole.x[hidden] @ rest.added()
    return np.flatnonzero(folds < needed), shifts


def _try_similar(
    reference: similar.Reference,
    lines: np.ndarray,
    answers: np.ndarray,
    tried: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, ...]:
    """The rows and columns of some answers of the `tried` lines, and their terms while hidden."""
    given = answers[tried]
    folds = np.where(given > 0, rng.integers(_ANSWER_FOLDS, size=given.shape, dtype=np.int8), -1)
    turns = rng.permutation(len(tried) * _ANSWER_FOLDS)
    most = min(
        _TRIAL_ANSWERS * len(turns) / max(1, int(np.count_nonzero(given))),
        _TRIAL_WORK / max(1, len(lines) * similar.work(given.shape[1])),
    )
    parts = []
    for block in _blocks(turns[: int(most)], len(lines) + given.shape[1]):
        own, fold = np.divmod(block, _ANSWER_FOLDS)
        hidden = folds[own] == fold[:, None]
        which, columns = np.nonzero(hidden)
        terms = np.zeros((len(which), similar.TERMS))
        if len(lines):
            found = reference.terms(given[own] * ~hidden, _places(lines, tried[own]))
            terms[:] = np.column_stack([term[hidden] for term in found])
        parts.append((tried[own[which]], columns, terms))
    return tuple(map(np.concatenate, zip(*parts, strict=True)))


def _chosen_weights(candidates: np.ndarray, forecast: Forecast, counts: np.ndarray) -> np.ndarray:
    """The weights of all candidates, of the regressions alone, or of none, as the gains warrant."""
    weights, gain = _weigh(candidates[:, _ALONE:], forecast, counts)
    every, whole_gain = _weigh(candidates, forecast, counts)
    loss = -counts @ forecast.terms()[0]
    if whole_gain - gain > max(_EVIDENCE, _WORTH_COMPARING * loss):
        return every
    return np.pad(weights * (gain > max(_EVIDENCE, _WORTH_KEEPING * loss)), (_ALONE, 0))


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


def _levelling(
    shifts: np.ndarray, fullness: np.ndarray, forecast: Forecast, counts: np.ndarray
) -> float:
    """What to add to a full line's shifts, so that they leave the mean prediction as it was.

    Scores are mixed as log odds, and a mixture of two calibrated ones understates rare answers.
    """
    goal, intercept = counts @ forecast.terms()[1], 0.0
    for _ in range(_LEVELLING_STEPS):
        _, slope, curvature = forecast.terms(shifts + intercept * fullness)
        intercept += np.clip(
            (counts @ slope - goal) / (counts * fullness @ curvature + _RIDGE), -1, 1
        )
    return intercept


def _places(ordered: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Where each is among the `ordered` positions, or -1."""
    places = np.minimum(np.searchsorted(ordered, wanted), len(ordered) - 1)
    return np.where(ordered[places] == wanted, places, -1)


def _are_positions(array: np.ndarray, count: int) -> bool:
    return array.dtype.kind == "i" and bool((np.diff(array, prepend=-1, append=count) > 0).all())


def _blocks(items: np.ndarray, width: float) -> list[np.ndarray]:
    return np.array_split(items, 1 + int(len(items) * width / _NUMBERS_PER_BLOCK))
