"""A whole variational fit: start, ascent, more factors if all were needed, and a standard form."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pymmgn import checks
from pymmgn.errors import NumericalError
from pymmgn.kernels.threads import serial_blas, thread_count
from pymmgn.methods.variational.ascent import Ascent, factor_strengths
from pymmgn.methods.variational.axes import principal_change
from pymmgn.methods.variational.blocks import LocalBlocks, cut_rows
from pymmgn.methods.variational.foldin import RowPrior
from pymmgn.methods.variational.gaussians import Gaussians, pack, padded
from pymmgn.methods.variational.layout import Layout
from pymmgn.methods.variational.likelihood import Likelihood
from pymmgn.methods.variational.own_thresholds import OwnThresholds
from pymmgn.methods.variational.prior import Prior
from pymmgn.methods.variational.start import (
    featured_factors,
    find_features,
    further_factors,
    starting_columns,
)
from pymmgn.methods.variational.state import FACTOR_COST, Model, State

# The factors to start from, for signs and for levels, which say more. On large data the time of a
# sweep matters, so they are fewer.
_FIRST_RANKS = {"small": (14, 22), "large": (11, 20), "well seen": (12, 22)}
_LARGE = 500_000
# The error that the coupling removes falls as the answers a row times the answers a column.
# From this product up, large data do without it, unless they need more than the first rank.
_WELL_SEEN = 30_000
_LARGEST_AUTOMATIC_RANK = 126
# If even the weakest factor is this strong after so many sweeps, start again with twice as many.
_CROWDED, _CROWDED_AFTER = 0.5, 10
_FACTOR_SCALE = 0.3
# Columns that seem certain let every factor take hold before any is shrunk.
_FIRST_VARIANCE = (0.1 * _FACTOR_SCALE) ** 2
# A warm start tries this many more factors. If it needs them all, the fit starts afresh.
_SPARE_FACTORS = 3
_FEWER_FEATURES = (4, 16)
# The fits that compare choices of features go through this many answers in all.
_ANSWERS_TO_SEARCH = 400_000


class Start(NamedTuple):
    """A warm start: the means and packed covariances of the layout's rows and columns.

    `coupled` says whether the earlier fit had the coupling.
    """

    rows: tuple[np.ndarray, np.ndarray]
    columns: tuple[np.ndarray, np.ndarray]
    thresholds: np.ndarray
    own_thresholds: np.ndarray
    coupled: bool

    @property
    def rank(self) -> int:
        return self.rows[0].shape[1] - 1


@dataclass(frozen=True)
class Settings:
    family: int
    max_rank: int | None
    use_pattern: bool
    tol: float
    max_iter: int
    rng: np.random.Generator
    on_sweep: Callable[[State], None]


@dataclass(frozen=True, eq=False)
class Fit:
    """The posteriors of the user's non-empty rows and columns, in principal axes.

    `unseen` holds the distribution of a row, and of a column, about which nothing is known.
    `explained` is the share of the null deviance that the offsets, and then each factor, remove.
    `route` says in words which choices the fit made.
    """

    rows: Gaussians
    columns: Gaussians
    unseen: Gaussians
    row_prior: RowPrior
    likelihood: Likelihood
    absorbed_variance: float
    explained: np.ndarray
    history: np.ndarray
    converged: bool
    route: tuple[str, ...]

    def answered(self, layout: Layout) -> list[tuple[Gaussians, np.ndarray]]:
        """The rows and their positions in the user's table, and then the columns and theirs."""
        return [(self.rows, layout.rows), (self.columns, layout.columns)]


def default_tolerance(layout: Layout) -> float:
    return float(np.clip(2e-4 * np.sqrt(layout.blocks.row_counts.sum() / 1e6), 1e-5, 2e-4))


def fit(layout: Layout, settings: Settings, given: list[np.ndarray], start: Start | None) -> Fit:
    """`given` holds the centred features of the user's non-empty rows, and of the columns.

    A prior pays for every feature, so many weak ones can hide a strong one. The evidence therefore
    chooses how many of the first to use, and whether to use the pattern too.
    """
    most = max(side.shape[1] for side in given)
    if not most or start is not None:
        return _fit(layout, settings, given, start)
    choices = _choices(most, settings.use_pattern, layout.blocks.row_counts.sum())
    fits: list[Fit] = []
    for count, use_pattern in choices:
        some = [side[:, :count] for side in given]
        trial = _fit(layout, replace(settings, use_pattern=use_pattern), some, None)
        if not fits or trial.history[-1] > fits[0].history[-1] + FACTOR_COST:
            said = (
                f"Features: {count} of {most} directions, {'with' if use_pattern else 'without'} "
                f"the pattern of gaps; choices compared: {len(choices)}"
            )
            fits = [replace(trial, route=(*trial.route, said))]
    return fits[0]


def _choices(most: int, use_pattern: bool, answers: int) -> list[tuple[int, bool]]:
    """The numbers of features to try, each with or without the pattern, the simplest first.

    The more answers there are, the less the choice matters, and the fewer are tried.
    """
    counts = [most, *(count for count in _FEWER_FEATURES if count < most)]
    patterns = (True, False) if use_pattern else (False,)
    by_worth = [(count, pattern) for pattern in patterns for count in counts]
    return sorted(by_worth[: max(1, _ANSWERS_TO_SEARCH // answers)])


def _fit(layout: Layout, settings: Settings, given: list[np.ndarray], start: Start | None) -> Fit:
    blocks = layout.blocks
    size = _size(blocks.row_counts, blocks.column_counts)
    first = _FIRST_RANKS[size][layout.levels is not None]
    largest = _LARGEST_AUTOMATIC_RANK if settings.max_rank is None else settings.max_rank
    largest = min(largest, len(blocks.column_counts) - 1)
    rank = min(first, largest) if settings.max_rank is None else largest
    _check_memory(layout, rank)
    with serial_blas:
        features = find_features(blocks, settings.use_pattern, settings.rng)
        features = features.with_given(*given[:: -1 if layout.transposed else 1])
        model = Model(blocks, features, coupled=size != "well seen" or rank > first)
        if start is not None:
            model.coupled |= start.coupled or start.rank > first
            most = rank if start.rank <= rank else largest
            tried = min(start.rank + _SPARE_FACTORS, most)
            _check_memory(layout, tried)
            likelihood = _first_likelihood(layout, settings.family, start)
            ascent = _warm_start(model, likelihood, start, tried, layout.transposed, settings)
            converged = ascent.run(settings.tol, settings.max_iter)
            needs_more = ascent.state.rank == tried < most or (
                tried < largest and _is_crowded(ascent.state, tried)
            )
            if not needs_more:
                began = f"started from the previous fit and {tried - start.rank} more"
                return _finish(ascent, layout.transposed, given[0].shape[1], converged, began)
        likelihood = _first_likelihood(layout, settings.family, None)
        began = f"started {'afresh ' if start is not None else ''}from {rank}"
        ascent = _cold_start(model, likelihood, rank, settings)
        converged = ascent.run(settings.tol, min(_CROWDED_AFTER, settings.max_iter))
        while rank < largest and _is_crowded(ascent.state, rank):
            rank = min(2 * rank + 2, largest)
            _check_memory(layout, rank)
            model.coupled, began = True, f"{began}, then from {rank} as all were strong"
            ascent = _cold_start(model, likelihood, rank, settings)
            converged = ascent.run(settings.tol, min(_CROWDED_AFTER, settings.max_iter))
        converged = converged or ascent.run(settings.tol, settings.max_iter)
        return _finish(ascent, layout.transposed, given[0].shape[1], converged, began)


def _first_likelihood(layout: Layout, family: int, start: Start | None) -> Likelihood:
    if len(layout.totals) > 2:
        earlier = (None, None) if start is None else (start.thresholds, start.own_thresholds)
        return OwnThresholds.of(layout, *earlier)
    likelihood = Likelihood.start(family, layout.totals)
    return likelihood if start is None else replace(likelihood, thresholds=start.thresholds)


def _size(rows: np.ndarray, columns: np.ndarray) -> str:
    """Which of `_FIRST_RANKS` suits data with these counts of answers."""
    if rows.sum() <= _LARGE:
        return "small"
    return "well seen" if rows.mean() * columns.mean() >= _WELL_SEEN else "large"


def _is_crowded(state: State, rank: int) -> bool:
    return state.rank == rank and factor_strengths(state).min() > _CROWDED


def _cold_start(model: Model, likelihood: Likelihood, rank: int, settings: Settings) -> Ascent:
    means = starting_columns(model.blocks, model.features.embedding, rank, settings.rng)
    featured = featured_factors(model.blocks, model.features, means[:, 0])[:, : rank // 2]
    means[:, rank + 1 - featured.shape[1] :] = featured
    means[:, 1:] *= _FACTOR_SCALE
    identity = pack(np.eye(rank + 1))
    columns = Gaussians.of(means, identity * _FIRST_VARIANCE)
    rows = model.start_rows(np.append(likelihood.typical_score, np.zeros(rank)), identity)
    return _ascent(model, model.sweep(*rows, columns, likelihood), settings)


def _warm_start(
    model: Model,
    likelihood: Likelihood,
    start: Start,
    rank: int,
    transposed: bool,
    settings: Settings,
) -> Ascent:
    rows, columns = (start.columns, start.rows) if transposed else (start.rows, start.columns)
    if spare := rank - start.rank:
        more = further_factors(model.blocks, model.features, columns[0][:, 1:], spare, settings.rng)
        rows = padded(*rows, np.zeros((len(rows[0]), spare)), 1.0)
        columns = padded(*columns, _FACTOR_SCALE * more, _FIRST_VARIANCE)
    state = model.sweep(*model.start_rows(*rows), Gaussians.of(*columns), likelihood)
    return _ascent(model, state, settings)


def _ascent(model: Model, state: State, settings: Settings) -> Ascent:
    if not np.isfinite(state.evidence):
        raise NumericalError(
            "The evidence is not finite at the start. Check the scale of the weights."
        )
    settings.on_sweep(state)
    return Ascent(model, state, settings.on_sweep)


def _finish(ascent: Ascent, transposed: bool, given: int, converged: bool, began: str) -> Fit:
    model, state = ascent.model, ascent.state
    step = -1 if transposed else 1  # Slicing by it turns the fit's two sides into the user's.
    first, second = (state.row_prior, state.column_prior)[::step]
    changes = principal_change(first, second, uncertainty=1e-6)
    row_change, column_change = changes[::step]
    handles, row_prior = model.map_rows(state.rows, row_change)
    columns = state.columns.mapped(*column_change)
    nested = model.nested_likelihoods(handles, columns, state.likelihood)
    null = state.likelihood.null_likelihood

    parts = model.blocks.collect(handles)
    sides = (Gaussians.join([part.posterior for part in parts]), columns)[::step]
    priors = (row_prior, model.column_prior(columns))[::step]
    row_features = np.concatenate([part.features for part in parts])
    patterns, embedding = row_features[:, 2:], model.features.embedding
    if transposed:
        patterns, embedding = model.features.columns[:, 2:], patterns
    counts = model.blocks.column_counts if transposed else model.blocks.row_counts

    # In each factor, the column entry of largest magnitude is made positive.
    loadings = sides[1].means
    signs = np.where(loadings[np.abs(loadings).argmax(axis=0), np.arange(len(nested))] < 0, -1, 1)
    signs[0] = 1
    unseen = _population(priors)
    for side in (*sides, unseen):
        np.multiply(side.means, signs, out=side.means)
        np.multiply(side.covs, pack(np.outer(signs, signs)), out=side.covs)
    route: tuple[str, ...] = (f"Factors: {began}, and kept {state.rank}",)
    if not state.coupled:
        route += ("Coupling: left out to save time, as rows and columns have many answers each",)
    return Fit(
        sides[0],
        sides[1],
        unseen,
        RowPrior.of(priors[0], given, signs, embedding, patterns, counts),
        state.likelihood,
        state.absorbed_variance,
        np.diff(nested, prepend=null) / -null,
        np.array(ascent.history),
        converged,
        route,
    )


def _population(priors: tuple[Prior, ...]) -> Gaussians:
    means = np.zeros((2, len(priors[0].centre)))
    means[:, 0] = [prior.centre[0] for prior in priors]  # The factors were centred.
    return Gaussians.of(means, pack(np.array([p.spread + p.uncertainty for p in priors])))


def _check_memory(layout: Layout, rank: int) -> None:
    blocks, posterior = layout.blocks, 2 * (rank + 4) ** 2
    rows, columns = len(blocks.row_counts), len(blocks.column_counts)
    local = isinstance(blocks, LocalBlocks)
    running = min(thread_count(), len(cut_rows(blocks.row_counts, columns)) - 1) if local else 0
    checks.memory(
        rows * ((4 if local else 2) * posterior + 600) + columns * (12 + 4 * running) * posterior,
        f"A fit of {rows:,} x {columns:,} with {rank} factors",
        "Set a lower max_rank (--rank).",
    )
