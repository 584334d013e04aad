"""The seven functions as a user meets them. None of this needs R."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy.stats import norm

import pymmgn
from pymmgn import rcompat
from pymmgn.errors import ConvergenceWarning, InputError
from pymmgn.rcompat.verification.data import indicator, simulate_signs, start_arguments

Y = simulate_signs(1, 40, 30, 1, 0.8, "probit", 0.3)
DATA = {"Y": Y, "ind_omega": indicator(Y), "sigma": 0.3, "tol": 1e-2}
CALL = {**DATA, **start_arguments(Y, 1)}
HISTORY = ["iters", "obj", "relchange"]


def test_fields_are_those_of_r_by_key_and_attribute():
    probit, logist = rcompat.MMGN_probit(**CALL), rcompat.MMGN_logist(**CALL)
    auto = rcompat.MMGN_probit_auto(**DATA, rSeq=range(1, 3))
    assert list(probit) == ["U", "V", *HISTORY, "alphas", "nBacktracks"]
    assert list(logist) == ["U", "V", *HISTORY, "nBacktracks"]
    assert list(auto) == ["U", "V", "rhat", "loglik", *HISTORY, "nBacktracks"]
    assert probit.obj is probit["obj"]


@pytest.mark.parametrize(
    "change",
    [
        {"Y": np.where(Y == 0, np.nan, Y)},
        {"Y": np.ma.masked_equal(Y.astype(int), 0)},
        {"Y": pd.DataFrame(Y)},
        {"Y": sp.csr_array(Y)},
        {"ind_omega": Y != 0},
        {"ind_omega": indicator(Y)[:, None]},
        {"U0": CALL["U0"].ravel(), "V0": CALL["V0"].ravel().tolist()},
        {"R": 1.0, "maxiters": 1e2, "build": "C"},
    ],
)
def test_other_spellings_give_the_same_fit(change):
    assert np.array_equal(rcompat.MMGN_probit(**CALL | change).U, rcompat.MMGN_probit(**CALL).U)


def test_select_rank_draws_the_same_split_from_a_seed():
    auto = rcompat.MMGN_logist_auto(**DATA, rSeq=[1, 2], seed=5)
    choice = pymmgn.select_rank(Y, [1, 2], sigma=0.3, variant="r", seed=5, tol=1e-2)
    np.testing.assert_allclose(auto.loglik, choice.scores, rtol=1e-12)


def test_the_limit_warns():
    with pytest.warns(ConvergenceWarning):
        assert rcompat.MMGN_probit(**CALL, maxiters=1).iters == 1


def test_functions_pickle_for_worker_processes():
    assert pickle.loads(pickle.dumps(rcompat.MMGN_logist_auto)) is rcompat.MMGN_logist_auto


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"Y": Y > 0}, "coded 0/1"),
        ({"Y": [["yes"]]}, "must hold numbers"),
        ({"Y": np.ones((2, 2, 2))}, "must be a matrix"),
        ({"ind_omega": (Y != 0).ravel()}, 'order="F"'),
        ({"ind_omega": np.flatnonzero(Y)}, "not a list of positions"),
        ({"ind_omega": np.zeros(Y.size)}, "marks no entry"),
        ({"R": 2}, "U0"),
        ({"maxiters": 0}, "maxiters"),
        ({"build": "Fortran"}, "build"),
        ({"stopping": "objectve"}, "stopping"),
        ({"sigma": 0}, "sigma"),
    ],
)
def test_bad_fit_arguments(change, message):
    with pytest.raises(InputError, match=message):
        rcompat.MMGN_probit(**CALL | change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rSeq": []}, "at least one"),
        ({"rSeq": [1.5]}, "rSeq"),
        ({"rSeq": [31]}, "at most 30"),
        ({"rate": 1}, "rate"),
        ({"seed": 2**40}, "seeds"),
        ({"Y": np.where(Y == 0, np.inf, Y)}, "infinity"),
    ],
)
def test_bad_auto_arguments(change, message):
    with pytest.raises(InputError, match=message):
        rcompat.MMGN_probit_auto(**DATA | change)


def test_obj_1bit_is_the_objective_of_the_fit():
    fit = rcompat.MMGN_probit(**CALL)
    d, m = (Y[Y != 0] + 1) / 2, (fit.U @ fit.V.T)[Y != 0]
    assert rcompat.obj_1bit(d, m, norm(scale=0.3).cdf) == pytest.approx(fit.obj[-1], rel=1e-13)
    assert rcompat.obj_1bit([0], [9], norm.cdf) == np.inf


def test_build_sparse_is_the_jacobian():
    rng = np.random.default_rng(0)
    (U, dU), (V, dV) = rng.normal(size=(2, 5, 3)), rng.normal(size=(2, 4, 3))
    omega = np.array([20, 1, 7, 8, 13])
    change = rcompat.build_sparse(U, V, omega) @ np.append(dU.ravel(order="F"), dV)
    np.testing.assert_allclose(change, (dU @ V.T + U @ dV.T).ravel(order="F")[omega - 1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rcompat.obj_1bit([1, -1], [0, 0], norm.cdf), "0 and 1 only"),
        (lambda: rcompat.obj_1bit([1], [0, 0], norm.cdf), "pair up"),
        (lambda: rcompat.obj_1bit([1], [0], "probit"), "must be a CDF"),
        (lambda: rcompat.Hellinger_dist([0.5], [1.5]), "probabilities"),
        (lambda: rcompat.build_sparse([1, 2], [3], [0]), "from 1 to 2"),
        (lambda: rcompat.build_sparse([[1, 2]], [3], [1]), "as many"),
    ],
)
def test_bad_formula_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call()
