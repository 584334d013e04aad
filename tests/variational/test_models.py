"""`OneBitCompletion` and `OrdinalCompletion` on simulations whose truth is known."""

import copy

import numpy as np
import pandas as pd
import pytest
from scipy import special

import pymmgn
from pymmgn import OneBitCompletion, OrdinalCompletion, metrics

CUTS = [-2.0, -0.5, 0.3, 2.0]


def simulate(m, n, rank, seen=0.6, seed=0, scale=1.0):
    """True scores, and those plus logistic noise with NaN in the gaps."""
    rng = np.random.default_rng(seed)
    theta = scale * rng.normal(size=(m, rank)) @ rng.normal(size=(rank, n))
    if rank:
        theta += rng.normal(0, 0.5, (m, 1)) + rng.normal(0, 0.5, n)
    return theta, np.where(rng.random((m, n)) < seen, theta + rng.logistic(size=(m, n)), np.nan)


def signs(noisy):
    return np.nan_to_num(np.sign(noisy))


def stars(noisy):
    return np.where(np.isnan(noisy), np.nan, 1 + np.digitize(noisy, CUTS))


both = pytest.mark.parametrize(
    ("make", "code"),
    [(OneBitCompletion, signs), (OrdinalCompletion, stars)],
    ids=["signs", "stars"],
)


@both
@pytest.mark.parametrize("rank", [0, 1, 3, 6])
@pytest.mark.parametrize("seed", range(3))
def test_the_effective_rank_is_the_true_one(make, code, rank, seed):
    model = make().fit(code(simulate(240, 180, rank, seed=seed)[1]))
    assert (model.rank_, model.converged_) == (rank, True)
    assert (np.diff(model.history_) >= 0).all()


def test_it_starts_again_with_more_factors_when_all_are_strong():
    assert OneBitCompletion().fit(signs(simulate(400, 350, 17, 0.9, scale=0.6)[1])).rank_ == 17


@pytest.mark.parametrize("shape", [(300, 200), (200, 300)])
@pytest.mark.parametrize("link", ["logistic", "probit"])
def test_probabilities_are_calibrated_and_intervals_cover(shape, link):
    theta, noisy = simulate(*shape, 2)
    truth = special.expit(theta) if link == "logistic" else special.ndtr(theta)
    answers = np.where(np.random.default_rng(1).random(shape) < truth, 1, -1)
    gaps = np.isnan(noisy)
    model = OneBitCompletion(link=link).fit(answers * ~gaps)
    p, (low, high) = model.estimate(np.argwhere(gaps)), model.predict_interval(np.argwhere(gaps)).T
    assert metrics.calibration_error(answers[gaps], p) < 0.015
    assert 0.875 < np.mean((low <= truth[gaps]) & (truth[gaps] <= high)) < 0.92


def test_a_row_with_few_answers_has_wider_intervals():
    Y = signs(simulate(200, 150, 2)[1])
    Y[0, 6:] = 0
    model = OneBitCompletion().fit(Y)
    widths = [np.diff(model.predict_interval([(i, j) for j in range(150)])).mean() for i in (0, 1)]
    assert widths[0] > 1.5 * widths[1]


def test_explained_deviance_matches_its_definition():
    Y = signs(simulate(200, 150, 3)[1])
    model, y = OneBitCompletion().fit(Y), Y[Y != 0]
    offsets = model.row_offsets_[:, None] + model.column_offsets_
    terms = model.U_[:, None] * model.V_
    scores = [
        (offsets + terms[..., :k].sum(2)) / np.sqrt(1 + np.pi / 8 * (terms[..., k:] ** 2).sum(2))
        for k in range(4)
    ]
    losses = [-special.log_expit(y * t[Y != 0]).mean() for t in scores]
    null = metrics.log_loss(y, np.full(len(y), np.mean(y > 0)))
    shares = -np.diff(losses, prepend=null) / null
    np.testing.assert_allclose(
        [model.offset_deviance_, *model.explained_deviance_], shares, atol=1e-4
    )


def test_an_unseen_label_gets_the_offsets_only_prediction():
    Y = signs(simulate(200, 150, 2)[1])
    Y[0] = 0
    model = OneBitCompletion().fit(Y)
    with pytest.warns(pymmgn.UnseenLabelWarning):
        unseen = model.estimate([("new", j) for j in range(150)])
    np.testing.assert_array_equal(unseen, model.estimate([(0, j) for j in range(150)]))
    np.testing.assert_array_equal(unseen > 0.5, model.row_offsets_[0] + model.column_offsets_ > 0)
    assert np.abs(unseen - (Y > 0).sum(axis=0) / (Y != 0).sum(axis=0)).mean() < 0.04


@pytest.mark.parametrize("link", ["logistic", "probit"])
@pytest.mark.parametrize("gaps", [0, 0.3])
def test_a_separable_table_stays_short_of_certainty(link, gaps):
    truth = np.outer([1, -1] * 20, [1, 1, -1] * 10)
    truth[0] = 1
    Y = truth * (np.random.default_rng(0).random(truth.shape) >= gaps)
    model = OneBitCompletion(link=link).fit(Y)
    table = model.complete().to_numpy()
    assert model.converged_
    assert 0 < model.offset_deviance_ < model.explained_deviance_[0] < 1
    assert 0 < table.min() < table.max() < 1
    np.testing.assert_array_equal(table[1:] > 0.5, truth[1:] > 0)


@pytest.mark.parametrize(
    "Y", [[[1, -1, 1]], [[1], [-1], [1]], [[1, 0], [0, -1]], [[1, -1], [1, -1]]]
)
def test_the_smallest_tables(Y):
    table = OneBitCompletion().fit(np.array(Y)).complete()
    assert ((table > 0) & (table < 1)).all(axis=None)


def test_the_pattern_of_observed_cells_helps_when_it_is_informative():
    rng = np.random.default_rng(0)
    theta = 1.5 * np.outer(rng.choice([-1, 1], 1500), rng.choice([-1, 1], 300))
    answers = np.where(theta + rng.logistic(size=theta.shape) > 0, 1, -1)
    seen = rng.random(theta.shape) < np.where(theta > 0, 0.03, 0.006)  # People rate what they like.
    held = seen & (rng.random(theta.shape) < 0.2)
    models = [OneBitCompletion(use_pattern=use).fit(answers * (seen & ~held)) for use in (1, 0)]
    losses = [metrics.log_loss(answers[held], m.estimate(np.argwhere(held))) for m in models]
    assert losses[0] < losses[1] - 0.01


@both
class TestWeights:
    noisy = simulate(120, 90, 2)[1]

    def test_zero_weight_is_a_gap_and_one_is_the_default(self, make, code):
        keep = np.random.default_rng(0).random(self.noisy.shape) < 0.8
        weighted = make().fit(code(self.noisy), sample_weight=keep * 1.0)
        expected = make().fit(code(np.where(keep, self.noisy, np.nan)))
        pd.testing.assert_frame_equal(weighted.complete(), expected.complete())

    def test_a_heavy_answer_pulls_its_cell(self, make, code):
        model, weights = make().fit(code(self.noisy)), np.ones(self.noisy.shape)
        low = np.where(self.noisy > 2, model.complete(), np.inf)
        cell = np.unravel_index(low.argmin(), low.shape)
        weights[cell] = 50
        heavy = make().fit(code(self.noisy), sample_weight=weights)
        assert heavy.estimate([cell]) > model.estimate([cell]) + 0.2

    @pytest.mark.parametrize("weight", [0, -1, np.nan, 1e30])
    def test_bad_weights_are_refused(self, make, code, weight):
        with pytest.raises(pymmgn.InputError, match="eight"):
            make().fit(code(self.noisy), sample_weight=np.full(self.noisy.shape, weight))


@both
@pytest.mark.parametrize("shape", [(260, 150), (150, 260)])
class TestNewData:
    def test_folded_in_rows_predict_about_as_a_refit_does(self, make, code, shape, tmp_path):
        table = pd.DataFrame(code(simulate(*shape, 2)[1]))
        model = make().fit(table[:-20])
        before = model.complete()
        after = model.fold_in(table[-20:]).complete()
        pd.testing.assert_frame_equal(after[:-20], before, check_index_type=False)
        scale = 1 if code is signs else 4  # The range of a probability, or of 1 to 5 stars.
        assert np.abs(after - make().fit(table).complete())[-20:].mean(axis=None) < 0.03 * scale
        top = model.recommend([shape[0] - 1], k=shape[1])
        assert set(top["column"]) == set(np.flatnonzero(table.iloc[-1].fillna(0) == 0))
        model.save(tmp_path / "model")
        pd.testing.assert_frame_equal(pymmgn.load(tmp_path / "model").complete(), after)

    def test_folding_in_a_rows_own_answers_gives_it_back(self, make, code, shape):
        table = pd.DataFrame(code(simulate(*shape, 2)[1]))
        model = make(tol=1e-7).fit(table)
        with pytest.raises(pymmgn.InputError, match="replace=True"):
            model.fold_in(table[:30])
        again = copy.deepcopy(model).fold_in(table[:30], replace=True)
        np.testing.assert_allclose(again.row_means_, model.row_means_, atol=0.01)

    def test_a_warm_start_needs_fewer_sweeps_for_the_same_fit(self, make, code, shape):
        table = pd.DataFrame(code(simulate(*shape, 2)[1]))
        cold = make().fit(table)
        warm = make(warm_start=True).fit(table.iloc[5:, 3:]).fit(table)
        assert warm.n_iter_ < cold.n_iter_
        assert np.abs(warm.complete() - cold.complete()).mean(axis=None) < 0.005


def test_threads_do_not_change_a_bit():
    Y, tables = signs(simulate(700, 300, 2)[1]), []
    for count in (1, 2, 3):
        with pymmgn.use_threads(count):
            tables.append(OneBitCompletion(4).fit(Y).row_means_)
    np.testing.assert_array_equal(tables[0], tables[1])
    np.testing.assert_array_equal(tables[0], tables[2])


class TestOrdinal:
    theta, noisy = simulate(300, 200, 2)
    gaps = np.argwhere(np.isnan(noisy))

    def test_it_recovers_thresholds_and_level_probabilities(self):
        model = OrdinalCompletion().fit(stars(self.noisy))
        np.testing.assert_allclose(np.diff(model.thresholds_), np.diff(CUTS), atol=0.06)
        below = special.expit(np.array(CUTS) - self.theta[tuple(self.gaps.T)][:, None])
        probabilities = model.predict_proba(self.gaps)
        assert np.abs(probabilities - np.diff(below, prepend=0, append=1)).mean() < 0.035
        np.testing.assert_allclose(probabilities.sum(axis=1), 1)
        np.testing.assert_allclose(
            model.expected_rating(self.gaps), probabilities @ [1, 2, 3, 4, 5]
        )
        np.testing.assert_allclose(
            model.probability_above(self.gaps, 3.5), probabilities[:, 3:].sum(1)
        )
        assert model.classes_.tolist() == [1, 2, 3, 4, 5]

    def test_two_levels_give_the_yes_no_model(self):
        Y = signs(self.noisy)
        ordinal, binary = (
            make(2, tol=1e-7).fit(Y) for make in (OrdinalCompletion, OneBitCompletion)
        )
        np.testing.assert_allclose(
            ordinal.predict_proba(self.gaps), binary.predict_proba(self.gaps), atol=5e-3
        )

    def test_ordered_words_are_levels(self):
        words, seen = ["never", "rarely", "sometimes", "often", "always"], ~np.isnan(self.noisy)
        y = pd.Categorical.from_codes(np.digitize(self.noisy[seen], CUTS), words, ordered=True)
        model = OrdinalCompletion(2).fit(np.argwhere(seen), y)
        assert model.classes_.tolist() == sorted(words)
        predicted = model.predict(np.argwhere(seen))
        assert model.score(np.argwhere(seen), list(y)) == np.mean(predicted == np.asarray(y))

    def test_a_continuous_scale_and_an_unknown_level_are_refused(self):
        with pytest.raises(pymmgn.InputError, match="BoundedCompletion"):
            OrdinalCompletion().fit(self.noisy)
        with pytest.raises(pymmgn.InputError, match="not one of the fitted levels"):
            OrdinalCompletion(1).fit(stars(self.noisy)).fold_in([("new", 0)], [7])
