"""The methods that the paper compares MMGN with. Each returns the `FitResult` of `mmgn`."""

from pymmgn.baselines.gradient_descent import gradient_descent
from pymmgn.baselines.lbfgs import lbfgs
from pymmgn.baselines.logistic_pca import logistic_pca
from pymmgn.baselines.manifold import manifold
from pymmgn.baselines.max_norm import max_norm
from pymmgn.baselines.nbmf import nbmf
from pymmgn.baselines.one_bit_tc import one_bit_tc
from pymmgn.baselines.rank import select_rank as select_rank
from pymmgn.baselines.trace_norm import trace_norm

# The methods, which share their first arguments. `select_rank` takes any one of them.
__all__ = [
    "gradient_descent",
    "lbfgs",
    "logistic_pca",
    "manifold",
    "max_norm",
    "nbmf",
    "one_bit_tc",
    "trace_norm",
]
