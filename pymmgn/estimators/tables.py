"""The tables of a fitted model's rows and columns, with standard errors."""

import hashlib
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from pymmgn import checks
from pymmgn.errors import ConvergenceWarning, DataWarning, InputError
from pymmgn.kernels.threads import serial_blas
from pymmgn.methods.trait.scaling import Scaling, scale
from pymmgn.methods.variational.gaussians import unpack
from pymmgn.observations import locate

# What the rows' trait is called, and a column's place on it.
_PLACES = {"ability": "difficulty", "position": "position"}
# Each model's item model, under a digest of what it came from. It is kept outside the model, so
# that asking for a table changes neither the model nor its pickle.
_SCALINGS: WeakKeyDictionary[Any, tuple[bytes, Scaling]] = WeakKeyDictionary()


class Tables:
    """`row_table` and `column_table`, for a model that keeps its answers and its posterior."""

    def row_table(self, trait: str = "ability", positive: Any = None) -> pd.DataFrame:
        """Each row's ability or position, and its offset and factors, with standard errors.

        The ability is the posterior mean in the two-parameter logistic model of item response
        theory, which is also the usual model of ideal points. That model is fitted here to the
        same answers, once for both tables, because no one factor of the larger model holds the
        whole trait. Abilities have mean 0 and deviation 1 in the population. Their standard errors
        allow for the rows being a sample of it, and for the uncertainty of the columns.

        With weights, a row stands for as many people as the median weight of its answers. An
        answer with twice that weight counts twice for the row.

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

        Warns
        -----
        DataWarning
            If the answers have a second trait, if the trait decides which columns a row answered,
            or if groups of rows share no column. In the last case both tables end with ``group``,
            which numbers them from the largest.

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
        ordered levels, an answer above a column's level `k` has log odds
        ``discrimination * (ability - threshold k)``, and the difficulty is the mean of its
        thresholds. A column with few answers borrows from the others; one with many stands alone.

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

            Then comes ``misfit``: the root mean square gap between the column's curve and its
            answers, as a share of its range. ``misfit p`` tests whether that is more than chance.
            Both need 50 answers. Ordered levels add ``threshold 1`` and so on, counting the whole
            table's levels from the lowest; a column has none for a level that it does not hold.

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
    first, last = {"answers": counted.sum(axis=1 - side)} if counted.nnz else {}, {}
    if model.holds_answers_:
        found = _scaling(model)
        sign = _sign(found, anchor)
        for message, category in _doubts(found, trait, model.column_labels_):
            warnings.warn(message, category, stacklevel=3)
        if side == 0:
            first |= _with_error(trait, sign * found.traits, found.trait_errors)
        else:
            first |= _with_error(_PLACES[trait], sign * found.places[:, 0], found.errors[:, 0])
            first |= _with_error("discrimination", sign * found.slopes, found.slope_errors)
            last = {"misfit": found.misfit, "misfit p": found.misfit_p} | _thresholds(found, sign)
        if found.groups[0].max() > 0:
            last["group"] = np.where(found.groups[side] < 0, np.nan, found.groups[side] + 1)
    else:
        warnings.warn(
            f"This model does not hold its answers, so the table has no {trait}. Fit it again, "
            "on one machine.",
            stacklevel=3,
        )
    parts = pd.DataFrame(first, table.index), table, pd.DataFrame(last, table.index)
    return pd.concat(parts, axis=1)


def _scaling(model: Any) -> Scaling:
    """The item model of this model's answers, fitted only if they have changed."""
    answers, weights = model.observed_, model._fitted.observations.weights
    factors = model.row_means_, model.column_means_
    digest = hashlib.blake2b()
    for array in (answers.indptr, answers.indices, answers.data, weights, *factors):
        digest.update(b"" if array is None else array.tobytes())
    key, found = _SCALINGS.get(model, (None, None))
    if found is None or key != digest.digest():
        if weights is not None and weights.max() > 1:
            factors = _unweighted_factors(model)
        with serial_blas:
            found = scale(answers, weights, len(model.thresholds_) + 1, *factors)
        _SCALINGS[model] = digest.digest(), found
    return found


def _unweighted_factors(model: Any) -> tuple[np.ndarray, np.ndarray]:
    """The model takes a heavy answer for repeated ones, and spends factors on their noise."""
    known = model._fitted.observations
    values = known.values.astype(float) if model._kind == "numeric" else 2 * known.values - 3
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The user has heard all that these answers raise.
        plain = type(model)(use_neighbours=False).fit(replace(known, values=values, weights=None))
    return plain.row_means_, plain.column_means_


def _sign(found: Scaling, anchor: int | None) -> int:
    if anchor is None:
        return 1
    if np.isnan(found.traits[anchor]):
        raise InputError("The row named by positive= has no answers, so it cannot fix a sign.")
    return -1 if found.traits[anchor] < 0 else 1


def _thresholds(found: Scaling, sign: int) -> dict[str, np.ndarray]:
    """A column's place at each of its levels, unless it has only the one place."""
    table: dict[str, np.ndarray] = {}
    if found.places.shape[1] > 2:
        for k in range(1, found.places.shape[1]):
            table |= _with_error(f"threshold {k}", sign * found.places[:, k], found.errors[:, k])
    return table


def _doubts(found: Scaling, trait: str, labels: pd.Index) -> Iterator[tuple[str, type[Warning]]]:
    """What the reader of either table must be told."""
    if not found.converged:
        yield (
            f"The {trait} did not settle: these answers may have no one main dimension.",
            ConvergenceWarning,
        )
    sizes = np.bincount(found.groups[0][found.groups[0] >= 0])
    if len(sizes) > 1:
        yield (
            f"The rows fall into {len(sizes):,} groups that share no question; the largest has "
            f"{sizes[0]:,} of {sizes.sum():,} rows. The {trait} of one group cannot be compared "
            f"with that of another, nor can the {_PLACES[trait]}. The column 'group' tells them "
            "apart. To link them, have some rows answer questions of both.",
            DataWarning,
        )
    elif found.streamed:
        yield (
            f"Which columns a row answered depends on its {trait}. If earlier answers chose them, "
            "as in an adaptive test, that does no harm. Otherwise the tables understate the "
            "differences between rows that answered different columns, the more so the fewer "
            "columns they share.",
            DataWarning,
        )
    if (second := found.second) is not None:
        one, other = (", ".join(map(repr, labels[end].tolist())) for end in second.ends)
        yield (
            f"These answers have a second trait, with {second.ratio:.0%} of the variance of the "
            f"first. It sets columns such as {one} against {other}. One {trait} mixes the two or "
            "follows only one, and its standard error leaves that out. Fit each set of columns "
            "on its own, or use the factors.",
            DataWarning,
        )


def _with_error(name: str, values: np.ndarray, errors: np.ndarray) -> dict[str, np.ndarray]:
    return {name: values, f"{name} se": np.where(np.isnan(values), np.nan, errors)}
