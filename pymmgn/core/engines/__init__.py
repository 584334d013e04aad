"""The operations on observed entries that the solvers are built from."""

from pymmgn import checks
from pymmgn.core.engines.base import Engine
from pymmgn.core.engines.numba_engine import NumbaEngine
from pymmgn.core.engines.numpy_engine import NumpyEngine
from pymmgn.observations import Observations

ENGINES = ("auto", "numba", "numpy")


def make_engine(name: str, data: Observations) -> Engine:
    if checks.one_of("engine", name, ENGINES) == "numpy":
        return NumpyEngine(data)
    return NumbaEngine(data)
