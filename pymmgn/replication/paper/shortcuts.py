"""What the stored rows say about whether our cheaper routes change an estimate."""

import json
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pymmgn.replication.paper.experiments import METHODS, PLAIN
from pymmgn.replication.paper.results import Results, carried, shortened
from pymmgn.replication.paper.tables import markdown

_MEASURES = ["relative_error", "hellinger", "log_likelihood", "accuracy"]
_RUN = ["experiment", "cell", "replicate"]


def routes(everything: Sequence[Results]) -> str:
    """Each cheaper route beside its exact program, on the runs that both have."""
    rows, lines = _rows(everything).set_index(_RUN), []
    for method in (name.removesuffix(PLAIN) for name in METHODS if name.endswith(PLAIN)):
        cheap, exact = (rows[rows["method"] == name] for name in (method, method + PLAIN))
        cheap, exact = cheap.align(exact, join="inner", axis=0)
        gaps = (cheap[_MEASURES] / exact[_MEASURES] - 1).abs().max(axis=1)
        same = int((cheap["rank"] == exact["rank"]).sum())
        lines.append([METHODS[method].label, len(gaps), same, _largest(gaps)])
    return markdown(["Method", "Runs made both ways", "Same rank", "Largest relative gap"], lines)


def patience(everything: Sequence[Results]) -> str:
    """How many rank searches were cut short, and how often that would have changed a whole one."""
    rows, lines = _rows(everything), []
    for method, own in rows.groupby(rows["method"].str.removesuffix(PLAIN), sort=False):
        if (short := shortened(own)).any():
            details = own.loc[~short, "details"].dropna().map(json.loads)
            whole = [each["validation"] for each in details if "validation" in each]
            same = sum(map(_first_peak_is_highest, whole))
            lines.append([METHODS[str(method)].label, short.sum(), len(whole), same])
    header = ["Searches cut short", "Whole searches", "Whole ones whose first peak is the highest"]
    return markdown(["Method", *header], lines)


def carried_over(everything: Sequence[Results]) -> str:
    """The rows kept from release 0.1.1's solvers, with what their checks found."""
    rows, lines = _rows(everything), []
    for method, own in rows[carried(rows)].groupby("method", sort=False):
        gaps = own["settings"].map(lambda text: json.loads(text)["carried"]["gap"]).astype(float)
        cells = len(own[["experiment", "cell"]].drop_duplicates())
        lines.append([METHODS[str(method)].label, len(own), cells, _largest(gaps)])
    return markdown(["Method", "Rows", "Cells", "Largest relative gap in a check"], lines)


def _rows(everything: Sequence[Results]) -> pd.DataFrame:
    return pd.concat([each.rows for each in everything], ignore_index=True)


def _largest(gaps: pd.Series) -> str:
    return f"{gaps.max():.1e}" if gaps.count() else "none"


def _first_peak_is_highest(scores: list[float | None]) -> bool:
    values = np.array([-np.inf if score is None else score for score in scores])
    best = int(np.argmax(values))
    return bool(np.all(values[1 : best + 1] > values[:best]))
