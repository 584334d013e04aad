"""The correction of format version 2, in today's terms.

It held the whole table, and worked out the effects of columns on each other at every prediction:
one damped Newton step for each pair, and a fuller one for pairs with a z-score above about 3.
"""

import numpy as np
from scipy import special

from pymmgn.methods.neighbours.correction import OFF
from pymmgn.methods.neighbours.similar import Reference


def effects(answers: np.ndarray, slopes: np.ndarray, curvatures: np.ndarray) -> np.ndarray:
    """The `effects` that predict as it did, from its tables with the longer side first."""
    if not answers.size:
        return OFF.effects
    lines = Reference(answers, slopes, curvatures)
    slope, curvature = lines.x.T @ slopes, (lines.x**2).T @ curvatures
    np.fill_diagonal(slope, 0)
    linked = special.expit((slope * np.abs(slope) / (curvature + 0.2) - 9) / 2)
    both = np.stack([slope / (curvature + 20), linked * slope / (curvature + 1)]) / lines.unit
    return np.pad(both, ((0, 0), (0, 1), (0, 0)))  # It had no intercepts.
