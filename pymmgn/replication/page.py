"""Builds the replication report from the stored rows: `python -m pymmgn.replication.page FILE`.

The templates hold the prose, and every number from the rows is a field that is filled here. A field
is a name, or an experiment's name followed by one of these:

- ``verdicts``: its claims that do not simply hold.
- ``table``: its numbers beside the paper's.
- ``METRIC A+B / C [FIRST:END]``: the range of those methods' ratios, over those cells.

The name may join several experiments with "+". With ``median`` before it, a ratio is the median
over the cells, and not their range. A figure that a stopped run leaves open is given as "at least".
"""

import argparse
import hashlib
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from string import Template

import numpy as np
import pandas as pd

from pymmgn.plots.style import PRINT_DPI
from pymmgn.replication.claim import VERDICTS, Claim, claims_table, markdown
from pymmgn.replication.paper import shortcuts, stored, tables
from pymmgn.replication.paper.claims import CLAIMS
from pymmgn.replication.paper.experiments import (
    BOTH_SERIES,
    DISSERTATION,
    EXPERIMENTS,
    METHODS,
    PLAIN,
    SIX,
)
from pymmgn.replication.paper.judge import NO_CAUSE, judge
from pymmgn.replication.paper.plan import PaperPlan
from pymmgn.replication.paper.race import Race
from pymmgn.replication.paper.results import Results
from pymmgn.replication.paper.rules import Part, Ratio
from pymmgn.replication.runner import table
from pymmgn.replication.runner.schedule import series_of
from pymmgn.replication.verdicts import OTHER_PAPERS, RESULTS, read_claims

#: The appendix and the pictures, relative to the report.
APPENDIX, PICTURES = "replication-claims.md", "figures"

_BESIDE_PAPER = {"figure-7": tables.figure_7, "table-1": tables.table_1}
_NOT_SPIKY, _SPIKY = [f"figure-{k}" for k in (1, 2, 3, 4)], ["figure-6"]
# Their claims are counted apart from those on the paper's own designs.
_APART = {"section-4.5": "Section 4.5, on our own design", DISSERTATION: "The dissertation"}


class _Template(Template):
    braceidpattern = r"[^}]+"


class _Fields(dict[str, str]):
    """What the templates say about the rows in a folder."""

    def __init__(self, folder: Path) -> None:
        self.results = {name: stored.load(name, folder) for name in EXPERIMENTS}
        self.judged = {name: judge(each) for name, each in self.results.items()}
        everything = list(self.results.values())
        others = {name.capitalize(): read_claims(name, folder) for name in OTHER_PAPERS}
        super().__init__(
            summary=_tallies(self._by_kind()),
            status=self._status(),
            comparison=self._comparison(),
            race=Race().report(Race().stored(folder)),
            stalls=_stalls(self.results["figure-1"]),
            others_summary=_tallies(others),
            coverage=markdown(
                ["Experiment", "Cells", "Replicates in each cell", "Runs", "Runs to do", "Untimed"],
                map(_coverage, everything),
            ),
            setups=_setups(everything),
            routes=shortcuts.routes(everything),
            patience=shortcuts.patience(everything),
            experiments="\n\n".join(map(_section, everything, self.judged.values())),
            others="\n\n".join(_other_section(*pair) for pair in others.items()),
        )

    def __missing__(self, field: str) -> str:
        name, what, *rest = field.removeprefix("median ").split()
        if what == "verdicts":
            return _exceptions(self.results[name].experiment.heading, self.judged[name])
        if what == "table":
            return _BESIDE_PAPER[name](self.results[name])
        above, _, below, *cells = rest
        chosen = slice(*map(int, cells[0].split(":"))) if cells else None
        if not (ratios := self._ratios(name.split("+"), what, above.split("+"), below, chosen)):
            return "(not yet run)"
        return _statistic(np.median, ratios) if field.startswith("median ") else _range(ratios)

    def _ratios(
        self, names: list[str], metric: str, above: list[str], below: str, cells: slice | None
    ) -> list[Part]:
        rule = Ratio("", [metric], above, [below], (0, None), cells=cells)
        return [p for name in names for p in rule.parts(self.results[name]) if p.runs]

    def _by_kind(self) -> dict[str, list[Claim]]:
        kinds: dict[str, list[Claim]] = {"Accuracy and data": [], "Speed": []}
        for name, claims in self.judged.items():
            if name not in _APART:
                for rule, claim in zip(CLAIMS[name], claims, strict=True):
                    kinds["Speed" if rule.about_time else "Accuracy and data"].append(claim)
        return kinds | {heading: self.judged[name] for name, heading in _APART.items()}

    def _status(self) -> str:
        everything = self.results.values()
        claims = [claim for each in self.judged.values() for claim in each]
        statuses = pd.concat([each.rows["status"].astype(str) for each in everything])
        text = (
            f"The verdicts rest on {len(statuses):,} runs at full size, of which "
            f"{statuses.str.startswith('failed').sum()} failed. Claims with a miss whose cause we "
            f"did not find: {sum(NO_CAUSE in claim.note for claim in claims)}."
        )
        runs, times = sum(map(_runs_to_do, everything)), sum(map(_untimed, everything))
        if not runs and not times:
            return text
        replicates = f"need {runs:,} more runs, and" if runs else "are complete, but"
        return (
            f"**The runs are not finished, so {sum(claim.provisional for claim in claims)} of "
            f"these verdicts are provisional.** The replicates {replicates} "
            f"{times} times are still to be taken on an idle machine. {text}"
        )

    def _comparison(self) -> str:
        def entry(names: list[str], metric: str, above: str, below: str) -> str:
            if above == below:
                return "1"
            if not (ratios := self._ratios(names, metric, [above], below, None)):
                return "not run"
            return f"**{_statistic(np.median, ratios)}** ({_range(ratios)})"

        every, (tight, default) = _NOT_SPIKY + _SPIKY, BOTH_SERIES
        columns = {
            "Error, not spiky, over MMGN's at 1e-6": (_NOT_SPIKY, "relative_error", tight),
            "Error, spiky, over MMGN's at 1e-5": (_SPIKY, "relative_error", tight),
            "Time, over MMGN's at those tolerances": (every, "seconds", tight),
            "Time, over MMGN's at 1e-4": (every, "seconds", default),
        }
        label = EXPERIMENTS[_SPIKY[0]].label
        rows = (
            [label(method), *(entry(*c[:2], method, c[2]) for c in columns.values())]
            for method in (default, *SIX[1:])
        )
        return markdown(["Method", *columns], rows)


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
    path = folder / f"{name}.csv"
    return hashlib.sha256(path.read_text("utf-8").encode() if path.exists() else b"").hexdigest()


def write(report: Path, folder: Path = RESULTS) -> None:
    """Write the report, and beside it the appendix and the pictures."""
    (pictures := report.with_name(PICTURES)).mkdir(parents=True, exist_ok=True)
    for path, text in zip((report, report.with_name(APPENDIX)), render(folder), strict=True):
        path.write_text(text, encoding="utf-8")
    for plan in (*map(PaperPlan, EXPERIMENTS.values()), Race()):
        source = {"Source": digest(plan.name, folder)}
        picture = plan.figure(table.read(folder, plan))
        picture.savefig(pictures / f"{plan.name}.png", dpi=PRINT_DPI, metadata=source)


def _number(value: float) -> str:
    return f"{value:.0f}" if value >= 10 else f"{value:.1f}" if value >= 2 else f"{value:.2f}"


def _statistic(of: Callable[[list[float]], float], ratios: list[Part]) -> str:
    """It is a lower bound if letting the stopped runs finish could raise it."""
    least = of([ratio.value for ratio in ratios])
    most = of([np.inf if ratio.at_least else ratio.value for ratio in ratios])
    return f"at least {_number(least)}" if most > least else _number(least)


def _range(ratios: list[Part]) -> str:
    return " to ".join(dict.fromkeys((_statistic(min, ratios), _statistic(max, ratios))))


def _tallies(groups: dict[str, list[Claim]]) -> str:
    """A verdict that no claim has gets no column."""
    counts = {name: Counter(claim.in_words for claim in claims) for name, claims in groups.items()}
    given = [words for words in VERDICTS.values() if any(each[words] for each in counts.values())]
    rows = ([name, *(each[words] for words in given)] for name, each in counts.items())
    return markdown(["Claims", *map(str.capitalize, given)], rows)


def _exceptions(heading: str, claims: Sequence[Claim]) -> str:
    link = f"({APPENDIX}#{heading.lower().replace('.', '').replace(' ', '-')})"
    if not (others := [claim for claim in claims if claim.verdict != "reproduced"]):
        return f"[All its claims]{link} hold."
    lines = (f"- {claim.claim}: *{claim.in_words}*." for claim in others)
    return "\n".join([f"[Its {len(claims)} claims]{link} hold, except for these:", "", *lines])


def _stalls(figure_1: Results) -> str:
    iterations = figure_1.values("iterations", "lbfgs", 0)
    return f"{(iterations <= 1).sum()} of {len(iterations)}"


def _runs_to_do(results: Results) -> int:
    series = series_of(PaperPlan(results.experiment), results.rows)
    return sum(each.missing for each in series if not each.method.endswith(PLAIN))


def _untimed(results: Results) -> int:
    """How many of the exact programs' times, one for each cell, are absent or under load."""
    experiment = results.experiment
    programs = [method for method in experiment.shown if method + PLAIN in METHODS]
    cells = [k for k, cell in enumerate(experiment.cells) if cell.timed]
    return sum(
        results.values("loaded", method, cell).all() for method in programs for cell in cells
    )


def _setups(everything: Sequence[Results]) -> str:
    rows = pd.concat([each.measures[["machine", "versions", "loaded"]] for each in everything])
    return markdown(
        ["Machine", "Software", "Runs", "Timed", "Timed under load"],
        (
            [*setup, len(own), own["loaded"].count(), int(own["loaded"].sum())]
            for setup, own in rows.groupby(["machine", "versions"])
        ),
    )


def _coverage(results: Results) -> list[object]:
    experiment = results.experiment
    counts = "; ".join(f"{experiment.label(m)}: {results.coverage(m)}" for m in experiment.shown)
    size = len(experiment.cells), counts, len(results.rows)
    return [experiment.heading, *size, _runs_to_do(results), _untimed(results)]


def _section(results: Results, claims: Sequence[Claim]) -> str:
    return (
        f"### {results.experiment.heading}\n\n{results.experiment.title}.\n\n{claims_table(claims)}"
    )


def _other_section(name: str, claims: Sequence[Claim]) -> str:
    sourced = (replace(claim, claim=f"{claim.source}: {claim.claim}") for claim in claims)
    return f"### {name}\n\n{claims_table(sourced)}"


def main() -> None:
    parser = argparse.ArgumentParser(description="Write the report, its appendix and its pictures.")
    parser.add_argument("file", type=Path)
    write(parser.parse_args().file)


if __name__ == "__main__":
    main()
