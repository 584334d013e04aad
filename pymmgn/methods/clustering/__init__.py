"""Convex clustering of histograms by ARFMM (Han's dissertation, chapter 2)."""

from pymmgn.methods.clustering.distances import METRICS, approximate_emd, emd, neighbour_weights
from pymmgn.methods.clustering.path import arfmm, mm_step

__all__ = ["METRICS", "approximate_emd", "arfmm", "emd", "mm_step", "neighbour_weights"]
