"""Telling scikit-learn's own scorers from other readers of `predict_proba`.

Its metrics take the columns to be in the sorted order of the labels, whatever `classes_` says, and
a scorer gives the estimator no sign of itself. Everyone else expects ordered levels in their
order. Only the call stack tells the two apart.
"""

import inspect


def asked_by_a_scikit_learn_metric() -> bool:
    """Whether the nearest scorer among the callers passes its answer to `sklearn.metrics`."""
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_globals.get("__name__", "").startswith("sklearn.metrics"):
            metric = getattr(frame.f_locals.get("self"), "_score_func", None)
            if metric is not None:
                return getattr(metric, "__module__", "").startswith("sklearn.")
        frame = frame.f_back
    return False
