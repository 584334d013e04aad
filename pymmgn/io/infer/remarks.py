"""What is odd about observations that were read as they stand: warnings, and lines of summary."""

import re
import unicodedata
from collections.abc import Iterator

import numpy as np
import pandas as pd

from pymmgn.io.infer.options import Doubt, counted, listed, option, shown
from pymmgn.observations.container import Observations
from pymmgn.observations.groups import groups_of_cells
from pymmgn.observations.labels import is_whole, label_key

_MOST_LABELS = 200_000  # More than this were not typed.
_ENOUGH = 30
_PUNCTUATION = re.compile(r"[\s.,;*]+")


def lone_side(data: Observations) -> str | None:
    """The side, if any, whose labels are each seen about once, so that nothing can be learnt."""
    (m, n), count = data.shape, len(data)
    if min(m, n) == 1 or (count > 10 and max(m + n, max(m, n) / 0.9) > count):
        return "row" if m >= n else "column"
    return None


def structure_warnings(data: Observations, long: bool) -> Iterator[str]:
    if len(data) < _ENOUGH:
        return
    if long and (side := lone_side(data)):
        name = getattr(data, f"{side}_labels").name
        yield Doubt(
            f"Nearly every {side} label{f' in {shown(name)}' if name else ''} is seen only once. "
            f"If it is a time or a serial number, name the labels with {option(side)}.",
            {"layout": "wide"},
        )
    elif max(data.shape) <= len(data):
        yield from _groups(data)
        yield from _copies(data)


def _groups(data: Observations) -> Iterator[str]:
    m, n = data.shape
    if 2 * len(data) > m * n + m + n:
        return
    of_rows, of_columns = groups_of_cells(data.rows, data.columns, data.shape)
    sizes = np.bincount(of_rows[data.rows])
    if len(large := np.flatnonzero(sizes >= max(_ENOUGH, len(data) / 50))) > 1:
        one, other = (data.column_labels[(of_columns == k).argmax()] for k in large[:2])
        yield (
            f"The table falls into {len(sizes):,} separate groups of rows and columns "
            f"that share no answer, such as those of the columns {shown(one)} and {shown(other)}. "
            "Nothing connects them, so do not trust predictions from one group to another."
        )


def _copies(data: Observations) -> Iterator[str]:
    starts = data.to_sparse().indptr
    full = np.flatnonzero(np.diff(starts) >= _ENOUGH)
    # Columns are compared in full only if some cells spread over them agree.
    at = starts[full, None] + np.diff(starts)[full, None] * np.linspace(0, 0.999, _ENOUGH)
    values = data.values[at := at.astype(np.int64)]
    varied = (values != values[:, :1]).any(axis=1)
    marks = pd.Series((values * (data.rows[at] + 1.0)) @ np.sqrt(np.arange(2, _ENOUGH + 2)))
    seen: dict[bytes, int] = {}
    copies = []
    for j in full[varied & marks.round(3).duplicated(keep=False).to_numpy()].tolist():
        cells = slice(starts[j], starts[j + 1])
        values = data.values[cells]
        telling = min((values > values.mean()).sum(), (values <= values.mean()).sum()) >= 10
        if telling and (k := seen.setdefault(data.rows[cells].tobytes() + values.tobytes(), j)) < j:
            copies.append((k, j))
    # Votes along party lines agree too, so a few copies among many columns mean nothing.
    if copies and (len(copies) >= 0.45 * varied.sum() or 2 * data.shape[1] <= data.shape[0]):
        one, other = (shown(data.column_labels[j]) for j in copies[0])
        yield Doubt(
            f"{counted(len(copies), 'column')} repeat(s) another cell for cell, as {other} does "
            f"{one}. Copies make the fit overconfident; leave them out with {option('ignore')}.",
            {"ignore": [label_key(data.column_labels[j]) for _, j in copies]},
        )


def remarks(data: Observations) -> Iterator[str]:
    sides = ("row", data.row_labels, data.rows), ("column", data.column_labels, data.columns)
    for side, labels, positions in sides:
        if len(labels) > _MOST_LABELS:
            continue
        seen = np.zeros(len(labels), dtype=bool)
        seen[positions] = True
        if len(empty := labels[~seen]):
            yield f"Note: {counted(len(empty), side)} kept with no observation: {listed(empty, 3)}"
        if labels.dtype.kind == "O":
            yield from _odd_labels(labels, side)


def _odd_labels(labels: pd.Index, side: str) -> Iterator[str]:
    keys = list(map(label_key, labels.tolist()))
    plain = pd.Index(list(map(_folded, keys)), dtype=object)
    if plain.has_duplicates:
        alike = labels[plain == plain[plain.duplicated().argmax()]]
        yield f"Note: {side} labels that look alike are kept apart, such as {listed(alike, 3)}"
    words = labels[[key[:1].isalpha() or not is_whole(key) for key in keys]]
    if 0 < 10 * len(words) < len(labels):
        yield f"Note: the {side} labels are whole numbers, except {listed(words, 3)}"


def _folded(key: str) -> str:
    key = unicodedata.normalize("NFKC", key).casefold()
    return key if key.isalnum() else _PUNCTUATION.sub(" ", key).strip()
