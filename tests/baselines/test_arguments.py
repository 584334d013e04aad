from functools import partial

import numpy as np
import pytest

from pymmgn import ConvergenceWarning, InputError, baselines

CALLS = {name: getattr(baselines, name) for name in baselines.__all__}
CALLS["trace_norm"] = partial(baselines.trace_norm, alpha=1.0)
CALLS["factored"] = partial(baselines.trace_norm, alpha=1.0, solver="factored")
CALLS["max_norm"] = partial(baselines.max_norm, alpha=1.0, steps=3)


@pytest.mark.parametrize("name", CALLS)
def test_warns_at_the_limit_and_copes_with_unseen_rows_and_columns(dense, name):
    Y = dense.Y.copy()
    Y[3], Y[:, 7] = 0, 0
    with pytest.warns(ConvergenceWarning, match="limit of 2 iterations"):
        fit = CALLS[name](Y, 2, tol=0, max_iter=2)
    assert (fit.U.shape, fit.V.shape, fit.n_iter) == ((70, 2), (50, 2), 2)
    assert np.isfinite(fit.U @ fit.V.T).all()


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rank": 0}, "rank must be a whole number"),
        ({"rank": 51}, "smaller side"),
        ({"tol": -1}, "tol must be at least 0"),
        ({"max_iter": 0}, "max_iter"),
        ({"init": (np.ones((3, 1)), np.ones((3, 1)))}, "must have shape"),
    ],
)
def test_shared_arguments_are_checked(dense, name, options, message):
    with pytest.raises(InputError, match=message):
        CALLS[name](dense.Y, **{"rank": 1} | options)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("gradient_descent", {"ridge": -1}, "ridge"),
        ("gradient_descent", {"search": "fast"}, "search must be one of"),
        ("lbfgs", {"init": (np.zeros(70), np.zeros(50))}, "all zeros"),
        ("trace_norm", {"alpha": 0}, "alpha must be above 0"),
        ("trace_norm", {"solver": "sparse"}, "solver must be one of"),
        ("max_norm", {"truth": np.ones((2, 2))}, "70 x 50 matrix"),
        ("max_norm", {"width": 0}, "width"),
        ("nbmf", {"gaps": "zero"}, "gaps must be one of"),
        ("nbmf", {"init": (np.ones(70), np.ones(50))}, "strictly between"),
        ("one_bit_tc", {"alpha": -1}, "alpha"),
    ],
)
def test_own_arguments_are_checked(dense, name, options, message):
    with pytest.raises(InputError, match=message):
        CALLS[name](dense.Y, 1, **options)
