"""The observed cells of a matrix, and their labels."""

from pymmgn.observations.container import Observations
from pymmgn.observations.labels import locate, pack_labels, split_pairs, unpack_labels

__all__ = ["Observations", "locate", "pack_labels", "split_pairs", "unpack_labels"]
