"""Each output against its formula in `docs/method.md`, worked from the public posterior.

The simulations elsewhere show that the outputs are about right. These notice a few percent.
"""

import copy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

from pymmgn import OneBitCompletion, OrdinalCompletion

pytestmark = pytest.mark.filterwarnings("ignore::pymmgn.errors.UnseenLabelWarning")

M, N = 90, 24
STARS = np.array([1.0, 2, 4, 5])
CELLS = np.argwhere(np.ones((M, N)))
NODES, MASSES = special.roots_hermitenorm(60)
MASSES /= MASSES.sum()


def noisy_scores():
    """Rows and columns differ widely in how much of them is seen, and so in their doubt."""
    rng = np.random.default_rng(0)
    score = 1.5 * rng.normal(size=(M, 2)) @ rng.normal(size=(2, N)) + rng.normal(size=(M, 1))
    seen = rng.random((M, N)) < np.outer(np.linspace(1.2, 0.5, M), np.linspace(1.2, 0.25, N))
    return np.where(seen, score + rng.logistic(size=(M, N)), np.nan)


def fitted(kind):
    score, options = noisy_scores(), {"use_neighbours": False, "use_pattern": False}
    if kind == "stars":
        table, model = STARS[np.digitize(score, [-2, 0, 2])], OrdinalCompletion(2, **options)
    else:
        table, model = score > 0, OneBitCompletion(2, link=kind, **options)
    return model.fit(np.where(np.isnan(score), np.nan, table))


@pytest.fixture(scope="module")
def models():
    return {kind: fitted(kind) for kind in ("logistic", "probit", "stars")}


@pytest.fixture(params=["logistic", "probit", "stars"])
def model(models, request):
    return copy.copy(models[request.param])


def matrices(packed):
    """Each line holds a lower triangle, row by row."""
    size = int(np.sqrt(2 * packed.shape[1]))
    full, (a, b) = np.zeros((len(packed), size, size)), np.tril_indices(size)
    full[:, a, b] = full[:, b, a] = packed
    return full


def unseen(side):
    return side.unseen_mean, matrices(side.unseen_covariance[None])[0]


def moments(model):
    """The mean and variance of every cell's score, as two tables."""
    u, v = model.row_means_.astype(float), model.column_means_.astype(float)
    S, T = matrices(model.row_covariances_), matrices(model.column_covariances_)
    mean = u[:, :1] + v[:, 0] + u[:, 1:] @ v[:, 1:].T + model.shift_
    u[:, 0] = v[:, 0] = 1
    variance = np.einsum("ja,iab,jb->ij", v, S, v) + np.einsum("ia,jab,ib->ij", u, T, u)
    both = np.einsum("iab,jab->ij", S[:, 1:, 1:], T[:, 1:, 1:])
    return mean, variance + np.maximum(both - model.absorbed_variance_, 0)


def values(model):
    return STARS if isinstance(model, OrdinalCompletion) else np.array([0.0, 1])


def chances(model, score):
    """Each level's probability, along a new last axis. The last axis of `score` is the columns."""
    law = stats.norm if getattr(model, "link", None) == "probit" else stats.logistic
    cuts = model.column_thresholds_ if isinstance(model, OrdinalCompletion) else 0
    return -np.diff(law.cdf(score[..., None] - cuts), prepend=1, append=0)


def mean_chances(model, mean, variance):
    return np.tensordot(MASSES, chances(model, mean + NODES[:, None, None] * variance**0.5), 1)


def test_predictions_average_the_link_over_the_score_within_a_thousandth(model):
    model.shift_ = -0.5
    expected = mean_chances(model, *moments(model))
    np.testing.assert_allclose(model.predict_proba(CELLS), expected.reshape(M * N, -1), atol=1e-4)
    expected = expected @ values(model)
    np.testing.assert_allclose(model.complete(), expected, rtol=1e-3)
    np.testing.assert_allclose(model.estimate(CELLS), expected.ravel(), rtol=1e-3)


@pytest.mark.filterwarnings("ignore::pymmgn.errors.DataWarning")
def test_a_cell_between_groups_gets_the_offsets_alone_with_a_newcomers_variance():
    rng = np.random.default_rng(0)
    table = np.sign(np.outer(rng.normal(size=M), 3 * rng.normal(size=N)) + rng.normal(size=(M, N)))
    table[:45, 12:] = table[45:, :12] = 0
    model = OneBitCompletion(1, link="probit", use_neighbours=False).fit(table)
    u, S = model.row_means_[:45], matrices(model.row_covariances_)[:45]
    v, T = unseen(model._fitted.columns)
    x, w = np.column_stack([np.ones(45), u[:, 1]]), np.array([1, v[1]])
    variance = w @ S @ w + np.einsum("ia,ab,ib->i", x, T, x) + S[:, 1, 1] * T[1, 1]
    expected = (u[:, :1] + model.column_offsets_[12:]) / np.sqrt(1 + variance[:, None])
    assert np.abs(model.U_[:45] @ model.V_[12:].T).mean() > 0.5
    np.testing.assert_allclose(model.complete().iloc[:45, 12:], special.ndtr(expected), rtol=1e-5)


@pytest.mark.parametrize("level", [0.5, 0.99])
def test_an_interval_has_the_quantiles_of_the_score(model, level):
    model._fitted = replace(model._fitted, absorbed_variance=0.0)
    mean, variance = moments(model)
    ends = np.array(stats.norm.interval(level, mean, np.sqrt(variance)))
    expected = (chances(model, ends) @ values(model)).reshape(2, -1).T
    np.testing.assert_allclose(model.predict_interval(CELLS, level), expected, atol=1e-6)


@pytest.mark.parametrize(("absorbed", "hidden"), [(0.1, 0), (0, 0.4)])
def test_an_interval_takes_back_what_the_fit_left_to_the_noise(models, absorbed, hidden):
    model = copy.copy(models["probit"])
    shares = np.full(N, float(hidden))
    model._fitted = replace(model._fitted, absorbed_variance=absorbed, hidden_shares=shares)
    mean, variance = moments(model)
    ends = np.array(stats.norm.interval(0.8, mean, np.sqrt(variance + absorbed + hidden)))
    expected = ends.reshape(2, -1).T * np.sqrt((1 + absorbed) / (1 - hidden))
    found, moderate = special.ndtri(model.predict_interval(CELLS, 0.8)), np.abs(expected) < 4
    # Averaging is undone only to first order.
    np.testing.assert_allclose(found[moderate], expected[moderate], rtol=0.003, atol=1e-5)


@pytest.mark.parametrize("weights", [None, [4, 0.5, 2, 1, 0.25]], ids=["plain", "weighted"])
def test_recalibrating_finds_the_most_probable_shift(model, weights):
    pairs, levels = np.argwhere(np.isnan(noisy_scores()))[::100][:5], np.array([-1, 0, -1, -1, 0])
    mean, variance = moments(model)

    def loss(shift):
        given = mean_chances(model, mean + shift, variance)[(*pairs.T, levels)]
        return -stats.norm.logpdf(shift) - np.log(given) @ (weights or np.ones(5))

    expected = optimize.minimize_scalar(loss, (-1, 1), tol=1e-5).x
    model.recalibrate(pairs, values(model)[levels], weights)
    assert model.shift_ == pytest.approx(expected, abs=2e-3)


def test_recommendations_are_the_best_gaps_of_the_completed_table(model):
    among, rows = range(2, N), list(range(M))
    table = model.complete().where(np.isnan(noisy_scores()))[among]
    found = model.recommend(["new", *rows], k=4, among=among).groupby("row", sort=False)["column"]
    best = {row: table.loc[row].dropna().nlargest(4).index.tolist() for row in rows}
    best["new"] = pd.Series(model.estimate([("new", j) for j in among]), among).nlargest(4).index
    assert found.agg(list).to_dict() == {row: list(top) for row, top in best.items() if len(top)}


def test_the_tables_errors_are_the_posteriors_deviations(models):
    model = models["logistic"]
    with pytest.warns(UserWarning, match="second trait"):
        tables = model.row_table(), model.column_table()
    for table, packed in zip(
        tables, (model.row_covariances_, model.column_covariances_), strict=True
    ):
        errors = table[["offset se", "factor 1 se", "factor 2 se"]]
        np.testing.assert_allclose(errors**2, np.einsum("iaa->ia", matrices(packed)), rtol=1e-6)


def test_draws_have_the_probabilities_of_their_own_link(model):
    gaps, count = np.isnan(noisy_scores()), 40
    draws = np.array(model.sample(count, 0, use_pattern=True), dtype=float)[:, gaps]
    expected = model.complete().to_numpy()[gaps]
    # Draws with too much noise would shrink towards the middle.
    assert np.polyfit(expected, draws.mean(axis=0), 1)[0] == pytest.approx(1, abs=0.06)


def test_a_new_rows_total_has_the_variance_that_direct_draws_give(model):
    """The gains of all questions add up to it. Doubt about the offsets must flatten the links."""
    wider = model.column_covariances_ + np.float32([2, 0, 0, 0, 0, 0])
    model._fitted = model._fitted.with_side(1, replace(model._fitted.columns, covariances=wider))
    rng, count = np.random.default_rng(0), 20_000
    rows = rng.multivariate_normal(*unseen(model._fitted.rows), count)
    laws = zip(model.column_means_, matrices(model.column_covariances_), strict=True)
    columns = np.stack([rng.multivariate_normal(*law, count) for law in laws], axis=1)
    score = rows[:, :1] + columns[..., 0] + np.sum(rows[:, None, 1:] * columns[..., 1:], axis=2)
    below = np.cumsum(chances(model, score), axis=2)[..., :-1]
    share = values(model)[np.sum(rng.random((count, N, 1)) > below, axis=2)].mean(axis=1)
    assert model.next_questions("new", k=N)["gain"].sum() == pytest.approx(share.var(), rel=0.04)
    np.testing.assert_allclose(
        model.row_totals(rows="new")["share"], share.mean(), atol=3 * share.std() / count**0.5
    )


def test_a_new_rows_weighted_answers_give_the_posterior_that_quadrature_gives():
    rng = np.random.default_rng(0)
    score = rng.normal(size=(400, 1)) + rng.normal(size=12) + rng.logistic(size=(400, 12))
    model = OneBitCompletion(0, use_neighbours=False).fit(score > 0)
    yes, weights = np.arange(12) % 2 == 0, np.tile([3, 0.5], 6)
    offsets = model._fitted.rows.unseen_mean + NODES * np.sqrt(model._fitted.rows.unseen_covariance)
    logs = special.log_expit((2 * yes - 1) * (offsets[:, None] + model.column_offsets_))
    masses = MASSES * np.exp(logs @ weights)
    model.fold_in([("new", j) for j in range(12)], yes, weights, use_pattern=False)
    mean = np.average(offsets, weights=masses)
    assert model.row_offsets_[-1] == pytest.approx(mean, abs=0.02)
    variance = np.average((offsets - mean) ** 2, weights=masses)
    assert model.row_covariances_[-1, 0] == pytest.approx(variance, rel=0.05)


def test_a_column_stays_as_it_is_until_its_answers_have_doubled(models):
    model, gaps = copy.copy(models["logistic"]), np.flatnonzero(np.isnan(noisy_scores()[:, -1]))
    count, before = M - len(gaps), model.column_offsets_[-1]
    pairs = [(row, N - 1) for row in gaps[:count]]
    assert model.fold_in(pairs[1:], [1] * (count - 1)).column_offsets_[-1] == before
    assert model.fold_in(pairs[:1], [1]).column_offsets_[-1] > before + 0.1


@pytest.mark.parametrize("answers", [8, 60], ids=["from the factors", "from a regression"])
def test_draws_of_a_thin_column_vary_as_its_share_is_in_doubt(answers):
    """Among independent columns, its share of yes is known about as well as from a Beta law."""
    rng = np.random.default_rng(0)
    table = 1.0 * (rng.random((1000, 5)) < [0.5, 0.1, 0.3, 0.7, 0.9])
    table[:answers, 0], table[answers:, 0] = np.arange(answers) % 2, np.nan
    model = OneBitCompletion(0, use_neighbours=False).fit(table)
    shares = [drawn[0].mean() for drawn in model.sample(40, 0, use_pattern=True)]
    assert np.std(shares) == pytest.approx(stats.beta.std(answers / 2, answers / 2), rel=0.35)
