"""The tables of a fitted model's rows and columns, with standard errors."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from pymmgn import checks
from pymmgn.errors import ConvergenceWarning, InputError
from pymmgn.factors import principal_axes
from pymmgn.kernels.threads import serial_blas
from pymmgn.methods.trait import graded
from pymmgn.methods.variational.gaussians import unpack
from pymmgn.observations import locate

# What the rows' trait is called, and a column's place on it.
_PLACES = {"ability": "difficulty", "position": "position"}


class Tables:
    """`row_table` and `column_table`, for a model that keeps its answers and its posterior."""

    def row_table(self, trait: str = "ability", positive: Any = None) -> pd.DataFrame:
        """Each row's ability or position, and its offset and factors, with standard errors.

        The ability is the posterior mean in the two-parameter logistic model of item response
        theory, which is also the usual model of ideal points. That model is fitted here to the
        same answers, each counted once unless its weight was zero, because no one factor of the
        larger model holds the whole trait. Abilities have mean 0 and deviation 1 in the population,
        and their standard errors allow for the rows being a sample of it.

        Parameters
        ----------
        trait : "ability" or "position"
            What to call the trait. The numbers are the same.
        positive : label, optional
            A row that is to be positive on the trait and on every factor. By default, a higher
            trait makes a yes likelier in most columns.

        Returns
        -------
        pandas.DataFrame
            Indexed by label, with the count ``answers``, then the trait, ``offset``, ``factor 1``
            and so on, each followed by its standard error, as in ``ability se``. A row without
            answers has no trait. A model that does not hold its answers (one from a cluster, or
            from a file of version 1) gives a warning, and only the offsets and factors.

        Examples
        --------
        >>> import numpy as np, pymmgn
        >>> rng = np.random.default_rng(0)
        >>> ability = rng.normal(size=300)
        >>> right = 1.5 * ability[:, None] + rng.logistic(size=(300, 20)) > np.linspace(-2, 2, 20)
        >>> table = pymmgn.OneBitCompletion().fit(right).row_table()
        >>> list(table.columns[:3])
        ['answers', 'ability', 'ability se']
        >>> bool(np.corrcoef(table["ability"], ability)[0, 1] > 0.9)
        True
        """
        return _table(self, 0, trait, positive)

    def column_table(self, trait: str = "ability", positive: Any = None) -> pd.DataFrame:
        """Each column's difficulty and discrimination, offset and factors, with standard errors.

        A yes has log odds ``discrimination * (ability - difficulty)``; see `row_table`. With
        ordered levels, those are the mean log odds of being above each level: the columns share
        the spacing of their thresholds.

        Parameters
        ----------
        trait : "ability" or "position"
            With "position", the difficulty is called ``position``: it is a vote's cut point.
        positive : label, optional
            A row that fixes the signs, as in `row_table`.

        Returns
        -------
        pandas.DataFrame
            Indexed by label, with the count ``answers``, then ``difficulty``, ``discrimination``,
            ``offset``, ``factor 1`` and so on, each followed by its standard error. A column whose
            answers are all alike has no difficulty or discrimination, and a difficulty means
            little where the discrimination is within two standard errors of zero.

        Examples
        --------
        >>> import numpy as np, pymmgn
        >>> rng = np.random.default_rng(0)
        >>> difficulty = np.repeat([-1, 0, 1], 3)
        >>> right = rng.normal(size=(2000, 1)) + rng.logistic(size=(2000, 9)) > difficulty
        >>> table = pymmgn.OneBitCompletion().fit(right).column_table()
        >>> table["difficulty"].round().astype(int).tolist()
        [-1, -1, -1, 0, 0, 0, 1, 1, 1]
        """
        return _table(self, 1, trait, positive)


def posterior_table(model: Any, side: int) -> pd.DataFrame:
    """The offsets and factors of the rows (side 0) or columns (1), and their standard errors."""
    name = ("row", "column")[side]
    means = getattr(model, f"{name}_means_").astype(np.float64)
    size = means.shape[1]
    diagonal = unpack(np.arange(size * (size + 1) // 2), size).diagonal()
    errors = np.sqrt(getattr(model, f"{name}_covariances_")[:, diagonal], dtype=np.float64)
    table: dict[str, np.ndarray] = {}
    for k in range(size):
        table |= _with_error(f"factor {k}" if k else "offset", means[:, k], errors[:, k])
    return pd.DataFrame(table, getattr(model, f"{name}_labels_"))


def _table(model: Any, side: int, trait: str, positive: Any) -> pd.DataFrame:
    check_is_fitted(model)
    checks.one_of("trait", trait, _PLACES)
    table, anchor = posterior_table(model, side), None
    if positive is not None:
        anchor = locate(model.row_labels_, pd.Index([positive], tupleize_cols=False))[0]
        if anchor < 0:
            raise InputError(f"positive={positive!r} is not a row of this model.")
        for k in np.flatnonzero(model.row_means_[anchor, 1:] < 0):
            table[f"factor {k + 1}"] *= -1
    held = model.observed_.astype(bool)
    counted = held if model.holds_answers_ else model.seen_
    first = {"answers": counted.sum(axis=1 - side)} if counted.nnz else {}
    if model.holds_answers_:
        first |= _trait_columns(model, side, trait, anchor)
    else:
        warnings.warn(
            f"This model does not hold its answers, so the table has no {trait}. Fit it again, "
            "on one machine.",
            stacklevel=3,
        )
    return pd.concat([pd.DataFrame(first, table.index), table], axis=1)


def _trait_columns(model: Any, side: int, trait: str, anchor: int | None) -> dict[str, np.ndarray]:
    answers = model.observed_
    with serial_blas:
        found = graded.fit(answers, len(model.thresholds_) + 1, _leading_direction(model))
    if not found.converged:
        message = f"The {trait} did not settle: these answers may have no one main dimension."
        warnings.warn(message, ConvergenceWarning, stacklevel=4)
    means = np.where(answers.astype(bool).sum(axis=1) > 0, found.means, np.nan)
    intercepts, slopes = found.lines.T
    lead = np.sign(slopes).sum() or slopes.sum() if anchor is None else means[anchor]
    if np.isnan(lead):
        raise InputError("The row named by positive= has no answers, so it cannot fix a sign.")
    sign = -1 if lead < 0 else 1
    if side == 0:
        return _with_error(trait, sign * means, found.deviations)
    counts, total = np.diff(answers.indptr), answers.sum(axis=0, dtype=np.int64)
    varied = total < counts * answers.max(axis=0).toarray().ravel()
    slopes = np.where(varied & (slopes != 0), slopes, np.nan)
    place = -intercepts / slopes
    gradient = np.column_stack([np.ones(len(place)), place]) / slopes[:, None]
    variance = np.einsum("ja,jab,jb->j", gradient, found.covariances, gradient)
    return _with_error(_PLACES[trait], sign * place, np.sqrt(variance)) | _with_error(
        "discrimination", sign * slopes, np.sqrt(found.covariances[:, 1, 1])
    )


def _leading_direction(model: Any) -> np.ndarray:
    """The rows' standardised first principal component of the scores, row offsets included."""
    rows, columns = model.row_means_.astype(np.float64), model.column_means_.astype(np.float64)
    rows -= rows.mean(axis=0)
    columns[:, 0] = 1
    return principal_axes(rows, columns)[0][:, 0]


def _with_error(name: str, values: np.ndarray, errors: np.ndarray) -> dict[str, np.ndarray]:
    return {name: values, f"{name} se": np.where(np.isnan(values), np.nan, errors)}
