"""Builds the replication report from the stored rows: `python -m pymmgn.replication.page FILE`.

The templates hold the prose, and every statement about the rows is a field that is filled here. A
field is a name, or an experiment's name followed by one of these:

- ``verdicts``: a sentence for each kind of verdict.
- ``table``: its numbers beside the paper's.
- ``METRIC A+B / C [FIRST:END]``: the range of those methods' ratios, over those cells.
"""

import argparse
import hashlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from string import Template

import numpy as np
import pandas as pd

from pymmgn.plots.style import PRINT_DPI
from pymmgn.replication.paper import shortcuts, stored, tables
from pymmgn.replication.paper.experiments import BOTH_SERIES, EXPERIMENTS, METHODS, SIX
from pymmgn.replication.paper.judge import NO_CAUSE, Verdicts, judge_both, left_out
from pymmgn.replication.paper.plan import PaperPlan
from pymmgn.replication.paper.results import Results, span
from pymmgn.replication.paper.rules import Ratio
from pymmgn.replication.runner.schedule import series_of
from pymmgn.replication.verdicts import OTHER_PAPERS, RESULTS, VERDICTS, Claim, read_claims

#: The appendix and the pictures, relative to the report.
APPENDIX, PICTURES = "replication-claims.md", "figures"

_BESIDE_PAPER = {"figure-7": tables.figure_7, "table-1": tables.table_1}
_PAPERS = METHODS.keys() - {"nbmf-skip"}
_NOT_SPIKY, _SPIKY = [f"figure-{k}" for k in (1, 2, 3, 4)], ["figure-6"]


class _Template(Template):
    braceidpattern = r"[^}]+"


class _Fields(dict[str, str]):
    """What the templates say about the rows in a folder."""

    def __init__(self, folder: Path) -> None:
        self.results = {name: stored.load(name, folder) for name in EXPERIMENTS}
        self.judged = {name: judge_both(each) for name, each in self.results.items()}
        everything = list(self.results.values())
        claims = [each for verdicts in self.judged.values() for each in verdicts]
        others = _other_papers(folder)
        super().__init__(
            outcome=_outcome(claims),
            summary=_summary(claims),
            status=_status(everything, claims),
            comparison=self._comparison(),
            stalls=_stalls(self.results["figure-1"]),
            others_summary=tables.markdown(
                ["Claims", *VERDICTS], (_tally(*pair) for pair in others.items())
            ),
            coverage=tables.markdown(
                ["Experiment", "Cells", "Replicates in each cell", "Runs", "Still planned"],
                map(_coverage, everything),
            ),
            left_out=tables.markdown(
                ["Experiment", "Cells without a time"],
                ([each.experiment.heading, ". ".join(left_out(each))] for each in everything),
            ),
            setups=_setups(everything),
            routes=shortcuts.routes(everything),
            patience=shortcuts.patience(everything),
            carried=shortcuts.carried_over(everything),
            experiments="\n\n".join(map(_section, everything, self.judged.values())),
            others="\n\n".join(_other_section(*pair) for pair in others.items()),
        )

    def __missing__(self, field: str) -> str:
        name, what, *rest = field.split()
        if what == "verdicts":
            return _sentences(self.results[name], self.judged[name])
        if what == "table":
            return _BESIDE_PAPER[name](self.results[name])
        above, _, below, *cells = rest
        chosen = slice(*map(int, cells[0].split(":"))) if cells else None
        ratios = _ratios(self.results[name], what, above.split("+"), below, chosen)
        return _range(ratios) if ratios else "(not yet run)"

    def _comparison(self) -> str:
        def entry(names: list[str], metric: str, above: str, below: str) -> str:
            ratios = [r for n in names for r in _ratios(self.results[n], metric, [above], below)]
            if not ratios:
                return "not run"
            return f"**{_number(np.median(ratios))}** ({_range(ratios)}; {len(ratios)})"

        every, (published, defaults) = _NOT_SPIKY + _SPIKY, BOTH_SERIES
        columns = {
            "Error, not spiky": (_NOT_SPIKY, "relative_error", published),
            "Error, spiky": (_SPIKY, "relative_error", published),
            "Time": (every, "seconds", published),
            "Time, over MMGN at its defaults": (every, "seconds", defaults),
        }
        rows = (
            [
                METHODS[m].label,
                *("1" if m == c[2] else entry(*c[:2], m, c[2]) for c in columns.values()),
            ]
            for m in (defaults, *SIX[1:])
        )
        return tables.markdown(["Method", *columns], rows)


def render(folder: Path = RESULTS) -> tuple[str, str]:
    """The report and its appendix, in Markdown, for the rows in `folder`."""
    fields = _Fields(folder)
    report, appendix = (
        _Template(Path(__file__).with_name(name).read_text(encoding="utf-8")).substitute(fields)
        for name in ("page-template.md", "appendix-template.md")
    )
    return report, appendix


def digest(name: str, folder: Path = RESULTS) -> str:
    """What a picture records of the table that it was drawn from."""
    return hashlib.sha256((folder / f"{name}.csv").read_text("utf-8").encode()).hexdigest()


def write(report: Path, folder: Path = RESULTS) -> None:
    """Write the report, and beside it the appendix and the pictures."""
    from pymmgn.replication.paper.figures import figure

    (pictures := report.with_name(PICTURES)).mkdir(parents=True, exist_ok=True)
    for path, text in zip((report, report.with_name(APPENDIX)), render(folder), strict=True):
        path.write_text(text, encoding="utf-8")
    for name in EXPERIMENTS:
        source = {"Source": digest(name, folder)}
        picture = figure(stored.load(name, folder))
        picture.savefig(pictures / f"{name}.png", dpi=PRINT_DPI, metadata=source)


def _other_papers(folder: Path) -> dict[str, list[Claim]]:
    return {name.capitalize(): read_claims(name, folder) for name in OTHER_PAPERS}


def _ratios(
    results: Results, metric: str, above: list[str], below: str, cells: slice | None = None
) -> list[float]:
    parts = Ratio("", [metric], above, [below], (0, None), cells=cells).parts(results)
    return [part.value for part in parts if part.runs]


def _number(value: float) -> str:
    return f"{value:.0f}" if value >= 10 else f"{value:.1f}" if value >= 2 else f"{value:.2f}"


def _range(values: list[float]) -> str:
    return " to ".join(dict.fromkeys(map(_number, (min(values), max(values)))))


def _outcome(claims: Sequence[Verdicts]) -> str:
    def held(about_time: bool) -> tuple[int, int, int]:
        own = [each for each in claims if each.rule.about_time == about_time]
        both = ([each.published for each in own], [each.defaults for each in own])
        first, second = (sum(c.verdict == "reproduced" for c in series) for series in both)
        return first, len(own), second

    waiting = sum(each.published.verdict == "not run" for each in claims)
    accurate, accuracy, by_default = held(False)
    return (
        f"**{accurate} of the paper's {accuracy} claims about accuracy and its data are "
        f"reproduced**, or {by_default} with MMGN at its defaults. Its claims about speed depend "
        "on where MMGN stops, which the paper does not say."
        + (f" {waiting} claims lack the runs for a verdict." if waiting else "")
    )


def _summary(claims: Sequence[Verdicts]) -> str:
    rows = []
    for about_time, kind in enumerate(("Accuracy and data", "Speed")):
        own = [each for each in claims if each.rule.about_time == about_time]
        rows.append(_tally(kind, [each.published for each in own]))
        rows.append(_tally(f"{kind}, MMGN at its defaults", [each.defaults for each in own]))
    return tables.markdown(["Claims", *VERDICTS], rows)


def _tally(name: str, claims: Sequence[Claim]) -> list[object]:
    counts = Counter(claim.verdict for claim in claims)
    return [name, *(counts[verdict] for verdict in VERDICTS)]


def _sentences(results: Results, claims: Sequence[Verdicts]) -> str:
    held = sum(each.published.verdict == "reproduced" for each in claims)
    anchor = results.experiment.name.replace(".", "")
    lines = [f"[Its claims]({APPENDIX}#{anchor}): {held} of {len(claims)} reproduced."]
    for each in claims:
        if each.differ or each.published.verdict != "reproduced":
            second = f"; at MMGN's defaults, *{each.defaults.verdict}*" if each.differ else ""
            lines.append(f"- {each.rule.claim}: *{each.published.verdict}*{second}.")
    return "\n".join([lines[0], "", *lines[1:]]).strip()


def _stalls(figure_1: Results) -> str:
    iterations = figure_1.values("iterations", "lbfgs", 0)
    return f"{(iterations <= 1).sum()} of {len(iterations)}"


def _lacking(results: Results) -> tuple[int, float]:
    series = series_of(PaperPlan(results.experiment), results.rows)
    return sum(s.missing for s in series), sum(s.missing * s.cost for s in series) / 3600


def _status(everything: Sequence[Results], claims: Sequence[Verdicts]) -> str:
    rows = pd.concat([each.measures[["status", "loaded"]] for each in everything])
    failed, loaded = int((rows["status"] != "ok").sum()), rows["loaded"].dropna()
    unexplained = sum(NO_CAUSE in each.published.note for each in claims)
    text = (
        f"The verdicts rest on {len(rows):,} runs at the paper's matrix sizes, of which {failed} "
        f"failed. {len(loaded)} are timed, {loaded.sum():.0f} of those on a loaded machine. "
        f"{unexplained} claims have a miss whose cause was not found."
    )
    runs, hours = np.sum([_lacking(each) for each in everything], axis=0)
    if runs:
        provisional = sum(each.published.provisional for each in claims)
        fewest = [
            min(len(found.get(method, ())) for method in each.experiment.shown if method in _PAPERS)
            for each in everything
            for found in (each.paired("seed", k) for k in range(len(each.experiment.cells)))
        ]
        text = (
            f"**The replication is incomplete, and {provisional} verdicts are provisional.** "
            f"All methods have run in {np.count_nonzero(fewest)} of the {len(fewest)} cells, on "
            f"{span([k for k in fewest if k] or [0])} shared replicates where the paper has 20. "
            f"Our plan needs {runs:,.0f} more runs, or at least {hours:.0f} CPU hours. {text}"
        )
    return text


def _setups(everything: Sequence[Results]) -> str:
    rows = pd.concat([each.measures[["machine", "versions", "loaded"]] for each in everything])
    return tables.markdown(
        ["Machine", "Software", "Runs", "Timed", "Timed under load"],
        (
            [*setup, len(own), own["loaded"].count(), int(own["loaded"].sum())]
            for setup, own in rows.groupby(["machine", "versions"])
        ),
    )


def _coverage(results: Results) -> list[object]:
    experiment = results.experiment
    counts = "; ".join(f"{METHODS[m].label}: {results.coverage(m)}" for m in experiment.shown)
    size = len(experiment.cells), counts, len(results.rows)
    return [experiment.heading, *size, _lacking(results)[0]]


def _section(results: Results, claims: Sequence[Verdicts]) -> str:
    table = tables.claims_table(each.merged() for each in claims)
    return f"### {results.experiment.heading}\n\n{results.experiment.title}.\n\n{table}"


def _other_section(name: str, claims: Sequence[Claim]) -> str:
    sourced = (replace(claim, claim=f"{claim.source}: {claim.claim}") for claim in claims)
    return f"### {name}\n\n{tables.claims_table(sourced)}"


def main() -> None:
    parser = argparse.ArgumentParser(description="Write the report, its appendix and its pictures.")
    parser.add_argument("file", type=Path)
    write(parser.parse_args().file)


if __name__ == "__main__":
    main()
