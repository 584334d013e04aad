"""Run every comparison that this machine allows, and lay out the result."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pymmgn.errors import InputError, MissingExtraError
from pymmgn.progress import progress_bar
from pymmgn.rcompat.verification import bridge, kinds, live, recordings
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


def check_folder(folder: Path, progress: bool = False) -> list[kinds.Verdict]:
    """Check every `.npz` file in the folder and below it, or that one file."""
    if not folder.exists():
        raise InputError(f"There is no folder {folder}. Name one that holds .npz recordings.")
    if folder.is_file():
        return [kinds.check_file(folder, folder.stem)]
    paths = sorted(path for path in folder.rglob("*") if path.suffix.lower() == ".npz")
    if not paths:
        raise InputError(f"{folder} holds no recordings: it has no .npz file.")
    return [
        kinds.check_file(path, path.relative_to(folder).with_suffix("").as_posix())
        for path in _with_bar(paths, "recordings", progress)
    ]


def check_comparison(progress: bool = False) -> list[kinds.Verdict]:
    return check_folder(recordings.FOLDER / "comparison", progress)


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


def format_report(references: list[Reference], verdicts: Sequence[kinds.Verdict] = ()) -> str:
    found, lines = [reference for reference in references if reference.found], []
    mismatches = [
        f"  {reference.name}: {_mismatch(item)}"
        for reference in found
        for item in reference.mismatches
    ]
    if references:
        lines += ["MMGN's largest difference from each reference, over both engines:", ""]
        lines += [*_table(found), ""]
        for each in references:
            state = f"Found, {each.case_count} cases" if each.found else "Not found"
            lines += [f"{each.name}: {each.description}", f"  {state}. {each.note}"]
        lines += ["", "The programs that the paper compares with, and MATLAB's rank search:", ""]
    lines += _recording_table(verdicts)
    for verdict in verdicts:
        mismatches += [f"  {verdict.name}: {verdict.problem}"] if verdict.problem else []
        mismatches += [f"  {_mismatch(item)}" for item in verdict.differences if not item.agrees]
    if not mismatches:
        count = f"{len(verdicts)} recording{'s' * (len(verdicts) != 1)}"
        if references:
            count = f"{len(found)} of {len(references)} references found, and {count}"
        return "\n".join([*lines, "", f"OK: every quantity is within its limit ({count})."])
    listed = list(dict.fromkeys(mismatches))
    lines += ["", "MISMATCH:", *listed[:_LISTED_MISMATCHES]]
    if len(listed) > _LISTED_MISMATCHES:
        lines.append(f"  and {len(listed) - _LISTED_MISMATCHES} more")
    return "\n".join(lines)


def _mismatch(item: Difference) -> str:
    how = f"by {item.size:.2g}, above {item.limit:g}"
    if item.size == float("inf"):
        how = "in its shape, or in where it is finite"
    return f"{item.case}: {item.quantity} differs {how}"


def _recording_table(verdicts: Sequence[kinds.Verdict]) -> list[str]:
    """Of the quantities that may round, each row shows the one that comes closest to its limit."""
    rows = [["recording", "kind", "difference", "limit", "counts", ""]]
    for verdict in verdicts:
        cells = ["-", "-", "-"]
        if rounded := [item for item in verdict.differences if 0 < item.limit < 1]:
            worst = max(rounded, key=lambda item: item.size / item.limit)
            unequal = [item for item in verdict.differences if item.size and item not in rounded]
            counts = "differ" if unequal else "equal"
            if unequal and all(item.agrees for item in unequal):
                counts = f"{unequal[0].size:g} fewer"
            cells = [f"{worst.size:.1e}", f"{worst.limit:g}", counts]
        rows.append([verdict.name, verdict.kind or "-", *cells, "ok" if verdict.agrees else "FAIL"])
    return _aligned(rows)


def _table(references: list[Reference]) -> list[str]:
    columns = [reference.largest for reference in references]
    rows = [["quantity", "limit", *(reference.name for reference in references)]]
    for quantity, tolerance in TOLERANCES.items():
        if any(quantity in column for column in columns):
            sizes = [_cell(column.get(quantity), tolerance.limit) for column in columns]
            rows.append([quantity, f"{tolerance.limit:g}", *sizes])
    return _aligned(rows)


def _aligned(rows: list[list[str]]) -> list[str]:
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
