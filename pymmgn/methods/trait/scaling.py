"""All that the item tables report, from a model's answers and its factors."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from pymmgn.methods.trait import dimensions, graded
from pymmgn.methods.trait.curves import SLOPE
from pymmgn.methods.trait.misfit import misfit
from pymmgn.methods.trait.posteriors import Answers


class Scaling(NamedTuple):
    """NaN marks what the answers cannot tell. A higher trait raises most columns' answers.

    `places` has a line for each column: its difficulty, then the threshold above each level.
    `errors` are theirs. `groups` numbers the linked groups, for the rows and for the columns.
    """

    traits: np.ndarray
    trait_errors: np.ndarray
    slopes: np.ndarray
    slope_errors: np.ndarray
    places: np.ndarray
    errors: np.ndarray
    misfit: np.ndarray
    misfit_p: np.ndarray
    groups: tuple[np.ndarray, np.ndarray]
    second: dimensions.SecondTrait | None
    streamed: bool
    converged: bool


def scale(
    table: sp.csc_array,
    weights: np.ndarray | None,
    levels: int,
    rows: np.ndarray,
    columns: np.ndarray,
) -> Scaling:
    """`table` holds levels counted from 1; `rows` and `columns` are the offsets and factors."""
    answers, groups = Answers.of(table, weights), dimensions.linked_groups(table)
    start, second = dimensions.first_and_second(table, groups, rows, columns)
    found = graded.fit(answers, (table.shape[1], levels), start)

    total = table.sum(axis=0, dtype=np.int64)
    varied = total < np.diff(table.indptr) * table.max(axis=0).toarray().ravel()
    slopes = found.curves.parameters[:, SLOPE]
    sign = -1 if (np.sign(slopes[varied]).sum() or slopes.sum()) < 0 else 1
    slopes = np.where(varied & (slopes != 0), slopes, np.nan)
    places, errors = _places(found, slopes)
    gap, p = (np.where(varied, part, np.nan) for part in misfit(answers, found.curves))
    return Scaling(
        np.where(answers.sizes > 0, sign * found.means, np.nan),
        found.deviations,
        sign * slopes,
        np.sqrt(found.covariances[:, 0, 0]),
        sign * places,
        errors,
        gap,
        p,
        groups,
        second,
        dimensions.is_streamed(table, found.means),
        found.converged,
    )


def _places(found: graded.Trait, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of each column's cuts, and each cut, as traits; and their standard errors."""
    scales = found.curves.scales
    own = scales.own
    mean = own / np.maximum(own.sum(axis=1, keepdims=True), 1)
    mixtures = np.hstack([mean[:, None], own[:, :, None] * np.eye(own.shape[1])])
    places = np.einsum("jkl,jl->jk", mixtures, scales.cuts(found.curves.parameters))
    places = np.where(mixtures.any(axis=2), places / slopes[:, None], np.nan)
    gradients = np.dstack([-places, mixtures]) / slopes[:, None, None]
    return places, np.sqrt(np.sum(gradients @ found.covariances * gradients, axis=2))
