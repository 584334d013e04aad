"""The observed cells of a matrix: the one form in which every solver receives data."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from pymmgn import checks
from pymmgn.errors import InputError


@dataclass(frozen=True, eq=False, repr=False)
class Observations:
    """Observed cells in column-major order, each at most once, with the matrix's labels.

    `pymmgn.read` makes them, and every estimator and solver takes them.

    Attributes
    ----------
    rows, columns : int32 arrays
        The position of each observation, counted from 0.
    values : array
        int8 signs, +1 and -1, for yes/no data; float64 for ratings and other numbers.
    row_labels, column_labels : pandas.Index
        One label per row and column, observed or not.
    weights : float64 array or None
    classes : (no, yes)
        How the source spelt the two answers.
    notes : tuple of str
        What was understood from the source, for the summary that `pymmgn fit` prints.
    threshold : float or None
        If the signs were made from ratings, the rating above which the answer is yes.
    levels : tuple or None
        If the source was an ordered categorical, its categories; the values count them from 0.
    declined : Observations or None
        If only the positives were kept, the other answers, so that they are not recommended.
    warnings : tuple of str
        A sentence for each doubt about the reading; none for a clean table.
    merged : bool
        Whether several values were named as a yes, or as a no. `classes` has the first of each.

    Examples
    --------
    >>> import pymmgn
    >>> data = pymmgn.read([["yes", "no", None], ["no", "yes", "yes"]])
    >>> data
    <Observations: 5 yes/no answers in 2 x 3>
    >>> data.to_sparse().toarray().tolist()
    [[1, -1, 0], [-1, 1, 1]]
    >>> [len(part) for part in data.split(0.2)]
    [4, 1]
    """

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    row_labels: pd.Index
    column_labels: pd.Index
    weights: np.ndarray | None = None
    classes: tuple[Any, Any] = (-1, 1)
    notes: tuple[str, ...] = field(default=())
    threshold: float | None = None
    levels: tuple[Any, ...] | None = None
    declined: "Observations | None" = None
    warnings: tuple[str, ...] = ()
    merged: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        return len(self.row_labels), len(self.column_labels)

    @property
    def is_binary(self) -> bool:
        """Whether the values are signs."""
        return bool(self.values.dtype == np.int8)

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        kind = "yes/no answers" if self.is_binary else "values"
        return f"<Observations: {len(self):,} {kind} in {self.shape[0]:,} x {self.shape[1]:,}>"

    def take(self, keep: np.ndarray) -> "Observations":
        """Select observations.

        Parameters
        ----------
        keep : array of bool
            One entry for each observation.

        Returns
        -------
        Observations
            Those where `keep` is true, in a matrix of the same shape.
        """
        return replace(
            self,
            rows=self.rows[keep],
            columns=self.columns[keep],
            values=self.values[keep],
            weights=None if self.weights is None else self.weights[keep],
        )

    def split(
        self, fraction: float, seed: checks.Seed = 0
    ) -> tuple["Observations", "Observations"]:
        """Hold out a random part of the observations.

        With the observations sorted by row and then column, those held out are
        ``default_rng(seed).permutation(count)[:floor(fraction * count)]``, and at least one.

        Parameters
        ----------
        fraction : float
            The share to hold out, between 0 and 1.
        seed : int or numpy.random.Generator
            For the choice.

        Returns
        -------
        kept, held_out : Observations
        """
        size = max(1, int(checks.fraction("The held-out fraction", fraction) * len(self)))
        if size >= len(self):
            raise InputError(f"{len(self)} observation(s) are too few to hold any out.")
        by_row = self.to_sparse(np.arange(len(self))).tocsr().data
        held = np.zeros(len(self), dtype=bool)
        held[by_row[checks.generator(seed).permutation(len(self))[:size]]] = True
        return self.take(~held), self.take(held)

    def to_sparse(self, values: np.ndarray | None = None) -> sp.csc_array:
        """The observations as a sparse matrix.

        Parameters
        ----------
        values : array, optional
            What to store in the observed cells; by default their values.

        Returns
        -------
        scipy.sparse.csc_array
        """
        edges = np.arange(self.shape[1] + 1, dtype=self.columns.dtype)
        starts = np.searchsorted(self.columns, edges)
        if len(self) < 2**31:  # Else SciPy would copy the row indices to match.
            starts = starts.astype(np.int32)
        data = self.values if values is None else values
        return sp.csc_array((data, self.rows, starts), shape=self.shape)

    def pairs(self) -> pd.DataFrame:
        """The labels of each observation.

        Returns
        -------
        pandas.DataFrame
            With the columns "row" and "column".
        """
        return pd.DataFrame(
            {"row": self.row_labels[self.rows], "column": self.column_labels[self.columns]}
        )
