"""The verdict on each of the paper's claims, from whatever rows there are."""

from dataclasses import replace
from typing import NamedTuple

from pymmgn.replication.paper.claims import CLAIMS
from pymmgn.replication.paper.experiments import BOTH_SERIES, METHODS
from pymmgn.replication.paper.results import Results, span
from pymmgn.replication.paper.rules import Part, Rule
from pymmgn.replication.paper.runs import Run
from pymmgn.replication.verdicts import PROVISIONAL, Claim, verdict

NO_CAUSE = "cause not found"
_MOST_NAMED = 3


class Verdicts(NamedTuple):
    """One claim, judged with MMGN at the published settings and at its defaults."""

    rule: Rule
    published: Claim
    defaults: Claim

    @property
    def differ(self) -> bool:
        return self.published.verdict != self.defaults.verdict

    def merged(self) -> Claim:
        """The first claim, whose note ends with the second if their verdicts differ."""
        if not self.differ:
            return self.published
        first, second = self.published, self.defaults
        other = f"**With MMGN at its defaults: *{second.verdict}*.** {second.ours}."
        other += "".join(second.note.partition(" Why:")[1:])
        return replace(first, note=f"{first.note} {other}")


def judge(results: Results) -> list[Claim]:
    return [each.merged() for each in judge_both(results)]


def judge_both(results: Results) -> list[Verdicts]:
    """Where an experiment has one series of MMGN, the two verdicts are the same."""
    rules = CLAIMS[results.experiment.name]
    if BOTH_SERIES[1] not in set(results.rows["method"]):
        return [Verdicts(rule, claim := judge_rule(rule, results), claim) for rule in rules]
    defaults = replace(results, mmgn=BOTH_SERIES[1])
    return [
        Verdicts(rule, judge_rule(rule, results, defaults), judge_rule(rule, defaults, results))
        for rule in rules
    ]


def judge_rule(rule: Rule, results: Results, other: Results | None = None) -> Claim:
    """A claim is "not run" while parts without rows could still change its verdict.

    A claim about time is judged in the cells that were timed, if each of its methods has one.
    `other` holds MMGN's other series, which shows the misses that come from its settings.
    """
    parts = list(rule.parts(results))
    known = [part for part in parts if part.runs]
    judged = (
        _without_untimed(parts) if rule.about_time and rule.needed(len(parts) + 1) > 1 else parts
    )
    worst, best = (
        _outcome(rule, [part.holds if part.runs else guess for part in judged])
        for guess in (False, True)
    )
    outcome, notes = best if known and best == worst else "not run", []
    if outcome != "not run" and _provisional(rule, results, parts):
        notes.append(PROVISIONAL)
    if results.outdated:
        notes.append("These rows are of an earlier release's solvers, not the authors' programs.")
    if len(known) < len(parts):
        lacking = "times of the exact programs" if rule.about_time else "runs"
        notes.append(f"No {lacking} for {len(parts) - len(known)} of {len(parts)} comparisons.")
    if known:
        notes.append(f"Replicates: {span([part.runs for part in known])}.")
    if rule.about_time and _loaded(results, known):
        notes.append("Timed on a loaded machine.")
    notes.append(rule.note)
    if outcome != "reproduced" and (misses := [part for part in known if not part.holds]):
        if len(parts) > 1:
            notes.append(f"Misses: {_named(misses)}.")
        elsewhere = [part.holds for part in rule.parts(other)] if other else [False] * len(parts)
        pairs = zip(parts, elsewhere, strict=True)
        notes.append(_causes(rule, [pair for pair in pairs if pair[0].runs and not pair[0].holds]))
    ours, note = rule.ours(parts) if known else "", " ".join(filter(None, notes))
    heading = results.experiment.heading
    return Claim(heading, rule.claim, rule.paper(), ours, rule.tolerance(), outcome, note)


def left_out(results: Results) -> list[str]:
    """A line for each method with cells that have no time, which names them."""
    experiment, lines = results.experiment, []
    for method in experiment.shown:
        cells = enumerate(experiment.cells)
        absent = [cell.label for k, cell in cells if results.values("seconds", method, k).empty]
        present = [cell.label for cell in experiment.cells if cell.label not in absent]
        named = ", ".join(absent)
        if len(absent) > len(present):
            named = f"all but {', '.join(present)}" if present else "all"
        if absent:
            lines.append(f"{METHODS[method].label}: {named}")
    return lines


def _outcome(rule: Rule, holds: list[bool]) -> str:
    return "reproduced" if sum(holds) >= rule.needed(len(holds)) else verdict(holds)


def _without_untimed(parts: list[Part]) -> list[Part]:
    """Drop the parts without times, except those of a method that has no time at all."""
    timed = {method for part in parts if part.runs for method, _ in part.uses}
    return [part for part in parts if part.runs or not timed >= {use[0] for use in part.uses}]


def _loaded(results: Results, parts: list[Part]) -> bool:
    return any(results.values("loaded", *use).any() for part in parts for use in part.uses)


def _provisional(rule: Rule, results: Results, parts: list[Part]) -> bool:
    """Whether the plan still owes the claim a run, or a time that is clear of other load."""
    metric, experiment = "seconds" if rule.about_time else "seed", results.experiment
    for method, cell in {use for part in parts for use in part.uses}:
        run = Run(experiment, experiment.cells[cell], results.series(metric, method), 0)
        owed = int(run.timeable) if rule.about_time else run.minimum
        if len(results.values(metric, method, cell)) < owed:
            return True
    return rule.about_time and _loaded(results, parts)


def _causes(rule: Rule, misses: list[tuple[Part, bool]]) -> str:
    """Each miss comes with whether it passes in MMGN's other series."""
    counts: dict[str, int] = {}
    for part, passes in misses:
        shown = next((cause.text for cause in rule.causes if cause.covers(part)), NO_CAUSE)
        text = "MMGN's settings, as its other series passes" if passes else shown
        counts[text] = counts.get(text, 0) + 1
    if len(counts) == 1:
        return f"Why: {next(iter(counts))}."
    return f"Why: {'; '.join(f'for {count}, {text}' for text, count in counts.items())}."


def _named(parts: list[Part]) -> str:
    names = list(dict.fromkeys(part.name for part in parts))
    more = f"; and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return "; ".join(names[:_MOST_NAMED]) + more
