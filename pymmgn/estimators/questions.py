"""Which questions to ask next, and each row's total, by label."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from pymmgn import checks
from pymmgn.errors import InputError
from pymmgn.estimators.posterior import PosteriorCompletion
from pymmgn.kernels.threads import serial_blas
from pymmgn.methods.fitted import folding, rehearsal, totals


class Questions(PosteriorCompletion):
    """A posterior that says what to ask.

    A row that came after the fit is judged by its answers alone, as its questions may have been
    chosen here.
    """

    def next_questions(self, rows: Any = None, k: int = 1, among: Any = None) -> pd.DataFrame:
        """The `k` unanswered columns that would tell most about each row's total.

        Parameters
        ----------
        rows : label or list of labels, optional
            By default all rows. A label that the model lacks is a new row, with no answers yet.
        k : int
            Above 1, the questions are chosen as a set, so that they do not repeat each other. For
            a new row, that is a short form of the test. A row with fewer left gets those.
        among : label or list of labels, optional
            The columns to choose from; by default all. The total is always over all columns.

        Returns
        -------
        pandas.DataFrame
            Columns `row`, `rank`, `column` and `gain`: the expected fall in the variance of the
            row's `share` in `row_totals`, once the questions of lower rank have been answered.

        Examples
        --------
        >>> import pymmgn
        >>> Y = pymmgn.simulate_non_spiky(200, 12, 1, sigma=0.3, seed=0).Y
        >>> form = pymmgn.OneBitCompletion().fit(Y).next_questions("newcomer", k=3)
        >>> list(form["rank"]), form["column"].nunique()
        ([1, 2, 3], 3)
        """
        check_is_fitted(self)
        k, width = checks.whole_number("k", k), len(self.column_labels_)
        labels, positions = self._rows(rows)
        allowed = np.zeros(width, dtype=bool)
        allowed[self._columns(among)] = True
        linked = totals.noise_correlations(self._fitted) if k > 1 else None
        found = [
            totals.best_questions(swings, noise, allowed & ~known, k, linked)
            for view in self._outlooks(positions, np.arange(width))
            for swings, noise, known in zip(view.swings, view.noise, view.known, strict=True)
        ]
        counts = [len(columns) for columns, _ in found]
        return pd.DataFrame(
            {
                "row": labels.repeat(counts),
                "rank": np.array([rank + 1 for count in counts for rank in range(count)], int),
                "column": self.column_labels_[[each for columns, _ in found for each in columns]],
                "gain": np.array([each for _, gains in found for each in gains], float),
            }
        )

    def row_totals(
        self, level: float = 0.9, among: Any = None, *, rows: Any = None
    ) -> pd.DataFrame:
        """What each row would score if it answered every column.

        Its answers count as they are, and the others are predicted. The interval is for the score
        itself, so it includes the noise of the unseen answers. Its width is checked, and if need be
        adjusted, on fitted rows with most of their answers hidden.

        Parameters
        ----------
        level : float
            The probability that the interval holds the score.
        among : label or list of labels, optional
            The columns to score; by default all. Answers in the others still inform the estimate.
        rows : label or list of labels, optional
            By default all rows. A label that the model lacks is a new row, with no answers yet.

        Returns
        -------
        pandas.DataFrame
            By row: how many `answers` it gave in those columns, its `share` of yeses, and the
            interval's `lower` and `upper` ends. For ordered levels, `share` is the mean rating.

        Examples
        --------
        >>> import pymmgn
        >>> Y = pymmgn.simulate_non_spiky(200, 12, 1, sigma=0.3, seed=0).Y
        >>> list(pymmgn.OneBitCompletion().fit(Y).row_totals())
        ['answers', 'share', 'lower', 'upper']
        """
        check_is_fitted(self)
        level = checks.fraction("level", level)
        columns = self._columns(among)
        if not len(columns):
            raise InputError("A total needs at least one column in among.")
        labels, positions = self._rows(rows)
        counts, parts = [np.empty(0, int)], [np.empty((0, 3))]
        values, given = self._values(), np.append(self._fitted.answers.count_nonzero(axis=1), 0)
        for view in self._outlooks(positions, columns):
            levels = rehearsal.levels_to_ask(self._fitted, values, given[view.rows], level)
            counts.append(view.known.sum(axis=1))
            parts.append(totals.shares(view, values, levels))
        table = pd.DataFrame(np.vstack(parts), labels, ["share", "lower", "upper"])
        table.insert(0, "answers", np.concatenate(counts))
        return table

    def _values(self) -> np.ndarray:
        levels = self._levels()
        return np.array([0.0, 1.0]) if levels is None else levels

    def _outlooks(self, rows: np.ndarray, columns: np.ndarray) -> Iterator[totals.Outlook]:
        if not self._fitted.holds_answers:
            raise InputError(
                "This model does not hold the answers that it was fitted to, so it cannot count "
                "them, or say which questions are left. Fit it again on one machine."
            )
        fitted = folding.without_pattern(self._fitted, rows)
        with serial_blas:
            for block in self._blocks(rows, "Scoring"):
                yield from totals.outlooks(fitted, self._values(), block, columns)
