"""A table of row or column features as numbers: standardised, one-hot, and zero in the gaps."""

from typing import Any

import numpy as np
import pandas as pd

from pymmgn.errors import InputError
from pymmgn.observations import locate
from pymmgn.observations.labels import label_key, tidy

# A term is (heading, what, centre, scale). `what` is "value", "gap", or "=" and a category.
Terms = tuple[tuple[str, str, float, float], ...]

_MAX_CATEGORIES, _MAX_DIRECTIONS, _LINES_PER_DIRECTION = 100, 64, 5
# A number is scaled by two deviations, to weigh like an indicator, and cut off at four.
_FURTHEST = 2.0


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
            kinds = ["value"]
            if not _is_numeric(self._frame[heading]):
                counts = column.dropna().astype(object).map(label_key).value_counts()
                kinds = [f"={key}" for key in counts[counts > 1].index[:_MAX_CATEGORIES]]
            kinds.append("gap")
            for what, values in zip(kinds, self._values(column, kinds), strict=True):
                values = values[~np.isnan(values)]
                if len(values) and values.min() < values.max():
                    scale = 2 * values.std() if what == "value" else 1.0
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
        if "value" in kinds:
            numbers = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
            if (bad := ~gaps & ~np.isfinite(numbers)).any():
                raise InputError(
                    f"The feature {column.name!r} of {self.name} holds "
                    f"{column[bad].tolist()[0]!r}, which is not a finite number."
                )
            found["value"] = np.where(gaps, np.nan, numbers)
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


def main_directions(table: np.ndarray) -> np.ndarray:
    """The principal axes of coded features, as many as that number of lines can estimate."""
    values, axes = np.linalg.eigh(table.T @ table / len(table))
    most = min(_MAX_DIRECTIONS, len(table) // _LINES_PER_DIRECTION)
    return axes[:, values > 1e-6][:, ::-1][:, :most]


def _is_numeric(column: pd.Series) -> bool:
    inferred = pd.api.types.infer_dtype(column)
    return column.dtype.kind in "biufmM" or inferred in ("boolean", "decimal", "integer-na")
