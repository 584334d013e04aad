"""A table of row or column features as numbers: standardised, one-hot, and zero in the gaps."""

from typing import Any

import numpy as np
import pandas as pd

from pymmgn.errors import InputError
from pymmgn.methods.fitted.record import Side
from pymmgn.observations import locate
from pymmgn.observations.labels import label_key, tidy

# A term is (heading, what, centre, scale). `what` is "value"; "date" or "duration", in seconds;
# "gap"; or "=" and a category.
Terms = tuple[tuple[str, str, float, float], ...]

_MAX_CATEGORIES, _MAX_DIRECTIONS, _LINES_PER_DIRECTION = 100, 64, 5
# A number is scaled by two deviations, to weigh like an indicator, and cut off at four.
_FURTHEST = 2.0
# A value is wild if it lies beyond the middle nine tenths by this many times their span.
_WILD = 3.0
_FEWEST_TO_JUDGE = 10
_NUMBERS = {"value": "finite number", "date": "date", "duration": "duration"}


class FeatureTable:
    """The features of one side, checked; `name` is the argument that they came in."""

    def __init__(self, frame: Any, name: str) -> None:
        frame = frame.to_frame() if isinstance(frame, pd.Series) else frame
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"{name} must be a pandas DataFrame, indexed by label.")
        self.name, self.labels = name, tidy(frame.index)
        if self.labels.hasnans:
            raise InputError(f"A label is missing from the index of {name}; fill it in.")
        for what, given in (("label", self.labels), ("heading", frame.columns)):
            keys = pd.Index([label_key(key) for key in given.tolist()])
            if not keys.is_unique:
                raise InputError(f"{name} has the {what} {keys[keys.duplicated()][0]!r} twice.")
        self._frame = frame.reset_index(drop=True).set_axis(keys, axis=1).infer_objects()

    def has(self, labels: pd.Index) -> np.ndarray:
        """Which of these labels have any feature."""
        return np.append(self._frame.notna().any(axis=1), False)[locate(self.labels, labels)]

    def terms(self, labels: pd.Index) -> Terms:
        """The coding, learned from the lines with these labels."""
        if not self.has(labels).any():
            raise InputError(
                f"{self.name} has nothing for any label with answers, such as "
                f"{labels.tolist()[0]!r}. Index it by label, with set_index."
            )
        found = []
        for heading, column in self._frame.reindex(locate(self.labels, labels)).items():
            if (kind := _kind_of_number(self._frame[heading])) is not None:
                kinds = [kind]
            else:
                counts = column.dropna().astype(object).map(label_key).value_counts()
                kinds = [f"={key}" for key in counts[counts > 1].index[:_MAX_CATEGORIES]]
            kinds.append("gap")
            for what, values in zip(kinds, self._values(column, kinds), strict=True):
                values = values[~np.isnan(values)]
                values = _without_wild(values) if what in _NUMBERS else values
                if len(values) and values.min() < values.max():
                    scale = 2 * values.std() if what in _NUMBERS else 1.0
                    found.append((str(heading), what, float(values.mean()), float(scale)))
        return tuple(found)

    def coded(self, terms: Terms, labels: pd.Index) -> np.ndarray:
        """A row for each label, and a column for each term."""
        frame = self._frame.reindex(locate(self.labels, labels))
        table = np.empty((len(labels), len(terms)))
        for heading in dict.fromkeys(term[0] for term in terms):
            if heading not in frame:
                raise InputError(f"{self.name} lacks {heading!r}, which the fit had.")
            places = [k for k, term in enumerate(terms) if term[0] == heading]
            columns = self._values(frame[heading], [terms[k][1] for k in places])
            for k, values in zip(places, columns, strict=True):
                table[:, k] = (values - terms[k][2]) / terms[k][3]
        return np.nan_to_num(np.clip(table, -_FURTHEST, _FURTHEST))

    def _values(self, column: pd.Series, kinds: list[str]) -> list[np.ndarray]:
        gaps, found = column.isna().to_numpy(), {}
        found["gap"] = gaps.astype(float)
        if kind := next((what for what in kinds if what in _NUMBERS), None):
            numbers = _as_numbers(column, kind)
            if (bad := ~gaps & ~np.isfinite(numbers)).any():
                raise InputError(
                    f"The feature {column.name!r} of {self.name} holds "
                    f"{column[bad].tolist()[0]!r}, which is not a {_NUMBERS[kind]}."
                )
            found[kind] = np.where(gaps, np.nan, numbers)
        else:
            codes, distinct = pd.factorize(column)
            keys = np.array([f"={label_key(key)}" for key in distinct] + [""], dtype=object)
            for what in set(kinds) - {"gap"}:
                found[what] = np.where(gaps, np.nan, (keys == what)[codes])
        return [found[what] for what in kinds]


def appended(labels: pd.Index, more: pd.Index) -> pd.Index:
    """`labels`, and then those of `more` that are new."""
    new = more[locate(labels, more) < 0]
    return labels.append(new.rename(labels.name)) if len(new) else labels


def feature_tables(row_features: Any, column_features: Any) -> list[FeatureTable | None]:
    given = {"row_features": row_features, "column_features": column_features}
    return [None if frame is None else FeatureTable(frame, name) for name, frame in given.items()]


def with_feature_labels(
    labels: list[pd.Index], tables: list[FeatureTable | None]
) -> list[pd.Index]:
    """Each side's labels, and then those that only its features have."""
    return [
        known if table is None else appended(known, table.labels)
        for known, table in zip(labels, tables, strict=True)
    ]


def with_features(side: Side, table: FeatureTable, labels: pd.Index, wanted: Any = True) -> Side:
    """The side with what their features predict of the `wanted` lines, if they have any."""
    if side.terms is None:
        raise InputError(f"The model was fitted without {table.name}, so it cannot use them.")
    chosen = wanted & table.has(labels)
    return side.with_features(chosen, table.coded(side.terms, labels[chosen]))


def main_directions(table: np.ndarray) -> np.ndarray:
    """The principal axes of coded features, as many as that number of lines can estimate."""
    values, axes = np.linalg.eigh(table.T @ table / len(table))
    most = min(_MAX_DIRECTIONS, len(table) // _LINES_PER_DIRECTION)
    return axes[:, values > 1e-6][:, ::-1][:, :most]


def _kind_of_number(column: pd.Series) -> str | None:
    inferred = pd.api.types.infer_dtype(column)
    if column.dtype.kind == "M" or inferred in ("date", "datetime"):
        return "date"
    if column.dtype.kind == "m":
        return "duration"
    numeric = column.dtype.kind in "biuf" or inferred in ("boolean", "decimal", "integer-na")
    return "value" if numeric else None


def _as_numbers(column: pd.Series, kind: str) -> np.ndarray:
    """NaN for what is not of that kind. Times are in seconds, whatever unit pandas holds."""
    if kind == "value":
        return pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
    if _kind_of_number(column) not in (kind, None):  # A bare number has no unit.
        return np.full(len(column), np.nan)
    if kind == "date":
        moments = pd.to_datetime(column, errors="coerce", utc=True, format="ISO8601")
        # In microseconds, as nanoseconds span only the years 1677 to 2262.
        spans = moments.dt.tz_convert(None).to_numpy("M8[us]") - np.datetime64(0, "us")
    else:
        spans = pd.to_timedelta(column, errors="coerce").to_numpy("m8[us]")
    return spans / np.timedelta64(1, "s")


def _without_wild(values: np.ndarray) -> np.ndarray:
    """The values that set the centre and the scale. One of 999999 would flatten all the others."""
    if len(values) < _FEWEST_TO_JUDGE:
        return values
    low, high = _middle(values)
    if low == high:  # Nearly all are alike, so the rest are judged among themselves.
        low, high = _middle(np.append(values[values != low], [low, low, low]))
    if low == high:
        return values
    reach = _WILD * (high - low)
    return values[(values >= low - reach) & (values <= high + reach)]


def _middle(values: np.ndarray) -> tuple[float, float]:
    ordered, outer = np.sort(values), max(1, len(values) // 20)
    return float(ordered[outer]), float(ordered[-1 - outer])
