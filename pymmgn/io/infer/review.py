"""Checks of a plan. Each returns a warning, or nothing, or refuses."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pymmgn.io.infer import groups, headings
from pymmgn.io.infer.answers import Answers
from pymmgn.io.infer.coding import readings_of_words
from pymmgn.io.infer.options import Doubt, Options, Unclear, listed, option
from pymmgn.io.infer.roles import Columns, Role
from pymmgn.io.infer.table import Table, column_name, column_names, reference, references

_MOST_RATINGS = 101  # More distinct whole numbers than 0 to 100 are probably labels.


class Reading(NamedTuple):
    table: Table
    c: Columns
    options: Options
    answers: Answers
    unused: list[int]
    labelled: bool  # Whether the rows have labels.
    headed: bool  # Whether a heading names the values of a long table.

    @property
    def columns(self) -> list[int]:
        return [j for j in self.answers.columns if self.c.filled[j]]

    def these(self, columns: Sequence[int]) -> str:
        return f"column(s) {column_names(self.table, columns, 20)}"

    def items(self, columns: Sequence[int]) -> dict[str, Any]:
        return {"items": references(self.table, columns)}


def other_groups(table: Table, answers: Answers) -> list[dict[str, Any]]:
    """The options that read each group which was left out."""
    afresh = dict.fromkeys(("yes", "no", "threshold", "key"))
    return [{"items": references(table, group)} | afresh for group in answers.others]


def no_answers(r: Reading) -> None:
    coding, c = r.answers.coding, r.c
    if r.columns and (coding not in (groups.LETTERS, groups.WORDS) or r.options.named):
        return
    if r.answers.columns and not (r.columns or r.unused):
        return  # Every cell is a gap, which is said later.
    entries = c.present & np.isin(c.column, r.columns or r.unused)
    counts = np.bincount(c.sense[entries], c.times[entries], len(c.meanings))
    words = c.meanings[np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]].tolist()
    if coding == groups.LETTERS:
        found = f"The {r.these(r.columns)} hold letters, not yes/no answers. Score them against "
        found += f"a key with {option('key')}, such as {option('key', 'BADC')}; or say"
    else:
        but = ", but for a few" if r.answers.others else ""
        found = f"No column holds numbers or yes/no answers{but}; the most frequent entries are "
        found += f"{listed(words[:6])}. Say"
    raise Unclear(
        f"{found} which mean what with {option('yes')} and {option('no')}, or choose other "
        f"columns with {option('items')}.",
        *readings_of_words(words, words, r.options),
        *other_groups(r.table, r.answers),
    )


def first_column_counts_up(r: Reading) -> None:
    first = r.answers.columns[0]
    if not r.labelled and r.options.items is None and r.c.counts_up(first):
        raise Unclear(
            f"The {column_name(r.table, first)} counts up, so it could hold row labels or values. "
            f"Give {option('row', first + 1)} or {option('row', 'none')}.",
            {"row": reference(r.table, first)},
            {"row": "none"},
        )


def background_among_answers(r: Reading) -> str | None:
    if not (suspect := r.answers.suspect):
        return None
    return Doubt(
        f"The {r.these(suspect)} were read as answers, but their headings suggest background. "
        f"Leave them out with {option('ignore')}, or name the answers with {option('items')}.",
        {"ignore": references(r.table, suspect)},
        r.items(r.answers.columns),
    )


def groups_left_out(r: Reading) -> str | None:
    if not (left := sorted(j for group in r.answers.others for j in group)):
        return None
    both = sorted([*left, *r.answers.columns])
    counts = (r.c.least[[*left, *r.columns]] == 0).all() and not r.options.named
    return Doubt(
        f"The {r.these(left)} were left out, as their values are unlike those that were read. "
        f"Choose the columns with {option('items')}.",
        r.items(r.answers.columns),
        *other_groups(r.table, r.answers),
        r.items(both) | {"threshold": 0} if counts and r.options.kind != "numeric" else {},
    )


def blanks_may_be_no(r: Reading) -> str | None:
    c = r.c
    blank = [j for j in r.columns if 4 * c.gaps[j] > c.length]
    boxes = all(c.distinct[j] == 2 and c.signs[j] == c.given[j] > 4 for j in blank)
    if not (boxes and 1 < len(blank) < len(r.columns)) or "" in r.options.named:
        return None
    return Doubt(
        f"The {r.these(blank)} hold one answer or a blank, and blanks were read as missing. If "
        f"they are tick boxes, name the blank too with {option('no')}.",
        {"no": ["", *(x for x in (0, "no", "n", "false") if c.means(Options.meanings([x])).any())]},
    )


def most_values_unnamed(r: Reading) -> str | None:
    c = r.c
    unnamed = c.present & ~c.is_named & ~c.is_code & np.isin(c.column, r.columns)
    if not (r.options.yes and r.options.no) or c.times[unnamed].sum() <= c.named[r.columns].sum():
        return None
    return Doubt(
        f"Most values are named by neither {option('yes')} nor {option('no')}, and were read "
        f"as missing. If that is right, name them with {option('missing')}.",
        {"missing": c.meanings[np.unique(c.sense[unnamed])[:20]].tolist()},
    )


def split_decimals(r: Reading) -> None:
    c = r.c
    halves = (c.count(np.isin(c.number, (0, 5, 25, 50, 75))) == c.given) & (c.high > 0)
    for j in r.columns:
        if j + 1 in r.unused and halves[j + 1] and not (c.fractions[j] or r.headed):
            raise Unclear(
                f"Columns {j + 1} and {j + 2} look like one number, split at its decimal comma. "
                f"Save it with semicolons or decimal points, or give {option('value', j + 1)}.",
                {"value": j + 1},
            )


def values_look_like_labels(r: Reading) -> None:
    for j in r.columns if r.options.kind != "positive" else ():
        if r.c.distinct[j] > _MOST_RATINGS and not (r.c.fractions[j] or r.headed):
            raise Unclear(
                f"The values would be {column_name(r.table, j)}, but its {r.c.distinct[j]:,} "
                f"different entries look like labels. Name the columns with {option('row')}, "
                f"{option('column')} and {option('value')}."
            )


def other_values(r: Reading) -> str | None:
    """A column of yes and no beside the values, or one with zeros in a log of yeses."""
    c, details = r.c, [j for j in r.unused if r.c.has_values[j] and not r.c.is_metadata[j]]
    spare = [j for j in details if c.roles[j] == Role.ANSWER]
    if r.columns:
        j = r.columns[0]
        sure = c.is_binary[j] or (c.names and headings.is_rating(c.names[j]))
        rivals = [k for k in spare if c.is_binary[k] and c.distinct[k] > 1 and not sure]
        taken = f"The values were taken from {column_name(r.table, j)}"
    else:
        rivals, taken = [k for k in spare[:1] if c.low[k] <= 0], "Each line was read as a yes"
    if not rivals or (r.options.kind == "positive" and len(details + r.columns) > 1):
        return None
    return Doubt(
        f"{taken}, but the {r.these(rivals)} may say yes or no. Choose with {option('value')}.",
        *({"value": reference(r.table, k)} for k in rivals),
        {"ignore": references(r.table, rivals)},
    )


WIDE = [
    no_answers,
    first_column_counts_up,
    background_among_answers,
    groups_left_out,
    blanks_may_be_no,
    most_values_unnamed,
]
LONG = [split_decimals, values_look_like_labels, other_values]
