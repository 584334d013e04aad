from collections import Counter

import numpy as np
import pytest
from scipy import stats

import pymmgn
from pymmgn.core.candidates import Candidate, leader, search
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


@pytest.mark.filterwarnings("ignore::pymmgn.ConvergenceWarning")
@pytest.mark.parametrize("variant", ["paper", "r", "matlab"])
@pytest.mark.parametrize("criterion", ["accuracy", "likelihood"])
def test_automatic_patience_gives_the_whole_searchs_fit_in_fewer_iterations(variant, criterion):
    options = {"criterion": criterion, "variant": variant, "max_iter": 40, **MODEL}
    counts = Counter()

    def search(patience):
        def count(iteration, U, V):
            counts[patience] += 1

        return pymmgn.select_rank(DATA, range(1, 6), patience=patience, callback=count, **options)

    whole, short = search(None), search("auto")
    assert short.rank == whole.rank
    assert short.scores.max() == whole.scores.max()
    np.testing.assert_array_equal(short.fit.U, whole.fit.U)
    assert counts["auto"] < counts[None]


def test_a_candidate_goes_on_only_while_it_leads():
    scores = {
        1: [1, 2, 2, 2, 2],
        2: [3, 5, 5, 5, 5, 5],
        3: [4, 7, 6, 6, 5.5, 4.5, 4, 3],  # It leads at first, and then learns noise.
        4: [2, 4, 4, 3, 2],
        5: [1, 3, 2, 2, 1],
        6: [9],
    }
    steps = Counter()

    def follow(rank):
        for step, score in enumerate(scores[rank], 1):
            steps[rank] = step
            yield Candidate(rank, None, score, False, finished=step == len(scores[rank]))

    tried = search(list(scores), follow, patience=3)
    assert steps == {1: 4, 2: 6, 3: 6, 4: 4, 5: 4}
    assert tried[leader(tried)].rank == 2


def test_a_candidate_that_was_left_is_not_said_to_have_met_the_limit():
    choice = pymmgn.select_rank(DATA, range(1, 6), patience="auto", **MODEL)
    assert choice.converged[choice.rank - 1]
    assert not choice.converged.all()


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
