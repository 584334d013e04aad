"""Builds the replication page from the stored rows: `python -m pymmgn.replication.page FILE`."""

import argparse
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from string import Template

import pandas as pd

from pymmgn.replication.paper import shortcuts, stored, tables
from pymmgn.replication.paper.experiments import EXPERIMENTS, METHODS
from pymmgn.replication.paper.judge import judge
from pymmgn.replication.paper.results import Results
from pymmgn.replication.runner.schedule import series_of
from pymmgn.replication.verdicts import RESULTS, VERDICTS, Claim, read_claims

_TEMPLATE = Path(__file__).with_name("page-template.md")
_BESIDE_PAPER = {"figure-7": tables.figure_7, "table-1": tables.table_1}


def render(folder: Path = RESULTS) -> str:
    """The page for the rows and the `claims-*.csv` files in `folder`."""
    everything = [stored.load(name, folder) for name in EXPERIMENTS]
    judged = [judge(results) for results in everything]
    others = {
        name: read_claims(name, folder)
        for name in sorted(
            path.stem.removeprefix("claims-") for path in folder.glob("claims-*.csv")
        )
    }
    tallies = [_tally(f"MMGN paper, {claims[0].source}", claims) for claims in judged]
    tallies += [_tally(_title(name), claims) for name, claims in others.items()]
    return Template(_TEMPLATE.read_text(encoding="utf-8")).substitute(
        summary=tables.markdown(["Claims", *VERDICTS], tallies),
        status=_status(everything),
        coverage=tables.markdown(
            ["Experiment", "Cells", "Replicates per cell", "Rows", "Timed", "Minimum lacks"],
            map(_coverage, everything),
        ),
        setups=_setups(everything),
        searches=shortcuts.searches(everything[list(EXPERIMENTS).index("figure-2")]),
        patience=shortcuts.patience(everything),
        experiments="\n\n".join(map(_section, everything, judged)),
        others="\n\n".join(_other_section(name, claims) for name, claims in others.items()),
    )


def _title(name: str) -> str:
    return name.capitalize()


def _tally(name: str, claims: Sequence[Claim]) -> list[object]:
    counts = Counter(claim.verdict for claim in claims)
    unsure = Counter(claim.verdict for claim in claims if claim.provisional)
    return [
        name,
        *(f"{counts[v]} ({unsure[v]} provisional)" if unsure[v] else counts[v] for v in VERDICTS),
    ]


def _lacking(results: Results) -> int:
    return sum(series.missing for series in series_of(results.experiment, results.rows))


def _status(everything: Sequence[Results]) -> str:
    rows, lacking = sum(len(each.rows) for each in everything), sum(map(_lacking, everything))
    failed = sum(int((each.rows["status"] != "ok").sum()) for each in everything)
    text = f"{rows:,} runs are stored, of which {failed} failed."
    if lacking:
        text = (
            f"**The replication is incomplete.** {text} "
            f"The minimum design needs at least {lacking:,} more."
        )
    return text


def _setups(everything: Sequence[Results]) -> str:
    rows = pd.concat([each.measures[["machine", "versions", "seconds"]] for each in everything])
    return tables.markdown(
        ["Machine", "Software", "Rows", "Timed"],
        (
            [*setup, len(own), own["seconds"].count()]
            for setup, own in rows.groupby(["machine", "versions"])
        ),
    )


def _coverage(results: Results) -> list[object]:
    experiment = results.experiment
    counts = "; ".join(f"{METHODS[m].label}: {results.coverage(m)}" for m in experiment.methods)
    timed = results.measures["seconds"].count()
    cells, rows = len(experiment.cells), len(results.rows)
    return [experiment.heading, cells, counts, rows, timed, _lacking(results)]


def _section(results: Results, claims: Sequence[Claim]) -> str:
    experiment = results.experiment
    notebook = f"../notebooks/{experiment.name.replace('.', '-')}.ipynb"
    parts = [f"### {experiment.heading}", f"{experiment.title}. [Notebook]({notebook})."]
    if experiment.name in _BESIDE_PAPER:
        parts.append(_BESIDE_PAPER[experiment.name](results))
    return "\n\n".join([*parts, tables.claims_table(claims)])


def _other_section(name: str, claims: Sequence[Claim]) -> str:
    sourced = (replace(claim, claim=f"{claim.source}: {claim.claim}") for claim in claims)
    return f"### {_title(name)}\n\n{tables.claims_table(sourced)}"


def main() -> None:
    parser = argparse.ArgumentParser(description="Write the replication page.")
    parser.add_argument("file", type=Path)
    parser.parse_args().file.write_text(render(), encoding="utf-8")


if __name__ == "__main__":
    main()
