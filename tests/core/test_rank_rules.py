"""What `select_rank` promises about its split, its ties and its warnings."""

import numpy as np
import pytest

import pymmgn

pytestmark = pytest.mark.filterwarnings("ignore::pymmgn.errors.ConvergenceWarning")

Y = pymmgn.simulate_non_spiky(41, 33, 1, 1.0, "logistic", 0.3, seed=0).Y


@pytest.mark.parametrize(("variant", "seed"), [("paper", 0), ("r", 1234), ("matlab", 2022)])
def test_each_variant_has_its_own_seed_for_the_split(variant, seed):
    default, same, other = (
        pymmgn.select_rank(Y, [1], sigma=0.3, variant=variant, seed=each).scores[0]
        for each in (None, seed, seed + 1)
    )
    assert default == same != other


def test_the_training_share_is_rounded_up_as_in_r():
    # At a start that is nearly zero, and a step that stays there, each answer costs log 2.
    options = {"init": (np.full(41, 1e-6), np.full(33, 1e-6)), "alpha0": 1e-20, "max_iter": 1}
    score = pymmgn.select_rank(Y, [1], **options).scores[0]
    assert -score / np.log(2) == pytest.approx(Y.size - np.ceil(0.8 * Y.size))


def test_the_first_of_equally_good_ranks_wins():
    separable = np.outer([1, -1] * 15, [1, 1, -1] * 10)
    choice = pymmgn.select_rank(separable, [1, 2], criterion="accuracy", max_iter=2)
    assert (choice.scores.tolist(), choice.rank) == ([1, 1], 1)


def test_candidates_that_did_not_converge_are_named_though_the_winner_did():
    with pytest.warns(pymmgn.ConvergenceWarning, match=r"training fits at ranks \[5\]"):
        choice = pymmgn.select_rank(Y, [1, 5], sigma=0.3, tol=1e-3, max_iter=15)
    assert choice.fit.converged
    assert choice.converged.tolist() == [True, False]
