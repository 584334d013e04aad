"""Holding observations out, and scoring any fitted model on them."""

from typing import Any

import numpy as np

from pymmgn import checks, metrics
from pymmgn.errors import InputError
from pymmgn.estimators.binary import BinaryCompletion
from pymmgn.io.infer.sources import as_observations
from pymmgn.methods.variational.cluster import ClusterObservations
from pymmgn.observations import Observations


def yes_threshold(data: Observations, threshold: float | None = None) -> float:
    """The value above which an observation counts as a yes; by default, for ratings, their mean."""
    if data.is_binary:
        return 0.0
    return float(data.values.mean()) if threshold is None else threshold


def counts(data: Observations, threshold: float | None = None) -> dict[str, int]:
    if isinstance(data, ClusterObservations) and data.layout is not None:
        totals, levels = data.layout.totals, data.layout.levels
        levels = np.array([0, 1]) if levels is None else levels
        if data.is_binary or threshold is None:
            threshold = float(np.average(levels, weights=totals))
        observed, positive = int(totals.sum()), int(totals[levels > threshold].sum())
    else:
        observed = len(data)
        positive = int(np.count_nonzero(data.values > yes_threshold(data, threshold)))
    rows, columns = data.shape
    return {"rows": rows, "columns": columns, "observed": observed, "positive": positive}


def hold_out(
    data: Observations, fraction: float, seed: checks.Seed, undirected: bool = False
) -> tuple[Observations, Observations]:
    """`data.split`; but the two directions of an undirected link stay on one side."""
    if not undirected:
        return data.split(fraction, seed)
    train, test = data.take(data.rows <= data.columns).split(fraction, seed)
    return as_observations(train, kind="positive", undirected=True), test


def held_out_scores(model: Any, test: Observations, threshold: float) -> dict[str, float]:
    """The scores that suit the model, which is left as it is."""
    if model._kind == "positive":
        return {"auc": model.score(test.pairs())}
    signs, scores = np.where(test.values > threshold, 1, -1), {}
    if model._kind == "numeric":
        rating = model.estimate(test.pairs())
        scores["rmse"] = float(np.sqrt(np.mean((rating - test.values) ** 2)))
        if not hasattr(model, "probability_above"):
            return scores | {"accuracy": metrics.sign_accuracy(signs, rating - threshold)}
    estimate = _probability_of_yes(model, test, threshold)
    return scores | {
        "accuracy": metrics.sign_accuracy(signs, estimate - 0.5),
        "log_loss": metrics.log_loss(signs, estimate),
        "calibration_error": metrics.calibration_error(signs, estimate),
    }


def calibrate(model: Any, data: Observations, threshold: float | None = None) -> None:
    """Set the model's `calibration_` from new data, coded as its training data were."""
    if not hasattr(model, "predict_proba"):
        raise InputError(f"{type(model).__name__} gives no probabilities, so has no calibration.")
    if isinstance(model, BinaryCompletion) and not data.is_binary and model.threshold_ is None:
        raise InputError("The model was fitted to yes/no answers, but these data are ratings.")
    data = model._later_observations(data, None, None)
    keep_calibration(model, data, yes_threshold(data, threshold))


def keep_calibration(model: Any, test: Observations, threshold: float) -> None:
    """Set `calibration_` from held-out answers, if the model gives probabilities."""
    if hasattr(model, "predict_proba"):
        signs = np.where(test.values > threshold, 1, -1)
        model.calibration_ = metrics.calibration_table(
            signs, _probability_of_yes(model, test, threshold)
        )


def _probability_of_yes(model: Any, test: Observations, threshold: float) -> np.ndarray:
    if model._kind == "numeric":
        return model.probability_above(test.pairs(), threshold)
    return model.estimate(test.pairs())
