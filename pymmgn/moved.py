"""Modules of release 0.1.1 that now live elsewhere. Their old names still import them."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_KERNELS = "cells factor_kernels jit link_kernels link_tables low_rank pattern simd special threads"
_ENGINES = "base descent numba_engine numpy_engine"

MOVED = {
    "engines": "core.engines",
    **{f"engines.{name}": f"core.engines.{name}" for name in _ENGINES.split()},
    **{f"engines.{name}": f"kernels.{name}" for name in _KERNELS.split()},
    # `from pymmgn.engines import threads` looks under the package's new name.
    **{f"core.engines.{name}": f"kernels.{name}" for name in _KERNELS.split()},
    "io.models": "estimators.files",
    "io.plots": "plots.models",
}


class Forwarder:
    """An import hook that answers an old name with the module itself, so no copy of it exists."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        if package != "pymmgn" or old not in MOVED:
            return None
        return ModuleSpec(name, self, loader_state=f"pymmgn.{MOVED[old]}")  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        sys.modules[module.__name__] = import_module(module.__spec__.loader_state)
