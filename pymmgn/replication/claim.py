"""A paper's claim with our verdict on it, and tables of such claims."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from pymmgn import checks

DEPENDS = "depends on the tolerance"
UNDECIDED = "undecided"
#: Each verdict, and how a report words it.
VERDICTS = {
    "reproduced": "holds",
    DEPENDS: DEPENDS,
    "partly": "holds in part",
    "not reproduced": "fails",
    UNDECIDED: UNDECIDED,
    "not run": "not run",
}
# Opens the note of a verdict that rests on fewer runs than planned.
PROVISIONAL = "Provisional."


@dataclass(frozen=True)
class Claim:
    """One row of the replication page. Every field is text, formatted as it is to be shown."""

    source: str
    claim: str
    paper: str
    ours: str
    tolerance: str
    verdict: str
    note: str = ""

    def __post_init__(self) -> None:
        checks.one_of("The verdict", self.verdict, VERDICTS)

    @property
    def provisional(self) -> bool:
        return self.note.startswith(PROVISIONAL)

    @property
    def in_words(self) -> str:
        return VERDICTS[self.verdict]


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(str(cell).replace("|", "\\|") for cell in line) + " |" for line in lines
    )


def claims_table(claims: Iterable[Claim]) -> str:
    def line(claim: Claim) -> list[str]:
        outcome = f"*{claim.in_words}*{', provisionally' if claim.provisional else ''}"
        note = claim.note.removeprefix(PROVISIONAL).strip()
        return [claim.claim, claim.paper, claim.tolerance, claim.ours, outcome, note]

    return markdown(["Claim", "Paper", "Test", "Ours", "Verdict", "Notes"], map(line, claims))
