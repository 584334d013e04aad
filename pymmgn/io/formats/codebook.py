"""Value labels and missing codes: the one path for SPSS, Stata and R's labelled columns."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from pymmgn.io.formats.source import Loaded
from pymmgn.io.infer.options import Options, counted, listed, shown
from pymmgn.io.infer.words import SIGNS, meaning
from pymmgn.observations.labels import label_key

_NO_ANSWER = re.compile(
    r"(do|does|did) ?n[o']?t know( enough( to say)?)?|dk|d/k|na|n/a|dkna|ref"
    r"|can ?n?[o']?t (say|choose)|(prefer|would rather|rather) not( to)? (say|answer)"
    r"|(refused|declined)( to (answer|say))?|refusal|no (answer|response|reply)( given)?"
    r"|(system[ -])?missing( (data|values?|answer|response|by design))?|(valid|legitimate) skip"
    r"|(omitted|skipped|invalid)( (answer|response|question|item|by respondent))?"
    r"|((item|question|logically) )?not (answered|applicable|asked|administered|reached)"
    r"|not (ascertained|stated)|does ?n[o']?t apply|inapp?(licable)?([.,:;] .*)?"
)
# A label may join several of those, as in "Don't know/Refused".
_ALTERNATIVES = re.compile(r"(?<=\w\w) ?/ ?|[,;] | or ")
_INTERVIEWER_NOTE = re.compile(r" ?[(\[](vol\.?|volunteered|spont\.?|spontaneous|do not read)[)\]]")
_CODE_IN_FRONT = re.compile(r"[\[(]?(-?\d+)([\]).:=]+ *| +- +| +)(?=\D)")  # As in "1. Yes".
_TAG = re.compile(r"\.[a-z_]")
# With fewer rows, the answers to a question may well be all different.
_FEWEST_IDENTIFIED = 12


@dataclass(frozen=True)
class Codebook:
    """What a file says of one column: a label for each code, and the ranges that are missing.

    Stata's extended missing values, and the tagged NA of R's haven, are the codes ".a" to ".z".
    """

    labels: Mapping[Any, str] = field(default_factory=dict)
    missing: tuple[tuple[Any, Any], ...] = ()
    tagged: bool = False

    def declares_missing(self, code: Any) -> bool:
        if self.tagged and isinstance(code, str) and _TAG.fullmatch(code):
            return True
        ranges = (r for r in self.missing if isinstance(r[0], str) == isinstance(code, str))
        return any(low <= code <= high for low, high in ranges)


def decoded(loaded: Loaded, books: Mapping[Any, Codebook], options: Options) -> Loaded:
    """A frame with its gaps empty, and with 1 and 0 where the labels are a yes and a no.

    `books` are by heading. The user's `yes`, `no` and `threshold` overrule them.
    """
    if not books:
        return loaded
    frame, summary, names = loaded.data, _Summary(), {}
    sharing = Counter(tuple(book.labels.items()) for book in books.values())
    columns = []
    for heading, cells in frame.items():
        if (book := books.get(heading)) is not None:
            column = _Column(cells, book, options)
            if sharing[tuple(book.labels.items())] == 1 and column.identifies():
                cells = column.as_names()
            else:
                cells = column.as_answers(summary)
                if book.labels and heading not in summary.recoded:
                    names[str(heading)] = column.names()
        columns.append(cells.array)
    table = pd.DataFrame(dict(enumerate(columns)), frame.index).set_axis(frame.columns, axis=1)
    return replace(loaded, data=table, notes=(*loaded.notes, *summary.notes()), names=names)


@dataclass
class _Summary:
    declared: dict[str, None] = field(default_factory=dict)
    by_label: dict[str, None] = field(default_factory=dict)
    recoded: list[Any] = field(default_factory=list)

    def notes(self) -> list[str]:
        notes = []
        for why, gaps in (
            ("as the file declares", self.declared),
            ("as their labels say that there is no answer", self.by_label),
        ):
            if gaps:
                more = f" and {len(gaps) - 8:,} more" if len(gaps) > 8 else ""
                notes.append(f"Missing, {why}: {', '.join(list(gaps)[:8])}{more}")
        if self.recoded:
            which = f"{counted(len(self.recoded), 'column')}, {listed(self.recoded, 3)}"
            notes.append(f"Coded 1 for yes and 0 for no, by the file's value labels: {which}")
        return notes


class _Column:
    def __init__(self, cells: pd.Series, book: Codebook, options: Options) -> None:
        self.cells, self.book, self.options = cells, book, options
        self.used = sorted(cells.dropna().unique().tolist(), key=lambda c: (isinstance(c, str), c))
        self.words = {code: _plain(label, code) for code, label in book.labels.items()}

    def identifies(self) -> bool:
        """Whether each row has a labelled code of its own, as from Stata's `encode`."""
        once = _FEWEST_IDENTIFIED <= len(self.cells) == len(self.used)
        return once and all(code in self.words for code in self.used)

    def names(self) -> dict[str, str]:
        """A name for each code's key. Codes that share a label stay apart."""
        times = Counter(self.book.labels.values())
        return {
            label_key(code): label if times[label] == 1 else f"{label} ({label_key(code)})"
            for code, label in self.book.labels.items()
        }

    def as_names(self) -> pd.Series:
        return self.cells.map(label_key).map(self.names())

    def as_answers(self, summary: _Summary) -> pd.Series:
        options, gaps = self.options, self._gaps(summary)
        codes = [code for code in self.used if code not in gaps]
        if options.named:
            values = {code: self._as_named(code) for code in codes}
            if any(self._label_among(code, options.named) for code in self.words):
                # So that a message about the other answers speaks of labels too.
                unnamed = (c for c in codes if meaning(values[c]) not in options.named)
                values |= {code: self.words.get(code, code) for code in unnamed}
        elif options.threshold is None and (values := self._as_yes_and_no(codes, gaps)):
            summary.recoded.append(self.cells.name)
        else:
            values = {code: code for code in codes}
        if all(values.get(code) == code for code in self.used):
            return self.cells
        return self.cells.map(values).infer_objects()

    def _gaps(self, summary: _Summary) -> set[Any]:
        """The missing codes, whether in use or only labelled."""
        gaps, used = set(), set(self.used)
        # Among the codes of countries, DK and NA are Denmark and Namibia.
        initials = len(self.words) > 3 and all(len(word) == 2 for word in self.words.values())
        for code in dict.fromkeys([*self.used, *self.words]):
            word = self.words.get(code)
            if self.book.declares_missing(code):
                listing = summary.declared
            elif word is not None and not initials and _says_no_answer(word):
                listing = summary.by_label
            else:
                if word is not None and self._label_among(code, self.options.gaps) is not None:
                    gaps.add(code)
                continue
            if meaning(self._as_named(code)) not in self.options.named:
                gaps.add(code)
                if code in used:
                    label = "" if word is None else f" ({shown(self.book.labels[code])})"
                    listing[shown(code) + label] = None
        return gaps

    def _label_among(self, code: Any, meanings: frozenset) -> str | None:
        """The code's label, with or without its number in front, if it is one of those words."""
        spellings = (self.book.labels[code], self.words[code]) if code in self.words else ()
        words = (text for text in spellings if isinstance(meaning(text), str))
        return next((text for text in words if meaning(text) in meanings), None)

    def _as_named(self, code: Any) -> Any:
        """The code as the user names it: by itself, or by its label."""
        named = self.options.named
        return code if meaning(code) in named else self._label_among(code, named) or code

    def _as_yes_and_no(self, codes: list[Any], gaps: set[Any]) -> dict[Any, Any]:
        """1 or 0 for each code, if the labels are a yes and a no and not part of a scale.

        Any third answer becomes text, so that the reader asks what it means.
        """
        words = {code: word for code, word in self.words.items() if code not in gaps}
        signs = _signs(words)
        others = {code: word for code, word in words.items() if code not in signs}
        if len(set(signs.values())) < 2 or _is_scale(signs, others, words):
            return {}
        strays = [c for c in codes if c not in signs and meaning(c) not in self.options.gaps]
        if strays and self.options.kind == "numeric":
            return {}
        # The user's missing codes are the file's, and must not strike out our 1 or 0.
        spelt = {1: "yes", -1: "no"} if self.options.gaps & {0, 1} else {1: 1.0, -1: 0.0}
        values: dict[Any, Any] = {code: spelt[sign] for code, sign in signs.items()}
        for code in strays:
            is_word = code in others and isinstance(meaning(others[code]), str)
            values[code] = self.book.labels[code] if is_word else f"code {label_key(code)}"
        return values


def _plain(label: str, code: Any) -> str:
    """A label in lower case, without its number in front."""
    text = " ".join(label.split()).casefold().replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")
    front = _CODE_IN_FRONT.match(text)
    if front and (front[2].strip() or front[1] == label_key(code)):
        return text[front.end() :]
    return text


def _says_no_answer(word: str) -> bool:
    word = _INTERVIEWER_NOTE.sub("", word).strip("()[].! ")
    whole = _NO_ANSWER.fullmatch(word) is not None
    return whole or all(map(_NO_ANSWER.fullmatch, _ALTERNATIVES.split(word)))


def _signs(words: Mapping[Any, str]) -> dict[Any, int]:
    """+1 or -1 for the codes whose labels are a yes or a no, or are "solved" and "not solved"."""
    texts = set(words.values())
    signs = {}
    for code, word in words.items():
        if (known := meaning(word.removesuffix(" response"))) in SIGNS:
            signs[code] = SIGNS[str(known)]
        elif texts == {word, f"not {word}"}:
            signs[code] = 1
        elif word.startswith("not ") and texts == {word, word.removeprefix("not ")}:
            signs[code] = -1
    return signs


def _is_scale(signs: Mapping[Any, int], others: Mapping[Any, str], words: Mapping) -> bool:
    """Whether other labels lie between the yes and the no, or are degrees of them."""
    ends = "|".join(re.escape(words[code]) for code in signs)
    # "Strongly agree", "agree strongly" and "yes, often" are degrees; "no opinion" is none.
    degree = re.compile(rf".+ ({ends})|({ends})(,.*| \w+ly| a (lot|little))|(agree|disagree) .+")
    if any(map(degree.fullmatch, others.values())):
        return True
    if any(isinstance(code, str) for code in signs):
        return False
    return any(not isinstance(code, str) and min(signs) < code < max(signs) for code in others)
