"""Penalties on singular values, with their exact proximal steps (Liu and Shan, Table 1)."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Penalty(ABC):
    """`lam * sum(r(s))` over singular values `s` in falling order. `mu` sets the shape of `r`."""

    lam: float
    mu: float

    @classmethod
    def default_mu(cls, lam: float) -> float:
        """The value that the paper's experiments use."""
        return 0.0

    @classmethod
    def lam_for(cls, slope: float, mu: float | None) -> float:
        """The `lam` at which the penalty on a small singular value rises at the rate `slope`."""
        return slope

    @classmethod
    def make(cls, lam: float, mu: float | None = None) -> "Penalty":
        return cls(lam, cls.default_mu(lam) if mu is None else mu)

    def __call__(self, s: np.ndarray) -> float:
        return self.lam * float(self.r(s).sum())

    @abstractmethod
    def r(self, s: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def prox(self, s: np.ndarray, step: float) -> np.ndarray:
        """For each `s`, the global minimiser of `(x - s)^2 / 2 + step * lam * r(x)`, `x >= 0`."""

    def _better(self, s: np.ndarray, step: float, one: np.ndarray, two: np.ndarray) -> np.ndarray:
        cost = [(x - s) ** 2 / 2 + step * self.lam * self.r(x) for x in (one, two)]
        return np.where(cost[0] <= cost[1], one, two)


class Nuclear(Penalty):
    """`r(s) = s`. With the weighted loss, this is BiasMC (Hsieh, Natarajan and Dhillon, 2015)."""

    def r(self, s: np.ndarray) -> np.ndarray:
        return s

    def slope(self, s: np.ndarray) -> np.ndarray:
        return np.full_like(s, self.lam)

    def prox(self, s: np.ndarray, step: float) -> np.ndarray:
        return np.maximum(s - step * self.lam, 0)


class Truncated(Penalty):
    """The nuclear norm without the `mu` largest singular values."""

    @classmethod
    def default_mu(cls, lam: float) -> float:
        return 5

    def r(self, s: np.ndarray) -> np.ndarray:
        return np.where(np.arange(len(s)) < self.mu, 0, s)

    def prox(self, s: np.ndarray, step: float) -> np.ndarray:
        return np.where(np.arange(len(s)) < self.mu, s, np.maximum(s - step * self.lam, 0))


class Capped(Penalty):
    """`r(s) = min(s, mu)`."""

    @classmethod
    def default_mu(cls, lam: float) -> float:
        return 2 * lam

    def r(self, s: np.ndarray) -> np.ndarray:
        return np.minimum(s, self.mu)

    def prox(self, s: np.ndarray, step: float) -> np.ndarray:
        # The problem is convex on each side of mu.
        below, above = np.clip(s - step * self.lam, 0, self.mu), np.maximum(s, self.mu)
        return self._better(s, step, below, above)


class LogSum(Penalty):
    """`r(s) = log(1 + s / mu)`."""

    @classmethod
    def default_mu(cls, lam: float) -> float:
        return lam**0.5

    @classmethod
    def lam_for(cls, slope: float, mu: float | None) -> float:
        return slope * (slope if mu is None else mu)

    def r(self, s: np.ndarray) -> np.ndarray:
        return np.log1p(s / self.mu)

    def slope(self, s: np.ndarray) -> np.ndarray:
        return self.lam / (self.mu + s)

    def prox(self, s: np.ndarray, step: float) -> np.ndarray:
        # Stationary points solve (x - s)(x + mu) + step * lam = 0, and the larger root is the
        # only local minimum apart from zero. Without a real root the cost rises, and zero wins.
        discriminant = np.maximum((s + self.mu) ** 2 - 4 * step * self.lam, 0)
        root = np.maximum((s - self.mu + np.sqrt(discriminant)) / 2, 0)
        return self._better(s, step, np.zeros_like(s), root)


PENALTIES: dict[str, type[Penalty]] = {
    "log-sum": LogSum,
    "truncated": Truncated,
    "capped": Capped,
    "nuclear": Nuclear,
}
