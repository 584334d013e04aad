"""SPSS and Stata files, which say what their codes mean."""

import io
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from pymmgn.errors import require
from pymmgn.io.formats.source import Loaded, Source
from pymmgn.io.infer.options import counted, listed
from pymmgn.io.infer.words import SIGNS, meaning
from pymmgn.observations.labels import label_key

_NO_ANSWER = re.compile(
    r"(do ?n.?t|does ?n.?t|do not) know|refus|missing|omitted|skipped|invalid|inap|(dk|na|n/a)$"
    r"|no (answer|response)|not (answered|applicable|asked|administered|reached|ascertained)"
)
_CODE_IN_FRONT = re.compile(r"^[\[(]?-?\d+[\]).:= ]+")  # As in "1. Yes".


def read_spss(source: Source) -> Loaded:
    return _read(source, "SPSS", "read_sav", user_missing=True)


def read_stata(source: Source) -> Loaded:
    return _read(source, "Stata", "read_dta")  # Its missing codes, .a to .z, arrive as NaN.


def _read(source: Source, name: str, function: str, **options: Any) -> Loaded:
    read = getattr(require("pyreadstat", "formats", f"Reading a file from {name}"), function)
    _, about = read(io.BytesIO(source.content), metadataonly=True)
    source.check_cells((about.number_rows or 0) * about.number_columns)
    frame, about = read(io.BytesIO(source.content), **options)
    named = {label_key(value).casefold() for value in source.named}
    columns, gaps, recoded = {}, set(), []
    for heading, column in frame.items():
        labels = about.variable_value_labels.get(heading, {})
        words = {code: _plain(label) for code, label in labels.items()}
        absent = [
            code
            for code in column.dropna().unique()
            if _is_gap(code, words.get(code, ""), about.missing_ranges.get(heading, []))
            and not named & {label_key(code).casefold(), words.get(code)}
        ]
        gaps.update(absent)
        column = column.mask(column.isin(absent))
        if named & {word for code, word in words.items() if word != label_key(code)}:
            column = column.map(words).where(column.isin(list(words)), column)
        elif not named and (answers := _answers(column, words)):
            column = column.map(answers)
            recoded.append(heading)
        columns[heading] = column
    notes = [f"Missing, as the file says: {listed(sorted(gaps, key=label_key))}"] if gaps else []
    if recoded:
        which = f"{counted(len(recoded), 'column')}, {listed(recoded, 3)}"
        notes.append(f"Coded 1 for yes and 0 for no, by the file's value labels: {which}")
    table = pd.DataFrame(columns).set_axis(pd.RangeIndex(1, len(frame) + 1))
    return Loaded(table, name, 1, tuple(notes))


def _plain(label: Any) -> str:
    return _CODE_IN_FRONT.sub("", str(label).strip()).casefold()


def _is_gap(code: Any, word: str, declared: list[dict[str, Any]]) -> bool:
    return bool(_NO_ANSWER.match(word)) or any(r["lo"] <= code <= r["hi"] for r in declared)


def _answers(column: pd.Series, words: Mapping[Any, str]) -> dict[Any, float]:
    """1 and 0 for the codes of a column whose labels, gaps aside, are a yes and a no."""
    meanings = {
        code: meaning(word.removesuffix(" response"))
        for code, word in words.items()
        if not _NO_ANSWER.match(word)
    }
    answers = {code: float(SIGNS[word] > 0) for code, word in meanings.items() if word in SIGNS}
    whole = len(answers) == len(meanings) and column.dropna().isin(list(answers)).all()
    return answers if whole and len(set(answers.values())) == 2 else {}
