"""How a claim gets its verdict, and the claims of the other papers."""

from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from pymmgn import checks
from pymmgn.replication.claim import Claim
from pymmgn.replication.runner import table, versions

RESULTS = Path(__file__).parent / "results"
NO_CAUSE = "Cause not found."
# The experiments besides the MMGN paper's. Each is the `STUDY` of a module in this package.
OTHER_PAPERS = ("binomial", "bounded", "clustering", "positive-only")


def verdict(passed: Iterable[bool]) -> str:
    """The verdict on a claim whose parts each met, or missed, its tolerance."""
    parts = [bool(part) for part in passed]
    if not parts:
        return "not run"
    return "reproduced" if all(parts) else "partly" if any(parts) else "not reproduced"


def judged(
    source: str, claim: str, paper: str, ours: str, tolerance: str,
    passed: Any, basis: Any, cause: str = "", note: str = "",
) -> Claim:  # fmt: skip
    """A claim whose parts `passed` or not; "not run" if `basis`, our figures, has a gap.

    A miss is given its `cause`, which the caller passes only if the rows show it.
    """
    if not np.size(basis) or np.isnan(np.asarray(basis, dtype=float)).any():
        return Claim(source, claim, paper, "", tolerance, "not run", "Too few runs.")
    outcome = verdict(np.ravel(passed))
    why = "" if outcome == "reproduced" else cause or NO_CAUSE
    return Claim(source, claim, paper, ours, tolerance, outcome, f"{why} {note}".strip())


def not_run(source: str, reasons: dict[str, str]) -> list[Claim]:
    """A claim for each part of a paper that we do not run, with the reason."""
    return [Claim(source, what, "", "", "", "not run", why) for what, why in reasons.items()]


def listed(values: Iterable[float], form: str = ".3f") -> str:
    return ", ".join(format(value, form) for value in values)


def study(name: str) -> Any:
    """The `Study` of one of `OTHER_PAPERS`."""
    module = checks.one_of("The experiment", name, OTHER_PAPERS).replace("-", "_")
    return import_module(f"pymmgn.replication.{module}").STUDY


def read_claims(name: str, folder: Path = RESULTS) -> list[Claim]:
    """The verdicts on one of `OTHER_PAPERS`, from its rows in `folder`."""
    plan, folder = study(name), Path(folder)
    return versions.stored_claims(name, folder) or plan.claims(table.read(folder, plan))
