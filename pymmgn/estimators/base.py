"""What every completion model shares: labels, whole-table predictions, and saving."""

import warnings
from collections.abc import Iterator
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import scipy.sparse as sp
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from pymmgn import checks
from pymmgn.errors import InputError, UnseenLabelWarning
from pymmgn.estimators import versions
from pymmgn.estimators.sklearn_bases import BaseEstimator
from pymmgn.estimators.state import Spec, write_model
from pymmgn.factors import principal_axes
from pymmgn.io.infer.sources import as_observations
from pymmgn.kernels.cells import cell_scores
from pymmgn.observations import Observations, locate, split_pairs
from pymmgn.observations.labels import label_key
from pymmgn.progress import progress_bar
from pymmgn.storage import PathLike

_CELLS_PER_BLOCK = 1 << 20
# However few columns are asked for, a row takes the memory of about this many cells.
_COST_OF_A_ROW = 100


class Completion(BaseEstimator):
    """A low-rank model of a labelled matrix.

    A subclass sets the class attributes below and implements `_fit` and `_estimate`. Wherever a
    method takes positions, -1 stands for a label that the fit did not have.

    Attributes
    ----------
    row_labels_, column_labels_ : pandas.Index
    U_, V_ : arrays
        The factors, with a row per label.
    rank_, n_iter_ : int
    converged_ : bool
    history_ : array
        The quantity that the solver optimises, after each iteration.
    calibration_ : array
        The `metrics.calibration_table` of the answers that `pymmgn fit` held out; else empty.
    """

    # The `kind` of `as_observations` that the model is fitted to.
    _kind: ClassVar[str]
    # What `estimate` returns, and what `history_` holds.
    _estimate_name: ClassVar[str]
    _history_name: ClassVar[str]
    # What a model file keeps, added up over the class's ancestors; see `state.Spec`.
    _stored: ClassVar[dict[str, Spec]] = {
        "U_": "m k",
        "V_": "n k",
        "history_": "iterations",
        "calibration_": "bins 3",
        "rank_": int,
        "n_iter_": int,
        "converged_": bool,
    }

    # Those of the last fit. Predictions read these, so `set_params` waits for the next fit.
    _fit_parameters: dict[str, Any]

    U_: np.ndarray
    V_: np.ndarray
    history_: np.ndarray
    rank_: int
    n_iter_: int
    converged_: bool

    def _fit(self, data: Observations) -> None:
        """Set every attribute in `_stored`."""
        raise NotImplementedError

    def _estimate(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _estimate_rows(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The table of `_estimate` for those rows and columns; worth overriding with a product."""
        cells = np.repeat(rows, len(columns)), np.tile(columns, len(rows))
        return self._estimate(*cells).reshape(len(rows), len(columns))

    def _rank_rows(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Anything that orders each row's columns as `_estimate_rows` does, or more finely."""
        return self._estimate_rows(rows, columns)

    def _holds_answers(self) -> bool:
        """Whether a model file would give away what was answered."""
        return False

    def _restore(self, state: dict[str, Any]) -> None:
        """Take on the attributes of a model file or a pickle."""
        vars(self).update(state)

    def _check_state(self) -> None:
        """Raise ValueError if a model file's attributes do not fit together."""
        self._estimate(np.array([0, -1]), np.array([0, -1]))

    def _observations(self, X: Any, y: Any, sample_weight: Any) -> Observations:
        return as_observations(X, y, kind=self._kind, weights=sample_weight, **self._coding())

    def _coding(self) -> dict[str, Any]:
        """The options of `as_observations` that the parameters decide."""
        return {}

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Fit to a table `X`, or to N x 2 pairs of labels `X` and their values `y`.

        Parameters
        ----------
        X : table, or N x 2 labels
        y : array of N answers, optional
            With pairs of labels.
        sample_weight : array, optional
            Not every model takes weights.

        Returns
        -------
        self
        """
        data, before = self._observations(X, y, sample_weight), dict(vars(self))
        try:
            self._fit(data)
        except BaseException:  # A failed refit leaves the earlier model whole.
            self.__dict__ = before
            raise
        self.row_labels_, self.column_labels_ = data.row_labels, data.column_labels
        self.calibration_ = np.empty((0, 3))
        self._fit_parameters = self.get_params()
        self._keep_cells(data)
        return self

    def _keep_cells(self, data: Observations) -> None:
        self.seen_: sp.csc_array = data.to_sparse(np.ones(len(data), dtype=bool))

    def estimate(self, pairs: Any) -> np.ndarray:
        """The model's one number for each pair: the probability of a yes, rating, or score.

        Parameters
        ----------
        pairs : N x 2 labels

        Returns
        -------
        array of N numbers
        """
        return self._estimate(*self._positions(pairs))

    def complete(self) -> pd.DataFrame:
        """`estimate` for every cell, observed or not, as a labelled table.

        Returns
        -------
        pandas.DataFrame
        """
        check_is_fitted(self)
        m, n = len(self.row_labels_), len(self.column_labels_)
        checks.memory(
            8.0 * m * n, f"The {m:,} x {n:,} table", "Use recommend, or predict chosen pairs."
        )
        table = np.empty((m, n))
        for rows in self._blocks(np.arange(m), "Completing"):
            table[rows] = self._estimate_rows(rows, np.arange(n))
        return pd.DataFrame(table, self.row_labels_, self.column_labels_, copy=False)

    def gaps(self) -> pd.DataFrame:
        """The pairs of labels that the fit did not observe, row by row.

        Returns
        -------
        pandas.DataFrame
            Columns `row` and `column`. For a large table, use `iter_gaps`.
        """
        check_is_fitted(self)
        cells = len(self.row_labels_) * len(self.column_labels_)
        checks.memory(120.0 * cells, f"Listing {cells:,} cells", "Give the pairs to predict.")
        return pd.concat(self.iter_gaps(), ignore_index=True)

    def iter_gaps(self, cells: int = _CELLS_PER_BLOCK // 8) -> Iterator[pd.DataFrame]:
        """`gaps`, a block of rows at a time, in memory that does not grow with the gaps.

        Parameters
        ----------
        cells : int
            The size of a block, which has at least one row.

        Returns
        -------
        iterator of pandas.DataFrame
            At least one table of `row` and `column`. Some may be empty.
        """
        check_is_fitted(self)
        seen = self._seen_by_row("Give the pairs to predict.")
        size = max(1, checks.whole_number("cells", cells) // seen.shape[1])

        def block(first: int) -> pd.DataFrame:
            rows, columns = np.nonzero(~seen[first : first + size].toarray())
            pairs = {"row": self.row_labels_[first + rows], "column": self.column_labels_[columns]}
            return pd.DataFrame(pairs)

        return map(block, range(0, seen.shape[0], size))

    def recommend(
        self, rows: Any = None, k: int = 10, exclude_seen: bool = True, *, among: Any = None
    ) -> pd.DataFrame:
        """The `k` best columns for each row, best first.

        Parameters
        ----------
        rows : label or list of labels, optional
            By default all rows. Only a block of them is in memory at a time.
        k : int
            A row with fewer columns to choose from gets what it has.
        exclude_seen : bool
            Leave out the columns that the row has answered.
        among : label or list of labels, optional
            The columns to choose from; by default all. The model must have each of them.

        Returns
        -------
        pandas.DataFrame
            Columns `row`, `rank`, `column` and the estimate.
        """
        check_is_fitted(self)
        k = checks.whole_number("k", k)
        labels, positions = self._rows(rows)
        _warn_unseen(positions < 0, "rows")
        offered, seen = self._columns(among), None
        if exclude_seen:
            seen = self._seen_by_row("Pass exclude_seen=False (--include-seen).", offered)
        k = min(k, len(offered))
        blocks = [np.empty((0, k), dtype=np.intp)]
        if k:
            for part in self._blocks(positions, "Ranking", len(offered) + _COST_OF_A_ROW):
                blocks.append(self._best(part, offered, k, seen))
        best = np.concatenate(blocks)
        which, place = np.nonzero(best >= 0)
        columns = best[which, place]
        return pd.DataFrame(
            {
                "row": labels[which],
                "rank": place + 1,
                "column": self.column_labels_[columns],
                self._estimate_name: self._estimate(positions[which], columns),
            }
        )

    def factors(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Labelled row and column factors with the product `U_ V_'`.

        They are orthogonal and ordered by strength, and in each the column entry of largest
        magnitude is positive, so equivalent fits give the same picture.

        Returns
        -------
        rows, columns : pandas.DataFrame
            Indexed by label, with a column for each factor.
        """
        check_is_fitted(self)
        return self._labelled(*principal_axes(self.U_, self.V_))

    def _labelled(self, U: np.ndarray, V: np.ndarray) -> tuple[pd.DataFrame, pd.DataFrame]:
        names = [f"factor {k + 1}" for k in range(U.shape[1])]
        return pd.DataFrame(U, self.row_labels_, names), pd.DataFrame(V, self.column_labels_, names)

    def save(self, path: PathLike) -> None:
        """Write a model file, atomically. `pymmgn.load` reads it.

        A new file that holds the answers is readable by its owner alone.

        Parameters
        ----------
        path : str or path
        """
        check_is_fitted(self)
        write_model(self, path)

    def _positions(self, pairs: Any) -> tuple[np.ndarray, np.ndarray]:
        check_is_fitted(self)
        row_side, column_side = split_pairs(
            pairs, (self.row_labels_.name, self.column_labels_.name)
        )
        rows, columns = locate(self.row_labels_, row_side), locate(self.column_labels_, column_side)
        _warn_unseen((rows < 0) | (columns < 0), "pairs")
        return rows, columns

    def _seen_by_row(self, remedy: str, columns: np.ndarray | None = None) -> sp.csr_array:
        if not self.seen_.nnz:
            raise InputError(
                "This model was fitted on a cluster, where its observations stayed, so it does not "
                f"know which cells were seen. {remedy}"
            )
        return (self.seen_ if columns is None else self.seen_[:, columns]).tocsr()

    def _interaction(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """`U_ V_'` at those cells, and zero for an unseen label."""
        scores = cell_scores(self.U_, self.V_, np.maximum(rows, 0), np.maximum(columns, 0))
        scores[(rows < 0) | (columns < 0)] = 0
        return scores

    def _products(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The table of `_interaction` for those rows, and for columns that the fit had."""
        return (self.U_[rows] * (rows >= 0)[:, None]) @ self.V_[columns].T

    def _blocks(
        self, rows: np.ndarray, doing: str, width: int | None = None
    ) -> Iterator[np.ndarray]:
        size = max(1, _CELLS_PER_BLOCK // (width or len(self.column_labels_)))
        with progress_bar(getattr(self, "verbose", False), doing, " rows", len(rows)) as bar:
            for first in range(0, len(rows), size):
                yield (block := rows[first : first + size])
                bar.update(len(block))

    def _rows(self, rows: Any) -> tuple[pd.Index, np.ndarray]:
        """The labels of the rows asked for, by default all, and their positions."""
        if rows is None:
            return self.row_labels_, np.arange(len(self.row_labels_))
        return _one_or_many(self.row_labels_, rows)

    def _columns(self, among: Any) -> np.ndarray:
        """The positions of the columns `among` those labels, by default all, in ascending order."""
        if among is None:
            return np.arange(len(self.column_labels_))
        labels, positions = _one_or_many(self.column_labels_, among)
        if (unknown := positions < 0).any():
            raise InputError(
                f"The model lacks {unknown.sum():,} of the {len(labels):,} columns to choose "
                f"among, such as {labels[unknown].tolist()[0]!r}. Leave them out, or add them to "
                "the model first."
            )
        return np.unique(positions)

    def _best(
        self, rows: np.ndarray, columns: np.ndarray, k: int, seen: sp.csr_array | None
    ) -> np.ndarray:
        """Each row's top `k` of the `columns`, with -1 where it runs out. `seen` has just those."""
        cost = -self._rank_rows(rows, columns)
        if seen is not None:
            known = np.flatnonzero(rows >= 0)
            cells = seen[rows[known]].tocoo()
            cost[known[cells.row], cells.col] = np.inf
        top = np.sort(np.argpartition(cost, k - 1, axis=1)[:, :k], axis=1)
        top = np.take_along_axis(top, np.take_along_axis(cost, top, 1).argsort(kind="stable"), 1)
        return np.where(np.take_along_axis(cost, top, 1) < np.inf, columns[top], -1)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_stamp": versions.STAMP}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._restore(versions.unpickled(type(self), state))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "row_labels_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = tags.input_tags.string = True
        tags.input_tags.sparse = tags.input_tags.allow_nan = True
        tags.target_tags.required = False
        return tags


def _one_or_many(fitted: pd.Index, asked: Any) -> tuple[pd.Index, np.ndarray]:
    """The labels asked for, and their positions. A tuple that is a fitted label is one label."""
    one = not pd.api.types.is_list_like(asked) or (
        isinstance(asked, tuple) and locate(fitted, [label_key(asked)])[0] >= 0
    )
    labels = pd.Index([asked] if one else list(asked), tupleize_cols=False)
    return labels, locate(fitted, labels)


def _warn_unseen(unseen: np.ndarray, what: str) -> None:
    if unseen.any():
        warnings.warn(
            f"{unseen.sum():,} of {len(unseen):,} {what} have a label that was not in the fit; "
            "they are predicted without factors, from the offsets alone if the model has any.",
            UnseenLabelWarning,
            stacklevel=4 if what == "pairs" else 3,
        )
