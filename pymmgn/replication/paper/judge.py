"""The verdict on each of the paper's claims, from whatever rows there are."""

from pymmgn.replication.paper.claims import CLAIMS
from pymmgn.replication.paper.results import Results, span
from pymmgn.replication.paper.rules import Rule
from pymmgn.replication.runner.schedule import series_of
from pymmgn.replication.verdicts import PROVISIONAL, Claim, verdict

_MOST_NAMED = 3


def judge(results: Results) -> list[Claim]:
    return [judge_rule(rule, results) for rule in CLAIMS[results.experiment.name]]


def judge_rule(rule: Rule, results: Results) -> Claim:
    """A claim is "not run" while parts without rows could still change its verdict.

    It is provisional while its cells are below their minimum.
    """
    experiment, parts = results.experiment, list(rule.parts(results))
    known = [part for part in parts if part.runs]
    ours, notes = rule.ours(parts) if known else "", []
    worst, best = (
        _outcome(rule, [part.holds if part.runs else guess for part in parts])
        for guess in (False, True)
    )
    outcome = best if known and best == worst else "not run"
    if outcome != "not run":
        short = {(s.method, s.cell) for s in series_of(experiment, results.rows) if s.missing}
        uses = {(method, experiment.cells[cell]) for part in parts for method, cell in part.uses}
        if short & uses:
            notes.append(PROVISIONAL)
    if len(known) < len(parts):
        lacking = "runs clear of other load" if rule.about_time else "runs"
        where = f" in {len(parts) - len(known)} of {len(parts)} parts" if known else ""
        reach = ", which cannot change the verdict" if outcome != "not run" else ""
        notes.append(f"Too few {lacking}{where}{reach}.")
        if outcome == "not run" and best == "partly":
            notes.append("At best it holds partly.")
    if known:
        notes.append(f"Replicates: {span([part.runs for part in known])}.")
    misses = list(dict.fromkeys(part.name for part in known if not part.holds))
    if misses and len(parts) > 1:
        more = f" and {len(misses) - _MOST_NAMED} more" if len(misses) > _MOST_NAMED else ""
        notes.append(f"Misses: {'; '.join(misses[:_MOST_NAMED])}{more}.")
    note = " ".join([*notes, rule.note]).strip()
    return Claim(
        experiment.heading, rule.claim, rule.paper(), ours, rule.tolerance(), outcome, note
    )


def _outcome(rule: Rule, holds: list[bool]) -> str:
    return "reproduced" if sum(holds) >= rule.needed(len(holds)) else verdict(holds)
