"""An experiment's rows as Markdown tables."""

from collections.abc import Iterable, Sequence

import pandas as pd

from pymmgn.replication.paper.claims import FIGURE_7, TABLE_1
from pymmgn.replication.paper.experiments import METHODS
from pymmgn.replication.paper.judge import judge
from pymmgn.replication.paper.results import Results, span
from pymmgn.replication.verdicts import PROVISIONAL, Claim


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(str(cell).replace("|", "\\|") for cell in line) + " |" for line in lines
    )


def claims_table(claims: Iterable[Claim]) -> str:
    def line(claim: Claim) -> list[str]:
        outcome = f"*{claim.verdict}*{', provisionally' if claim.provisional else ''}"
        note = claim.note.removeprefix(PROVISIONAL).strip()
        return [claim.claim, claim.paper, claim.tolerance, claim.ours, outcome, note]

    return markdown(["Claim", "Paper", "Test", "Ours", "Verdict", "Notes"], map(line, claims))


def verdicts(results: Results) -> str:
    return claims_table(judge(results))


def medians(results: Results, metric: str = "relative_error", form: str = ".2e") -> str:
    """A measure's median in each cell, on the replicates that its methods share."""
    methods, rows = results.experiment.shown, []
    for k, cell in enumerate(results.experiment.cells):
        found = results.paired(metric, k)
        entries = (f"{found[m].median():{form}}" if m in found else "not run" for m in methods)
        rows.append([cell.label, span([len(v) for v in found.values()] or [0]), *entries])
    return markdown(["Cell", "Replicates", *(METHODS[method].label for method in methods)], rows)


def figure_7(results: Results) -> str:
    """Figure 7's overall errors beside the paper's."""
    rows = []
    for method, paper in FIGURE_7.items():
        error, distance = (results.values(metric, method, 0) for metric in paper._fields)
        rows.append([
            METHODS[method].label, len(error),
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
        loaded = ", under load" if results.values("loaded", method, 0).any() else ""
        timed = _spread(seconds, ".0f") + loaded if len(seconds) else "not timed"
        rows.append([
            METHODS[method].label, len(percent), f"{paper.percent:.1f}", _spread(percent, ".2f"),
            _spread(rank, "g"), f"{paper.seconds:,}", timed,
        ])  # fmt: skip
    header = ["Accuracy (%), paper", "Ours", "Our rank", "Seconds, paper", "CPU seconds, ours"]
    return markdown(["Method", "Splits", *header], rows)


def _spread(values: pd.Series, form: str) -> str:
    if values.empty:
        return "not run"
    extent = f" ({span(list(values), form)})" if values.nunique() > 1 else ""
    return f"{values.median():{form}}{extent}"
