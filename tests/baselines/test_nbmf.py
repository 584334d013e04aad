import numpy as np
import pytest
from numpy.testing import assert_allclose

from pymmgn.baselines import nbmf


@pytest.mark.filterwarnings("ignore::pymmgn.ConvergenceWarning")
@pytest.mark.parametrize("gaps", ["skip", "no"])
def test_follows_magron_and_fevottes_updates(dense, gaps):
    rng = np.random.default_rng(0)
    W, H = rng.dirichlet([3, 3, 3], 70), rng.uniform(0.1, 0.9, (3, 50))
    fit = nbmf(dense.Y, 3, gaps=gaps, init=(W, H.T), tol=0, max_iter=20)
    yes, no = dense.Y > 0, dense.Y <= 0 if gaps == "no" else dense.Y < 0
    for _ in range(20):
        C, D = H * (W.T @ (yes / (W @ H))), (1 - H) * (W.T @ (no / (1 - W @ H)))
        H = C / (C + D)
        W = W * ((yes / (W @ H)) @ H.T + (no / (1 - W @ H)) @ (1 - H).T)
        W /= (yes | no).sum(axis=1, keepdims=True)
    assert_allclose(fit.U, W, atol=1e-10)
    assert_allclose(fit.V, H.T, atol=1e-10)
    loss = -np.log((W @ H)[yes]).sum() - np.log(1 - (W @ H)[no]).sum()
    assert fit.objective[-1] == pytest.approx(loss)
    assert np.all(np.diff(fit.objective) < 0)
