"""Small experiments that look for the cause where a claim fails. They store nothing."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from pymmgn.metrics import hellinger_distance, relative_error
from pymmgn.replication.claim import markdown
from pymmgn.replication.paper.experiments import REPLICATES, Experiment
from pymmgn.replication.paper.instances import Instance, draw
from pymmgn.replication.paper.solvers import fit_rank

Trials = Sequence[tuple[str, dict[str, Any]]]

UNCONSTRAINED: Trials = (
    ("mmgn", {}),
    ("mmgn-defaults", {}),
    ("mmgn", {"tol": 1e-8, "max_iter": 1000}),
    ("lbfgs", {}),
)
_SIDE = 1000


def stopping(experiment: Experiment, cell: str, trials: Trials = UNCONSTRAINED) -> str:
    """Where methods stop with changed settings, on the cell's first draw at its true rank."""
    instance, theta, true_rank = _draw(experiment, cell)
    rows = []
    for method, changes in trials:
        settings = experiment.settings(method) | changes
        fit = fit_rank(method, settings, instance, instance.data, true_rank)
        rows.append([
            experiment.label(method),
            _described(changes),
            fit.n_iter,
            f"{fit.objective[-1]:,.0f}",
            f"{relative_error(scores := fit.U @ fit.V.T, theta):.3f}",
            f"{hellinger_distance(instance.link.cdf(scores), instance.link.cdf(theta)):.2e}",
        ])  # fmt: skip
    errors = "Relative error", "Hellinger distance"
    return markdown(["Method", "Settings", "Iterations", "Objective", *errors], rows)


def errors_by_cell(experiment: Experiment, cells: Sequence[str], trials: Trials, draws: int) -> str:
    """The median relative error with changed settings, on each cell's first draws."""
    errors = np.empty((len(trials), len(cells), draws))
    for (column, cell), seed in product(enumerate(cells), range(draws)):
        instance, theta, true_rank = _draw(experiment, cell, seed)
        for row, (method, changes) in enumerate(trials):
            settings = experiment.settings(method) | changes
            fit = fit_rank(method, settings, instance, instance.data, true_rank)
            errors[row, column, seed] = relative_error(fit.U @ fit.V.T, theta)
    rows = (
        [experiment.label(method), _described(changes), *(f"{error:.3f}" for error in medians)]
        for (method, changes), medians in zip(trials, np.median(errors, axis=2), strict=True)
    )
    return markdown(["Method", "Settings", *cells], rows)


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


def _described(changes: dict[str, Any]) -> str:
    return ", ".join(f"`{name}={value}`" for name, value in changes.items()) or "as stored"


def _draw(experiment: Experiment, cell: str, seed: int = 0) -> tuple[Instance, np.ndarray, int]:
    """A replicate of a simulated cell, with its true scores and their rank."""
    design = experiment.cell(cell).design
    instance = draw(design, seed)
    assert design.true_rank is not None
    assert instance.theta is not None
    return instance, instance.theta, design.true_rank
