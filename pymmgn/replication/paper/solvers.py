"""Each method on one replicate's data, set up as the authors ran it."""

import warnings
from typing import Any

import numpy as np

from pymmgn import baselines
from pymmgn.core.candidates import RankChoice
from pymmgn.core.mmgn import mmgn
from pymmgn.core.rank import select_rank
from pymmgn.core.result import FitResult
from pymmgn.core.start import Factors
from pymmgn.errors import ConvergenceWarning
from pymmgn.observations import Observations
from pymmgn.replication.paper.experiments import METHODS
from pymmgn.replication.paper.instances import Instance

_OWN_START = ("nbmf", "one_bit_tc")
# Settings that the replication acts on, and no solver takes.
_NOT_ARGUMENTS = ("spare", "chooses_rank", "shrunk_start")


def fit_rank(
    method: str, settings: dict[str, Any], instance: Instance, data: Observations, rank: int
) -> FitResult:
    """One fit to `data`, which is the instance's or its training part, from the instance's SVD."""
    name, options = METHODS[method].function, _options(method, settings, instance)
    options.pop("candidate_tol", None)
    width = rank + settings.get("spare", 0)
    if name == "max_norm":
        options["width"] = width
    if name not in _OWN_START:
        options["init"] = instance.first(width)
    if name != "nbmf":
        options["link"] = instance.link
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return (mmgn if name == "mmgn" else getattr(baselines, name))(data, rank, **options)


def choose_rank(
    method: str,
    settings: dict[str, Any],
    instance: Instance,
    criterion: str = "likelihood",
    patience: int | None = None,
) -> RankChoice:
    """Section 4.1's validation, and the refit to all the data."""
    name, options = METHODS[method].function, _options(method, settings, instance)
    options |= {"validation": instance.validation, "criterion": criterion, "patience": patience}
    if (start := _shared_start(name, instance)) is not None:
        options["init"] = start
    problem = instance.data, instance.ranks, instance.link
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        if name == "mmgn":
            return select_rank(*problem, **options)
        return baselines.select_rank(name, *problem, **options)


def gives_probabilities(method: str) -> bool:
    return METHODS[method].function == "nbmf"


def _shared_start(name: str, instance: Instance) -> Factors | None:
    """MaxNorm's candidates start from the training answers, so its search makes its own."""
    return None if name in (*_OWN_START, "max_norm") else instance.first(max(instance.ranks))


def _options(method: str, settings: dict[str, Any], instance: Instance) -> dict[str, Any]:
    """TraceNorm and MaxNorm get the true largest score, and MaxNorm the true matrix."""
    name = METHODS[method].function
    options = {key: value for key, value in settings.items() if key not in _NOT_ARGUMENTS}
    if name in ("trace_norm", "max_norm"):
        assert instance.theta is not None
        options.setdefault("alpha", float(np.abs(instance.theta).max()))
    if name == "max_norm":
        options["truth"] = instance.theta
    if name in _OWN_START:
        options["seed"] = np.random.default_rng([instance.seed, 2])
    return options
