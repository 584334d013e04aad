import numpy as np
import pytest

from pymmgn.io.infer.sources import from_positions
from pymmgn.replication import bounded as paper
from pymmgn.replication.coordinate_descent import unbounded_factorization
from pymmgn.replication.verdicts import read_claims


def test_unbounded_factorization_of_a_full_table_shrinks_its_singular_values():
    rng = np.random.default_rng(0)
    Y = rng.normal(size=(12, 3)) @ rng.normal(size=(3, 9))
    data = from_positions(*np.indices(Y.shape).reshape(2, -1), Y.ravel(), Y.shape)
    fit = unbounded_factorization(data, 4, 1.5, rng, sweeps=200, by_count=False)
    u, s, vt = np.linalg.svd(Y, full_matrices=False)
    assert fit.left @ fit.right.T == pytest.approx(u * np.maximum(s - 1.5, 0) @ vt, abs=1e-6)


def test_ccd_multiplies_each_penalty_by_the_count():
    rng = np.random.default_rng(0)
    Y, seen = rng.normal(2, 1, (12, 9)), rng.random((12, 9)) < 0.6
    data = from_positions(*np.nonzero(seen), Y[seen], Y.shape)
    fit = unbounded_factorization(data, 2, 0.1, rng, sweeps=300)
    W, H = fit.left, fit.right
    residual = seen * (Y - W @ H.T)
    assert residual @ H == pytest.approx(0.1 * seen.sum(axis=1)[:, None] * W, abs=1e-6)
    assert pytest.approx(0.1 * seen.sum(axis=0)[:, None] * H, abs=1e-6) == residual.T @ W


def test_only_bounded_coordinate_descent_sticks():
    assert list(paper.stuck_example().values()) == pytest.approx([1, 1, 0.5, 0.5], abs=1e-4)


def test_stored_claims_follow_from_the_stored_rows():
    assert list(paper.claims(paper.stored())) == read_claims("bounded")
