"""The observed cells of a matrix, and their labels."""

from importlib import import_module
from typing import Any

from pymmgn.observations.container import Observations
from pymmgn.observations.labels import locate, pack_labels, split_pairs, unpack_labels

__all__ = ["Observations", "locate", "pack_labels", "split_pairs", "unpack_labels"]


def __getattr__(name: str) -> Any:
    if name in ("as_observations", "from_positions", "signs_like"):  # Exported by release 0.1.1.
        return getattr(import_module("pymmgn.io.infer.sources"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
