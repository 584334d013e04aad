"""Reading a side table: what is known of each row, or of each column, beside its answers."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymmgn.errors import InputError
from pymmgn.io.infer import headings
from pymmgn.io.infer.header import with_header
from pymmgn.io.infer.options import Options, listed, shown
from pymmgn.io.infer.table import TextTable, typed_labels
from pymmgn.io.infer.words import GAPS, meaning
from pymmgn.io.reader import naming, side_table
from pymmgn.observations.labels import label_key, locate

_GAPS = GAPS - {"none"}  # As a category, "none" is an answer.
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d.*)?")


class FittedFeatures(NamedTuple):
    """The headings of a fit's features, those that were categories, and that of their labels."""

    headings: frozenset[str]
    categorical: frozenset[str]
    label: str | None = None


def read_features(
    source: Any, known: pd.Index | None = None, fitted: FittedFeatures | None = None
) -> pd.DataFrame:
    """Read a table with a header, a column of labels, and a column for each feature.

    Parameters
    ----------
    source : path or file
        In any format that `pymmgn.read` takes.
    known : pandas.Index, optional
        The labels of the side that the features describe. They help to find the column of labels,
        which is otherwise the first that has no repeat.
    fitted : FittedFeatures, optional
        For features that are added to a fit, so that a few lines are read as the many were.

    Returns
    -------
    pandas.DataFrame
        Indexed by label. A column of numbers is float64, and one of dates, written as 2024-01-31
        in a text file, is datetime64. Any other is categorical.

    Examples
    --------
    >>> import io
    >>> read_features(io.StringIO("name,age,party\\nAnn,31,red\\nBob,NA,blue\\n"))["age"].tolist()
    [31.0, nan]
    """
    with naming(source):
        table = side_table(source)
        if isinstance(table, TextTable):
            table = _body(table)
            frame = pd.DataFrame(table.words[table.codes], columns=table.names, dtype=object)
            frame = frame.loc[:, (frame.columns != "") | (frame != "").any().to_numpy()]
        elif isinstance(table, pd.DataFrame):
            labelled = table.index.name is not None or table.index.dtype.kind != "i"
            frame = table.reset_index(allow_duplicates=True) if labelled else table
        else:
            raise InputError("Features need headings and a column of labels, not a bare matrix.")
        if frame.shape[1] < 2:
            raise InputError("Features need a column of labels, and at least one more.")
        at = _label_column(frame, known, fitted)
        labels = frame.iloc[:, at]
        index = typed_labels(labels) if isinstance(table, TextTable) else pd.Index(labels)
        # Row numbers that R or pandas saved beside the labels describe nothing.
        rest = [
            j for j, name in enumerate(frame) if j != at and (j or name not in ("", "Unnamed: 0"))
        ]
        if (names := frame.columns[rest]).has_duplicates:
            raise InputError(f"The heading {shown(names[names.duplicated()][0])} stands twice.")
        categorical = fitted.categorical if fitted else frozenset()
        features = {
            name: _typed(frame.iloc[:, j], label_key(name) in categorical)
            for j, name in zip(rest, names, strict=True)
        }
        return pd.DataFrame(features).set_axis(index.rename(str(labels.name) or None))


def _body(table: TextTable) -> TextTable:
    table = with_header(table, Options(header=True))
    return table.rows((table.words != "")[table.codes].any(axis=1))


def _label_column(
    frame: pd.DataFrame, known: pd.Index | None, fitted: FittedFeatures | None
) -> int:
    columns = [frame.iloc[:, j] for j in range(frame.shape[1])]
    keys = [column.map(label_key).astype(object) for column in columns]
    found = [0 if known is None else len({*locate(known, key.to_numpy())} - {-1}) for key in keys]
    titled = [known is not None and name == known.name for name in frame]
    named = [name != "" and headings.names_rows(name) for name in frame]
    as_fitted = [fitted is not None and label_key(name) == fitted.label for name in frame]
    if fitted is not None:  # All the labels may be new, and a number among the features match one.
        free = [label_key(name) not in fitted.headings for name in frame]
        found = [count if may else -1 for count, may in zip(found, free, strict=True)]
    ranks = [
        (
            as_fitted[j],
            titled[j] and (found[j] > 0 or fitted is not None),
            2 * found[j] >= max(found),
            keys[j].is_unique,
            named[j],
            found[j],
        )
        for j in range(len(columns))
    ]
    at = ranks.index(max(ranks))
    if known is not None and fitted is None and not found[at]:
        raise InputError(f"No column holds the labels of the answers, such as {listed(known, 3)}.")
    where = f"column {shown(frame.columns[at])}"
    if (columns[at].isna() | (keys[at] == "")).any():
        raise InputError(f"A label is missing in {where}; fill it in or remove the line.")
    if not keys[at].is_unique:
        repeated = keys[at][keys[at].duplicated()].iloc[0]
        raise InputError(f"The label {shown(repeated)} stands twice in {where}; keep one line.")
    return at


def _typed(column: pd.Series, categorical: bool) -> Any:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array
    codes, words = pd.factorize(column)
    meanings = [meaning(word) for word in words]
    given = [m not in _GAPS for m in meanings]
    kept = np.array([w if g else None for w, g in zip(words, given, strict=True)] + [None], object)
    if categorical:
        return pd.Categorical(kept[codes])
    if column.dtype.kind in "mM":
        return column.array
    if (dates := _dates(kept)) is not None:
        return dates[codes]
    numbers = [isinstance(m, float) for m in meanings]
    if all(number or m in GAPS for number, m in zip(numbers, meanings, strict=True)):
        cells = np.array([m if isinstance(m, float) else np.nan for m in [*meanings, ""]])[codes]
        if np.isinf(cells).any():
            raise InputError(f"A value in column {shown(column.name)} is infinite.")
        return cells
    if sum(numbers) > 10 and sum(numbers) >= 0.8 * sum(given):
        stray = [word for word, g, x in zip(words, given, numbers, strict=True) if g and not x]
        raise InputError(
            f"Column {shown(column.name)} holds numbers, but also {listed(stray, 3)}. Correct "
            "these, or leave their cells empty."
        )
    return pd.Categorical(kept[codes])


def _dates(words: np.ndarray) -> Any:
    """The words as dates, if each is one or None. A time without a zone is taken as UTC."""
    given = pd.notna(words)
    if not given.any() or not all(_ISO_DATE.fullmatch(str(word)) for word in words[given]):
        return None
    texts = np.where(given, words.astype(str), "")
    dates = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce").tz_convert(None)
    return dates.array if dates[given].notna().all() else None
