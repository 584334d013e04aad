"""The functions of the authors' R package `MMGN`, and R's random numbers, without R.

Names, argument order, defaults and result fields are R's, so a script moves line for line.
Positions count from 1, down the columns.
"""

from pymmgn.rcompat.fits import MMGN_logist, MMGN_logist_auto, MMGN_probit, MMGN_probit_auto
from pymmgn.rcompat.formulas import Hellinger_dist, build_sparse, obj_1bit
from pymmgn.rrandom import RRandom

__all__ = [
    "Hellinger_dist",
    "MMGN_logist",
    "MMGN_logist_auto",
    "MMGN_probit",
    "MMGN_probit_auto",
    "RRandom",
    "build_sparse",
    "obj_1bit",
]
