"""The neighbour correction: what similar rows and related columns add to a low-rank model.

A few factors cannot hold every local pattern: two roll calls on one nominee, two questions on one
passage, compounds that were sent to the same assays. So a cell's score is moved by a regression on
its row's other answers, and by the residuals of similar rows. docs/method.md describes the method.
"""

from pymmgn.methods.neighbours.correction import OFF, Neighbours, Part, corrected, fit, part_to_fit

__all__ = ["OFF", "Neighbours", "Part", "corrected", "fit", "part_to_fit"]
