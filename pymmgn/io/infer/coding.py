"""From the values as the source spells them to signs or ratings."""

import re
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymmgn.errors import InputError
from pymmgn.io.infer.options import Doubt, Options, Unclear, brief, listed, option, plain, shown
from pymmgn.io.infer.words import MISSING_CODES, SIGNS, degree, meaning
from pymmgn.observations.labels import factorize

Place = Callable[[int], str]

_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")


class Coded(NamedTuple):
    """Cells as positions in a list of distinct entries, so that each is interpreted once."""

    codes: np.ndarray
    words: np.ndarray


class Words:
    """Cells by what they mean. `place` names a flat position among them."""

    def __init__(self, source: Any, place: Place = str) -> None:
        if not isinstance(source, Coded):
            source = _as_array(source)
            codes, distinct = factorize(source.ravel())
            words = np.append(np.array([None]), distinct.to_numpy(dtype=object))
            source = Coded(codes.reshape(source.shape) + 1, words)
        self.codes, self.size, self.place = source.codes, len(source.words), place
        counts = np.bincount(self.codes.ravel(order="K"))
        self.used = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        self.typed = source.words[self.used].tolist()  # The commonest first.
        self.meanings, self.counts = list(map(meaning, self.typed)), counts[self.used]

    def replaced(self, table: Mapping[Any, Any], otherwise: Any) -> np.ndarray:
        """Each cell as `table` has its meaning, in the type of `otherwise`."""
        found = np.full(self.size, otherwise)
        found[self.used] = [table.get(m, otherwise) for m in self.meanings]
        return found[self.codes]

    def spellings(self, meanings: Container[Any]) -> list[Any]:
        return [x for x, m in zip(self.typed, self.meanings, strict=True) if m in meanings]

    def first(self, typed: Container[Any]) -> str:
        """The first cell that has one of these spellings, and its place."""
        found = {k: x for k, x in zip(self.used, self.typed, strict=True) if x in typed}
        at = int(np.isin(self.codes, list(found)).argmax())
        return f"{shown(found[self.codes.flat[at]])} at {self.place(at)}"


@dataclass(frozen=True)
class Values:
    """int8 signs with 0 for a gap, or float64 ratings with NaN, in the shape of the source."""

    array: np.ndarray
    note: str
    classes: tuple[Any, Any] = (-1, 1)
    levels: tuple[Any, ...] | None = None
    warnings: tuple[str, ...] = ()
    passes: np.ndarray | None = None  # Where a list of -1, 0 and +1 has its zeros.
    tally: pd.Series | None = None  # How often each rating occurs, if that is known already.
    merged: bool = False  # Whether the user named several values as a yes, or as a no.


def read_values(source: Any, options: Options, place: Place, form: str) -> Values:
    """Interpret cells. `form` is "wide", "long" or "y"; `place` names a flat position."""
    dtype: Any = getattr(source, "dtype", None)
    if isinstance(dtype, pd.CategoricalDtype) and dtype.ordered and not _named(options):
        levels = dtype.categories.tolist()
        if not all(isinstance(m := meaning(level), float) or m in SIGNS for level in levels):
            return _ordered(getattr(source, "array", source).codes, levels, options)
    if not isinstance(source, Coded):
        source = _as_array(source)
        if source.dtype.kind in "cmMV":
            raise InputError(f"The values must be numbers or words, not of type {source.dtype}.")
        if source.dtype.kind in "biuf" and not _named(options) and options.missing is None:
            return _numbers(source, options, place, form)
    return _words(Words(source, place), options, form)


def _named(options: Options) -> bool:
    return options.yes is not None or options.no is not None


def _as_array(source: Any) -> np.ndarray:
    if isinstance(source, np.ma.MaskedArray):
        if source.dtype.kind in "iuf":
            return np.ma.filled(source.astype(np.float64), np.nan)
        return np.where(np.ma.getmaskarray(source), np.array(None), source.data.astype(object))
    if isinstance(source, pd.Series) and not isinstance(source.dtype, np.dtype):
        return source.to_numpy(dtype=object)
    return np.asarray(source)


def _ordered(codes: np.ndarray, levels: list, options: Options) -> Values:
    if len(levels) == 2 and options.kind != "numeric":
        return _two(codes == 1, codes == 0, (levels[0], levels[1]))
    note = f"ordered levels, counted from 0: {listed(levels)}"
    return Values(np.where(codes < 0, np.nan, codes), note, levels=tuple(levels))


def _two(yes: np.ndarray, no: np.ndarray, classes: tuple[Any, Any], more: str = "") -> Values:
    note = f"{shown(classes[1])} is yes" + f", {shown(classes[0])} is no" * bool(no.any()) + more
    return Values(yes.view(np.int8) - no.view(np.int8), note, classes)


def _numbers(numbers: np.ndarray, options: Options, place: Place, form: str) -> Values:
    if numbers.dtype.kind == "b":
        return _two(numbers, ~numbers, (False, True))
    as_ratings = options.kind == "numeric" or options.threshold is not None
    fitted = [m if isinstance(m, float) else np.nan for m in map(meaning, options.classes or ())]
    own_codes = fitted not in ([], [0, 1], [-1, 1]) and not np.isnan(fitted).any()
    if not own_codes and (signs := _signs(numbers, options, place, form, as_ratings)):
        return signs
    if (infinite := np.isinf(numbers)).any():
        raise InputError(
            f"The value at {place(int(infinite.argmax()))} is infinite; "
            "correct it, or leave the cell empty."
        )
    if (gaps := np.isnan(numbers)).all():
        return Values(numbers.astype(np.float64), "none")
    low, high = np.nanmin(numbers).item(), np.nanmax(numbers).item()
    any_two = options.kind == "binary" and form == "y" and low < high  # As in scikit-learn.
    if not as_ratings and (fitted or any_two):
        no, yes = (numbers == code for code in fitted or (low, high))
        if (known := yes | no | gaps).all():
            return _two(yes, no, options.classes or (low, high))
        if options.classes is not None:
            at = int(known.argmin())
            raise _not_as_fitted(f"{shown(numbers.flat[at])} at {place(at)}", options.classes)
    return Values(numbers.astype(np.float64), f"ratings from {shown(low)} to {shown(high)}")


def _signs(
    numbers: np.ndarray, options: Options, place: Place, form: str, as_ratings: bool
) -> Values | None:
    """Numbers that are all 0 and 1, or all -1, 0 and +1."""
    gaps = np.count_nonzero(np.isnan(numbers)) if numbers.dtype.kind == "f" else 0
    ones, zeros, negatives = (np.count_nonzero(numbers == k) for k in (1, 0, -1))
    as_paper = form == "wide" and not gaps and (negatives > 0 or options.classes == (-1, 1))
    if ones + zeros + negatives + gaps < numbers.size or (as_ratings and not as_paper):
        return None
    spelt = float if numbers.dtype.kind == "f" and form == "y" else int
    if not (negatives or as_paper):
        return _two(numbers == 1, numbers == 0, (spelt(0), spelt(1)))
    more = ", 0 is missing" if zeros else ""
    values = _two(numbers == 1, numbers == -1, (spelt(-1), spelt(1)), more)
    if 0 < (20 if as_paper else 5) * negatives < min(ones, zeros) and options.classes is None:
        doubt = (
            f"As there is a -1 at {place(int((numbers == -1).argmax()))}, -1 was read as no "
            f"and 0 as missing. If 0 is no, give {option('missing', -1)}."
        )
        values = replace(values, warnings=(Doubt(doubt, {"missing": [-1]}),))
    return replace(values, passes=numbers == 0) if zeros and form != "wide" else values


def _not_as_fitted(cell: str, classes: tuple[Any, Any]) -> InputError:
    return InputError(
        f"The value {cell} is neither of the answers that the model was fitted with, "
        f"{listed(classes)}."
    )


def _words(words: Words, options: Options, form: str) -> Values:
    present = [m for m in dict.fromkeys(words.meanings) if m not in options.all_gaps]
    if _named(options):
        signs = _signs_as_named(present, options)
        values = replace(_signed(words, signs, form), merged=len(signs) > len({*signs.values()}))
        if 0 in present and 0 not in signs and form != "wide" and {-1, 1} <= options.named:
            values = replace(values, passes=words.replaced({0: True}, False))
        present = list(signs)
    elif all(isinstance(m, float) for m in present):
        values = _spelt_numbers(words, present, options, form)
    elif options.kind in ("auto", "numeric") and (levels := _agreement(present)):
        ranks = words.replaced({m: rank for rank, m in enumerate(levels)}, -1)
        values = _ordered(ranks, [words.spellings([m])[0] for m in levels], options)
    else:
        values = _signed(words, _signs_of_words(words, present, options, form), form)
    if dropped := words.spellings({*words.meanings}.difference(present, [""])):
        return replace(values, note=f"{values.note}; missing: {listed(map(_brief, dropped))}")
    return values


def _spelt_numbers(words: Words, numbers: list, options: Options, form: str) -> Values:
    _check_separators(words, numbers, options)
    cells = words.replaced({x: x for x in numbers}, np.nan)
    values = _numbers(cells, options, words.place, form)
    if values.array.dtype != np.int8:
        meant = [np.nan if m in options.all_gaps else m for m in words.meanings]
        return replace(values, tally=pd.Series(words.counts, meant).groupby(level=0).sum())
    no, yes = (plain([*words.spellings([x]), x][0]) for x in values.classes)
    return replace(values, classes=(no, yes)) if form == "y" else values


def _agreement(present: list) -> list | None:
    """Words of agreement in their order, if they are more than a plain yes and no."""
    by_degree: dict[Any, Any] = {degree(m): m for m in present}
    if None in by_degree or len(by_degree) < len(present) or SIGNS.keys() >= {*present}:
        return None
    return [by_degree[k] for k in sorted(by_degree)]


def _signs_as_named(present: list, options: Options) -> dict[Any, int]:
    yes, no = options.meanings(options.yes), options.meanings(options.no)
    for name, side in (("yes", yes), ("no", no)):
        if side and present and side.isdisjoint(present) and not options.allow_one_value:
            named = listed(getattr(options, name))
            raise InputError(f"{option(name)} names {named}, but the values are {listed(present)}.")
    if both := yes & no:
        raise InputError(f"{option('yes')} and {option('no')} both name {listed(both)}.")
    yes = yes or _rest([m for m in present if m not in no], "yes", options)
    no = no or _rest([m for m in present if m not in yes], "no", options)
    return {m: 1 if m in yes else -1 for m in present if m in yes or m in no}


def _rest(rest: list[Any], name: str, options: Options) -> frozenset:
    """The values of the side that the user did not name."""
    presences = options.any_text_is_yes and not any(SIGNS.get(m) == -1 or m == 0 for m in rest)
    if len(rest) <= 1 or presences or (options.kind == "positive" and name == "no"):
        return frozenset(rest)
    raise Unclear(
        f"Besides the {'no' if name == 'yes' else 'yes'}, the values are {listed(rest)}. Say with "
        f"{option(name)} which of them mean {name}; the others are then read as missing.",
        {name: rest[:1]} if rest[0] not in MISSING_CODES and len(rest) <= 4 else {},
    )


def _signs_of_words(words: Words, present: list, options: Options, form: str) -> dict[Any, int]:
    known: dict[Any, int] = {**SIGNS, 1.0: 1, -1.0 if -1.0 in present else 0.0: -1}
    known |= dict(zip(map(meaning, options.classes or ()), (-1, 1), strict=False))
    if not (strange := [m for m in present if m not in known]):
        return {m: known[m] for m in present}
    if options.classes is not None:
        raise _not_as_fitted(words.first({*words.spellings({*strange})}), options.classes)
    texts = [m for m in present if isinstance(m, str)]
    if form == "y" and options.kind == "binary" and len(texts) == len(present) == 2:
        # Any two classes will do, as in scikit-learn: predictions come back in the same words.
        yes = max(sorted(texts, reverse=True), key=lambda text: known.get(text, 0))
        return {m: 1 if m == yes else -1 for m in present}
    if numeric := isinstance(present[0], float):
        strange = [m for m in texts if m not in known] or texts
    elif sum(degree(m) is not None for m in present) > 2:
        strange = [m for m in strange if degree(m) is None] or strange
    raise Unclear(
        f"The value {words.first({*words.spellings({*strange})})} is not "
        f"{'a number' if numeric else 'a yes or a no'} (the values are {listed(present, 6)}). "
        f"Correct it, or name it with {option('missing')}, {option('yes')} or {option('no')}"
        + (f", or leave its column out with {option('ignore')}." if form == "wide" else "."),
        *readings_of_words(present, strange, options),
    )


def readings_of_words(present: list, strange: list, options: Options) -> list[dict[str, Any]]:
    """Degrees of a yes and a no, such as "yes, often"; a few words for a gap; or presences."""
    signs = {m: np.sign(degree(m) or SIGNS.get(str(m).split(", ")[0], 0)) for m in present}
    graded = any(signs[m] for m in strange) or len(signs.keys() - SIGNS.keys() - {*strange}) > 1
    if graded and any(signs.values()) and options.kind != "numeric":
        return [{k: [m for m in signs if signs[m] == x] for k, x in (("yes", 1), ("no", -1))}]
    if len(strange) == len(present) == 2:
        return [{"yes": [a], "no": [b]} for a, b in (present, present[::-1])]
    if len(strange) <= min(4, len(present) - 2) and not any(signs[m] for m in strange):
        return [{"missing": strange}]
    return [{"no": [""]}] if len(strange) == len(present) and options.kind != "numeric" else []


def _signed(words: Words, signs: dict[Any, int], form: str) -> Values:
    spell = plain if form == "y" else _brief
    no, yes = (words.spellings({m for m in signs if signs[m] == sign}) for sign in (-1, 1))
    sides = {"yes": dict.fromkeys(map(_brief, yes)), "no": dict.fromkeys(map(_brief, no))}
    note = "; ".join(f"{name}: {listed(side)}" for name, side in sides.items() if side)
    classes = (spell(no[0]) if no else -1, spell(yes[0]) if yes else 1)
    return Values(words.replaced(signs, np.int8(0)), note, classes)


def _brief(word: Any) -> Any:
    return brief(number if isinstance(number := meaning(word), float) else word)


def _check_separators(words: Words, numbers: list, options: Options) -> None:
    """A comma in a number is read as a decimal mark, so refuse one that may group thousands."""
    texts = [word for word in words.spellings({*numbers}) if isinstance(word, str)]
    commas, points = ([text for text in texts if mark in text] for mark in ",.")
    if options.decimal is not None:
        doubtful = commas if options.decimal == "." else points
    elif commas and points:
        doubtful = min(commas, points, key=len)
    else:
        doubtful = commas if all(_GROUPED.fullmatch(text.strip()) for text in commas) else []
    if doubtful:
        raise Unclear(
            f"The mark in {words.first({*doubtful})} could be a decimal mark or group thousands. "
            "Save the numbers with one decimal mark and no grouping; if that mark is the comma, "
            f"give {option('decimal', ',')}.",
            {"decimal": ","},
        )
