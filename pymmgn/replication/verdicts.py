"""A paper's claim with our verdict on it, and the files that the replication page is built from."""

import csv
from collections.abc import Iterable
from dataclasses import astuple, dataclass, fields
from pathlib import Path

from pymmgn import checks

RESULTS = Path(__file__).parent / "results"
VERDICTS = ("reproduced", "partly", "not reproduced", "not run")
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


def verdict(passed: Iterable[bool]) -> str:
    """The verdict on a claim whose parts each met, or missed, its tolerance."""
    parts = [bool(part) for part in passed]
    if not parts:
        return "not run"
    return "reproduced" if all(parts) else "partly" if any(parts) else "not reproduced"


def write_claims(name: str, claims: Iterable[Claim], folder: Path = RESULTS) -> None:
    """Write `claims-<name>.csv`."""
    with (folder / f"claims-{name}.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(column.name for column in fields(Claim))
        writer.writerows(map(astuple, claims))


def read_claims(name: str, folder: Path = RESULTS) -> list[Claim]:
    """Read `claims-<name>.csv`."""
    with (folder / f"claims-{name}.csv").open(encoding="utf-8", newline="") as file:
        return [Claim(**row) for row in csv.DictReader(file)]
