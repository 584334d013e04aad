"""The paper, the R package and the MATLAB code, each as a set of choices for one loop."""

import sys
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pymmgn import checks
from pymmgn.core.engines.base import Jacobian
from pymmgn.core.line_search import Armijo
from pymmgn.core.steps import ConjugateGradients, CoordinateDescent, LeastNorm, Step


@dataclass(frozen=True)
class Variant:
    """Change a choice with `dataclasses.replace`, and pass the result as `variant=`.

    Attributes
    ----------
    step, line_search
        Lines 4 and 5 of Algorithm 1.
    max_iter
        The default iteration limit.
    epsilon
        Added to the denominator of the relative change in the objective.
    split_seed
        The default seed of the validation split.
    rounded
        Whether a "no" costs `-log(1 - F(t))`; see `Link.loss`.
    compares_with_start
        Whether `stopping="estimate"` measures change from the start, not the previous iterate.
    stops_at_nan
        Whether an undefined relative change is an error, as it is in an R condition.
    leaks_validation
        Whether rank choice starts from the SVD of all the data, validation entries included.
    """

    name: str
    step: Callable[[Jacobian, np.ndarray], Step]
    line_search: Armijo
    max_iter: int
    epsilon: float
    split_seed: int
    rounded: bool = True
    compares_with_start: bool = True
    stops_at_nan: bool = False
    leaks_validation: bool = True


_AUTHORS_SEARCH = Armijo(monotone=False, max_backtracks=101)

PAPER = Variant(
    "paper",
    LeastNorm(),
    Armijo(monotone=True, max_backtracks=400),  # 0.9**400 is below machine precision.
    max_iter=500,
    epsilon=sys.float_info.min,
    split_seed=0,
    rounded=False,
    compares_with_start=False,
    leaks_validation=False,
)
R = Variant(
    "r",
    CoordinateDescent(),
    _AUTHORS_SEARCH,
    max_iter=500,
    epsilon=1e-15,
    split_seed=1234,
    stops_at_nan=True,
)
MATLAB = Variant(
    "matlab",
    ConjugateGradients(),
    _AUTHORS_SEARCH,
    max_iter=100,
    epsilon=sys.float_info.epsilon,
    split_seed=2022,
)

VARIANTS = {variant.name: variant for variant in (PAPER, R, MATLAB)}


def make_variant(variant: str | Variant) -> Variant:
    if isinstance(variant, Variant):
        return variant
    return VARIANTS[checks.one_of("variant", variant, VARIANTS)]
