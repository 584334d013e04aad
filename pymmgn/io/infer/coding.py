"""From the values as the source spells them to signs or ratings."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymmgn.errors import InputError
from pymmgn.io.infer.options import Doubt, Options, Unclear, brief, listed, option, plain, shown
from pymmgn.io.infer.words import GAPS, MISSING_CODES, SIGNS, degree, meaning
from pymmgn.observations.labels import factorize

Place = Callable[[int], str]

_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")


class Coded(NamedTuple):
    """Cells as positions in a list of distinct entries, so that each is interpreted once."""

    codes: np.ndarray
    words: np.ndarray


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
    return _words(as_coded(source), options, place, form)


def as_coded(source: Any) -> Coded:
    if isinstance(source, Coded):
        return source
    source = _as_array(source)
    codes, distinct = factorize(source.ravel())
    words = np.append(distinct.to_numpy(dtype=object), np.array([None]))
    return Coded(np.where(codes < 0, len(distinct), codes).reshape(source.shape), words)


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
            raise _not_as_fitted(numbers.flat[at], place(at), options.classes)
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


def _not_as_fitted(value: Any, where: str, classes: tuple[Any, Any]) -> InputError:
    return InputError(
        f"The value {shown(value)} at {where} is neither of the answers that the model was "
        f"fitted with, {listed(classes)}."
    )


def _words(source: Coded, options: Options, place: Place, form: str) -> Values:
    counts = np.bincount(source.codes.ravel(), minlength=len(source.words))
    used = np.flatnonzero(counts)
    used = used[np.argsort(-counts[used], kind="stable")]  # The usual spelling comes first.
    meanings = dict(zip(used.tolist(), map(meaning, source.words[used]), strict=True))
    gaps = (GAPS - options.meanings((options.yes or ()) + (options.no or ()))) | options.gaps
    dropped = [source.words[k] for k, m in meanings.items() if m in gaps and m != ""]
    meanings = {k: m for k, m in meanings.items() if m not in gaps}

    def first(codes: list[int]) -> tuple[Any, str]:
        at = int(np.isin(source.codes, codes).argmax())
        return source.words[source.codes.flat[at]], place(at)

    if _named(options):
        signs = _signs_as_named(meanings, options)
        values = _signed(source, signs, form)
        merged = len({meanings[k] for k in signs}) > len(set(signs.values()))
        values = replace(values, merged=merged)
        unnamed = {k: m for k, m in meanings.items() if k not in signs}
        dropped += list(source.words[list(unnamed)])
        zeros = [k for k, m in unnamed.items() if m == 0]
        if zeros and form != "wide" and {-1, 1} <= options.named:
            values = replace(values, passes=np.isin(source.codes, zeros))
    elif all(isinstance(m, float) for m in meanings.values()):
        _check_separators({k: source.words[k] for k in meanings}, options, first)
        values = _spelt_numbers(source, meanings, counts, options, place, form)
    elif options.kind in ("auto", "numeric") and (levels := _agreement(meanings)):
        table = np.full(len(source.words), -1)
        table[list(meanings)] = list(map(levels.index, meanings.values()))
        spelling = {m: source.words[k] for k, m in reversed(meanings.items())}
        values = _ordered(table[source.codes], [spelling[m] for m in levels], options)
    else:
        values = _signed(source, _signs_of_words(meanings, options, form, first), form)
    if dropped:
        return replace(values, note=f"{values.note}; missing: {listed(map(_brief, dropped))}")
    return values


def _spelt_numbers(
    source: Coded, numbers: dict, counts: np.ndarray, options: Options, place: Place, form: str
) -> Values:
    table = np.full(len(source.words), np.nan)
    table[list(numbers)] = list(numbers.values())
    values = _numbers(table[source.codes], options, place, form)
    if values.array.dtype != np.int8:
        tally = pd.Series(counts[list(numbers)], list(numbers.values()))
        return replace(values, tally=tally.groupby(level=0).sum())
    if form != "y":
        return values
    spelling = {m: plain(source.words[k]) for k, m in reversed(numbers.items())}
    no, yes = (spelling.get(answer, answer) for answer in values.classes)
    return replace(values, classes=(no, yes))


def _agreement(meanings: dict[int, Any]) -> list[Any] | None:
    """Words of agreement in their order, if they are more than a plain yes and no."""
    places = {m: degree(m) for m in set(meanings.values())}
    ordered = None not in places.values() and len(set(places.values())) == len(places)
    if not ordered or places.keys() <= SIGNS.keys():
        return None
    return sorted(places, key=lambda m: places[m] or 0)


def _signs_as_named(meanings: dict[int, Any], options: Options) -> dict[int, int]:
    present = list(dict.fromkeys(meanings.values()))
    sides = {}
    for name, words in (("yes", options.yes), ("no", options.no)):
        sides[name] = {meaning(word) for word in words or ()}
        if words and present and sides[name].isdisjoint(present) and not options.allow_one_value:
            raise InputError(
                f"{option(name)} names {listed(words)}, but the values are {listed(present)}."
            )
    if both := sides["yes"] & sides["no"]:
        raise InputError(f"{option('yes')} and {option('no')} both name {listed(both)}.")
    for name, other in (("yes", "no"), ("no", "yes")):
        sides[name] = sides[name] or _rest(
            [m for m in present if m not in sides[other]], name, options
        )
    sign = dict.fromkeys(sides["yes"], 1) | dict.fromkeys(sides["no"], -1)
    return {k: sign[m] for k, m in meanings.items() if m in sign}


def _rest(rest: list[Any], name: str, options: Options) -> set[Any]:
    """The values of the side that the user did not name."""
    presences = options.any_text_is_yes and not any(SIGNS.get(m) == -1 or m == 0 for m in rest)
    if len(rest) <= 1 or presences or (options.kind == "positive" and name == "no"):
        return set(rest)
    raise Unclear(
        f"Besides the {'no' if name == 'yes' else 'yes'}, the values are {listed(rest)}. Say with "
        f"{option(name)} which of them mean {name}; the others are then read as missing.",
        {name: rest[:1]} if rest[0] not in MISSING_CODES and len(rest) <= 4 else {},
    )


def _signs_of_words(
    meanings: dict[int, Any], options: Options, form: str, first: Callable[[list[int]], Any]
) -> dict[int, int]:
    present = list(dict.fromkeys(meanings.values()))
    known: dict[Any, int] = {**SIGNS, 1.0: 1, -1.0 if -1.0 in present else 0.0: -1}
    if options.classes is not None:
        known |= {meaning(options.classes[0]): -1, meaning(options.classes[1]): 1}
    strange = [k for k, m in meanings.items() if m not in known]
    if not strange:
        return {k: known[m] for k, m in meanings.items()}
    if options.classes is not None and options.threshold is None:
        word, where = first(strange)
        raise _not_as_fitted(word, where, options.classes)
    texts = [m for m in present if isinstance(m, str)]
    if form == "y" and options.kind == "binary" and len(texts) == len(present) == 2:
        # Any two classes will do, as in scikit-learn: predictions come back in the same words.
        yes = max(sorted(texts, reverse=True), key=lambda text: known.get(text, 0))
        return {k: 1 if m == yes else -1 for k, m in meanings.items()}
    raise _stray_word(meanings, strange, options, form, first)


def _stray_word(
    meanings: dict[int, Any], strange: list[int], options: Options, form: str, first: Callable
) -> Unclear:
    present = list(dict.fromkeys(meanings.values()))
    numeric = isinstance(present[0], float)
    if numeric:
        worded = [k for k, m in meanings.items() if isinstance(m, str)]
        strange = [k for k in worded if k in strange] or worded
    elif sum(degree(m) is not None for m in present) > 2:
        strange = [k for k in strange if degree(meanings[k]) is None] or strange
    word, where = first(strange)
    return Unclear(
        f"The value {shown(word)} at {where} is not {'a number' if numeric else 'a yes or a no'} "
        f"(the values are {listed(present, 6)}). Correct it, or name it with {option('missing')}, "
        f"{option('yes')} or {option('no')}"
        + (f", or leave its column out with {option('ignore')}." if form == "wide" else "."),
        *_readings_of_words(present, list(dict.fromkeys(meanings[k] for k in strange)), options),
    )


def _readings_of_words(present: list, strange: list, options: Options) -> list[dict[str, Any]]:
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


def _signed(source: Coded, signs: dict[int, int], form: str) -> Values:
    spell = plain if form == "y" else _brief
    table = np.zeros(len(source.words), dtype=np.int8)
    table[list(signs)] = list(signs.values())
    no, yes = ([source.words[k] for k in signs if signs[k] == sign] for sign in (-1, 1))
    note = "; ".join(
        f"{name}: {listed(dict.fromkeys(map(_brief, words)))}"
        for name, words in (("yes", yes), ("no", no))
        if words
    )
    classes = (spell(no[0]) if no else -1, spell(yes[0]) if yes else 1)
    return Values(table[source.codes], note, classes)


def _brief(word: Any) -> Any:
    return brief(number if isinstance(number := meaning(word), float) else word)


def _check_separators(
    words: dict[int, Any], options: Options, first: Callable[[list[int]], Any]
) -> None:
    """A comma in a number is read as a decimal mark, so refuse one that may group thousands."""
    texts = {k: word.strip() for k, word in words.items() if isinstance(word, str)}
    commas = [k for k, text in texts.items() if "," in text]
    points = [k for k, text in texts.items() if "." in text]
    if options.decimal is not None:
        doubtful = commas if options.decimal == "." else points
    elif commas and points:
        doubtful = min(commas, points, key=len)
    else:
        doubtful = commas if all(_GROUPED.fullmatch(texts[k]) for k in commas) else []
    if doubtful:
        word, where = first(doubtful)
        raise Unclear(
            f"The mark in {shown(word)} at {where} could be a decimal mark or group thousands. "
            "Save the numbers with one decimal mark and no grouping; if that mark is the comma, "
            f"give {option('decimal', ',')}.",
            {"decimal": ","},
        )
