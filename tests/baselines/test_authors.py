"""What the authors' programs do beyond the recordings, which `tests/rcompat` checks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pymmgn import InputError, baselines, simulate_non_spiky
from pymmgn.baselines.common import checked_data, leading_triplets
from pymmgn.baselines.one_bit_tc_majorized import starts
from pymmgn.core.start import svd_start
from pymmgn.kernels.low_rank import LowRank

pytestmark = pytest.mark.filterwarnings("ignore::pymmgn.ConvergenceWarning")


def distance(fit, exact):
    X = exact.U @ exact.V.T
    return np.linalg.norm(fit.U @ fit.V.T - X) / np.linalg.norm(X)


@pytest.mark.parametrize(("sigma", "evaluations"), [(0.001, 1), (0.056, 20)])
def test_lbfgs_returns_its_start_when_the_objective_overflows(sigma, evaluations):
    Y = simulate_non_spiky(1000, 1000, 1, 0.3, "probit", 0.056, seed=0).Y
    start = svd_start(data := checked_data(Y), 1)
    fit = baselines.lbfgs(data, 1, "probit", sigma, init=start, variant="authors")
    assert_array_equal(fit.U, start[0])
    assert (fit.stop_reason, fit.backtracks.tolist()) == ("no descent", [evaluations - 1])


@pytest.mark.parametrize(("link", "sigma"), [("probit", 0.15), ("probit", 1), ("logistic", 0.1)])
def test_the_cheaper_routes_end_within_a_thousandth_of_the_exact_programs(link, sigma):
    truth = simulate_non_spiky(60, 50, 2, 0.6, link, sigma, seed=0)
    call = {"Y": truth.Y, "rank": 2, "link": link, "sigma": sigma, "alpha": 1.0}
    cheap = baselines.trace_norm(**call, solver="splitting", precision="single", tol=5e-4)
    assert distance(cheap, baselines.trace_norm(**call, variant="authors")) < 1e-3
    call |= {"truth": truth.theta, "variant": "authors", "max_iter": 200}
    assert distance(baselines.max_norm(**call, search="patient"), baselines.max_norm(**call)) < 1e-3


def test_the_sparse_route_to_logistic_pcas_svd_is_exact(ample):
    data, (U, V) = checked_data(ample.Y), ample.start(2)
    svd = leading_triplets(LowRank(U, V), data.to_sparse(data.values * 2.0), 3)
    assert_allclose(svd.U * svd.s @ svd.V.T, ample.truncate(U @ V.T + 2 * ample.Y, 3), atol=1e-11)


def test_one_bit_tc_keeps_the_best_of_its_four_starts(dense):
    call = {"Y": dense.Y, "rank": 2, "sigma": 0.3, "variant": "authors"}
    begun = starts(checked_data(dense.Y), 2, 1 / 0.3, np.random.default_rng(5))
    ends = [baselines.one_bit_tc(**call, init=each.factors).objective[-1] for each in begun]
    fit = baselines.one_bit_tc(**call, seed=5)
    assert fit.objective[-1] == pytest.approx(min(ends))
    assert np.abs(fit.U @ fit.V.T).max() <= 1.001 / 0.3


@pytest.mark.parametrize("variant", ["pymmgn", "authors"])
@pytest.mark.parametrize("name", baselines.__all__)
def test_a_rank_search_refits_its_highest_score(dense, name, variant):
    options = {"alpha": 1.0} if "norm" in name else {}
    if name == "max_norm":
        options |= {"truth": dense.theta, "steps": 3}
    choice = baselines.select_rank(name, dense.Y, [2, 1], variant=variant, max_iter=20, **options)
    assert np.isfinite(choice.scores).all()
    assert choice.rank == choice.fit.rank == choice.ranks[choice.scores.argmax()]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("lbfgs", {"variant": "matlab"}, "variant must be one of"),
        ("logistic_pca", {"sigma": 0.5}, "sigma=1"),
        ("one_bit_tc", {"link": "probit"}, "only the logistic link"),
        ("max_norm", {"alpha": 1}, "Give truth"),
        ("trace_norm", {"alpha": 1, "solver": "factored"}, "has the dense solver"),
    ],
)
def test_what_a_program_cannot_do_is_refused(dense, name, options, message):
    with pytest.raises(InputError, match=message):
        getattr(baselines, name)(dense.Y, 1, **{"variant": "authors"} | options)


def test_where_every_candidate_overflows_the_refit_is_at_rank_1():
    Y = simulate_non_spiky(30, 30, 1, rho=0.5, sigma=0.3, link="probit", seed=0).Y
    options = {"variant": "authors", "max_iter": 200, "patience": 1}
    choice = baselines.select_rank("lbfgs", Y, [3, 4, 5], "probit", 0.3, **options)
    assert list(choice.scores) == [-np.inf] * 3  # Patience does not run out before a finite score.
    assert choice.rank == choice.fit.rank == 1
