"""The likelihood of one data set, as a function of the stacked factors `Z = [U; V]`."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pymmgn.core.engines.base import Engine
from pymmgn.links import Link


class Point(NamedTuple):
    """Factors, with their objective (3) and the targets `x` (11) of their majorization."""

    Z: np.ndarray
    objective: float
    x: np.ndarray


@dataclass(frozen=True)
class Problem:
    """`m` is the number of rows of `U`. For `rounded`, see `Link.loss`."""

    engine: Engine
    m: int
    link: Link
    rounded: bool = False

    def at(self, Z: np.ndarray) -> Point:
        return Point(Z, *self.engine.majorize(Z, self.link, self.rounded))

    def gradient(self, point: Point) -> np.ndarray:
        return -self.link.lipschitz * self.engine.jacobian(point.Z).adjoint(point.x)

    def factors(self, Z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return Z[: self.m], Z[self.m :]
