"""Which of a table's ordered levels each column can hold.

A test may mix items of one point with items of four, and a rarely rated film may just happen to
have no two-star rating. The counts tell these apart. A *scale* is a set of levels. The columns are
taken for a mixture of the whole scale and of smaller ones, and a smaller one is believed only if
its levels' absence would be a great surprise. So many thin columns can show together what none of
them shows alone.
"""

from dataclasses import replace

import numpy as np

from pymmgn.methods import ordered
from pymmgn.methods.variational.likelihood import ORDINAL, Likelihood

# Columns on one scale still differ: a level's rate has a gamma law of this shape about its fit.
_SHAPE = 8.0
# What a smaller scale must add to the log-likelihood, in nats.
_SCALE_COST = 4.0
_MOST_SCALES = 48
# A column that is thought to be on a smaller scale keeps this much say in the common thresholds.
_LEAST_TRUST = 0.01
_USUAL_GAP = 1.5
_SHIFT_PRECISION = 1 / 3**2
_ROUNDS, _NEWTON_STEPS, _MIXTURE_STEPS = 4, 8, 12
_LARGEST_LOG = 200.0


def level_counts(
    columns: np.ndarray,
    levels: np.ndarray,
    shape: tuple[int, int],
    weights: np.ndarray | None = None,
) -> np.ndarray:
    """How many answers, or what weight, each column has at each level. Levels count from 0."""
    places = columns.astype(np.int64) * shape[1] + levels
    return np.bincount(places, weights, shape[0] * shape[1]).reshape(shape)


def held_levels(counts: np.ndarray) -> np.ndarray:
    """By column and level, whether the column can hold the level. It holds all that it has had."""
    held, answered = np.ones(counts.shape, dtype=bool), counts.any(axis=1)
    counts = counts[answered]
    if counts.shape[1] < 3 or counts.all():
        return held
    # Columns on a smaller scale would make the levels that they lack look rare everywhere.
    variety = np.count_nonzero(counts, axis=1)
    trust = (variety == variety.max()).astype(float)
    for _ in range(_ROUNDS):
        expected = common_fit(counts, np.maximum(trust, _LEAST_TRUST))
        scales, chances = _mixture(counts > 0, _SHAPE * np.log1p(expected / _SHAPE))
        if len(scales) == 1:
            return held
        trust = chances[:, 0]
    # A rare scale may be an artefact of the fit, so the rarer it is, the surer a column must be.
    lacking = chances @ ~scales
    kept = (lacking <= 1 - lacking.mean(axis=0)) | (counts > 0)
    held[answered] = kept | (kept.sum(axis=1, keepdims=True) < 2)
    return held


def common_fit(counts: np.ndarray, trust: np.ndarray) -> np.ndarray:
    """The expected counts if columns differ only by a shift of common thresholds.

    `trust` is each column's weight in the thresholds.
    """
    weighted = trust[:, None] * counts + 1e-3 / len(counts)  # No level may be empty.
    common, shifts = Likelihood.start(ORDINAL, weighted.sum(axis=0)), np.zeros((len(counts), 1))

    rank = np.cumsum(counts >= 1, axis=1)
    spanned = ((rank[:, :-2] > 0) & (rank[:, 1:-1] < rank[:, -1:])).any(axis=0)

    def ends() -> tuple[np.ndarray, np.ndarray]:
        bounds = ordered.bounds(common.thresholds) - shifts
        return bounds[:, :-1], bounds[:, 1:]

    for _ in range(_NEWTON_STEPS):
        terms = ordered.threshold_terms(*ends())
        by_level = np.einsum("jl,jlk->lk", weighted, terms)
        common = _with_usual_gaps(common.improved(by_level, 1.0), np.asarray(spanned))
        slope, bend = terms[..., 0], terms[..., 1]
        gradient = np.einsum("jl,jl->j", counts, slope) - _SHIFT_PRECISION * shifts[:, 0]
        curvature = np.einsum("jl,jl->j", counts, bend) + _SHIFT_PRECISION
        shifts[:, 0] += np.clip(gradient / curvature, -1, 1)
    return counts.sum(axis=1, keepdims=True) * ordered.probability(*ends())


def _with_usual_gaps(common: Likelihood, spanned: np.ndarray) -> Likelihood:
    """Give the usual width to a level unless some column has answers on both sides of it.

    Otherwise a wide level 1 would explain a mixture of 0/1 items and items from 1 to 5.
    """
    if spanned.all():
        return common
    gaps = np.diff(common.thresholds)
    gaps[~spanned] = np.median(gaps[spanned]) if spanned.any() else _USUAL_GAP
    thresholds = np.append(0, np.cumsum(gaps))
    nearby = common.totals[:-1] * common.totals[1:]
    thresholds += np.average(common.thresholds - thresholds, weights=nearby)
    return replace(common, thresholds=thresholds)


def _mixture(seen: np.ndarray, surprise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The scales worth their cost, the whole one first, and each column's chance of being on each.

    `surprise` is minus the log-probability that a column on the whole scale never has a level.
    """
    scales = _candidates(seen, surprise)
    outside = (~scales).T.astype(float)
    logs = np.where(seen @ outside > 0, -np.inf, surprise @ outside)
    logs -= logs.max(axis=1, keepdims=True)
    ratios = np.exp(np.maximum(logs, -_LARGEST_LOG)) * np.isfinite(logs)
    shares = np.full(len(scales), 1 / len(scales))
    while True:
        for _ in range(_MIXTURE_STEPS):
            shares *= (1 / (ratios @ shares)) @ ratios / len(ratios)
            shares[0] = max(shares[0], 1 / len(ratios))  # The whole scale is never ruled out.
        totals = (ratios @ shares)[:, None]
        chances = ratios * shares / totals
        if len(scales) == 1:
            return scales, chances
        # What the log-likelihood would lose if the whole scale took a scale's share.
        without = np.maximum(1 - chances, 0) + ratios[:, :1] * shares / totals
        worth = -np.log(without).sum(axis=0)
        worth[0] = np.inf
        if worth.min() >= _SCALE_COST:
            return scales, chances
        # Scales that cover for each other go one at a time; those with no column go at once.
        kept = (worth > worth.min()) & (chances.sum(axis=0) > 0.5)
        kept[0] = True
        scales, ratios, shares = scales[kept], ratios[:, kept], shares[kept]


def _candidates(seen: np.ndarray, surprise: np.ndarray) -> np.ndarray:
    """The whole scale, and the sets of levels whose columns are the most surprising in all."""
    variety = seen.sum(axis=1)
    partial = np.flatnonzero((variety > 1) & (variety < seen.shape[1]))  # One level is no scale.
    packed = np.packbits(seen[partial], axis=1)
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    evidence = np.bincount(which, np.sum(surprise[partial] * ~seen[partial], axis=1))
    best = np.argsort(-evidence, kind="stable")[:_MOST_SCALES]
    return np.vstack([np.ones(seen.shape[1], dtype=bool), seen[partial[first[best]]]])
