"""1-bit matrix completion: the probability of a yes in every cell of a table with gaps."""

import sys
from importlib import import_module
from typing import Any

from pymmgn.moved import Forwarder

__version__ = "0.1.1"

# Names load on first use, so that `pymmgn --help` does not wait for NumPy, pandas or Numba.
_NAMES = {
    "core.mmgn": ["mmgn"],
    "core.rank": ["RankChoice", "select_rank"],
    "core.result": ["FitResult"],
    "kernels.threads": ["use_threads"],
    "errors": [
        "ConvergenceWarning",
        "InputError",
        "ModelFileError",
        "NumericalError",
        "PymmgnError",
        "UnseenLabelWarning",
    ],
    "estimators.bounded": ["BoundedCompletion"],
    "estimators.histogram_clustering": ["HistogramClustering"],
    "estimators.mmgn": ["MMGN"],
    "estimators.one_bit": ["OneBitCompletion"],
    "estimators.ordinal": ["OrdinalCompletion"],
    "estimators.positive_only": ["PositiveOnlyCompletion"],
    "io.datasets": ["load_movielens_1m"],
    "estimators.files": ["load"],
    "io.reader": ["read"],
    "links": ["Link"],
    "methods.binomial": ["constrained_binomial", "constrained_logistic"],
    "metrics": ["hellinger_distance", "relative_error", "spikiness"],
    "observations": ["Observations"],
    "simulate": ["simulate_non_spiky", "simulate_spiky"],
}
_HOME = {name: module for module, names in _NAMES.items() for name in names}
_MODULES = ("baselines", "errors", "links", "metrics", "rcompat", "simulate")

__all__ = sorted(_HOME)

sys.meta_path.insert(0, Forwarder())


def __getattr__(name: str) -> Any:
    if name in _HOME:
        return getattr(import_module(f"{__name__}.{_HOME[name]}"), name)
    if name in _MODULES:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_MODULES, "__version__"]
