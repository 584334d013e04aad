"""What the stored rows say about whether our shortcuts change an estimate."""

from collections.abc import Sequence

import pandas as pd

from pymmgn.replication.paper.experiments import METHODS
from pymmgn.replication.paper.results import Results, shortened


def searches(figure_2: Results) -> str:
    """The cheaper step searches beside the plain ones, on the draws that both have."""
    errors = figure_2.rows.set_index(["cell", "replicate"]).groupby("method")["relative_error"]
    sentences = []
    for method in ("gd", "maxnorm"):
        if {method, f"{method}-plain"} <= errors.groups.keys():
            gaps = (errors.get_group(method) / errors.get_group(f"{method}-plain") - 1).dropna()
            sentences.append(
                f"{METHODS[method].label}'s two relative errors agree to six digits on "
                f"{(gaps.abs() < 1e-6).sum()} of {len(gaps)} draws, and to "
                f"{gaps.abs().max():.1%} on all."
            )
    return " ".join(sentences)


def patience(everything: Sequence[Results]) -> str:
    """How many runs cut their rank search short, and how often they match a full search."""
    rows = pd.concat([each.rows for each in everything], ignore_index=True)
    sentences = ["Runs with `--patience` are not timed."]
    for method, own in rows.groupby("method"):
        if (short := shortened(own)).any():
            full = own[~short & own["given_rank"].isna() & own["true_rank"].notna()]
            sentences.append(
                f"{METHODS[str(method)].label} used it in {short.sum()} runs, and chose the true "
                f"rank in {_true_rank(own[short])} of them; without it, in {_true_rank(full)} "
                f"of {len(full)}."
            )
    return " ".join(sentences)


def _true_rank(rows: pd.DataFrame) -> int:
    return int((rows["rank"] == rows["true_rank"]).sum())
