"""Changes of coordinates that leave every score, and so the bound, as it is."""

import numpy as np

from pymmgn.methods.variational.prior import Prior
from pymmgn.methods.variational.state import Affine


def principal_change(
    first: Prior, second: Prior, uncertainty: float = 1.0
) -> tuple[Affine, Affine]:
    """For each of two sides, the map to centred, uncorrelated factors, strongest first.

    The factors of `first` get unit variance, counting this share of their `uncertainty`. With all
    of it the change is well conditioned even when a factor has died; with none, the means come
    out orthogonal. The offsets of both sides get the same mean.
    """
    root = np.linalg.cholesky((first.spread + uncertainty * first.uncertainty)[1:, 1:])
    turn = np.linalg.eigh(root.T @ second.spread[1:, 1:] @ root)[1][:, ::-1]
    gap = (second.centre[0] - first.centre[0]) / 2
    return (
        _change(turn.T @ np.linalg.inv(root), first.centre[1:], second.centre[1:], gap),
        _change(turn.T @ root.T, second.centre[1:], first.centre[1:], -gap),
    )


def _change(turn: np.ndarray, own: np.ndarray, other: np.ndarray, gap: float) -> Affine:
    # u.v = (u - own).(v - other) + u.other + own.v - own.other; the offsets take the last three.
    matrix = np.zeros((len(turn) + 1, len(turn) + 1))
    matrix[0], matrix[1:, 1:] = np.concatenate([[1], other]), turn
    return matrix, np.concatenate([[gap - own @ other / 2], -turn @ own])


def leading(change: Affine, rank: int) -> Affine:
    """The same map, keeping the offset and the first `rank` factors."""
    return change[0][: rank + 1], change[1][: rank + 1]


def signal_share(prior: Prior, change: Affine) -> np.ndarray:
    """The share of each new factor's variance that is in the means: 0 if dead, 1 if certain."""
    matrix = change[0][1:]
    signal, noise = (
        np.sum(matrix @ part * matrix, axis=1) for part in (prior.spread, prior.uncertainty)
    )
    return signal / (signal + noise)
