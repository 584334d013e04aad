"""From whatever the user has to `Observations`."""

from pymmgn.observations.container import Observations

__all__ = ["Observations"]
