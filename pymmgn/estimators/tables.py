"""The tables of a record's rows and columns, with standard errors."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from pymmgn import checks
from pymmgn.errors import ConvergenceWarning, DataWarning, InputError
from pymmgn.estimators.fitting import Parameters, refit
from pymmgn.kernels.threads import serial_blas
from pymmgn.methods.fitted.record import ROWS, Fitted
from pymmgn.methods.trait.scaling import Scaling, scale
from pymmgn.methods.variational.gaussians import unpack
from pymmgn.methods.variational.likelihood import LOGISTIC
from pymmgn.observations import locate

# What the rows' trait is called, and a column's place on it.
_PLACES = {"ability": "difficulty", "position": "position"}
# Each record's item model, which serves both tables.
_SCALINGS: WeakKeyDictionary[Fitted, Scaling] = WeakKeyDictionary()


def posterior_table(means: np.ndarray, covariances: np.ndarray, labels: pd.Index) -> pd.DataFrame:
    """The offsets and factors of one side, and their standard errors."""
    size = means.shape[1]
    diagonal = unpack(np.arange(size * (size + 1) // 2), size).diagonal()
    means, errors = means.astype(np.float64), np.sqrt(covariances[:, diagonal], dtype=np.float64)
    table: dict[str, np.ndarray] = {}
    for k in range(size):
        table |= _with_error(f"factor {k}" if k else "offset", means[:, k], errors[:, k])
    return pd.DataFrame(table, labels)


def side_table(
    fitted: Fitted, labels: list[pd.Index], side: int, trait: str, positive: Any
) -> pd.DataFrame:
    """`row_table` or `column_table`."""
    checks.one_of("trait", trait, _PLACES)
    own, anchor = fitted.side(side), None
    table = posterior_table(own.means, own.covariances, labels[side])
    if positive is not None:
        anchor = locate(labels[0], pd.Index([positive], tupleize_cols=False))[0]
        if anchor < 0:
            raise InputError(f"positive={positive!r} is not a row of this model.")
        for k in np.flatnonzero(fitted.rows.means[anchor, 1:] < 0):
            table[f"factor {k + 1}"] *= -1
    counted = fitted.answers.astype(bool) if fitted.holds_answers else fitted.seen
    first, last = {"answers": counted.sum(axis=1 - side)} if counted.nnz else {}, {}
    if fitted.holds_answers:
        found = _scaling(fitted)
        sign = _sign(found, anchor)
        for message, category in _doubts(found, trait, labels[1]):
            warnings.warn(message, category, stacklevel=3)
        if side == ROWS:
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


def _scaling(fitted: Fitted) -> Scaling:
    if fitted not in _SCALINGS:
        known = fitted.observations
        heavy = known.weights is not None and known.weights.max() > 1
        source = _without_weights(fitted) if heavy else fitted
        factors, levels = (source.rows.means, source.columns.means), len(fitted.thresholds) + 1
        with serial_blas:
            _SCALINGS[fitted] = scale(fitted.answers, known.weights, levels, *factors)
    return _SCALINGS[fitted]


def _without_weights(fitted: Fitted) -> Fitted:
    """The model takes a heavy answer for repeated ones, and spends factors on their noise."""
    parameters = Parameters(LOGISTIC if fitted.probit else fitted.family)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The user has heard all that these answers raise.
        return refit(replace(fitted.observations, weights=None), [], parameters)[0]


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
