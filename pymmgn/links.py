"""Links: the distribution function `F` that turns a score into the probability of a yes."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pymmgn import checks


@dataclass(frozen=True)
class Link(ABC):
    """A distribution that is symmetric about zero, with scale `sigma`.

    A subclass gives the distribution at scale 1: `unit_cdf`, `unit_pdf`, and `unit_lipschitz`, a
    bound on the second derivative of `-log unit_cdf` (the paper's assumptions A1 and A2). If the
    tails are light, it should also override `unit_log_cdf` and `unit_hazard`, whose defaults
    underflow with the CDF.

    Parameters
    ----------
    sigma : float
        The scale.

    Examples
    --------
    >>> Logistic(sigma=2.0).cdf([0.0, 2.0]).round(3).tolist()
    [0.5, 0.731]
    """

    sigma: float = 1.0
    unit_lipschitz: ClassVar[float]

    def __post_init__(self) -> None:
        object.__setattr__(self, "sigma", checks.positive_number("sigma", self.sigma))

    @abstractmethod
    def unit_cdf(self, z: np.ndarray) -> np.ndarray:
        """The distribution function at scale 1, for each entry of `z`.

        Parameters
        ----------
        z : array
            Scores, divided by `sigma`.

        Returns
        -------
        array
        """

    @abstractmethod
    def unit_pdf(self, z: np.ndarray) -> np.ndarray:
        """The density at scale 1, for each entry of `z`.

        Parameters
        ----------
        z : array
            Scores, divided by `sigma`.

        Returns
        -------
        array
        """

    def unit_log_cdf(self, z: np.ndarray) -> np.ndarray:
        """The logarithm of `unit_cdf`.

        Parameters
        ----------
        z : array
            Scores, divided by `sigma`.

        Returns
        -------
        array
        """
        return np.log(self.unit_cdf(z))

    def unit_hazard(self, z: np.ndarray) -> np.ndarray:
        """The derivative of `unit_log_cdf`.

        Parameters
        ----------
        z : array
            Scores, divided by `sigma`.

        Returns
        -------
        array
        """
        return self.unit_pdf(z) / self.unit_cdf(z)

    @property
    def lipschitz(self) -> float:
        """The paper's `L`."""
        return self.unit_lipschitz / self.sigma**2

    def cdf(self, t: ArrayLike) -> np.ndarray:
        """The probability of a yes at score `t`.

        Parameters
        ----------
        t : array

        Returns
        -------
        array
        """
        return self.unit_cdf(np.asarray(t) / self.sigma)

    def loss(self, t: np.ndarray, y: np.ndarray, rounded: bool = False) -> np.ndarray:
        """`-log F(y t)` for each observation: the terms of equation (3).

        With `rounded`, a "no" costs `-log(1 - F(t))`, as in the authors' programs. That is the
        same in exact arithmetic, but it loses digits as `t` grows, and then becomes infinite.

        Parameters
        ----------
        t : array
            The scores.
        y : array
            The answers, as -1 and 1.
        rounded : bool
            Use the arithmetic of the authors' programs.

        Returns
        -------
        array
        """
        if not rounded:
            return -self.unit_log_cdf(y * t / self.sigma)
        yes = self.cdf(t)
        with np.errstate(divide="ignore"):
            return -np.log(np.where(y > 0, yes, 1 - yes))

    def target(self, t: np.ndarray, y: np.ndarray, rounded: bool = False) -> np.ndarray:
        """`y F'(t) / (L F(y t))` for each observation: equation (11).

        Parameters
        ----------
        t : array
            The scores.
        y : array
            The answers, as -1 and 1.
        rounded : bool
            Use the arithmetic of the authors' programs.

        Returns
        -------
        array
        """
        return y * (self.sigma / self.unit_lipschitz) * self.unit_hazard(y * t / self.sigma)


class Logistic(Link):
    """The logistic distribution, with scale `sigma`."""

    unit_lipschitz = 0.25

    def unit_cdf(self, z: np.ndarray) -> np.ndarray:
        return special.expit(z)

    def unit_pdf(self, z: np.ndarray) -> np.ndarray:
        return special.expit(z) * special.expit(-z)

    def unit_log_cdf(self, z: np.ndarray) -> np.ndarray:
        return special.log_expit(z)

    def unit_hazard(self, z: np.ndarray) -> np.ndarray:
        return special.expit(-z)


# R's normal CDF is exactly zero from here down.
NORMAL_CDF_FLOOR = -37.5193


class Probit(Link):
    """The normal distribution, with standard deviation `sigma`."""

    unit_lipschitz = 1.0

    def unit_cdf(self, z: np.ndarray) -> np.ndarray:
        return np.where(z <= NORMAL_CDF_FLOOR, 0.0, special.ndtr(z))

    def unit_pdf(self, z: np.ndarray) -> np.ndarray:
        return np.exp(-0.5 * z * z) / np.sqrt(2 * np.pi)

    def unit_log_cdf(self, z: np.ndarray) -> np.ndarray:
        return special.log_ndtr(z)

    def unit_hazard(self, z: np.ndarray) -> np.ndarray:
        size = np.abs(z)
        lower = np.sqrt(2 / np.pi) / special.erfcx(size / np.sqrt(2))
        return np.where(z < 0, lower, self.unit_pdf(size) / special.ndtr(size))

    def target(self, t: np.ndarray, y: np.ndarray, rounded: bool = False) -> np.ndarray:
        x = super().target(t, y)
        if rounded:  # The authors divide by the CDF.
            x[y * t / self.sigma <= NORMAL_CDF_FLOOR] = np.nan
        return x


LINKS: dict[str, type[Link]] = {"logistic": Logistic, "probit": Probit}


def make_link(link: str | Link, sigma: float = 1.0) -> Link:
    """The link with that name and scale. A `Link` is returned as it is, with its own scale."""
    if isinstance(link, Link):
        return link
    return LINKS[checks.one_of("link", link, LINKS)](sigma)
