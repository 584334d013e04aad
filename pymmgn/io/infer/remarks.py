"""What was read as it stands, but is often a slip: lines for the summary."""

import re
import unicodedata
from collections.abc import Iterator

import numpy as np
import pandas as pd

from pymmgn.io.infer.options import counted, listed
from pymmgn.observations.container import Observations
from pymmgn.observations.labels import is_whole, label_key

_MOST_LABELS = 200_000  # More than this were not typed.
_PUNCTUATION = re.compile(r"[\s.,;*]+")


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
    keys = [label_key(label) for label in labels.tolist()]
    folded = (unicodedata.normalize("NFKC", key).casefold() for key in keys)
    plain = pd.Index([_PUNCTUATION.sub(" ", key).strip() for key in folded])
    if plain.has_duplicates:
        alike = labels[plain == plain[plain.duplicated().argmax()]]
        yield f"Note: {side} labels that look alike are kept apart, such as {listed(alike, 3)}"
    words = labels[[not is_whole(key) for key in keys]]
    if 0 < 10 * len(words) < len(labels):
        yield f"Note: the {side} labels are whole numbers, except {listed(words, 3)}"
