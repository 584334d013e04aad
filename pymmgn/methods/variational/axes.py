"""Changes of coordinates that keep every score, and so the evidence; and tidying them."""

import numpy as np

from pymmgn.methods.variational.prior import Prior
from pymmgn.methods.variational.state import Affine

_HIDDEN = 0.05  # A strength.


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


def tidied(priors: tuple[Prior, Prior], rank: int, visible: float) -> list[Affine] | None:
    """`principal_change`, keeping the offset and the `rank` strongest factors; None if needless.

    A factor with the variance `visible` would show in the means. One that has far more, yet does
    not show, is stuck, for nothing in the evidence shrinks it. It is scaled down to that variance.
    """
    changes = principal_change(*priors)
    found, (matrix, shift) = strengths(priors, changes), changes[1]
    variance = np.sum(matrix @ (priors[1].spread + priors[1].uncertainty) * matrix, axis=1)[1:]
    stuck = (found < _HIDDEN) & (variance > 2 * visible)
    if rank == len(found) and not stuck.any():
        return None
    scale = np.append(1, np.sqrt(np.where(stuck, visible / variance, 1)))
    keep = [0, *np.sort(np.argsort(-found)[:rank]) + 1]
    return [(a[keep], b[keep]) for a, b in (changes[0], (matrix * scale[:, None], shift * scale))]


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
