"""What an engine provides.

The factors are stacked, `Z = [U; V]`, an (m + n) x r array, and so is a step `e = [dU; dV]`.
Vectors over the observations are in the column-major order of `Observations`.
"""

from typing import Protocol

import numpy as np

from pymmgn.links import Link


class Coordinates(Protocol):
    """The state of coordinate descent on `|x - J e|`, started from `e = 0`."""

    @property
    def step(self) -> np.ndarray:
        """The current `e`."""

    @property
    def norms(self) -> np.ndarray:
        """The squared length of each coordinate's column of `J`."""

    @property
    def first_gradient(self) -> np.ndarray:
        """`J' x`."""

    def sweep(self, visit: np.ndarray) -> float:
        """Minimise over each coordinate where `visit` is true, those of `dU` before those of `dV`.

        Returns the largest `norm * change**2`.
        """


class Jacobian(Protocol):
    """The linear map `J e = dU V' + U dV'` on the observed entries."""

    def adjoint(self, x: np.ndarray) -> np.ndarray:
        """`J' x`."""

    def normal(self, e: np.ndarray) -> np.ndarray:
        """`J' J e`."""

    def bidiagonalize(self, e: np.ndarray, u: np.ndarray, keep: float) -> tuple[np.ndarray, float]:
        """Overwrite `u` with `J e + keep * u`, and return `J' u` and `|u|`: one LSQR pass."""

    def arranged(self, x: np.ndarray) -> np.ndarray:
        """`x` in the order in which `bidiagonalize` takes `u`."""

    def least_norm(self, gradient: np.ndarray, tol: float) -> np.ndarray | None:
        """The least `e` with `J' J e = gradient`, within `tol`, if there is a quick way to it."""

    def coordinates(self, x: np.ndarray) -> Coordinates: ...


class Engine(Protocol):
    """Arithmetic on one set of observations."""

    def scores(self, Z: np.ndarray) -> np.ndarray:
        """`U V'` on the observed entries."""

    def majorize(self, Z: np.ndarray, link: Link, rounded: bool) -> tuple[float, np.ndarray]:
        """The objective (3) and the targets (11). For `rounded`, see `Link.loss`."""

    def jacobian(self, Z: np.ndarray) -> Jacobian: ...
