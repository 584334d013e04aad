"""Small experiments that look for the cause where a claim fails. They store nothing."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pymmgn.metrics import relative_error
from pymmgn.replication.paper.experiments import METHODS, REPLICATES, Experiment
from pymmgn.replication.paper.instances import draw
from pymmgn.replication.paper.solvers import solver
from pymmgn.replication.paper.tables import markdown

Trials = Sequence[tuple[str, dict[str, Any]]]

UNCONSTRAINED: Trials = (
    ("mmgn", {}),
    ("mmgn", {"alpha0": 3}),
    ("mmgn", {"tol": 1e-6, "max_iter": 1000}),
    ("gd", {}),
    ("lbfgs", {}),
)
NORMS: Trials = (("tracenorm", {}), ("maxnorm", {}), ("maxnorm", {"tol": 1e-5}))
_SIDE = 1000


def stopping(experiment: Experiment, cell: str, trials: Trials = UNCONSTRAINED) -> str:
    """Where methods stop with changed settings, on the cell's first draw at its true rank."""
    (design,) = (each.design for each in experiment.cells if each.label == cell)
    instance = draw(design, 0)
    assert design.true_rank is not None
    assert instance.theta is not None
    rows = []
    for method, changes in trials:
        solve = solver(method, experiment.settings(method) | changes, instance)
        fit = solve(instance.data, instance.first(design.true_rank))
        rows.append([
            METHODS[method].label,
            ", ".join(f"`{name}={value:g}`" for name, value in changes.items()) or "as stored",
            fit.n_iter,
            f"{fit.objective[-1]:,.0f}",
            f"{relative_error(fit.U @ fit.V.T, instance.theta):.3f}",
        ])  # fmt: skip
    return markdown(["Method", "Settings", "Iterations", "Objective", "Relative error"], rows)


def spikiness_under_caps(caps: Mapping[float, float], studies: int = 200) -> str:
    """Figure 6's spikiness for each `nu`: as drawn, and among the draws at most `caps[nu]`.

    A study is 20 draws, as in the paper.
    """
    rng, rows = np.random.default_rng(0), []
    for nu, cap in caps.items():
        factors = rng.standard_t(nu, (2, studies, REPLICATES, _SIDE))
        # At rank 1, a matrix's spikiness is the product of its factors'.
        drawn = (np.abs(factors).max(axis=-1) / np.sqrt((factors**2).mean(axis=-1))).prod(axis=0)
        kept = drawn[drawn <= cap]
        rows.append([
            f"{nu:g}", f"{drawn.mean():.1f} ({drawn.std():.1f})",
            f"{drawn.std(axis=1, ddof=1).min():.1f}",
            f"{cap:g}", f"{kept.mean():.1f} ({kept.std():.1f})",
        ])  # fmt: skip
    least = f"Least deviation in {studies} studies"
    return markdown(["nu", "Mean (deviation)", least, "Cap", "Mean (deviation) under it"], rows)
