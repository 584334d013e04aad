"""What the stored rows say about whether our cheaper routes change an estimate."""

import json
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pymmgn.replication.claim import markdown
from pymmgn.replication.paper.experiments import METHODS, PLAIN
from pymmgn.replication.paper.results import Results, shortened

_MEASURES = ["relative_error", "hellinger", "log_likelihood", "accuracy"]
_RUN = ["experiment", "cell", "replicate"]


def routes(everything: Sequence[Results]) -> str:
    """Each method's stored runs beside those of its exact program, where a replicate has both."""
    rows, lines = _rows(everything).set_index(_RUN), []
    rows = rows[rows["status"] == "ok"]
    for label in dict.fromkeys(method.label for method in METHODS.values()):
        pairs = [
            _both_ways(rows, name)
            for name, method in METHODS.items()
            if method.label == label and name + PLAIN in METHODS
        ]
        if pairs and len(both := pd.concat(pairs)):
            lines.append([label, len(both), both["same"].sum(), f"{both['gap'].max():.1e}"])
    return markdown(["Method", "Runs made both ways", "Same rank", "Largest relative gap"], lines)


def patience(everything: Sequence[Results]) -> str:
    """How many rank searches were cut short, and how often that would have changed a whole one."""
    searches: dict[str, list] = {}
    for results in everything:
        for method, own in results.rows.groupby("method"):
            name = str(method).removesuffix(PLAIN)
            if name not in results.experiment.whole:
                searches.setdefault(METHODS[name].label, []).append(own)
    lines = []
    for label, found in searches.items():
        own = pd.concat(found)
        if (short := shortened(own)).any():
            details = own.loc[~short, "details"].dropna().map(json.loads)
            whole = [each["validation"] for each in details if "validation" in each]
            lines.append([label, short.sum(), len(whole), sum(map(_first_peak_is_highest, whole))])
    header = ["Searches cut short", "Whole searches", "Whole ones whose first peak is the highest"]
    return markdown(["Method", *header], lines)


def _both_ways(rows: pd.DataFrame, method: str) -> pd.DataFrame:
    cheap, exact = (rows[rows["method"] == name] for name in (method, method + PLAIN))
    cheap, exact = cheap.align(exact, join="inner", axis=0)
    gaps = (cheap[_MEASURES] / exact[_MEASURES] - 1).abs().max(axis=1)
    return pd.DataFrame({"same": cheap["rank"] == exact["rank"], "gap": gaps})


def _rows(everything: Sequence[Results]) -> pd.DataFrame:
    return pd.concat([each.rows for each in everything], ignore_index=True)


def _first_peak_is_highest(scores: list[float | None]) -> bool:
    values = np.array([-np.inf if score is None else score for score in scores])
    best = int(np.argmax(values))
    return bool(np.all(values[1 : best + 1] > values[:best]))
