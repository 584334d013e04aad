import numpy as np
import pytest
from scipy.special import expit, log_expit

from pymmgn.simulate import simulate_non_spiky


class Dense:
    """A logistic problem written out on whole matrices, with none of the package's kernels."""

    def __init__(self, m, n, rank, rho, sigma):
        simulation = simulate_non_spiky(m, n, rank, rho, "logistic", sigma, seed=0)
        self.Y, self.theta, self.sigma = simulation.Y, simulation.theta, sigma

    def loss(self, X):
        return -log_expit(self.Y * X / self.sigma)[self.Y != 0].sum()

    def gradient(self, X):
        return -self.Y * expit(-self.Y * X / self.sigma) / self.sigma

    def start(self, rank):
        left, values, right = np.linalg.svd(self.Y.astype(float))
        root = np.sqrt(values[:rank])
        return left[:, :rank] * root, right[:rank].T * root

    @staticmethod
    def truncate(X, rank):
        left, values, right = np.linalg.svd(X, full_matrices=False)
        return left[:, :rank] * values[:rank] @ right[:rank]


@pytest.fixture(scope="session")
def dense():
    return Dense(70, 50, 1, 0.9, 0.3)


@pytest.fixture(scope="session")
def ample():
    """Enough answers, and enough noise, for the likelihood to have a finite maximum."""
    return Dense(130, 110, 1, 0.9, 0.4)


@pytest.fixture(scope="session", params=[(12, 9), (8, 11)], ids=["tall", "wide"])
def tiny(request):
    return Dense(*request.param, 2, 0.8, 0.3)
