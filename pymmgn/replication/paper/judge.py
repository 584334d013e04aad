"""The verdict on each of the paper's claims, from whatever rows there are.

The paper does not give MMGN's tolerance, so each claim is tested with both of MMGN's series.
"""

from collections import Counter
from dataclasses import replace

from pymmgn.replication.claim import DEPENDS, PROVISIONAL, UNDECIDED, Claim
from pymmgn.replication.paper.claims import CLAIMS
from pymmgn.replication.paper.experiments import BOTH_SERIES, REPLICATES
from pymmgn.replication.paper.results import Results, span
from pymmgn.replication.paper.rules import Part, Rule
from pymmgn.replication.verdicts import verdict

NO_CAUSE = "cause not found"
_MOST_NAMED = 3


def judge(results: Results) -> list[Claim]:
    series = _each_series(results)
    return [_judge(rule, series) for rule in CLAIMS[results.experiment.name]]


def judge_rule(rule: Rule, results: Results) -> Claim:
    return _judge(rule, _each_series(results))


def _each_series(results: Results) -> dict[str, Results]:
    """By MMGN's tolerance. Some tables have only the first series."""
    first, second = BOTH_SERIES
    series = {results.experiment.tolerance(first): results}
    if results.rows["method"].str.startswith(second).any():
        series[results.experiment.tolerance(second)] = replace(results, mmgn=second)
    return series


def _judge(rule: Rule, series: dict[str, Results]) -> Claim:
    parts = {tol: list(rule.parts(results)) for tol, results in series.items()}
    outcome = _combined([_outcome(rule, each) for each in parts.values()])
    if rule.undecided and outcome == "not reproduced":
        outcome = UNDECIDED
    every = [part for each in parts.values() for part in each]
    results, notes = next(iter(series.values())), []
    if outcome != "not run" and any(_provisional(rule, series[t], parts[t]) for t in series):
        notes.append(PROVISIONAL)
    if results.outdated:
        notes.append("These rows are of other solvers or settings than the report's.")
    if lacking := max(sum(not part.runs for part in each) for each in parts.values()):
        what = "times that decide" if rule.about_time else "runs for"
        notes.append(f"No {what} {lacking} of {len(every) // len(parts)} comparisons.")
    counts = [part.runs for part in every if part.runs]
    if counts and not rule.about_time and set(counts) != {REPLICATES}:
        notes.append(f"Replicates: {span(counts)}.")
    if rule.about_time and any(_loaded(series[tol], parts[tol]) for tol in series):
        notes.append("Timed on a loaded machine.")
    notes.append(rule.note)
    if outcome == UNDECIDED:
        notes.append(rule.undecided)
    elif outcome != "reproduced":
        notes += _misses(rule, parts)
    note, heading = " ".join(filter(None, notes)), results.experiment.heading
    ours = _ours(rule, parts)
    return Claim(heading, rule.claim, rule.paper(), ours, rule.tolerance(), outcome, note)


def _outcome(rule: Rule, parts: list[Part]) -> str:
    """A claim is "not run" while parts without rows could still change its verdict.

    A claim about time is judged in the cells that were timed, if each of its methods has one,
    unless a single comparison would prove it.
    """
    if not any(part.runs for part in parts):
        return "not run"
    if rule.about_time and rule.needed(len(parts) + 1) > 1:
        timed = {method for part in parts if part.runs for method, _ in part.uses}
        parts = [part for part in parts if part.runs or not timed >= {use[0] for use in part.uses}]

    def if_the_rest(hold: bool) -> str:
        holds = [part.holds if part.runs else hold for part in parts]
        return "reproduced" if sum(holds) >= rule.needed(len(holds)) else verdict(holds)

    return if_the_rest(True) if if_the_rest(True) == if_the_rest(False) else "not run"


def _combined(outcomes: list[str]) -> str:
    if len(set(outcomes)) == 1:
        return outcomes[0]
    if "not run" in outcomes:
        return "not run"
    return DEPENDS if "reproduced" in outcomes else "partly"


def _ours(rule: Rule, parts: dict[str, list[Part]]) -> str:
    texts = {tol: rule.ours(each) for tol, each in parts.items() if any(p.runs for p in each)}
    if len(texts) == len(parts) and len(set(texts.values())) == 1:
        return next(iter(texts.values()))
    return ". ".join(f"At {tol}: {text[0].lower()}{text[1:]}" for tol, text in texts.items())


def _misses(rule: Rule, parts: dict[str, list[Part]]) -> list[str]:
    """Name the parts that miss at every tolerance, and count those that pass at only one."""
    always, passing_at = [], Counter[str]()
    for same in zip(*parts.values(), strict=True):
        passes = [tol for tol, part in zip(parts, same, strict=True) if part.holds]
        if not all(part.runs for part in same) or len(passes) == len(same):
            continue
        passing_at.update(passes)
        if not passes:
            always.append(same[0])
    notes = [f"Passing only with MMGN at {tol}: {count}." for tol, count in passing_at.items()]
    if always and len(next(iter(parts.values()))) > 1:
        notes.append(f"Misses: {_named(always)}.")
    return [*notes, _causes(rule, always)] if always else notes


def _loaded(results: Results, parts: list[Part]) -> bool:
    return any(results.values("loaded", *use).any() for part in parts for use in part.uses)


def _provisional(rule: Rule, results: Results, parts: list[Part]) -> bool:
    """Whether the claim lacks one of its replicates, or a time that is clear of load."""
    uses, cells = {use for part in parts for use in part.uses}, results.experiment.cells
    if rule.about_time:
        return any(results.values("seconds", *use).empty for use in uses) or _loaded(results, parts)
    return any(len(results.values("seed", method, k)) < cells[k].replicates for method, k in uses)


def _causes(rule: Rule, misses: list[Part]) -> str:
    counts = Counter(
        next((cause.text for cause in rule.causes if cause.covers(part)), NO_CAUSE)
        for part in misses
    )
    if len(counts) == 1:
        return f"Why: {next(iter(counts))}."
    return f"Why: {'; '.join(f'for {count}, {text}' for text, count in counts.items())}."


def _named(parts: list[Part]) -> str:
    names = list(dict.fromkeys(part.name for part in parts))
    more = f"; and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return "; ".join(names[:_MOST_NAMED]) + more
