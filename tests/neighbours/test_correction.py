"""The neighbour correction, on top of a low-rank fit."""

import copy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats
from sklearn.linear_model import LogisticRegression

import pymmgn
from pymmgn import metrics
from pymmgn.methods import neighbours
from pymmgn.methods.neighbours import correction, regression, similar
from pymmgn.methods.neighbours.residuals import Forecast


def scores(kind, seed=0, m=600, n=40):
    """Rank-one scores with logistic noise, and more structure of the named kind."""
    rng = np.random.default_rng(seed)
    score = np.outer(rng.normal(size=m), rng.normal(size=n)) + rng.logistic(size=(m, n))
    if kind in ("pairs", "opposites"):
        sign = 1 if kind == "pairs" else -1
        score[:, 1::2] = sign * score[:, ::2] + rng.normal(size=(m, n // 2))
    elif kind == "groups":
        score = score[rng.integers(m // 6, size=m)] + rng.normal(0, 0.5, size=(m, n))
    return score, rng.random((m, n)) < 0.8


def fitted(score, seen, cuts=(0,), **options):
    make = pymmgn.OneBitCompletion if len(cuts) == 1 else pymmgn.OrdinalCompletion
    return make(1, **options).fit(np.where(seen, np.digitize(score, cuts), np.nan))


def uncorrected(model):
    plain = copy.copy(model)
    plain._fitted = replace(model._fitted, neighbours=neighbours.OFF)
    return plain


def chances(model, cells):
    """Of a positive score."""
    table = model.predict_proba(np.argwhere(cells))
    return table[:, table.shape[1] // 2 :].sum(axis=1)


def losses(model, score, cells):
    """With the correction, and without."""
    signs = np.sign(score[cells])
    return [metrics.log_loss(signs, chances(each, cells)) for each in (model, uncorrected(model))]


@pytest.fixture(scope="module")
def grouped():
    return fitted(*scores("groups"))


@pytest.mark.parametrize("kind", ["pairs", "groups"])
@pytest.mark.parametrize("options", [{}, {"link": "probit"}, {"cuts": (-1.5, 0, 1.5)}])
def test_local_structure_is_found_without_overconfidence(kind, options):
    score, seen = scores(kind)
    model = fitted(score, seen, **options)
    after, before = losses(model, score, ~seen)
    assert after < 0.9 * before
    yes = chances(model, ~seen)
    assert np.maximum(yes, 1 - yes).mean() < np.mean((yes > 0.5) == (score[~seen] > 0)) + 0.015


def test_every_prediction_has_it():
    score, seen = scores("opposites")
    model, plain = fitted(score, seen), fitted(score, seen, use_neighbours=False)
    gaps, signs = np.argwhere(~seen), np.sign(score[~seen])
    yes = model.estimate(gaps)
    assert metrics.log_loss(signs, yes) < 0.9 * metrics.log_loss(signs, plain.estimate(gaps))
    np.testing.assert_allclose(model.complete().to_numpy()[~seen], yes, atol=1e-5)
    np.testing.assert_allclose(special.expit(model.decision_function(gaps)), yes)
    np.testing.assert_array_equal(model.predict_interval(gaps, 1e-9)[:, 0] > 0.5, yes > 0.5)


def test_it_stays_off_where_the_low_rank_model_is_true():
    assert not any(
        len(fitted(*scores("none", seed))._fitted.neighbours.weights) for seed in range(5)
    )


def test_gaps_that_tell_of_the_answers_are_used():
    rng = np.random.default_rng(0)
    group = rng.integers(40, size=800)
    score = 2 * rng.normal(size=(40, 30))[group] + rng.logistic(size=(800, 30))
    telling = (rng.random((40, 30)) < 0.4)[group]
    hidden = rng.random(score.shape) < 0.1
    found = [
        losses(fitted(score, seen & ~hidden), score, seen & hidden)[0]
        for seen in (telling, rng.permutation(telling))
    ]
    assert found[0] < 0.9 * found[1]


def test_a_wide_table_is_corrected_as_its_transpose(grouped):
    score, seen = scores("groups")
    turned = fitted(score.T, seen.T).complete().to_numpy().T
    assert np.abs(turned - grouped.complete().to_numpy()).mean() < 0.002


def test_new_lines_leave_the_others_as_they_were(grouped):
    score, seen = scores("groups")
    before = grouped.complete()
    model = copy.copy(grouped).fold_in([(i, 40) for i in range(600)], [1, 0] * 300)
    model.fold_in(pd.DataFrame(np.where(seen, score > 0, np.nan)[:1], [600]))
    after, plain = model.complete(), uncorrected(model).complete()
    np.testing.assert_allclose(after.iloc[:600, :40], before, atol=1e-4)
    # The new copy of row 0 has it for a neighbour, which row 0 itself has not.
    assert (after.iloc[600, :40] - before.iloc[0]) @ model._fitted.neighbours.slopes[0] > 0
    # A new column and an unseen row have no neighbours.
    pd.testing.assert_series_equal(after[40], plain[40])
    with pytest.warns(pymmgn.UnseenLabelWarning):
        assert len({each.estimate([("new", 3)])[0] for each in (model, uncorrected(model))}) == 1


def test_the_regressions_are_scikit_learns():
    score, seen = scores("pairs", m=300, n=8)
    answers, cells = ((score > 0) + 1) * seen, np.nonzero(seen)
    cuts, zeros = np.array([-np.inf, 0, np.inf]), np.zeros(seen.sum())
    forecast = Forecast(cuts[answers[cells] - 1], cuts[answers[cells]], zeros, zeros, False)
    data = regression.Regressions.of(answers, cells, forecast, zeros + 1)
    effects = data.alone()
    for j in range(8):
        x = np.delete(data.x, j, axis=1)[seen[:, j]] * np.sqrt([3] * 7 + [10])
        peer = LogisticRegression(fit_intercept=False, tol=1e-8).fit(x, score[seen[:, j], j] > 0)
        expected = np.insert(peer.coef_[0] * np.sqrt([3] * 7 + [10]), j, 0)
        np.testing.assert_allclose(effects[:, j], expected, atol=2e-3)


@pytest.mark.parametrize(
    ("lower", "upper", "probit"), [(0, np.inf, False), (-np.inf, 0, True), (-1, 0.5, False)]
)
def test_taking_an_answer_out_undoes_putting_it_in(lower, upper, probit):
    cdf, prior = special.ndtr if probit else special.expit, stats.norm(0.8, 0.6)
    s = np.linspace(-4, 6, 2001)
    density = prior.pdf(s) * (cdf(upper - s) - cdf(lower - s))
    total, first, second = (integrate.trapezoid(density * s**k, s) for k in range(3))
    moments = first / total, second / total - (first / total) ** 2
    cavity = Forecast(*np.array([[lower, upper, *moments]]).T, probit).without_own_answer(1.0)
    assert (cavity.mean[0], cavity.variance[0]) == pytest.approx((0.8, 0.36), abs=0.005)


@pytest.mark.parametrize(
    ("m", "n", "count", "tried"),
    [
        (104, 949, 90_000, True),
        (1_000_000, 20, 20_000_000, True),
        (5000, 5000, 10_000_000, True),
        (30_000, 200, 300_000, True),
        (6040, 3706, 1_000_000, False),
        (1000, 500, 25_000, False),
    ],
)
def test_only_sparse_tables_go_without(m, n, count, tried):
    part = neighbours.part_to_fit(np.full(m, count // m), np.full(n, count // n))
    assert (part is not None) == tried


@pytest.mark.parametrize("turn", [np.asarray, np.transpose], ids=["tall", "wide"])
def test_a_sample_of_the_lines_corrects_them_all(monkeypatch, turn, tmp_path):
    monkeypatch.setattr(correction, "_MOST_LINES", 400)
    monkeypatch.setattr(correction, "_MOST_REFERENCES", 300)
    monkeypatch.setattr(correction, "_MOST_COLUMNS", 36)
    score, seen = map(turn, scores("groups"))
    fitted(score, seen).save(tmp_path / "model")
    model = pymmgn.load(tmp_path / "model")
    assert turn(model._fitted.neighbours.answers).shape == (300, 36)
    others = np.ones((600, 40), dtype=bool)
    others[model._fitted.neighbours.lines] = False
    after, before = losses(model, score, ~seen & turn(others))
    assert after < 0.9 * before


def test_linked_columns_need_no_comparison_of_rows(monkeypatch):
    score, seen = scores("pairs", m=3000, n=20)
    model = fitted(score, seen)
    monkeypatch.delattr(similar.Reference, "terms")
    after, before = losses(model, score, ~seen)
    assert after < 0.9 * before


def test_a_damaged_state_is_refused(grouped):
    state = grouped._fitted.neighbours
    state.check((600, 41))
    neighbours.OFF.check((1, 1))
    for change in (
        {"weights": np.ones(3)},
        {"curvatures": -state.curvatures},
        {"columns": state.columns[::-1]},
        {"effects": state.effects[:, 1:]},
    ):
        with pytest.raises(ValueError, match="neighbour correction"):
            state._replace(**change).check((600, 40))
    with pytest.raises(ValueError, match="neighbour correction"):
        state.check((599, 40))
