"""From whatever the user has to `Observations`."""

from pymmgn.observations.container import Observations
from pymmgn.observations.labels import locate, pack_labels, split_pairs, unpack_labels
from pymmgn.observations.sources import as_observations, from_positions, signs_like

__all__ = [
    "Observations",
    "as_observations",
    "from_positions",
    "locate",
    "pack_labels",
    "signs_like",
    "split_pairs",
    "unpack_labels",
]
