"""What the text of one cell can mean: a yes, a no, a gap or a number."""

import re
import unicodedata
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

# Beside English, the words for TRUE and FALSE that spreadsheets save in other languages.
_ANSWERS = [
    ("yes", "no"),
    ("y", "n"),
    ("true", "false"),
    ("t", "f"),
    ("yea", "nay"),
    ("aye", "no"),
    ("agree", "disagree"),
    ("correct", "incorrect"),
    ("right", "wrong"),
    ("pass", "fail"),
    ("like", "dislike"),
    ("checked", "unchecked"),
    ("selected", "not selected"),
    ("mentioned", "not mentioned"),
    ("ja", "nein"),
    ("oui", "non"),
    ("sí", "no"),
    ("wahr", "falsch"),
    ("vrai", "faux"),
    ("verdadero", "falso"),
    ("✓", "✗"),
    ("✔", "✘"),
]
SIGNS = {word: sign for pair in _ANSWERS for word, sign in zip(pair, (1, -1), strict=True)}
GAPS = frozenset(
    ["", "?", ".", "na", "n/a", "#n/a", "<na>", "nan", "null", "#null!", "none", "\\n"]
) | {"-", "--", "\N{EN DASH}", "\N{EM DASH}"}
#: Numbers that surveys and tests use for "refused", "don't know" or "not reached".
MISSING_CODES = [7, 8, 9, 66, 77, 88, 96, 97, 98, 99, 777, 888, 996, 997, 998, 999, 9998, 9999]
MISSING_CODES += [-k for k in MISSING_CODES]

_UNTICKED = re.compile(r"(not|no to:|nicht|non|pas|no) .+|un(ticked|selected|marked)|off|nee|nej")
_POLES = {  # The two ends of a scale of agreement.
    **dict.fromkeys(["agree", "like", "approve", "support", "satisfied", "likely", "accurate"], 1),
    **dict.fromkeys(["disagree", "dislike", "disapprove", "oppose", "dissatisfied"], -1),
    **dict.fromkeys(["unsatisfied", "unlikely", "inaccurate"], -1),
}
_STRENGTHS = {
    **dict.fromkeys(["slightly", "a little", "mildly"], 1),
    **dict.fromkeys(["somewhat", "tend to", "rather", "partly", "partially"], 2),
    **dict.fromkeys(["moderately", "mostly", "fairly"], 3),
    "": 4,
    **dict.fromkeys(["strongly", "very", "very much"], 5),
    **dict.fromkeys(["very strongly", "completely", "totally", "extremely", "definitely"], 6),
}
_GRADED = re.compile(rf"(.*?) ?\b({'|'.join(_POLES)})\b,? ?(.*)")
_NUMBERING = re.compile(r"^\(?\d+\W+|\W+\d+\)?$")  # As in "4 - Agree" and "Agree (4)".
_MIDDLE = re.compile(r"neutral|undecided|uncertain|unsure|not sure|neither( .* n?or .*)?")
_CONTROLS = re.compile(r"[\s\x00-\x1f\x7f-\x9f]+")
_NUMBER = re.compile(r"[+-]?(?:(?:[0-9]+\.?|[0-9]*[.,][0-9]+)(?:e[+-]?[0-9]+)?|inf|infinity)")


def is_unticked(found: float | str) -> bool:
    """Whether a meaning is what survey tools write for a box that was not ticked."""
    if isinstance(found, str):
        return SIGNS.get(found) == -1 or _UNTICKED.fullmatch(found) is not None
    return found <= 0


def degree(found: float | str) -> float | None:
    """The place of a meaning on a scale of agreement: below 0 for "disagree", 0 for "neutral"."""
    if not isinstance(found, str):
        return None
    found = _NUMBERING.sub("", found)
    if _MIDDLE.fullmatch(found):
        return 0
    words = _GRADED.fullmatch(found)
    strength = words and _STRENGTHS.get(words[1] + words[3])
    return _POLES[words[2]] * strength if words and strength else None


def meaning(cell: Any) -> float | str:
    """A cell as a number, or else as lower-case text; the same for all spellings of one value."""
    if type(cell) is str and cell.isascii():  # Most cells are plain decimals or plain words.
        if cell[:1] not in "0123456789iI" and cell.isalnum():  # Not "1e5", nor "inf".
            return cell.lower()
        if cell.removeprefix("-").replace(".", "", 1).isdigit():
            return float(cell)
    if isinstance(cell, bytes):
        cell = cell.decode(errors="replace")
    if isinstance(cell, str):
        if not cell.isascii():
            cell = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-")
        text = _CONTROLS.sub(" ", cell).strip().casefold()  # So that a command can name it.
        return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else text
    if isinstance(cell, bool | np.bool_):
        return "true" if cell else "false"
    if cell is None or cell is pd.NA or cell is pd.NaT or cell is np.ma.masked:
        return ""
    if isinstance(cell, Real | Decimal):
        return meaning(str(cell))
    return str(cell)
