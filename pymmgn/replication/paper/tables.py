"""An experiment's rows as Markdown tables."""

from itertools import product

import pandas as pd

from pymmgn.replication.claim import claims_table, markdown
from pymmgn.replication.paper.claims import FIGURE_7, TABLE_1
from pymmgn.replication.paper.experiments import METHODS
from pymmgn.replication.paper.judge import judge
from pymmgn.replication.paper.results import Results, span
from pymmgn.replication.paper.rules import MEASURES


def verdicts(results: Results) -> str:
    return claims_table(judge(results))


def medians(results: Results, metric: str = "relative_error", form: str = ".2e") -> str:
    """A measure's median in each cell, on the replicates that its methods share."""
    methods, rows = results.experiment.shown, []
    for k, cell in enumerate(results.experiment.cells):
        found = results.paired(metric, k)
        entries = (f"{found[m].median():{form}}" if m in found else "not run" for m in methods)
        rows.append([cell.label, span([len(v) for v in found.values()] or [0]), *entries])
    return markdown(["Cell", "Replicates", *map(results.experiment.label, methods)], rows)


def ratios(results: Results, metric: str | None = None) -> pd.DataFrame:
    """Each guest's measure over that of each other series, on the same draws.

    Parameters
    ----------
    results : Results
        From `compare`.
    metric : str, optional
        A column of the rows. By default "relative_error", or "accuracy" in Table 1.

    Returns
    -------
    DataFrame
        By guest and cell: the guest's runs, how many of them failed, and for each series the median
        of the draws' ratios. A failed run counts as the worst possible.
    """
    experiment, lines = results.experiment, {}
    metric = metric or _main_measures(results)[0]
    labels = {method: experiment.label(method) for method in experiment.shown}
    for guest, (k, cell) in product(results.guests, enumerate(experiment.cells)):
        if len(own := results.values(metric, guest, k)):
            others = (results.values(metric, method, k) for method in labels)
            medians = [(own / other).dropna().median() for other in others]
            lines[guest, cell.label] = len(own), results.values("failed", guest, k).sum(), *medians
    index = pd.MultiIndex.from_tuples(lines, names=["method", "cell"])
    found = pd.DataFrame(lines.values(), index, ["runs", "failed", *labels.values()])
    found = found.astype({"failed": int})
    return found.drop(columns=results.guests) if len(results.guests) == 1 else found


def comparison(results: Results) -> str:
    """The guests' `ratios` in each main measure, and the cause of each kind of failure."""
    parts = []
    for metric in _main_measures(results):
        found = ratios(results, metric).reset_index()
        lines = ([*row[:4], *map(_ratio, row[4:])] for row in found.itertuples(index=False))
        parts.append(f"Your {MEASURES[metric]} over each series', as the median over the draws:")
        parts.append(markdown(list(found.columns), lines))
    rows = results.rows
    failed = rows[rows["method"].isin(results.guests) & (rows["status"] != "ok")]
    for (method, status), count in failed.value_counts(["method", "status"]).head().items():
        parts.append(f"{count} run(s) of {method} {status}")
    return "\n\n".join(parts)


def figure_7(results: Results) -> str:
    """Figure 7's overall errors beside the paper's."""
    rows = []
    for method, paper in FIGURE_7.items():
        error, distance = (results.values(metric, method, 0) for metric in paper._fields)
        rows.append([
            results.experiment.label(method), len(error),
            f"{paper.relative_error:.2e}", _spread(error, ".2e"),
            f"{paper.hellinger:.2e}", _spread(distance, ".2e"),
        ])  # fmt: skip
    header = ["Relative error, paper", "Ours", "Hellinger distance, paper", "Ours"]
    return markdown(["Method", "Draws", *header], rows)


def table_1(results: Results) -> str:
    """Table 1 beside the paper's, whose times are from another machine and language."""
    rows = []
    for method, paper in TABLE_1.items():
        percent, rank, seconds = (
            results.values(metric, method, 0) for metric in ("percent", "rank", "seconds")
        )
        timed = _spread(seconds, ".0f") if len(seconds) else "not timed"
        if results.values("stopped", method, 0).any():
            timed = f"over {timed}"
        if results.values("loaded", method, 0).any():
            timed += ", under load"
        other = results.values("other_percent", method, 0)
        rows.append([
            METHODS[method].label, len(percent), f"{paper.percent:.1f}", _spread(percent, ".2f"),
            _spread(other, ".2f") if len(other) else "", _spread(rank, "g"), f"{paper.seconds:,}",
            timed,
        ])  # fmt: skip
    accuracy = ["Accuracy (%), paper", "Ours", "Our other reading", "Our rank"]
    return markdown(["Method", "Splits", *accuracy, "Seconds, paper", "CPU seconds, ours"], rows)


def _main_measures(results: Results) -> tuple[str, ...]:
    on_ratings = results.experiment.protocol == "ratings"
    return ("accuracy",) if on_ratings else ("relative_error", "hellinger")


def _ratio(value: float) -> str:
    return "" if pd.isna(value) else f"{value:.3f}"


def _spread(values: pd.Series, form: str) -> str:
    if values.empty:
        return "not run"
    extent = f" ({span(list(values), form)})" if values.nunique() > 1 else ""
    return f"{values.median():{form}}{extent}"
