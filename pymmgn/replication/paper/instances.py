"""The data of one replicate, shared by every method that a process runs on it."""

import math
from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np
from scipy.linalg import eigh

from pymmgn.core.start import Factors, svd_start
from pymmgn.io.datasets import movielens_signs
from pymmgn.io.infer.sources import as_observations
from pymmgn.links import Link
from pymmgn.metrics import spikiness
from pymmgn.observations import Observations
from pymmgn.replication.paper.experiments import Design
from pymmgn.simulate import Simulation, observe, simulate_non_spiky, simulate_spiky

TEST_FRACTION = 0.05
VALIDATION_FRACTION = 0.2
_LARGEST_GRAM = 2000


@dataclass(frozen=True, eq=False)
class Instance:
    """`validation` marks part of `data`; `test` is kept apart from it.

    `start` is the SVD of all of `data`, validation answers included: the authors' start for every
    method but MaxNorm's candidates, NBMF-MM and 1BitTC. It has a spare column for MaxNorm.
    """

    data: Observations
    link: Link
    link_name: str
    ranks: list[int]
    validation: np.ndarray
    start: Factors
    theta: np.ndarray | None
    test: Observations | None
    seed: int

    def first(self, rank: int) -> Factors:
        return self.start[0][:, :rank], self.start[1][:, :rank]

    def with_shrunk_start(self) -> "Instance":
        """Where sigma is below 1, the start's scores are multiplied by it."""
        root = math.sqrt(min(self.link.sigma, 1))
        return replace(self, start=(root * self.start[0], root * self.start[1]))

    def split(self) -> tuple[Observations, Observations]:
        return self.data.take(~self.validation), self.data.take(self.validation)


@lru_cache(maxsize=1)
def draw(design: Design, seed: int, with_test: bool = False) -> Instance:
    """Designs that differ only in `rho` or `sigma` get the same true matrix from one seed."""
    link, theta, test = design.make_link(), None, None
    if design.true_rank is None:
        data = _movielens()
    else:
        simulation = _simulate(design, design.true_rank, seed)
        data, theta = as_observations(simulation.Y), simulation.theta
    if with_test:
        data, test = data.split(TEST_FRACTION, seed)
    order = np.random.default_rng([seed, 1]).permutation(len(data))
    validation = order < int(VALIDATION_FRACTION * len(data))
    start = leading_factors(data, max(design.ranks) + 1)
    return Instance(
        data, link, design.link, list(design.ranks), validation, start, theta, test, seed
    )


def dense(data: Observations, dtype: type = float) -> np.ndarray:
    """The answers as a matrix, with 0 in the gaps."""
    Y: np.ndarray = np.zeros(data.shape, dtype)
    Y[data.rows, data.columns] = data.values
    return Y


def leading_factors(data: Observations, rank: int) -> Factors:
    """`svd_start`, from the Gram matrix where that is several times cheaper."""
    m, n = data.shape
    if not rank < min(m, n) <= max(m, n) <= _LARGEST_GRAM:
        return svd_start(data, rank)
    Y = dense(data, np.float32)  # Its Gram matrix holds small integers, and so is exact.
    squares, V = eigh((Y.T @ Y).astype(float), subset_by_index=(n - rank, n - 1))
    root, V = squares[::-1] ** 0.25, V[:, ::-1]
    U = Y @ V / root
    signs = np.sign(U[np.abs(U).argmax(axis=0), np.arange(rank)])
    return U * signs, V * root * signs


def _simulate(design: Design, rank: int, seed: int) -> Simulation:
    rng = np.random.default_rng(seed)
    common = (design.m, design.n, rank, design.rho, design.make_link())
    if design.nu is None:
        return simulate_non_spiky(*common, seed=rng)
    if design.nu == math.inf:
        U, V = rng.standard_normal((design.m, rank)), rng.standard_normal((design.n, rank))
        return observe(U @ V.T, design.rho, design.make_link(), rng)
    while True:
        drawn = simulate_spiky(*common, seed=rng, nu=design.nu, max_spikiness=design.max_spikiness)
        if spikiness(drawn.theta) > (design.min_spikiness or 0):
            return drawn


@cache
def _movielens() -> Observations:
    return movielens_signs()
