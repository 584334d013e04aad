"""A correction to a low-rank model, from similar rows and from columns that move together.

A few factors cannot hold every local pattern: two roll calls on one nominee, two questions on one
passage, compounds that were sent to the same assays. What they leave shows in the residuals, so a
cell's score is moved by the residuals of its neighbours. docs/accuracy.md describes the method.
"""

from pymmgn.methods.neighbours.correction import OFF, Neighbours, affordable, corrected, fit

__all__ = ["OFF", "Neighbours", "affordable", "corrected", "fit"]
