"""How good an estimate is, by the measures of its experiment's protocol."""

from typing import Any

import numpy as np
from scipy.special import logit

from pymmgn.metrics import hellinger_distance, relative_error, sign_accuracy
from pymmgn.replication.paper.experiments import VALUE_CUTS
from pymmgn.replication.paper.instances import Instance


def measure(
    protocol: str, instance: Instance, estimate: np.ndarray, are_probabilities: bool = False
) -> tuple[dict[str, float], dict[str, Any]]:
    """The measures that have columns in a row, and those that go among its details."""
    link, theta, test = instance.link, instance.theta, instance.test
    measures: dict[str, float] = {}
    details: dict[str, Any] = {}
    if test is not None:
        measures["accuracy"] = sign_accuracy(test.values, estimate[test.rows, test.columns])
        details |= {"train": len(instance.data), "test": len(test)}
    if theta is None:
        return measures, details

    if are_probabilities:
        probabilities, estimate = estimate, link.sigma * logit(estimate)
    else:
        probabilities = link.cdf(estimate)
    truth = link.cdf(theta)
    measures["relative_error"] = relative_error(estimate, theta)
    measures["hellinger"] = hellinger_distance(probabilities, truth)
    if protocol == "hold out":
        held = instance.split()[1]
        scores = estimate[held.rows, held.columns]
        measures["log_likelihood"] = -float(link.loss(scores, held.values).sum())
        rounded = link.loss(scores, held.values, rounded=True).sum()
        details["rounds_to_minus_infinity"] = not np.isfinite(rounded)
    if protocol == "by value":
        group = np.searchsorted(VALUE_CUTS, theta)
        parts = [group == k for k in range(len(VALUE_CUTS) + 1)]
        # Each group's share of the whole, as in the authors' script, so that the groups add up.
        squares, whole = (estimate - theta) ** 2, np.sum(theta**2)
        details["relative_error"] = [squares[p].sum() / whole for p in parts]
        details["hellinger"] = [
            p.mean() * hellinger_distance(probabilities[p], truth[p]) for p in parts
        ]
    return measures, details
