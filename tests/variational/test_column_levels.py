"""Ordered columns have thresholds and levels of their own."""

from copy import copy
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

import pymmgn
from pymmgn import OrdinalCompletion
from pymmgn.methods.variational.levels import held_levels
from pymmgn.methods.variational.own_thresholds import Frame, OwnThresholds

GRADED, RIGHT_OR_WRONG = [-2, -0.7, 0.7, 2], [0, np.inf, np.inf, np.inf]


def simulated(m, cuts, seen=0.8, seed=0):
    """A table with these thresholds in its columns, and the true probability of each level."""
    rng = np.random.default_rng(seed)
    score = 1.5 * rng.normal(size=(m, 1)) + rng.normal(0, 0.7, len(cuts))
    above = expit(score[..., None] - np.array(cuts))
    table = np.sum(rng.random((*score.shape, 1)) < above, axis=2).astype(float)
    table[rng.random(score.shape) > seen] = np.nan
    return table, -np.diff(above, prepend=1, append=0)


def counts_of(table):
    return np.column_stack([np.sum(table == level, axis=0) for level in range(5)])


def mean_error(model, cells, truth):
    return np.abs(model.predict_proba(cells) - truth[tuple(cells.T)]).sum(axis=1).mean() / 2


@pytest.fixture(scope="module")
def mixed():
    table, truth = simulated(400, [RIGHT_OR_WRONG] * 10 + [GRADED] * 4)
    return table, truth, OrdinalCompletion().fit(table)


@pytest.mark.parametrize(
    ("m", "binary", "graded", "seen"),
    [(600, 1, 19, 0.8), (60, 30, 2, 0.8), (400, 200, 200, 0.05)],
)
def test_items_of_one_point_are_told_from_graded_ones(m, binary, graded, seen):
    table, _ = simulated(m, [RIGHT_OR_WRONG] * binary + [GRADED] * graded, seen)
    held = held_levels(counts_of(table))
    assert (held[:binary] == [True, True, False, False, False]).all()
    assert held[binary:].all(axis=1).mean() >= 0.98


@pytest.mark.parametrize("lowest", [1, 2])
def test_scales_need_not_lie_within_one_another(lowest):
    table = simulated(300, [RIGHT_OR_WRONG] * 5 + [[-2, 0, 2, np.inf]] * 5)[0]
    table[:, 5:] += lowest
    counts = np.column_stack([np.sum(table == level, axis=0) for level in range(lowest + 4)])
    np.testing.assert_array_equal(held_levels(counts), counts > 0)


@pytest.mark.parametrize("answers", [2, 5, 20, 100])
def test_a_level_that_is_missing_by_chance_is_kept(answers):
    counts = counts_of(simulated(answers, [[-4, -2.3, -0.3, 2.2]] * 2000, seen=1)[0])
    assert (counts == 0).any()
    assert held_levels(counts).all()


def test_a_column_is_never_given_a_level_that_it_lacks(mixed, tmp_path):
    table, truth, model = mixed
    model.save(tmp_path / "model")
    gaps = np.argwhere(np.isnan(table))
    for same in (model, pymmgn.load(tmp_path / "model")):
        drawn = np.array(same.sample(20, 0))
        assert (drawn[:, :, :10].max(), drawn[:, :, 10:].max()) == (1, 4)
        assert same.predict_interval(gaps[gaps[:, 1] < 10], 0.999).max() < 1 + 1e-6
        assert same.predict_proba(gaps).min() > 0
        assert mean_error(same, gaps, truth) < 0.11


def test_a_rarely_rated_column_keeps_a_chance_for_every_level():
    table, _ = simulated(300, [GRADED] * 20)
    table[:, 0] = np.nan
    table[:8, 0] = [0, 2, 2, 3, 3, 3, 4, 4]
    model = OrdinalCompletion().fit(table)
    chances = model.predict_proba([(row, 0) for row in range(8, 300)]).mean(axis=0)
    assert chances.min() > 0.05


@pytest.mark.parametrize("shape", [(500, 12), (150, 200)], ids=["tall", "wide"])
def test_each_column_s_spacing_is_learned_and_needs_no_factor(shape):
    spacing = np.resize([0.6, 2.5], shape[1])
    table, truth = simulated(shape[0], np.outer(spacing, [-1, 0, 1]))
    model = OrdinalCompletion().fit(table)
    ratios = np.diff(model.column_thresholds_) / spacing[:, None]
    assert np.median(np.abs(np.log(ratios))) < 0.15
    assert model.rank_ == 0
    assert (np.diff(model.history_) >= 0).all()
    assert mean_error(model, np.argwhere(np.isnan(table)), truth) < 0.11
    before = model.column_thresholds_
    model.set_params(warm_start=True).fit(table)
    np.testing.assert_allclose(model.column_thresholds_, before, atol=0.1)


@pytest.mark.parametrize("cuts", [RIGHT_OR_WRONG, [-0.6, -0.2, 0.2, 0.6]])
def test_a_column_that_is_folded_in_comes_close_to_a_fresh_fit(cuts):
    spaced = np.outer([0.6, 1.6] * 5, GRADED).tolist()
    table, truth = simulated(500, [*spaced, cuts])
    late = np.argwhere(~np.isnan(table) & (np.arange(11) == 10))
    model = OrdinalCompletion().fit(table[:, :-1]).fold_in(late, table[tuple(late.T)])
    fresh, gaps = OrdinalCompletion().fit(table), np.argwhere(np.isnan(table))
    gaps = gaps[gaps[:, 1] == 10]
    np.testing.assert_array_equal(model.column_levels_, fresh.column_levels_)
    assert mean_error(model, gaps, truth) < mean_error(fresh, gaps, truth) + 0.02


def test_a_level_that_turns_up_later_gets_a_small_chance(mixed):
    model = mixed[2]
    pairs = [(row, 0) for row in range(400)]
    before = model.predict_proba(pairs).mean(axis=0)
    later = copy(model).fold_in([(400, 0), (400, 1)], [2, 1])
    after = later.predict_proba(pairs).mean(axis=0)
    assert later.column_levels_[0].tolist() == [True, True, True, False, False]
    assert 0.0005 < after[2] < 0.02
    np.testing.assert_allclose(after, before, atol=0.02)


def test_the_steps_end_at_a_maximum_of_the_dense_objective():
    """With known scores, the likelihood of the counts is a few lines."""
    rng = np.random.default_rng(0)
    counts, score = rng.integers(3, 60, (6, 5)).astype(float), rng.normal(0, 0.3, (6, 1))
    counts[0, 2:] = counts[1, 2] = 0
    frame, common = Frame.of(counts, counts > 0), np.array(GRADED, dtype=float)
    start = {"frame": frame, "deviations": np.zeros((6, 3)), "variance": 0.25}
    own = frame.thresholds(common, start["deviations"])
    found = OwnThresholds(2, counts.sum(axis=0), common, own, **start)
    for _ in range(500):
        above = expit(score - found.own)
        up, down = np.pad(1 - above, ((0, 0), (1, 0))), np.pad(above, ((0, 0), (0, 1)))
        parts = up - down, up * (1 - up) + down * (1 - down), down, down * (1 - down)
        found = found.improved(counts[..., None] * np.dstack(parts), 1.0)

    def objective(at):
        above = expit(score - frame.thresholds(at.thresholds, at.deviations))
        chances = -np.diff(above, prepend=1, append=0)
        fit = counts[counts > 0] @ np.log(chances[counts > 0])
        between = counts[:, 1:-1][frame.free]
        return (
            fit
            - (np.sum(at.deviations**2) / at.variance + np.log1p(at.variance * between).sum()) / 2
        )

    for _ in range(10):
        common, own, variance = (rng.normal(0, 0.003, size) for size in (4, (6, 3), None))
        common -= frame.common_weights @ common
        for sign in (-1, 1):
            moved = replace(
                found,
                thresholds=found.thresholds + sign * common,
                deviations=found.deviations + sign * own * frame.free,
                variance=found.variance * (1 + sign * variance),
            )
            assert objective(moved) < objective(found)


@pytest.mark.parametrize("folded_in", [False, True])
def test_a_thin_columns_spacing_is_shrunk_towards_the_common_one(folded_in):
    """All columns have one spacing, which 25 answers alone would miss by about 50%."""
    table, _ = simulated(400, [GRADED] * 40, seen=1)
    table[25:, 10:] = np.nan
    if folded_in:
        late = np.argwhere(~np.isnan(table) & (np.arange(40) >= 10))
        model = OrdinalCompletion().fit(table[:, :10]).fold_in(late, table[tuple(late.T)])
    else:
        model = OrdinalCompletion().fit(table)
    ratios = np.diff(model.column_thresholds_[10:]) / np.diff(model.thresholds_)
    assert np.log(ratios).std() < 0.1
