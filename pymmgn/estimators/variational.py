"""What `OneBitCompletion` and `OrdinalCompletion` share: the fitted record, and its methods."""

import copy
import dataclasses
import warnings
from collections.abc import Iterator
from operator import attrgetter
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from pymmgn import checks
from pymmgn.errors import DataWarning, InputError
from pymmgn.estimators import fitting, questions, record_names
from pymmgn.estimators.base import Completion
from pymmgn.estimators.features import feature_tables, with_feature_labels
from pymmgn.estimators.folding import folded
from pymmgn.estimators.state import Spec
from pymmgn.estimators.tables import side_table
from pymmgn.methods.fitted import scores
from pymmgn.methods.fitted.drawing import Imputer
from pymmgn.methods.fitted.record import COLUMNS, ROWS, Fitted
from pymmgn.methods.variational import cluster
from pymmgn.methods.variational.layout import without_weightless
from pymmgn.observations import Observations
from pymmgn.observations.lookalikes import warn_of_lookalikes

MARGIN = 1e-12  # No amount of data makes an answer certain.


def _field(path: str) -> Any:
    return property(attrgetter(f"_fitted.{path}"), doc="")


class VariationalCompletion(Completion):
    """Scores `row offset + column offset + row factors . column factors`, with learned priors.

    All that it knows, apart from labels, is the record `_fitted`. Each method checks its arguments,
    turns labels into positions, and calls a function of that record.
    """

    _history_name = "approximate log evidence"
    _stored: ClassVar[dict[str, Spec]] = record_names.STORED | {
        "explained_deviance_": "k",
        "offset_deviance_": float,
    }

    _fitted: Fitted
    route_: tuple[str, ...]
    warm_start: bool
    verbose: bool

    observed_ = _field("answers")
    row_means_ = _field("rows.means")
    row_covariances_ = _field("rows.covariances")
    row_groups_ = _field("rows.groups")
    column_means_ = _field("columns.means")
    column_covariances_ = _field("columns.covariances")
    column_groups_ = _field("columns.groups")
    thresholds_ = _field("thresholds")
    column_thresholds_ = _field("column_levels.thresholds")
    column_levels_ = _field("column_levels.held")
    absorbed_variance_ = _field("absorbed_variance")
    hidden_shares_ = _field("hidden_shares")

    @property
    def row_offsets_(self) -> np.ndarray:
        return self._fitted.rows.means[:, 0].astype(np.float64)

    @property
    def column_offsets_(self) -> np.ndarray:
        return self._fitted.columns.means[:, 0].astype(np.float64)

    @property
    def shift_(self) -> float:
        return self._fitted.shift

    @shift_.setter
    def shift_(self, shift: float) -> None:
        self._fitted = dataclasses.replace(self._fitted, shift=shift)

    def fit(
        self,
        X: Any,
        y: Any = None,
        sample_weight: Any = None,
        *,
        row_features: Any = None,
        column_features: Any = None,
    ) -> Self:
        """Fit to a table of answers, or to pairs of labels and their answers.

        Parameters
        ----------
        X : table, or N x 2 labels
        y : array of N answers, optional
            With pairs of labels.
        sample_weight : array, optional
            An answer counts as this many.
        row_features, column_features : pandas.DataFrame, optional
            Indexed by label, with numbers or categories; gaps and missing labels are allowed.
            Labels that have features but no answers join the model, after the others.

        Returns
        -------
        self
        """
        tables = feature_tables(row_features, column_features)
        data = self._observations(X, y, sample_weight)
        labels = with_feature_labels([data.row_labels, data.column_labels], tables)
        data = dataclasses.replace(data, row_labels=labels[0], column_labels=labels[1])
        previous = None
        if self.warm_start and self.__sklearn_is_fitted__():
            warn_of_lookalikes(self._labels(), labels)
            previous = fitting.Previous(
                self._fitted, self.row_labels_, self.column_labels_, self._levels()
            )
        parameters = self._for_fitting(self.get_params())
        fitted, result, levels = fitting.fit_record(data, tables, parameters, previous)
        self._fit_parameters = self.get_params()
        self._keep_levels(data, levels)
        self._hold(fitted, labels)
        self.offset_deviance_ = float(result.explained[0])
        self.explained_deviance_, self.route_ = result.explained[1:], result.route
        self.history_, self.converged_ = result.history, result.converged
        self.rank_, self.n_iter_ = fitted.rank, len(result.history)
        self.calibration_ = np.empty((0, 3))
        return self

    def fold_in(
        self,
        X: Any = None,
        y: Any = None,
        sample_weight: Any = None,
        *,
        replace: bool = False,
        row_features: Any = None,
        column_features: Any = None,
        use_pattern: bool = True,
    ) -> Self:
        """Add new rows, new columns, or more answers from known rows, without a refit.

        An answer in a column that already has answers updates its row. A row or column that is
        new, or whose answers have doubled since the fit, is estimated afresh from all of them, so
        it hardly matters how they are batched. Everything else stays as it is.

        Parameters
        ----------
        X, y, sample_weight
            The answers, in any form that `fit` takes. Leave them out to add features alone.
        replace : bool
            Forget what the rows with an answer here answered before, and estimate them from these
            answers alone. Without it, a second answer in one cell is an error.
        row_features, column_features : pandas.DataFrame, optional
            As in `fit`, which must have had them too. They are used for the labels that have no
            answers yet, and for replaced rows.
        use_pattern : bool
            Let which columns a new row answered inform its prior, if the fit did, and had records
            like it. Turn this off if you chose the questions, and the fitted rows chose their own.

        Returns
        -------
        self
            Unchanged if there was an error.
        """
        check_is_fitted(self)
        tables = feature_tables(row_features, column_features)
        data = None if X is None else self._later_codes(X, y, sample_weight)
        self._hold(*folded(self._fitted, self._labels(), data, tables, replace, bool(use_pattern)))
        return self

    def recalibrate(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Shift every score so that the predictions match a random sample of cells.

        Use it when people chose what to answer. A few hundred answers that they did not choose,
        and that were not in the fit, are enough. The shift replaces any earlier one, and has a
        standard normal prior, so that a handful of answers move it little.

        Parameters
        ----------
        X, y, sample_weight
            The sample, in any form that `fit` takes.

        Returns
        -------
        self
            With the shift in `shift_`.
        """
        check_is_fitted(self)
        data = self._later_codes(X, y, sample_weight)
        cells = self._positions(data.pairs())
        self._fitted = scores.recalibrated(self._fitted, *cells, data.values, data.weights)
        self.calibration_ = np.empty((0, 3))
        return self

    def predict_interval(self, pairs: Any, level: float = 0.9) -> np.ndarray:
        """N x 2 ends of the central posterior interval for each pair's `estimate`.

        The interval is for the cell's underlying probability, or mean rating, not for one answer.
        Where columns are linked, it allows for what a row's answers to them have in common.

        Parameters
        ----------
        pairs : N x 2 labels
        level : float
            The probability that the interval holds it.

        Returns
        -------
        array, N x 2
        """
        level = checks.fraction("level", level)
        positions, levels = self._positions(pairs), self._levels()
        values = np.array([MARGIN, 1 - MARGIN]) if levels is None else levels
        return scores.interval(self._fitted, values, *positions, level)

    def factors(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """`U_` and `V_`, labelled. `explained_deviance_` gives the worth of each factor.

        Returns
        -------
        rows, columns : pandas.DataFrame
            Indexed by label, with a column for each factor.
        """
        check_is_fitted(self)
        return self._labelled(self.U_, self.V_)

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
            answers has no trait. A model that does not hold its answers, such as one from a
            cluster, gives a warning, and only the offsets and factors.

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
        check_is_fitted(self)
        return side_table(self._fitted, self._labels(), ROWS, trait, positive)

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
        check_is_fitted(self)
        return side_table(self._fitted, self._labels(), COLUMNS, trait, positive)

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
        k, rows = checks.whole_number("k", k), self._rows_to_score(rows)
        columns = self.column_labels_, self._columns(among)
        return questions.next_questions(self._fitted, self._values(), rows, *columns, k)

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
        level, rows = checks.fraction("level", level), self._rows_to_score(rows)
        return questions.row_totals(self._fitted, self._values(), rows, self._columns(among), level)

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
        check_is_fitted(self)
        n, (m, width) = checks.whole_number("n", n), self._fitted.shape
        size = m * width * (n + 1.0) * (1 + max(8, self._spellings().itemsize))
        checks.memory(size, f"{n:,} tables of {m:,} x {width:,}", "Use iter_sample.")
        return [pd.concat(blocks) for blocks in self._draws(n, random_state, use_pattern)]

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
        tables = self._draws(checks.whole_number("n", n), random_state, use_pattern)
        return ((number, block) for number, blocks in enumerate(tables) for block in blocks)

    # What a subclass says of its answers

    def _family(self, parameters: dict[str, Any]) -> int:
        raise NotImplementedError

    def _keep_levels(self, data: Observations, levels: np.ndarray | None) -> None:
        raise NotImplementedError

    def _levels(self) -> np.ndarray | None:
        return None

    def _check_levels(self, data: Observations) -> None:
        """Refuse later answers that have a name, but are not among the fitted levels."""

    def _spellings(self) -> np.ndarray:
        """The answers as the user wrote them, lowest first."""
        raise NotImplementedError

    def _spelt(self, levels: np.ndarray) -> pd.DataFrame:
        """A table of levels counted from 0, as the user wrote them."""
        return pd.DataFrame(self._spellings()[levels])

    def _later_observations(self, X: Any, y: Any, sample_weight: Any) -> Observations:
        raise NotImplementedError

    def _from_score(
        self, columns: np.ndarray, score: np.ndarray, variance: np.ndarray
    ) -> np.ndarray:
        """The `estimate` of cells in those columns whose scores are normal. All three broadcast."""
        raise NotImplementedError

    # Between labelled data and the record

    def _for_fitting(self, parameters: dict[str, Any]) -> fitting.Parameters:
        names = {field.name for field in dataclasses.fields(fitting.Parameters)}
        own = {name: value for name, value in parameters.items() if name in names}
        return fitting.Parameters(self._family(parameters), **own)

    def _labels(self) -> list[pd.Index]:
        return [self.row_labels_, self.column_labels_]

    def _values(self) -> np.ndarray:
        levels = self._levels()
        return np.array([0.0, 1.0]) if levels is None else levels

    def _hold(self, fitted: Fitted, labels: list[pd.Index]) -> None:
        self._fitted, self.seen_ = fitted, fitted.seen
        self.row_labels_, self.column_labels_ = labels
        self.U_ = fitted.rows.means[:, 1:].astype(np.float64)
        self.V_ = fitted.columns.means[:, 1:].astype(np.float64)

    def _observations(self, X: Any, y: Any, sample_weight: Any) -> Observations:
        if isinstance(X, cluster.ClusterObservations):
            return X
        if cluster.is_dask_frame(X):
            if y is not None:
                raise InputError("A Dask DataFrame holds its own values, so leave out y.")
            return cluster.distribute(X, self._kind, sample_weight, **self._coding())
        return super()._observations(X, y, sample_weight)

    def _later_codes(self, X: Any, y: Any, sample_weight: Any) -> Observations:
        """New answers that have weight, as the fit's levels counted from 1."""
        data = without_weightless(self._later_observations(X, y, sample_weight))
        self._check_levels(data)
        return dataclasses.replace(data, values=fitting.level_codes(data, self._levels()))

    def _rows_to_score(self, rows: Any) -> questions.Rows:
        labels, positions = self._rows(rows)
        return questions.Rows(labels, positions, self._blocks(positions, "Scoring"))

    def _draws(self, n: int, seed: checks.Seed, use_pattern: bool) -> Iterator[Iterator[Any]]:
        """Each of `n` tables, as blocks of rows."""
        rng, fitted, levels = checks.generator(seed), self._fitted, np.arange(len(self._values()))
        if not fitted.holds_answers:
            warnings.warn(
                "This model does not hold the answers that it was fitted to, so those cells are "
                "drawn too, from the model as it is. To keep them, fit it again on one machine.",
                DataWarning,
                stacklevel=3,
            )
        elif not use_pattern:
            own = self._fit_parameters | {"verbose": self.verbose}
            parameters = self._for_fitting(copy.deepcopy(own))  # A generator must not move on.
            fitted, levels = fitting.missing_at_random(fitted, parameters)
        imputer, model = Imputer(fitted), copy.copy(self)  # It may be changed between blocks.

        def table() -> Iterator[pd.DataFrame]:
            first, (rows, columns) = 0, model._labels()
            for drawn in imputer.table(model._blocks(np.arange(len(rows)), "Drawing"), rng):
                block = model._spelt(levels[drawn]).set_axis(rows[first : first + len(drawn)])
                yield block.set_axis(columns, axis=1)
                first += len(drawn)

        return (table() for _ in range(n))

    def _estimate(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self._from_score(columns, *scores.moments(self._fitted, rows, columns))

    def _estimate_rows(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self._estimate(rows[:, None], columns)

    def _check_state(self) -> None:
        if self._fitted.rank != self.U_.shape[1]:
            raise ValueError("the posterior does not fit the rank")
        self._fitted.check(len(self._values()))
        super()._check_state()

    def _holds_answers(self) -> bool:
        return bool(self._fitted.codes.any())

    def __getstate__(self) -> dict[str, Any]:
        """The record is stored by the names of its parts, so that it is free to change."""
        state = super().__getstate__()
        if "_fitted" in state:
            state |= record_names.parts_of(state.pop("_fitted"))
        return state

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore({k: v for k, v in state.items() if k not in record_names.STORED})
        if "seen_" in state:
            self._fitted = record_names.record_of(state, self._family(self._fit_parameters))
