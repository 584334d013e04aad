import numpy as np
import pytest
from scipy import stats

import pymmgn
from pymmgn.io.infer.sources import as_observations

pytestmark = pytest.mark.filterwarnings("ignore::pymmgn.errors.ConvergenceWarning")

MODEL = {"link": "probit", "sigma": 0.25, "max_iter": 30}
DATA = as_observations(pymmgn.simulate_non_spiky(150, 120, 2, 0.9, "probit", 0.25, seed=0).Y)


# The authors' programs start from an SVD that has seen the validation answers, which favours high
# ranks. The likelihood is sharp enough to overcome that here; the accuracy is not.
@pytest.mark.parametrize(
    ("variant", "criterion"),
    [("paper", "likelihood"), ("paper", "accuracy"), ("r", "likelihood"), ("matlab", "likelihood")],
)
def test_it_finds_the_true_rank(variant, criterion):
    choice = pymmgn.select_rank(DATA, range(1, 5), variant=variant, criterion=criterion, **MODEL)
    assert choice.rank == choice.fit.U.shape[1] == choice.ranks[choice.scores.argmax()] == 2


def test_the_paper_variant_keeps_validation_answers_out_and_refits_on_all():
    held = np.arange(len(DATA)) % 5 == 0
    choice = pymmgn.select_rank(DATA, [2], validation=held, **MODEL)
    fit, test = pymmgn.mmgn(DATA.take(~held), 2, **MODEL), DATA.take(held)
    t = (fit.U @ fit.V.T)[test.rows, test.columns]
    assert choice.scores[0] == pytest.approx(stats.norm.logcdf(test.values * t / 0.25).sum())
    refit = pymmgn.mmgn(DATA, 2, init=(fit.U, fit.V), **MODEL)
    np.testing.assert_array_equal(choice.fit.U, refit.U)


def test_automatic_patience_stops_at_a_clear_loss_and_chooses_as_the_whole_search_does():
    truth = pymmgn.simulate_non_spiky(300, 12, 1, 1.0, "logistic", 0.3, seed=0)
    options = {"criterion": "accuracy", "max_iter": 40}
    with pytest.warns(pymmgn.ConvergenceWarning):
        whole = pymmgn.select_rank(truth.Y, range(1, 7), **options)
    with pytest.warns(pymmgn.ConvergenceWarning):
        short = pymmgn.select_rank(truth.Y, range(1, 7), patience="auto", **options)
    assert short.rank == whole.rank
    assert len(short.ranks) < short.rank + 3
    assert short.scores.tolist() == whole.scores[: len(short.ranks)].tolist()


def test_patience_ends_the_search():
    choice = pymmgn.select_rank(DATA, range(1, 9), patience=1, **MODEL)
    assert choice.ranks.tolist() == [1, 2, 3]


def test_the_default_grid_is_cut_to_fit():
    Y = np.random.default_rng(0).choice([-1, 1], (40, 3))
    assert pymmgn.select_rank(Y, max_iter=5).ranks.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"ranks": []}, "at least one"),
        ({"ranks": 3}, "at least one"),
        ({"ranks": [1, 500]}, "at most 120"),
        ({"criterion": "aic"}, "criterion"),
        ({"validation_fraction": 1}, "between 0 and 1"),
        ({"validation": [True]}, "one per observation"),
        ({"seed": -1}, "seed"),
        ({"rate": 0.8}, "no argument 'rate'"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(pymmgn.InputError, match=message):
        pymmgn.select_rank(DATA, **arguments)
