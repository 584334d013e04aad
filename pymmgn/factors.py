"""A standard form for a pair of factors."""

import numpy as np


def product_svd(U: np.ndarray, V: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The thin SVD of `U V'` as (left, values, right), without forming the product."""
    (left, R), (right, S) = np.linalg.qr(U), np.linalg.qr(V)
    inner_left, values, inner_right = np.linalg.svd(R @ S.T, full_matrices=False)
    return left @ inner_left, values, right @ inner_right.T


def principal_axes(U: np.ndarray, V: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Orthogonal factors with the product `U V'`, strongest first.

    The rows get unit mean square, as abilities or ideal points do, and the columns carry the
    scale. In each factor, the column entry of largest magnitude is positive.
    """
    if not U.shape[1]:
        return U.astype(np.float64), V.astype(np.float64)
    left, values, right = product_svd(U.astype(np.float64), V.astype(np.float64))
    signs = np.sign(right[np.abs(right).argmax(axis=0), np.arange(len(values))])
    return left * (signs * np.sqrt(len(U))), right * (signs * values / np.sqrt(len(U)))
