"""What a column's heading says about its part in the table."""

import re
from typing import Any

# For each part, the headings in falling order of certainty. A trailing "id" does not count.
_HEADINGS = {
    "row": (
        "row",
        "user uid person respondent student voter subject participant customer member examinee "
        "rater reviewer worker annotator patient legislator senator icpsr source src from fromnode",
        "username name id i u node1 case",
    ),
    "column": (
        "column col",
        "item iid movie film question product joke book isbn song artist game task problem bill "
        "rollcall rollnumber target dst to tonode",
        "itemname title variable j node2",
    ),
    "value": (
        "value",
        "rating response resp answer vote castcode correct liked like outcome stars clicked",
        "score label y val result weight count",
    ),
}
_RANKS = {
    heading: (part, rank)
    for part, groups in _HEADINGS.items()
    for rank, group in enumerate(groups)
    for heading in group.split()
}
_TIMES = re.compile(r"timestamp|time|date|datetime|ts|(start|end|recorded)(date|time)|createdat")
_TOTALS = re.compile(
    r"(grand|row|column)?(totals?|sum|mean|average|avg)(score)?"
    r"|summe|gesamt|mittelwert|durchschnitt|somme|moyenne|promedio"
)
_BACKGROUND = re.compile(r"sex|gender|(comment|remark|note)s?")
_COUNTERS = re.compile(r"|unnamed0|index|rownames?|rowid|x|no|nr")


def _plain(heading: Any) -> str:
    return re.sub(r"[\W_]+", "", str(heading).casefold())


def part_of(heading: Any) -> tuple[str, int] | None:
    """("row", "column" or "value", and a rank from 0 for the surest), if the heading is known."""
    plain = _plain(heading)
    return _RANKS.get(plain) or _RANKS.get(plain.removesuffix("id"))


def best_for(part: str, headings: list[Any], among: list[int]) -> list[int]:
    """The columns whose headings name `part` most surely."""
    ranks = {j: found[1] for j in among if (found := part_of(headings[j])) and found[0] == part}
    return [j for j, rank in ranks.items() if rank == min(ranks.values())]


def names_rows(heading: Any) -> bool:
    """Whether a wide table's column with this heading may well hold the row labels."""
    found = part_of(heading)
    if found is not None:
        return found[0] != "value" and _plain(heading) not in ("i", "j", "u", "to")
    return _plain(heading) in ("", "unnamed0", "index", "rownames") or bool(
        re.search(r"[\W_][Ii][Dd]$|[a-z]I[Dd]$", str(heading))
    )


def is_counter(heading: Any) -> bool:
    """Whether R or pandas would give this heading to the row numbers that they save."""
    return _COUNTERS.fullmatch(_plain(heading)) is not None


def is_time(heading: Any) -> bool:
    return _TIMES.fullmatch(_plain(heading)) is not None


def is_background(heading: Any) -> bool:
    """Whether words under this heading, such as "F" or "no", answer none of the questions."""
    return _BACKGROUND.fullmatch(_plain(heading)) is not None


def is_total(heading: Any) -> bool:
    return _TOTALS.fullmatch(_plain(heading)) is not None
