"""Checks of a reading as a whole: of its plan, its values and its result.

Each yields warnings, or refuses. An option may turn its own refusal into a warning, no more.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pymmgn.io.infer import headings
from pymmgn.io.infer.options import Options, Unclear, listed, option
from pymmgn.io.infer.roles import Columns, Role
from pymmgn.io.infer.table import Table, column_name, column_names, reference
from pymmgn.io.infer.words import GAPS, MISSING_CODES

if TYPE_CHECKING:
    from pymmgn.io.infer.plan import Plan

_ENOUGH = 30  # In fewer values, any pattern may be chance.
_MOST_CODES = 13
_MOST_RATINGS = 101  # More distinct whole numbers than 0 to 100 are probably labels.


def _listing(table: Table) -> str:
    if table.names is None:
        return f" (no header; {table.shape[1]} column(s), counted from 1)"
    return f" (the columns are {listed(table.names, 12)})"


def long_or_wide(table: Table, long_first: bool) -> Unclear:
    return Unclear(
        "The layout is unclear: this could be a long table (one observation a line) or a wide "
        f"one (one row of the matrix a line). Give {option('layout', 'long')} or "
        f"{option('layout', 'wide')}, or name a long table's columns with {option('row')}, "
        f"{option('column')} and {option('value')}{_listing(table)}.",
        *[{"layout": "wide"}, {"layout": "long"}][:: -1 if long_first else 1],
    )


def too_narrow(table: Table) -> Unclear:
    return Unclear(
        "A long table needs a column each for row, column and value, and a wide one at least "
        f"two columns of values, but this has neither{_listing(table)}. A bare list of pairs "
        "is for the positive-only method (PositiveOnlyCompletion, or --method positive-only). "
        f"Otherwise check {option('delimiter')}, or give {option('layout', 'wide')}.",
        {"kind": "positive"},
    )


def is_numbered(c: Columns, answers: Sequence[int]) -> bool:
    return bool(np.count_nonzero(c.runs[list(answers)] >= 0) >= 3)


def of_wide(
    table: Table, c: Columns, plan: "Plan", options: Options, asked: bool, indexed: bool
) -> Iterator[str]:
    """Check a wide plan. `asked` says that an option chose the layout."""
    found, labelled = plan.answers, plan.row is not None or indexed
    answers = [j for j in found.columns if c.filled[j]]
    unused = sorted(set(np.flatnonzero(c.filled).tolist()) - {*plan.used, *plan.ignored})

    def these(columns: Sequence[int]) -> str:
        return f"column(s) {column_names(table, columns, 20)}"

    if found.coding == "letters" and options.key is None:
        raise Unclear(
            f"The {these(answers)} hold letters, not yes/no answers. Score them against a key "
            f"with {option('key')}, such as {option('key', 'BADC')}; or name the letters that mean "
            f"yes and no with {option('yes')} and {option('no')}, or other columns with "
            f"{option('items')}.",
            *_either_way(c, answers),
        )
    if found.coding == "words" or not found.columns or (unused and not answers):
        raise Unclear(
            f"No column holds numbers or yes/no answers{', but for a few' * _any_values(c, unused)}"
            f"; the most frequent entries are {listed(_commonest(c, answers or unused)[:6])}. Say "
            f"which mean what with {option('yes')} and {option('no')}, or choose other columns "
            f"with {option('items')}.",
            *_either_way(c, answers),
        )
    # The labels of a long table would be among the columns that are unused, or unlike the rest.
    sides = [j for j in (*unused, *found.suspect) if c.may_label[j] and c.roles[j] < Role.TIME]
    crossed = any(c.pairs_avoid_repeats(*pair) for pair in combinations(sides[:6], 2))
    valued = len(answers) + c.has_values[list(found.passed_over)].sum()
    few = valued <= (2 if labelled else len(sides) + 1) and len(set(sides) & {*unused}) > 1
    numbers = c.width <= 8 and c.has_values[sorted({*sides} & {*unused})].any()
    numbers &= c.names is None or not labelled
    if not is_numbered(c, answers) and options.items is None:
        if not asked and (len(found.columns) < 2 or few or numbers):
            raise long_or_wide(table, long_first=crossed or not labelled)
        if few or (crossed and len(answers) <= 4):
            yield (
                f"The {these(sides)} could label a long table, but it was read as a wide one; "
                f"see {option('layout', 'long')}."
            )
    if found.coding in ("levels", "amounts") and not asked and c.width <= 40 and c.length > 7:
        whole = [j for j in answers if not c.fractions[j] and c.numeric[j]]
        least = min(answers, key=lambda j: np.nan_to_num(c.high[j], nan=1.0), default=0)
        labels = len(whole) > 1 and any(c.distinct[j] > 11 and c.unlike(j, least) for j in whole)
        if labels or (len(unused) > 2 * len(answers) and found.suspect and found.passed_over):
            raise long_or_wide(table, long_first=True)
    first = found.columns[0]
    if not labelled and options.items is None and c.counts_up(first):
        raise Unclear(
            f"The {column_name(table, first)} counts up, so it could hold row labels or values. "
            f"Give {option('row', first + 1)} or {option('row', 'none')}.",
            {"row": reference(table, first)},
            {"row": "none"},
        )
    if found.spoilers and options.threshold is None and options.kind != "positive":
        readings: list[dict[str, Any]] = [{"ignore": [reference(table, j) for j in found.spoilers]}]
        if (c.low[list(found.spoilers)] == 0).all():  # Counts, or partial credit.
            many = len(found.spoilers) > 2 or (c.runs[list(found.spoilers)] >= 0).all()
            readings.insert(not many, {"threshold": 0})
        if not asked or options.kind == "binary":
            raise Unclear(
                f"The {these(found.spoilers)} hold numbers unlike those of the others, which are "
                f"yes or no. Leave them out with {option('ignore')}, name a code for a gap with "
                f"{option('missing')}, or split all at a {option('threshold')}.",
                *readings,
                *[{"layout": "wide"}] * (options.kind == "numeric"),
            )
    if found.suspect:
        yield (
            f"The {these(found.suspect)} were read as answers, but differ from the others in "
            f"heading or values. If they are not answers, leave them out with {option('ignore')}."
        )
    mostly = len(unused) > len(answers) - (len(answers) < 3) and not is_numbered(c, answers)
    if passed_over := found.passed_over or (options.items is None and mostly and unused):
        yield (
            f"The {these(passed_over)} were left out, as they are unlike those that were "
            f"read. If they hold answers, choose the columns with {option('items')}."
        )
    blank = 4 * c.gaps > c.length
    boxes = [j for j in answers if blank[j] and c.distinct[j] == 2 and c.signs[j] == c.given[j] > 4]
    if 1 < len(boxes) == blank[answers].sum() < len(answers) and "" not in options.named:
        yield (
            f"The {these(boxes)} hold one answer or a blank, and blanks were read as missing. If "
            f"they are tick boxes, name the blank too with {option('no')}."
        )
    given = c.given[answers].sum() - c.count(np.isin(c.number, MISSING_CODES))[answers].sum()
    if options.yes and options.no and 2 * c.named[answers].sum() < given:
        yield (
            f"Most values are named by neither {option('yes')} nor {option('no')}, and were read "
            f"as missing. If that is right, name them with {option('missing')}."
        )


def _any_values(c: Columns, columns: list[int]) -> bool:
    return bool(c.is_binary[columns].any())


def _commonest(c: Columns, columns: list[int]) -> list[Any]:
    entries = c.present & np.isin(c.column, columns)
    counts = np.bincount(c.sense[entries], c.times[entries], len(c.meanings))
    return c.meanings[np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]].tolist()


def _either_way(c: Columns, columns: list[int]) -> list[dict[str, Any]]:
    words = _commonest(c, columns)
    return [{"yes": [a], "no": [b]} for a, b in (words, words[::-1])] if len(words) == 2 else []


def of_long(table: Table, c: Columns, plan: "Plan", options: Options, named: bool) -> Iterator[str]:
    """Check a long plan's choice of values. `named` says that their heading chose them."""
    for j in plan.answers.columns:
        others = sorted(set(range(c.width)) - {*plan.used, *plan.ignored})
        others = [k for k in others if c.roles[k] == Role.ANSWER and c.has_values[k]]
        halves = j + 1 in others and c.high[j + 1] and not (c.fractions[j] or named)
        if halves and c.count(np.isin(c.number, (0, 5, 25, 50, 75)))[j + 1] == c.given[j + 1]:
            raise Unclear(
                f"Columns {j + 1} and {j + 2} look like one number, split at its decimal comma. "
                f"Save it with semicolons or decimal points, or give {option('value', j + 1)}."
            )
        if options.kind == "positive":
            return
        if c.distinct[j] > _MOST_RATINGS and not (c.fractions[j] or named):
            raise Unclear(
                f"The values would be {column_name(table, j)}, but its {c.distinct[j]:,} "
                f"different entries look like labels. Name the columns with {option('row')}, "
                f"{option('column')} and {option('value')}."
            )
        rivals = [k for k in others if c.is_binary[k] and c.distinct[k] > 1]
        sure = c.is_binary[j] or c.named[j] or (c.names and headings.is_rating(c.names[j]))
        if rivals and not sure:
            yield (
                f"The values were taken from {column_name(table, j)}, but the column(s) "
                f"{column_names(table, rivals)} hold yes and no. Choose with {option('value')}."
            )


def of_ratings(
    tally: pd.Series, options: Options, where: Callable[[Any], str], typed: bool, rated: bool
) -> Iterator[str]:
    """Check numbers that would be read as ratings, given how often each occurs.

    `where` places one of some values. `typed` is for text files, and `rated` says that a heading
    calls the values ratings.
    """
    levels, counts = tally.index.to_numpy(), tally.to_numpy()
    numeric = options.kind == "numeric"
    split = options.threshold is not None or options.kind == "positive"
    both, share = f"{option('yes')} and {option('no')}", counts / max(counts.sum(), 1)
    if levels.tolist() == [1, 2] and not (split or numeric):
        doubt = "The values are 1 and 2, and either could mean yes. "
        doubt += f"Give {option('yes', 1)} or {option('yes', 2)}."
        if typed and GAPS.isdisjoint(options.gaps):
            raise Unclear(doubt, {"yes": [1], "no": [2]}, {"yes": [2], "no": [1]})
        yield f"{doubt} Without either, 2 is yes."
    if len(levels) < 3:
        return
    whole = (levels == np.round(levels)).all() and len(levels) <= _MOST_CODES
    steps, signs = np.diff(levels), np.isin(levels, (-1, 0, 1))
    odd = np.zeros(len(levels), dtype=bool)
    marks = np.median(steps) >= 5 and len(levels) > 3  # Such as 0, 5, 10, 50, 100.
    if counts.sum() >= _ENOUGH and steps.max() >= max(4 * steps.min(), 4 if whole else 20):
        odd = (levels > levels[steps.argmax()]) & (not marks and len(levels) <= 2 * _MOST_CODES)
        odd = ~odd if share[odd].sum() > 0.5 else odd
    if not numeric and signs.sum() > 1 and share[signs].sum() >= 0.9:
        odd = ~signs & (len(levels) <= 2 * _MOST_CODES)
    # Naming what is a gap anyway says that the list of gaps is complete.
    complete, codes = not GAPS.isdisjoint(options.gaps), _codes_beyond(levels, counts)
    if odd.any() and not (complete or split or (numeric and not typed)):
        raise Unclear(
            f"The values {listed(levels, _MOST_CODES)} look like codes, not ratings (see "
            f"{where(levels[odd])}). Name the answers with {both}, or the codes for a gap with "
            f"{option('missing')}. If they are ratings, give "
            f"{'' if numeric else option('threshold') + ' or '}{option('missing', 'NA')}.",
            *_readings_of_codes(levels, share, odd, codes),
        )
    if codes.any() and not complete:
        yield (
            f"The value(s) {listed(levels[codes])} were read as ratings, but lie apart from the "
            f"rest, as codes for a gap do (see {where(levels[codes])}). Name them with "
            f"{option('missing')}; if they are ratings, give {option('missing', 'NA')}."
        )
    peak = int(counts.argmax())
    humped = (np.diff(share[: peak + 1]) > -0.02).all() and (np.diff(share[peak:]) < 0.02).all()
    stars = levels[0] == 1 and len(levels) >= 5 and peak > 1 and humped and (steps == 1).all()
    if not (split or numeric or rated or stars):
        if whole and np.abs(levels[~codes]).max() < 20:
            yield (
                f"The values {listed(levels, _MOST_CODES)} were read as ratings, but could be "
                f"codes. If so, name the answers with {both}, or give a {option('key')} of the "
                f"right options; if they are ratings or counts, give {option('threshold')}."
            )
        elif levels[0] == 0 and share[0] > 0.25:
            yield (
                "The values were read as ratings, but look like counts. To read each one above 0 "
                f"as a yes, give {option('threshold', 0)}."
            )


def _codes_beyond(levels: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The usual codes for a gap that stand past either end of the scale, with room between."""
    usual = np.isin(levels, MISSING_CODES) | ((levels == -1) & (levels[1] > 0))
    scale = levels[~usual]
    if len(scale) < 2 or counts.sum() < _ENOUGH:
        return usual & False
    step = max(np.diff(scale).max(), 1) if len(scale) <= _MOST_CODES else np.ptp(scale) / 2
    above, below = levels > scale[-1], levels < scale[0]
    above &= levels[above].min(initial=np.inf) - scale[-1] > step
    above &= counts[levels == scale[-1]].sum() > 2 or levels[-1] > 90  # Else the tail of counts.
    return above | (below & (scale[0] - levels[below].max(initial=-np.inf) > min(step, 5)))


def _readings_of_codes(
    levels: np.ndarray, share: np.ndarray, odd: np.ndarray, codes: np.ndarray
) -> Iterator[dict[str, Any]]:
    def those(chosen: np.ndarray) -> list[Any]:
        return [int(x) if x.is_integer() else x for x in levels[chosen].tolist()]

    rest = np.flatnonzero(~np.isin(levels, MISSING_CODES))
    pair = np.sort(levels[rest[np.argsort(-share[rest])[:2]]]).tolist()
    if pair == [1, 6] and levels[0] >= 0 and levels[-1] <= 9:  # Roll calls, as Voteview codes them.
        yield {
            "yes": those((levels > 0) & (levels < 4)),
            "no": those((levels > 3) & (levels < 7)),
        }
    elif pair == [1, 5] and len(rest) <= 3:  # As the American National Election Studies do.
        yield {"yes": [1], "no": [5]}
    elif pair == [1, 2] and len(rest) == 2:
        yield from ({"yes": [1], "no": [2]}, {"yes": [2], "no": [1]})
    else:
        if (codes & ~odd).any():
            yield {"missing": those(codes | odd)}
        usual = np.isin(levels[odd], MISSING_CODES).all()
        if levels[0] == 0 and 2 in levels and not usual:
            yield {"threshold": 0} | ({"missing": those(codes)} if codes.any() else {})
        if usual or (odd.sum() <= 3 and len(levels) <= _MOST_CODES):
            yield {"missing": those(odd)}
        if np.count_nonzero(~odd) > 3 and not usual:
            yield {"missing": ["NA"]}


def of_zeros(tally: pd.Series, options: Options) -> None:
    """Refuse a full grid of mostly zeros, which is how many people store ratings with gaps."""
    levels, counts = tally.index.to_numpy(), tally.to_numpy()
    if len(levels) < 3 or levels[0] != 0 or not GAPS.isdisjoint(options.gaps):
        return
    if options.threshold is not None and options.threshold < levels[1]:
        return  # The user is splitting at "anything but zero".
    if 2 * counts[0] > counts.sum() and levels[-1] > 2 and counts[0] > 4 * counts[1]:
        readings: list[dict[str, Any]] = [{"missing": [0]}, {"threshold": 0}]
        falling = 2 * np.average(levels[1:], weights=counts[1:]) < levels[1] + levels[-1]
        raise Unclear(
            f"This table of ratings has no gaps, and {counts[0] / counts.sum():.0%} of it is 0. If "
            f'0 means "not rated", give {option("missing", 0)}; if it is a rating, give '
            f"{option('missing', 'NA')}; if these are counts, give {option('threshold', 0)}.",
            *([{"missing": ["NA"]}, readings[0]] if options.threshold else []),
            *(readings[:: -1 if falling else 1] if not options.threshold else []),
        )
