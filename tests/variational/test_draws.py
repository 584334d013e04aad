"""`sample`: what goes in comes out, and the draws keep shares and associations."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

import pymmgn
from benchmarks import imputation
from pymmgn import OneBitCompletion, OrdinalCompletion
from pymmgn.estimators import base
from pymmgn.methods.fitted import chained
from pymmgn.methods.fitted.chained import OrderedLogit
from pymmgn.methods.fitted.drawing import Imputer

WORDS = np.array(["Strongly disagree", "Disagree", "Agree", "Strongly agree"])


def errors(design, seeds, **options):
    """Of the pooled share and log odds ratio, from those of the table before it had gaps."""
    found = []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        whole = imputation.answers(design, design.rows, design.columns, rng)
        model = OneBitCompletion().fit(imputation.with_gaps(design, whole, rng))
        draws = [draw.to_numpy() for draw in model.sample(5, rng, **options)]
        found.append(imputation.pooled(draws)[0] - imputation.analysis(whole)[0])
    return np.array(found).T


@pytest.mark.parametrize("link", [0, 2])
def test_gaps_that_follow_a_seen_answer_leave_the_share_as_it_was(link):
    shares, _ = errors(imputation.Design(2000, 10, link, driven=True), range(4))
    assert np.sqrt(np.mean(shares**2)) < 0.025


@pytest.mark.parametrize(
    ("rows", "columns", "seeds"), [(1000, 10, 6), (2000, 100, 3)], ids=["all columns", "partners"]
)
def test_linked_columns_keep_their_odds_ratio(rows, columns, seeds):
    _, ratios = errors(imputation.Design(rows, columns, 2.0), range(seeds))
    assert abs(ratios.mean()) < 0.2


def test_rubins_intervals_cover_and_are_about_as_wide_as_chained_regressions():
    found = imputation.simulated(imputation.Design(300, 6, 2.0), range(12))
    assert found.loc["ours", "covers"].mean() >= 0.85
    assert (found.loc["ours", "width"] / found.loc["chained", "width"]).between(0.8, 1.25).all()


def test_the_pattern_of_gaps_counts_only_if_it_is_asked_for():
    rng = np.random.default_rng(0)
    keen = rng.normal(size=(1500, 1))
    whole = 1.5 * keen + rng.logistic(size=(1500, 60)) > 0
    table = np.where(rng.random(whole.shape) < special.expit(keen - 2.5), whole, np.nan)
    model = OneBitCompletion(1).fit(table)
    counts = np.sum(~np.isnan(table), axis=1)
    few = np.isnan(table) & ((counts > 0) & (counts < 3))[:, None]
    usual, asked = (np.array(model.sample(3, 0, use_pattern=use))[:, few].mean() for use in (0, 1))
    at_random = OneBitCompletion(1, use_pattern=False).fit(table)
    assert usual == pytest.approx(at_random.complete().to_numpy()[few].mean(), abs=0.02)
    assert asked == pytest.approx(model.complete().to_numpy()[few].mean(), abs=0.02)
    assert asked < usual - 0.05


def rated(m=300, n=6):
    rng = np.random.default_rng(0)
    score = 2 * rng.normal(size=(m, 1)) + rng.logistic(size=(m, n))
    score[:, 1] = score[:, 0] + rng.normal(size=m)
    return np.digitize(score, [-2, 0, 2]), rng.random((m, n)) < 0.75


def test_named_levels_come_back_ordered_and_keep_their_links():
    codes, seen = rated(1000)
    kind = pd.CategoricalDtype([*WORDS, "Unused"], ordered=True)
    frame = pd.DataFrame(WORDS[codes]).add_prefix("q").astype(kind).where(seen)
    drawn = OrdinalCompletion().fit(frame).sample(1, 0)[0]
    pd.testing.assert_frame_equal(drawn.where(seen), frame, check_index_type=False)
    found = np.corrcoef(drawn["q0"].cat.codes, drawn["q1"].cat.codes)[0, 1]
    assert found == pytest.approx(np.corrcoef(codes[:, :2].T)[0, 1], abs=0.02)


@pytest.mark.parametrize("values", [(False, True), (0, 1), (-1, 1), ("N", "Y")])
def test_two_answers_keep_their_type(values):
    frame = pd.DataFrame(np.array(values)[rated()[0] // 2]).add_prefix("q")
    drawn = OneBitCompletion().fit(frame).sample(1, 0)[0]
    pd.testing.assert_frame_equal(drawn, frame, check_index_type=False)


def test_several_words_for_a_yes_are_not_turned_into_each_other(tmp_path):
    codes = rated()[0]
    frame = pd.DataFrame(WORDS[codes]).add_prefix("q")
    data = pymmgn.read(frame, yes=list(WORDS[2:]), no=list(WORDS[:2]))
    OneBitCompletion().fit(data).save(tmp_path / "model")
    drawn = pymmgn.load(tmp_path / "model").sample(1, 0)[0]
    np.testing.assert_array_equal(drawn, np.where(codes > 1, "yes", "no"))


def test_blocks_add_up_to_the_tables_and_leave_the_model_alone(monkeypatch):
    monkeypatch.setattr(base, "_CELLS_PER_BLOCK", 600)
    codes, seen = rated()
    model = OrdinalCompletion().fit(np.where(seen, codes, np.nan))
    before, blocks = model.complete(), list(model.iter_sample(2, 0))
    assert [(number, len(block)) for number, block in blocks] == [(0, 100)] * 3 + [(1, 100)] * 3
    pd.testing.assert_frame_equal(pd.concat(b for _, b in blocks[3:]), model.sample(2, 0)[1])
    pd.testing.assert_frame_equal(model.complete(), before)
    assert model.use_pattern


def test_draws_use_the_features_the_weights_and_the_shift():
    rng = np.random.default_rng(0)
    age = pd.DataFrame({"age": rng.normal(size=400)})
    table = pd.DataFrame(3 * age.to_numpy() + rng.logistic(size=(400, 8)) > 0, dtype=float)
    model = OneBitCompletion().fit(table[:300], row_features=age)
    assert np.mean(np.array(model.sample(2, 0))[:, 300:] == table[300:].to_numpy()) > 0.7

    gappy = table.where(rng.random(table.shape) < 0.7)
    plain = OneBitCompletion().fit(gappy)
    heavy = OneBitCompletion().fit(gappy, sample_weight=np.where(gappy > 0, 3, 1))
    usual, weighted = (np.array(m.sample(5, 0))[:, gappy.isna()].mean() for m in (plain, heavy))
    plain.shift_ = -1.0
    assert weighted > usual + 0.05
    shifted = np.array(plain.sample(5, 0))[:, gappy.isna()].mean()
    assert shifted == pytest.approx(plain.complete().to_numpy()[gappy.isna()].mean(), abs=0.03)
    assert shifted < usual - 0.05


def test_the_ordered_regression_matches_a_numerical_optimum():
    rng = np.random.default_rng(0)
    x, weights = rng.normal(size=(200, 2)), rng.uniform(0.5, 2, 200)
    answers = np.digitize(x @ [1, -2] + rng.logistic(size=200), [-1, 0, 2])

    def loss(parameters):
        below = special.expit(parameters[:3] - (x @ parameters[3:])[:, None])
        chances = np.diff(below, prepend=0, append=1)[np.arange(200), answers]
        return np.sum((parameters / [10, 10, 10, 2.5, 2.5]) ** 2) / 2 - weights @ np.log(chances)

    regression = OrderedLogit(x, answers, weights, 3)
    mode, root = regression.posterior(regression.posterior()[0])
    np.testing.assert_allclose(optimize.approx_fprime(mode, loss), 0, atol=1e-3)
    curvature = optimize.approx_fprime(mode, lambda p: optimize.approx_fprime(p, loss, 1e-4), 1e-4)
    np.testing.assert_allclose(root.T @ root, curvature, rtol=0.01, atol=0.1)


def test_the_chain_draws_its_parameters_from_their_posterior_and_not_its_mode():
    """With one even yes/no predictor, an effect's variance is that of a log odds ratio."""
    rng = np.random.default_rng(0)
    x = np.arange(400) % 2
    levels = np.column_stack([rng.random(400) < 0.3 + 0.4 * x, x]).astype(np.int8)
    table = chained.Completed(levels, np.zeros(levels.shape), np.ones(levels.shape))
    regression = chained.Conditional(0, np.array([1]), False, np.arange(2))
    chain = chained.Chain(np.arange(2), [regression], np.full(2, 0.5), np.ones(2))
    effects = np.array([chain.learn(table, rng)[0][1] for _ in range(150)])
    counts = np.bincount(2 * x + levels[:, 0])
    assert effects.mean() == pytest.approx(np.log(counts) @ [1, -1, -1, 1], abs=0.07)
    assert effects.std() == pytest.approx(np.sqrt(np.sum(1 / counts)), rel=0.2)


@pytest.mark.parametrize("uses_the_chain", [False, True])
def test_a_gap_is_drawn_with_its_probability_and_not_as_its_likeliest_answer(uses_the_chain):
    rng = np.random.default_rng(0)
    whole = rng.random((3000, 4)) < [0.2, 0.35, 0.65, 0.8]
    gaps = rng.random(whole.shape) < 0.3
    model = OneBitCompletion().fit(np.where(gaps, np.nan, whole))
    imputer = Imputer(model._fitted)
    assert imputer._chain is not None
    if not uses_the_chain:
        imputer._chain = None
    (drawn,) = imputer.table([np.arange(3000)], rng)
    np.testing.assert_allclose(drawn.mean(axis=0, where=gaps), whole.mean(axis=0), atol=0.06)


def test_tables_differ_by_the_doubt_about_a_column_as_well_as_by_noise():
    """A column with 8 answers has a share that is uncertain by about 0.15, however many gaps."""
    rng = np.random.default_rng(0)
    table = (rng.random((1000, 12)) < np.linspace(0.1, 0.9, 12)).astype(float)
    table[:, 5] = np.append([0, 1] * 4, np.full(992, np.nan))
    draws = OneBitCompletion(0).fit(table).sample(30, 0)
    assert 0.08 < np.std([draw[5].mean() for draw in draws]) < 0.25


def test_a_level_that_is_no_longer_held_does_not_shift_the_others():
    codes, seen = rated()
    table = np.where(seen, np.maximum(codes, 1), np.nan)
    table[0] = 0
    model = OrdinalCompletion().fit(table).fold_in([(0, 0)], [2], replace=True)
    table[0] = [2, *[np.nan] * 5]
    drawn = model.sample(1, 0)[0].to_numpy()
    np.testing.assert_array_equal(drawn[~np.isnan(table)], table[~np.isnan(table)])


@pytest.mark.parametrize("shape", [(1, 12), (12, 1), (2, 6)])
@pytest.mark.parametrize("kind", [OneBitCompletion, OrdinalCompletion])
def test_the_thinnest_tables_are_completed(shape, kind):
    table = np.reshape([1, 0, 1, 1, np.nan, 0, 1, np.nan, 1, 0, 1, 1], shape)
    pairs = np.argwhere(np.ones(shape))
    drawn = kind().fit(pairs, table.ravel()).sample(1, 0)[0]
    seen = ~np.isnan(table[np.ix_(drawn.index, drawn.columns)])
    np.testing.assert_array_equal(drawn.to_numpy()[seen], table[~np.isnan(table)])
