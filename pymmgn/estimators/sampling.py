"""Completed tables drawn from a fitted model, with their labels."""

import copy
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from pymmgn import checks
from pymmgn.errors import DataWarning
from pymmgn.estimators.features import FeatureTable
from pymmgn.methods.fitted.drawing import Imputer
from pymmgn.methods.fitted.record import Side
from pymmgn.methods.neighbours import OFF


class Sampling:
    """`sample` and `iter_sample`, for a `VariationalCompletion`."""

    def sample(
        self, n: int = 1, random_state: checks.Seed = None, *, use_pattern: bool = False
    ) -> list[pd.DataFrame]:
        """Completed tables drawn from the posterior, for multiple imputation.

        Each draws every row's and column's factors once, and then an answer for each gap. Chained
        regressions add the associations between columns that the factors miss.

        Parameters
        ----------
        n : int
            The number of tables.
        random_state : int or numpy.random.Generator, optional
        use_pattern : bool
            By default answers are taken to be missing at random, as Rubin's rules usually assume,
            so each call first fits the model again without the pattern of gaps. With True, a row's
            gaps say as much about its answers as they do in `estimate`.

        Returns
        -------
        list of pandas.DataFrame
            The observed answers are kept, and all are spelt as in the training data. Named levels
            are ordered categoricals. If several values meant yes, or no, they are "yes" and "no".
        """
        model: Any = self
        check_is_fitted(model)
        n, (m, width) = checks.whole_number("n", n), model.seen_.shape
        size = m * width * (n + 1.0) * (1 + max(8, model._spellings().itemsize))
        checks.memory(size, f"{n:,} tables of {m:,} x {width:,}", "Use iter_sample.")
        tables = _tables(_source(model, use_pattern), n, checks.generator(random_state))
        return [pd.concat(blocks) for blocks in tables]

    def iter_sample(
        self, n: int = 1, random_state: checks.Seed = None, *, use_pattern: bool = False
    ) -> Iterator[tuple[int, pd.DataFrame]]:
        """The tables of `sample`, a block of rows at a time, so that none need fit in memory.

        Parameters
        ----------
        n, random_state, use_pattern
            As in `sample`.

        Returns
        -------
        iterator of (int, pandas.DataFrame)
            The number of a table, from 0, and its next rows.
        """
        check_is_fitted(self)
        n, rng = checks.whole_number("n", n), checks.generator(random_state)
        tables = _tables(_source(self, use_pattern), n, rng)
        return ((number, block) for number, blocks in enumerate(tables) for block in blocks)


def _tables(model: Any, count: int, rng: np.random.Generator) -> Iterator[Iterator[pd.DataFrame]]:
    imputer = Imputer(model._fitted)

    def labelled_blocks() -> Iterator[pd.DataFrame]:
        first = 0
        for levels in imputer.table(
            model._blocks(np.arange(len(model.row_labels_)), "Drawing"), rng
        ):
            rows = model.row_labels_[first : first + len(levels)]
            yield model._spelt(levels).set_axis(rows).set_axis(model.column_labels_, axis=1)
            first += len(levels)

    return (labelled_blocks() for _ in range(count))


def _source(model: Any, use_pattern: bool) -> Any:
    """A copy of the model to draw from."""
    fitted, source = model._fitted, copy.copy(model)
    if not fitted.holds_answers:
        warnings.warn(
            "This model does not hold the answers that it was fitted to, so those cells are drawn "
            "too, from the model as it is. To keep them, fit it again on one machine.",
            DataWarning,
            stacklevel=3,
        )
        return source
    if use_pattern:
        return source
    # Format version 2 kept too little of the features to fit them again.
    sides = fitted.rows, fitted.columns
    if all(side.terms is None or len(side.feature_means) for side in sides):
        source.set_params(use_pattern=False, use_neighbours=False, warm_start=False)
        source.set_params(random_state=copy.deepcopy(model.random_state))
        source._fit_with(model._as_given(fitted.observations), [*map(_feature_table, sides)])
    source._fitted = replace(source._fitted, shift=fitted.shift, neighbours=OFF)
    return source


def _feature_table(side: Side) -> FeatureTable | None:
    """What their features predicted of the lines, as features labelled by position."""
    featured = (side.feature_means != side.unseen_mean).any(axis=1)
    if not (featured.any() and side.answered[featured].any()):
        return None
    frame = pd.DataFrame(side.feature_means[featured], np.flatnonzero(featured))
    return FeatureTable(frame, "features")
