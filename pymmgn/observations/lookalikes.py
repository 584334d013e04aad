"""New labels that are probably known ones, typed in another way."""

import warnings
from collections.abc import Sequence

import pandas as pd

from pymmgn.errors import DataWarning
from pymmgn.observations.labels import label_key, locate


def warn_of_lookalikes(
    known: Sequence[pd.Index], later: Sequence[pd.Index], stacklevel: int = 3
) -> None:
    """Warn if a new row or column label differs from a known one only in case or spacing."""
    for side, old, labels in zip(("row", "column"), known, later, strict=True):
        if old.dtype.kind in "iuf" and labels.dtype.kind in "iuf":
            continue
        if not (new := labels[locate(old, labels) < 0].tolist()):
            continue
        originals = {_loosely(label): label for label in old.tolist()}
        if alike := [label for label in new if _loosely(label) in originals]:
            more = f", as do {len(alike) - 1:,} more" if len(alike) > 1 else ""
            warnings.warn(
                f"The new {side} {alike[0]!r} differs from {originals[_loosely(alike[0])]!r} only "
                f"in case or spacing{more}. They are kept apart; if they are the same, spell "
                "them as in the fit.",
                DataWarning,
                stacklevel=stacklevel,
            )


def _loosely(label: object) -> str:
    return "".join(label_key(label).split()).casefold()
