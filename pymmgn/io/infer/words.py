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

_UNTICKED = re.compile(r"(not|no to:|nicht|non|pas|no) .+|un(ticked|selected)|off")
_NUMBER = re.compile(r"[+-]?(?:(?:[0-9]+\.?|[0-9]*[.,][0-9]+)(?:e[+-]?[0-9]+)?|inf|infinity)")


def is_unticked(found: float | str) -> bool:
    """Whether a meaning is what survey tools write for a box that was not ticked."""
    if isinstance(found, str):
        return SIGNS.get(found) == -1 or _UNTICKED.fullmatch(found) is not None
    return found == 0


def meaning(cell: Any) -> float | str:
    """A cell as a number, or else as lower-case text; the same for all spellings of one value."""
    if type(cell) is str and cell.isascii():  # Most cells are plain decimals or plain words.
        if cell.removeprefix("-").replace(".", "", 1).isdigit():
            return float(cell)
        if cell[:1] > "i":
            return cell.strip().lower()
    if isinstance(cell, bytes):
        cell = cell.decode(errors="replace")
    if isinstance(cell, str):
        if not cell.isascii():
            cell = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-")
        text = cell.strip().casefold()
        return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else text
    if isinstance(cell, bool | np.bool_):
        return "true" if cell else "false"
    if cell is None or cell is pd.NA or cell is pd.NaT or cell is np.ma.masked:
        return ""
    if isinstance(cell, Real | Decimal):
        return meaning(str(cell))
    return str(cell)
