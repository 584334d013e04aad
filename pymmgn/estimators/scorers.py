"""Named levels when scikit-learn is the caller.

scikit-learn takes the columns of `predict_proba` to be in the sorted order of the labels, often
whatever `classes_` says, and gives the estimator no sign of itself. Everyone else expects ordered
levels in their order. No order suits both, so the cure is to pass level numbers. The call stack
serves to say so, and to give scikit-learn's own metrics the sorted order that programs rely on.
"""

import inspect
import warnings
from collections.abc import Iterator
from types import FrameType

import numpy as np

from pymmgn.errors import DataWarning


def column_order(levels: np.ndarray) -> np.ndarray:
    """The levels' own order; but sorted, if the nearest scorer uses one of `sklearn.metrics`."""
    for frame in _callers_in("sklearn.metrics."):
        if (metric := getattr(frame.f_locals.get("self"), "_score_func", None)) is not None:
            if getattr(metric, "__module__", "").startswith("sklearn."):
                return np.argsort(levels)
            break
    return np.arange(len(levels))


def warn_if_scikit_learn_asks(levels: np.ndarray) -> None:
    if (levels != np.sort(levels)).any() and any(_callers_in("sklearn.")):
        warnings.warn(
            f"scikit-learn sorts the levels, but their order is {levels.tolist()}, so it may "
            "match probabilities to the wrong levels. Pass level numbers as y, such as "
            "y.cat.codes.",
            DataWarning,
            stacklevel=3,
        )


def _callers_in(package: str) -> Iterator[FrameType]:
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_globals.get("__name__", "").startswith(package):
            yield frame
        frame = frame.f_back
