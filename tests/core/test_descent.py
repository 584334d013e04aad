"""The tuned coordinate descent, over entries and over gaps, against the NumPy mirror."""

import numpy as np
import pytest

import pymmgn
from pymmgn.core.engines import make_engine
from pymmgn.core.engines.descent import OverEntries, OverGaps
from pymmgn.io.infer.sources import as_observations


def simulated(rho):
    return pymmgn.simulate_non_spiky(310, 230, 3, rho, "probit", 0.2, seed=0).Y


def descent_for(Y, Z):
    data = as_observations(Y)
    return make_engine("numba", data).jacobian(Z).coordinates(np.ones(len(data)))


@pytest.mark.filterwarnings("ignore::pymmgn.errors.ConvergenceWarning")
@pytest.mark.parametrize(
    ("rho", "rank", "kind"),
    [(1, 1, OverGaps), (0.8, 3, OverGaps), (0.75, 6, OverGaps), (0.3, 5, OverEntries)],
)
def test_both_give_the_mirrors_iterates(rho, rank, kind):
    Y = simulated(rho)
    tuned, mirror = (
        pymmgn.mmgn(Y, rank, "probit", 0.2, "r", max_iter=5, engine=engine)
        for engine in ("numba", "numpy")
    )
    assert type(descent_for(Y, np.vstack([tuned.U, tuned.V]))) is kind
    np.testing.assert_allclose(tuned.U, mirror.U, rtol=0, atol=1e-12)
    np.testing.assert_allclose(tuned.V, mirror.V, rtol=0, atol=1e-12)


def test_the_gaps_are_not_used_where_subtracting_them_would_lose_digits():
    Y, Z = simulated(0.9), np.random.default_rng(0).normal(size=(540, 2))
    assert type(descent_for(Y, Z)) is OverGaps
    assert type(descent_for(Y, Z * [1, 1e-3])) is OverEntries
    Y[7, 3:] = 0
    assert type(descent_for(Y, Z)) is OverEntries
