import tracemalloc
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy import stats

import pymmgn
from pymmgn.core.start import svd_start
from pymmgn.io.infer.sources import as_observations, from_positions

VARIANTS = ["paper", "r", "matlab"]
TRUTH = pymmgn.simulate_non_spiky(70, 90, 2, 0.8, "probit", 0.3, seed=1)
MODEL = {"link": "probit", "sigma": 0.3}


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("rank", [2, 5, 9])
def test_engines_agree(variant, rank):
    Y = pymmgn.simulate_non_spiky(90, 80, rank, 0.9, "logistic", 0.3, seed=2).Y
    with pytest.warns(pymmgn.ConvergenceWarning, match="limit of 3 iterations"):
        plain, tuned = (
            pymmgn.mmgn(Y, rank, sigma=0.3, variant=variant, max_iter=3, engine=engine)
            for engine in ("numpy", "numba")
        )
    assert (tuned.converged, tuned.stop_reason) == (False, "iteration limit")
    np.testing.assert_allclose(tuned.U, plain.U, atol=1e-9)
    np.testing.assert_allclose(tuned.objective, plain.objective, rtol=1e-11)


@pytest.mark.parametrize("variant", VARIANTS)
def test_threads_do_not_change_a_bit(variant):
    data = as_observations(pymmgn.simulate_non_spiky(800, 700, 2, 0.8, seed=0, **MODEL).Y)
    fits = []
    for count in (1, 2, 5):
        with pymmgn.use_threads(count):
            fits.append(pymmgn.mmgn(data, 2, variant=variant, tol=1e-2, **MODEL))
    for fit in fits[1:]:
        np.testing.assert_array_equal(fit.U, fits[0].U)
        np.testing.assert_array_equal(fit.objective, fits[0].objective)


def test_it_recovers_a_simulated_matrix():
    truth = pymmgn.simulate_non_spiky(300, 300, 2, 0.8, seed=0, **MODEL)
    fit = pymmgn.mmgn(truth.Y, 2, **MODEL)
    assert fit.converged
    assert fit.relative_change[-1] < 1e-4 <= fit.relative_change[:-1].min()
    assert pymmgn.relative_error(fit.U @ fit.V.T, truth.theta) < 0.08


def test_every_container_gives_the_same_fit():
    Y = TRUTH.Y
    gaps = np.where(Y == 0, np.nan, Y > 0)
    expected = pymmgn.mmgn(Y, 2, **MODEL).U
    for form in (gaps, np.ma.masked_equal(Y, 0), sp.csr_array(Y), pd.DataFrame(gaps), Y.tolist()):
        np.testing.assert_array_equal(pymmgn.mmgn(form, 2, **MODEL).U, expected)


@pytest.mark.parametrize(("shape", "rank"), [((70, 90), 3), ((70, 4), 4), ((1, 90), 1)])
def test_the_start_is_the_truncated_svd(shape, rank):
    Y = TRUTH.Y[: shape[0], : shape[1]]
    U, V = svd_start(as_observations(Y), rank)
    left, values, right = np.linalg.svd(Y.astype(float), full_matrices=False)
    np.testing.assert_allclose(U @ V.T, left[:, :rank] * values[:rank] @ right[:rank], atol=1e-10)
    np.testing.assert_allclose(U.T @ U, np.diag(values[:rank]), atol=1e-10)


def test_the_estimate_rule_compares_with_the_previous_iterate():
    U0, V0 = svd_start(as_observations(TRUTH.Y), 2)
    path = [U0 @ V0.T]
    fit = pymmgn.mmgn(
        TRUTH.Y, 2, stopping="estimate", callback=lambda _, U, V: path.append(U @ V.T), **MODEL
    )
    expected = [pymmgn.relative_error(new, old) for old, new in pairwise(path)]
    assert fit.converged
    np.testing.assert_allclose(fit.relative_change, expected, rtol=1e-9)


def test_a_callback_cannot_disturb_the_fit():
    seen = []

    def vandal(iteration, U, V):
        seen.append(iteration)
        U[:] = V[:] = 0

    fit = pymmgn.mmgn(TRUTH.Y, 2, callback=vandal, **MODEL)
    assert seen == list(range(1, fit.n_iter + 1))
    np.testing.assert_array_equal(fit.U, pymmgn.mmgn(TRUTH.Y, 2, **MODEL).U)


@pytest.mark.parametrize("engine", ["numpy", "numba"])
def test_a_new_link_is_one_small_class(engine):
    class Logistic(pymmgn.Link):
        unit_lipschitz = 0.25
        unit_cdf = staticmethod(stats.logistic.cdf)
        unit_pdf = staticmethod(stats.logistic.pdf)

    ours = pymmgn.mmgn(TRUTH.Y, 2, Logistic(0.2), engine=engine)
    np.testing.assert_allclose(ours.U, pymmgn.mmgn(TRUTH.Y, 2, "logistic", 0.2).U, atol=1e-8)


@pytest.mark.filterwarnings("ignore::pymmgn.errors.ConvergenceWarning")
@pytest.mark.parametrize("engine", ["numpy", "numba"])
class TestTails:
    @pytest.mark.parametrize("link", ["logistic", "probit"])
    def test_the_paper_variant_is_finite_at_a_tiny_sigma(self, engine, link):
        fit = pymmgn.mmgn(TRUTH.Y, 2, link, 0.01, engine=engine, max_iter=20)
        assert np.isfinite(fit.objective).all()
        assert np.isfinite(fit.U).all()

    @pytest.mark.parametrize("variant", ["r", "matlab"])
    def test_the_originals_fail_there_and_say_why(self, engine, variant):
        with pytest.raises(pymmgn.NumericalError, match=r'rounds to zero.*variant="paper"'):
            pymmgn.mmgn(TRUTH.Y, 2, "probit", 0.01, variant, engine=engine)

    def test_a_start_of_zeros_is_named(self, engine):
        zeros = np.zeros((70, 2)), np.zeros((90, 2))
        with pytest.raises(pymmgn.InputError, match="all zeros"):
            pymmgn.mmgn(TRUTH.Y, 2, init=zeros, engine=engine)
        with pytest.raises(pymmgn.NumericalError, match="factors are zero"):
            pymmgn.mmgn(TRUTH.Y, 2, init=zeros, variant="r", engine=engine)

    @pytest.mark.parametrize("link", ["logistic", "probit"])
    def test_a_separable_table_stays_finite(self, engine, link):
        Y = np.outer([1, -1] * 5, [1, 1, -1] * 4)
        fit = pymmgn.mmgn(Y, 2, link, engine=engine, max_iter=100)
        np.testing.assert_array_equal(np.sign(fit.U @ fit.V.T), Y)


@pytest.mark.filterwarnings("ignore::pymmgn.errors.ConvergenceWarning")
@pytest.mark.parametrize("variant", VARIANTS)
def test_memory_follows_the_observations(variant):
    rng = np.random.default_rng(0)
    rows, columns = np.divmod(rng.choice(400 * 300, 20_000, replace=False), 300)
    signs = rng.choice(np.int8([-1, 1]), 20_000)
    data = from_positions(rows * 150, columns * 200, signs, (60_000, 60_000))  # m n > 2^31
    pymmgn.mmgn(TRUTH.Y, 2, variant=variant, max_iter=1)  # Compile first.
    tracemalloc.start()
    fit = pymmgn.mmgn(data, 2, variant=variant, max_iter=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6
    assert fit.objective[-1] < 20_000 * np.log(2)
    assert not fit.U[1].any()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"rank": 0}, "at least 1"),
        ({"rank": 71}, "at most 70"),
        ({"rank": 2.5}, "whole number"),
        ({"link": "cloglog"}, "'logistic', 'probit'"),
        ({"sigma": 0}, "sigma must be above 0"),
        ({"sigma": np.nan}, "finite"),
        ({"variant": "julia"}, "'paper', 'r', 'matlab'"),
        ({"tol": -1}, "tol"),
        ({"max_iter": 0}, "max_iter"),
        ({"alpha0": 0}, "alpha0"),
        ({"stopping": "never"}, "stopping"),
        ({"engine": "gpu"}, "engine"),
        ({"callback": 3}, "callback"),
        ({"init": "svd"}, "pair"),
        ({"init": (np.ones((70, 2)), np.ones((2, 90)))}, r"V0 in init must have shape \(90, 2\)"),
        ({"init": (np.full((70, 2), np.inf), np.ones((90, 2)))}, "U0 in init holds NaN"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(pymmgn.InputError, match=message):
        pymmgn.mmgn(TRUTH.Y, **{"rank": 2} | arguments)


def test_a_fit_that_cannot_fit_in_memory_says_so_first(monkeypatch):
    monkeypatch.setattr(pymmgn.checks, "_memory_limit", lambda: 1e4)
    with pytest.raises(MemoryError, match=r"needs about .* GB"):
        pymmgn.mmgn(TRUTH.Y, 2)
