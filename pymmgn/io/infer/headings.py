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
        "score label y val result weight count abundance plays",
    ),
}
_RANKS = {
    heading: (part, rank)
    for part, groups in _HEADINGS.items()
    for rank, group in enumerate(groups)
    for heading in group.split()
}
_TIMES = re.compile(
    r"(start|end|recorded|submit|unix)?(timestamp|time|date|datetime)|ts|(crea|upda|submit)tedat"
)
_TOTALS = re.compile(
    r"(grand|row|column)?(totals?|sum|mean|average|avg)(score)?"
    r"|summe|gesamt|mittelwert|durchschnitt|somme|moyenne|promedio"
)
_AMOUNTS = "ages?|heights?|weights?|income|duration|secs|seconds"
_BACKGROUND = re.compile(
    rf"{_AMOUNTS}|\w*(wgt|wght)\w*|wt|(it)?sex|gender|male|female|(birth)?year|yr|yob|month"
    r"|race|ethnicity|edu|educ|education|party|region|state|country|district|language"
    r"|school|class|grade|group|cohort|wave|(id)?book(let)?|form|version|condition|treat(ment)?"
    r"|strat(a|um)|psu|cluster|jk(zone|rep)|status|finished|progress|consent|id|score"
    r"|total|sum|count|lat|latitude|lon|longitude|elev|elevation|altitude|depth|area|effort|ph"
    r"|(comment|remark|note)s?"
)
_WORDS = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+")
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


def sure_part(heading: Any) -> str | None:
    """The part that a heading fixes by itself, as "question" does and "id" does not."""
    found = part_of(heading)
    return found[0] if found and found[1] < 2 else None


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
    """Whether a short heading names a weight, a group, a count or a fact about the row."""
    words = [word.casefold() for word in _WORDS.findall(str(heading))]
    if not 0 < len(words) <= 3 or "?" in str(heading):
        return False
    if len(words) > 1 and words[0] in ("n", "num", "number"):
        return True
    return any(map(_BACKGROUND.fullmatch, ["".join(words), *(w for w in words if len(w) > 1)]))


def is_amount(heading: Any) -> bool:
    return re.fullmatch(_AMOUNTS, _plain(heading)) is not None


def is_rating(heading: Any) -> bool:
    return re.search(r"rating|stars|likert", _plain(heading)) is not None


def is_total(heading: Any) -> bool:
    return _TOTALS.fullmatch(_plain(heading)) is not None
