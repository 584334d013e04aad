"""The two simulators of section 4.1 of the paper."""

from dataclasses import dataclass, field

import numpy as np

from pymmgn import checks
from pymmgn.errors import InputError
from pymmgn.links import Link, make_link
from pymmgn.metrics import spikiness

_MAX_REDRAWS = 1000


@dataclass(frozen=True, eq=False)
class Simulation:
    """The answers `Y` (+1, -1, and 0 for missing), the true scores `theta`, and their link."""

    Y: np.ndarray = field(repr=False)
    theta: np.ndarray = field(repr=False)
    link: Link

    @property
    def probabilities(self) -> np.ndarray:
        return self.link.cdf(self.theta)


def simulate_non_spiky(
    m: int,
    n: int,
    rank: int,
    rho: float = 1.0,
    link: str | Link = "probit",
    sigma: float = 1.0,
    seed: checks.Seed = None,
) -> Simulation:
    """Uniform factors, with their product scaled to a largest magnitude of 1.

    A uniformly drawn fraction `rho` of the entries is observed.

    Parameters
    ----------
    m, n, rank : int
        The shape and the rank of the true scores.
    rho : float
        The share of the cells that is observed.
    link : "probit", "logistic" or Link
    sigma : float
        The scale of a named link: the noise.
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    Simulation
        ``Y`` (+1, -1, and 0 for a gap), the true scores ``theta``, and their ``probabilities``.

    Examples
    --------
    >>> truth = simulate_non_spiky(20, 10, rank=2, rho=0.5, seed=0)
    >>> int((truth.Y != 0).sum()), float(abs(truth.theta).max())
    (100, 1.0)
    """
    chosen, rng = _checked(m, n, rank, rho, link, sigma), checks.generator(seed)
    theta = rng.uniform(-0.5, 0.5, (m, rank)) @ rng.uniform(-0.5, 0.5, (n, rank)).T
    return observe(theta / np.abs(theta).max(), rho, chosen, rng)


def simulate_spiky(
    m: int,
    n: int,
    rank: int,
    rho: float = 1.0,
    link: str | Link = "probit",
    sigma: float = 1.0,
    seed: checks.Seed = None,
    nu: float = 10.0,
    max_spikiness: float | None = None,
) -> Simulation:
    """Factors from Student's t with `nu` degrees of freedom, not rescaled.

    With `max_spikiness`, the factors are redrawn until their product is no spikier than that.

    Parameters
    ----------
    m, n, rank : int
        The shape and the rank of the true scores.
    rho : float
        The share of the cells that is observed.
    link : "probit", "logistic" or Link
    sigma : float
        The scale of a named link: the noise.
    seed : int or numpy.random.Generator, optional
    nu : float
    max_spikiness : float, optional

    Returns
    -------
    Simulation
        ``Y`` (+1, -1, and 0 for a gap), the true scores ``theta``, and their ``probabilities``.

    Examples
    --------
    >>> spikiness(simulate_spiky(50, 50, rank=1, nu=5, max_spikiness=12, seed=0).theta) <= 12
    True
    """
    chosen, rng = _checked(m, n, rank, rho, link, sigma), checks.generator(seed)
    nu = checks.positive_number("nu", nu)
    for _ in range(_MAX_REDRAWS):
        theta = rng.standard_t(nu, (m, rank)) @ rng.standard_t(nu, (n, rank)).T
        if max_spikiness is None or spikiness(theta) <= max_spikiness:
            return observe(theta, rho, chosen, rng)
    raise InputError(
        f"None of {_MAX_REDRAWS} draws had a spikiness of at most {max_spikiness}; "
        "raise max_spikiness or nu."
    )


def observe(theta: np.ndarray, rho: float, link: Link, rng: np.random.Generator) -> Simulation:
    """Draw answers from model (1) in a random fraction `rho` of the cells of `theta`."""
    Y = np.where(rng.random(theta.shape) < link.cdf(theta), np.int8(1), np.int8(-1))
    Y.flat[rng.permutation(Y.size)[round(rho * Y.size) :]] = 0
    return Simulation(Y, theta, link)


def _checked(m: int, n: int, rank: int, rho: float, link: str | Link, sigma: float) -> Link:
    checks.rank(rank, (checks.whole_number("m", m), checks.whole_number("n", n)))
    if checks.positive_number("rho", rho) > 1:
        raise InputError(f"rho is the observed fraction, so it is at most 1, not {rho!r}.")
    checks.memory(32.0 * m * n, f"A {m} x {n} simulation", "Simulate a smaller matrix.")
    return make_link(link, sigma)
