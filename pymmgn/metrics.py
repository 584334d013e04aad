"""The paper's measures of an estimate, and measures of predicted probabilities."""

import numpy as np
from numpy.typing import ArrayLike

from pymmgn.errors import InputError

_Factors = tuple[np.ndarray, np.ndarray]


def relative_error(estimate: ArrayLike, truth: ArrayLike) -> float:
    """``|estimate - truth|_F^2 / |truth|_F^2``: the paper's relative error is squared.

    Parameters
    ----------
    estimate, truth : array_like
        Matrices of one shape.

    Returns
    -------
    float

    Examples
    --------
    >>> relative_error([[1, 1]], [[2, 0]])
    0.5
    """
    estimate, truth = _alike(estimate, truth)
    if not truth.any():
        raise InputError("The relative error is undefined when the true matrix is zero.")
    return float(np.sum((estimate - truth) ** 2) / np.sum(truth**2))


def hellinger_distance(P: ArrayLike, Q: ArrayLike) -> float:
    """The mean of ``(sqrt p - sqrt q)^2 + (sqrt(1 - p) - sqrt(1 - q))^2``, as in the paper.

    Parameters
    ----------
    P, Q : array_like
        Matrices of probabilities, of one shape.

    Returns
    -------
    float
        From 0 to 2.

    Examples
    --------
    >>> hellinger_distance([[0, 1]], [[1, 1]])
    1.0
    """
    P, Q = _alike(P, Q)
    if min(P.min(), Q.min()) < 0 or max(P.max(), Q.max()) > 1:
        raise InputError("The Hellinger distance compares probabilities, which lie in [0, 1].")
    return float(np.mean((np.sqrt(P) - np.sqrt(Q)) ** 2 + (np.sqrt(1 - P) - np.sqrt(1 - Q)) ** 2))


def spikiness(theta: ArrayLike) -> float:
    """``sqrt(m n) max |theta| / |theta|_F``: 1 for a flat matrix, ``sqrt(m n)`` for one spike.

    Parameters
    ----------
    theta : array_like
        A matrix that is not zero.

    Returns
    -------
    float

    Examples
    --------
    >>> spikiness([[3, 0], [0, 0]])
    2.0
    """
    (theta,) = _alike(theta)
    if not theta.any():
        raise InputError("Spikiness is undefined for a zero matrix.")
    return float(np.abs(theta).max() / np.sqrt(np.mean(theta**2)))


def factor_distance(first: _Factors, second: _Factors) -> tuple[float, float]:
    """``|U1 V1' - U2 V2'|_F^2`` and ``|U2 V2'|_F^2``, without forming either product.

    Parameters
    ----------
    first, second : (U, V)
        Two pairs of factors, of any ranks.

    Returns
    -------
    tuple of two floats

    Examples
    --------
    >>> U, V = np.ones((2, 1)), np.ones((3, 1))
    >>> [round(x, 6) for x in factor_distance((3 * U, V), (U, V))]
    [24.0, 6.0]
    """
    (U1, V1), (U2, V2) = first, second
    left = np.linalg.qr(np.hstack([U1, -U2]), mode="r")
    right = np.linalg.qr(np.hstack([V1, V2]), mode="r")
    return float(np.sum(np.inner(left, right) ** 2)), float(np.sum((U2.T @ U2) * (V2.T @ V2)))


def sign_accuracy(signs: np.ndarray, scores: np.ndarray) -> float:
    """The share of +1/-1 answers with the sign of their score. A score of zero predicts no.

    Parameters
    ----------
    signs : array
        The answers, as +1 and -1.
    scores : array
        Positive where a yes is predicted.

    Returns
    -------
    float

    Examples
    --------
    >>> sign_accuracy(np.array([1, -1]), np.array([0.3, 2.0]))
    0.5
    """
    return float(np.mean((scores > 0) == (signs > 0)))


def log_loss(signs: np.ndarray, probability: np.ndarray) -> float:
    """The mean of ``-log P(answer)``, given the probabilities of a yes.

    As in scikit-learn, a probability is kept at least machine epsilon away from 0 and 1.

    Parameters
    ----------
    signs : array
        The answers, as +1 and -1.
    probability : array
        The probability of a yes for each.

    Returns
    -------
    float
        In nats.

    Examples
    --------
    >>> round(log_loss(np.array([1, -1]), np.array([0.5, 0.5])), 3)
    0.693
    """
    right = np.where(signs > 0, probability, 1 - probability)
    return float(-np.mean(np.log(np.maximum(right, np.finfo(np.float64).eps))))


def calibration_table(signs: np.ndarray, probability: np.ndarray, bins: int = 10) -> np.ndarray:
    """For each non-empty bin of equal width: mean probability, share of yes, and count.

    Parameters
    ----------
    signs : array
        The answers, as +1 and -1.
    probability : array
        The probability of a yes for each.
    bins : int
        How many bins of equal width divide [0, 1].

    Returns
    -------
    array
        A row of those three numbers for each bin.

    Examples
    --------
    >>> calibration_table(np.array([1, -1]), np.array([0.75, 0.75])).tolist()
    [[0.75, 0.5, 2.0]]
    """
    which = np.minimum((probability * bins).astype(np.int64), bins - 1)
    count = np.bincount(which, minlength=bins)
    sums = [np.bincount(which, values, bins) for values in (probability, signs > 0)]
    used = count > 0
    return np.column_stack([*(total[used] / count[used] for total in sums), count[used]])


def calibration_error(signs: np.ndarray, probability: np.ndarray, bins: int = 10) -> float:
    """The gap between probability and share of yes in each bin, averaged over the answers.

    Parameters
    ----------
    signs : array
        The answers, as +1 and -1.
    probability : array
        The probability of a yes for each.
    bins : int
        How many bins of equal width divide [0, 1].

    Returns
    -------
    float

    Examples
    --------
    >>> calibration_error(np.array([1, -1]), np.array([0.75, 0.75]))
    0.25
    """
    predicted, observed, count = calibration_table(signs, probability, bins).T
    return float(np.average(np.abs(predicted - observed), weights=count))


def _alike(*matrices: ArrayLike) -> list[np.ndarray]:
    arrays = [np.asarray(matrix, dtype=np.float64) for matrix in matrices]
    if len({array.shape for array in arrays}) > 1:
        shapes = " and ".join(str(array.shape) for array in arrays)
        raise InputError(f"The matrices must have the same shape, not {shapes}.")
    if not all(array.size and np.isfinite(array).all() for array in arrays):
        raise InputError("The matrices must be non-empty and hold no NaN or infinity.")
    return arrays
