"""Changes of coordinates that leave every score, and so the bound, as it is."""

import numpy as np

from pymmgn.methods.variational.prior import Prior
from pymmgn.methods.variational.state import Affine


def principal_change(
    first: Prior, second: Prior, uncertainty: float = 1.0
) -> tuple[Affine, Affine]:
    """For each of two sides, the map to centred, uncorrelated factors, largest first.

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


def strongest(priors: tuple[Prior, Prior], rank: int) -> list[Affine]:
    """`principal_change`, keeping only the offset and the `rank` factors of greatest strength."""
    changes = principal_change(*priors)
    keep = [0, *np.sort(np.argsort(-strengths(priors, changes))[:rank]) + 1]
    return [(matrix[keep], shift[keep]) for matrix, shift in changes]


def strengths(priors: tuple[Prior, Prior], changes: tuple[Affine, Affine]) -> np.ndarray:
    """For each new factor, from 0 if dead to 1 if certain.

    It is the product, over the sides, of the share of the factor's variance that is in the means.
    """
    product = np.ones(len(changes[0][0]) - 1)
    for prior, (matrix, _) in zip(priors, changes, strict=True):
        signal, noise = (
            np.sum(matrix @ part * matrix, axis=1)[1:] for part in (prior.spread, prior.uncertainty)
        )
        product *= signal / (signal + noise)
    return product
