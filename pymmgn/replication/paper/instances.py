"""The data of one replicate, shared by every method that a process runs on it."""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from pymmgn.core.start import Factors, svd_start
from pymmgn.io.datasets import movielens_signs
from pymmgn.io.infer.sources import as_observations
from pymmgn.links import Link
from pymmgn.observations import Observations
from pymmgn.replication.paper.experiments import Design
from pymmgn.simulate import simulate_non_spiky, simulate_spiky

TEST_FRACTION = 0.05
VALIDATION_FRACTION = 0.2


@dataclass(frozen=True, eq=False)
class Instance:
    """`validation` marks part of `data`; `test` is kept apart from it.

    `start` is the SVD of all of `data`, validation answers included. It has one column beyond the
    highest candidate rank, for MaxNorm.
    """

    data: Observations
    link: Link
    ranks: list[int]
    validation: np.ndarray
    start: Factors
    theta: np.ndarray | None
    test: Observations | None
    seed: int

    def first(self, rank: int) -> Factors:
        return self.start[0][:, :rank], self.start[1][:, :rank]

    def split(self) -> tuple[Observations, Observations]:
        return self.data.take(~self.validation), self.data.take(self.validation)


@lru_cache(maxsize=1)
def draw(design: Design, seed: int, with_test: bool = False) -> Instance:
    """Designs that differ only in `rho` or `sigma` get the same true matrix from one seed."""
    link, theta, test = design.make_link(), None, None
    if design.true_rank is None:
        data = _movielens()
    else:
        common = (design.m, design.n, design.true_rank, design.rho, link)
        if design.nu is None:
            simulation = simulate_non_spiky(*common, seed=seed)
        else:
            simulation = simulate_spiky(
                *common, seed=seed, nu=design.nu, max_spikiness=design.max_spikiness
            )
        data, theta = as_observations(simulation.Y), simulation.theta
    if with_test:
        data, test = data.split(TEST_FRACTION, seed)
    order = np.random.default_rng([seed, 1]).permutation(len(data))
    validation = order < int(VALIDATION_FRACTION * len(data))
    start = svd_start(data, max(design.ranks) + 1)
    return Instance(data, link, list(design.ranks), validation, start, theta, test, seed)


@cache
def _movielens() -> Observations:
    return movielens_signs()
