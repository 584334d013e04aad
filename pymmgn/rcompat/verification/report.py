"""Run every comparison that this machine allows, and lay out the result."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from pymmgn.errors import MissingExtraError
from pymmgn.progress import progress_bar
from pymmgn.rcompat.verification import bridge, live, recordings
from pymmgn.rcompat.verification.cases import fixed_cases, random_case
from pymmgn.rcompat.verification.compare import TOLERANCES, Difference

_LISTED_MISMATCHES = 20


@dataclass(frozen=True)
class Reference:
    """One thing that pymmgn was held against. `note` gives its versions, or why it is absent."""

    name: str
    description: str
    note: str
    differences: list[Difference] = field(default_factory=list)

    @property
    def found(self) -> bool:
        return bool(self.differences)

    @property
    def case_count(self) -> int:
        return len({difference.case for difference in self.differences})

    @property
    def mismatches(self) -> list[Difference]:
        return [difference for difference in self.differences if not difference.agrees]

    @property
    def largest(self) -> dict[str, float]:
        sizes: dict[str, float] = {}
        for difference in self.differences:
            sizes[difference.quantity] = max(difference.size, sizes.get(difference.quantity, 0))
        return sizes


def check_recordings(progress: bool = False) -> list[Reference]:
    references = []
    for program, name in (("r", "recorded R"), ("matlab", "recorded MATLAB")):
        items = _with_bar(recordings.load(program), name, progress)
        differences = [difference for item in items for difference in recordings.check(item)]
        description = f"recordings of the authors' {name.split()[1]} code"
        references.append(Reference(name, description, recordings.versions(program), differences))
    return references


def check_live(random_count: int, progress: bool = False) -> list[Reference]:
    """Run the fixed cases and `random_count` random ones against each R side that loads."""
    sides: list[tuple[str, str, Callable[[], bridge.RSide]]] = [
        ("r_reference", "pymmgn's own R implementation, live", bridge.r_reference),
        ("authors' R", "the authors' R package, live", bridge.authors_package),
    ]
    references = []
    for name, description, find in sides:
        try:
            side = find()
        except MissingExtraError as error:
            references.append(Reference(name, description, str(error)))
            continue
        cases = [*fixed_cases(), *map(random_case, range(1, random_count + 1))]
        differences = live.check_fits(side, _with_bar(cases, name, progress))
        differences += live.check_formulas(side) + live.check_stream()
        references.append(Reference(name, description, side.versions, differences))
    return references


def format_report(references: list[Reference]) -> str:
    found = [reference for reference in references if reference.found]
    mismatches = [
        f"  {reference.name}: {item.case}: {item.quantity} differs by {item.size:.1e}"
        for reference in found
        for item in reference.mismatches
    ]
    lines = ["Largest difference from each reference, over both engines:", "", *_table(found), ""]
    for reference in references:
        state = f"Found, {reference.case_count} cases" if reference.found else "Not found"
        lines += [f"{reference.name}: {reference.description}", f"  {state}. {reference.note}"]
    if not mismatches:
        count = f"{len(found)} of {len(references)} references"
        return "\n".join([*lines, "", f"OK: every quantity is within its limit ({count} found)."])
    listed = list(dict.fromkeys(mismatches))
    lines += ["", "MISMATCH:", *listed[:_LISTED_MISMATCHES]]
    if len(listed) > _LISTED_MISMATCHES:
        lines.append(f"  and {len(listed) - _LISTED_MISMATCHES} more")
    return "\n".join(lines)


def _table(references: list[Reference]) -> list[str]:
    columns = [reference.largest for reference in references]
    rows = [["quantity", "limit", *(reference.name for reference in references)]]
    for quantity, tolerance in TOLERANCES.items():
        if any(quantity in column for column in columns):
            sizes = [_cell(column.get(quantity), tolerance.limit) for column in columns]
            rows.append([quantity, f"{tolerance.limit:g}", *sizes])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _cell(size: float | None, limit: float) -> str:
    if size is None:
        return "-"
    return (f"{size:.1e}" if size else "0") + (" FAIL" if size > limit else "")


def _with_bar(items: list[Any], name: str, progress: bool) -> Iterator[Any]:
    with progress_bar(progress, name, " cases", len(items)) as bar:
        for item in items:
            yield item
            bar.update()
