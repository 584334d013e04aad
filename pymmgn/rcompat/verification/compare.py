"""What is compared, how closely it must agree, and why."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

Outcome = Mapping[str, Any]


@dataclass(frozen=True)
class Tolerance:
    """The largest difference allowed, and what a difference is divided by.

    `scale` is "matrix" for the largest magnitude in the reference's matrix (each iterate being
    its own matrix), "entry" for the reference's entry or 1 if that is larger, or "none".
    """

    limit: float
    scale: str
    reason: str


_DISCRETE = Tolerance(0, "none", "A count, a sign or a decision: rounding cannot excuse a change.")
_MATRIX = Tolerance(
    1e-9,
    "matrix",
    "The two sides add in different orders, and later iterations amplify that rounding. "
    "One sweep more or less in the least-squares step moves a factor by far more.",
)
_SUM = Tolerance(1e-9, "entry", "Computed from the iterates, so it inherits their rounding.")
_FORMULA = Tolerance(1e-13, "entry", "One formula on equal inputs: the rounding of a short sum.")

TOLERANCES = {
    "U, every iterate": _MATRIX,
    "V, every iterate": _MATRIX,
    "U": _MATRIX,
    "V": _MATRIX,
    "fitted matrix": _MATRIX,
    "obj": _SUM,
    "relchange": _SUM,
    "loglik": _SUM,
    "alphas": Tolerance(1e-13, "entry", "A product of at most 102 numbers, each rounded once."),
    "iters": _DISCRETE,
    "nBacktracks": _DISCRETE,
    "rhat": _DISCRETE,
    "stops with an error": _DISCRETE,
    "Y from the seed": _DISCRETE,
    "obj_1bit": _FORMULA,
    "Hellinger_dist": _FORMULA,
    "build_sparse": Tolerance(0, "none", "Its entries are copies."),
    "sample": _DISCRETE,
    "runif": Tolerance(0, "none", "A 32-bit integer times a power of two is exact."),
    "rnorm": Tolerance(1e-14, "entry", "R and SciPy approximate the normal quantile differently."),
}


@dataclass(frozen=True)
class Difference:
    case: str
    quantity: str
    size: float
    limit: float

    @property
    def agrees(self) -> bool:
        return self.size <= self.limit


def compare(case: str, ours: Outcome, reference: Outcome) -> list[Difference]:
    """The difference in each quantity of the reference; infinite for one that we lack."""
    differences = []
    for name, value in reference.items():
        tolerance = TOLERANCES[name]
        size = distance(ours[name], value, tolerance.scale) if name in ours else np.inf
        differences.append(Difference(case, name, size, tolerance.limit))
    return differences


def distance(ours: Any, reference: Any, scale: str) -> float:
    """The largest scaled difference. Shapes, and entries that are not finite, must be equal.

    Beside the scales of `Tolerance`, "relative" divides by the reference's entry however small,
    and "norm" gives the relative distance in the Frobenius norm, a matrix at a time.
    """
    ours, reference = (np.array(x, dtype=float, ndmin=1) for x in (ours, reference))
    if ours.shape != reference.shape:
        return np.inf
    finite = np.isfinite(ours) & np.isfinite(reference)
    if not np.array_equal(ours[~finite], reference[~finite], equal_nan=True):
        return np.inf
    ours, reference = np.where(finite, ours, 0), np.where(finite, reference, 0)
    gap = np.abs(ours - reference)
    if scale == "entry":
        gap /= np.maximum(np.abs(reference), 1)
    elif scale == "relative":
        gap /= np.where(reference == 0, 1, np.abs(reference))
    elif scale == "norm":
        gap, size = (np.linalg.norm(np.atleast_2d(x), axis=(-2, -1)) for x in (gap, reference))
        gap = gap / np.where(size > 0, size, 1)
    elif scale == "matrix":
        largest = np.abs(reference).max(axis=(-2, -1), keepdims=True)
        gap /= np.where(largest > 0, largest, 1)
    return float(gap.max(initial=0))
