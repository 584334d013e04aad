"""Grouping the columns of a wide table by their sets of values."""

from string import ascii_lowercase
from typing import NamedTuple

import numpy as np

from pymmgn.io.infer.options import Options
from pymmgn.io.infer.profile import ANSWER
from pymmgn.io.infer.roles import Columns, Role
from pymmgn.io.infer.words import SIGNS, degree

# The codings of a column or a group. Of two groups of one size, the earlier is read.
YES_NO, OTHER_YES_NO, ONE_TWO, LETTERS, WORDS, AGREEMENT, SCALE, COUNTS, MEASUREMENTS = range(9)

BATTERY = 3  # Fewer columns than this may be facts about the rows.
_LONGEST_SCALE = 10  # In steps, as from 0 to 10.
_MOST_CREDIT = 3  # The top mark of an item with partial credit.
_ENOUGH = 16  # In fewer cells, a column may lack any value by chance.


class Group(NamedTuple):
    coding: int
    columns: np.ndarray  # True for each column that belongs.


def codings(c: Columns, free: np.ndarray, options: Options) -> np.ndarray:
    """The coding of each column, or -1 for words that no other column shares."""
    both_signs = (c.count(c.is_sign, once=True) > 1) & (c.levels <= 6)
    letters = (c.count(c.means(set(ascii_lowercase))) >= 0.8 * c.given) & (c.texts > 0)
    letters &= ~(both_signs & c.has_values)
    degrees = {m for m in c.meanings_in(free & (c.numeric < c.filled)) if degree(m) is not None}
    graded = (2 * c.count(c.means(degrees)) > c.given) & bool(degrees - SIGNS.keys())
    # A word or a rare number does not move a column: it is refused later, with its line.
    other = c.count(~np.isnan(c.number) & ~c.is_sign & ~c.is_code)
    signs = (c.signs > 0) & (10 * other <= c.given) & (c.has_values | both_signs)
    if 5 * (free & signs & (c.least < 0)).sum() < (free & signs & (c.numeric > 0)).sum():
        signs &= 5 * c.count(c.number == -1) < c.given  # Else it would make every 0 a gap.
    worded = c.is_text & (c.roles != Role.UNKNOWN)
    shared = 2 * c.count(c.present & (c.holders(free & (worded | letters)) > 1)) > c.given
    found = {
        YES_NO: (c.count(c.is_named & (c.kind == ANSWER)) > 0) | (signs & ~letters & ~graded),
        LETTERS: letters & shared,
        AGREEMENT: graded,
        WORDS: worded & shared,
        -1: ~c.has_values | (c.numeric == 0),  # The F of F and M looks like an answer.
        ONE_TWO: (c.least >= 1) & (c.most == 2) & (c.fractions == 0),
        COUNTS: _counts(c, free, options),
        SCALE: (c.most - c.least <= _LONGEST_SCALE) & ~c.is_fine,
    }
    return np.select(list(found.values()), list(found), MEASUREMENTS)


def _counts(c: Columns, free: np.ndarray, options: Options) -> np.ndarray:
    """Counts have many zeros and no common top. A few of their columns may never be 0."""
    from_zero = free & (c.least == 0)
    more = from_zero & (c.most > 1)
    never = free & (c.least > 0) & (c.least < 10 * c.most[more].max(initial=0)) & ~c.is_fine
    sparse = 4 * c.count(c.number == 0)[from_zero].sum() > c.given[from_zero].sum()
    counts = from_zero | (never & (never.sum() <= 2 * more.sum()))
    return counts & (sparse or options.threshold == 0)


def group_columns(c: Columns, free: np.ndarray, options: Options) -> list[Group]:
    """A group for each coding. Numbers, the commonest first, take in the columns that suit them."""
    own, found = codings(c, free, options), []
    for coding in sorted((SCALE, COUNTS, MEASUREMENTS), key=lambda k: -(free & (own == k)).sum()):
        if (alike := free & (own == coding)).any():
            members = free & _suited(c, Group(coding, alike), own)
            two = free & np.isin(own, (YES_NO, ONE_TWO))
            members |= _lesser(c, Group(coding, alike | members), two, options)
            pooled = options.key or (coding == COUNTS and options.asks_for_numbers)
            for part in [*([members] if pooled else _batteries(c, members)), alike & ~members]:
                found.append(Group(coding if (part & alike).any() else own[part.argmax()], part))
            free = free & ~(members | alike)
    # A few columns of words among digits, or the reverse, are on another subject.
    signs = free & (own == YES_NO)
    fewer, more = sorted((signs & (c.answers > 0), signs & (c.answers == 0)), key=np.sum)
    if 3 * fewer.sum() < more.sum() or (c.least[signs] < 0).any():
        own[fewer & ~c.in_run_of(more)] = OTHER_YES_NO
    found += [Group(coding, free & (own == coding)) for coding in range(SCALE)]
    return sorted((group for group in found if group.columns.any()), key=lambda x: x.coding)


def span(c: Columns, group: Group) -> tuple[float, float]:
    """The lowest and highest number of a group: those that a fifth of its columns reach."""
    plain = group.columns & (c.roles == Role.ANSWER)
    columns = plain if plain.any() else group.columns
    spare = max(columns.sum() // 5, int(columns.sum() > BATTERY)) if group.coding != COUNTS else 0
    return np.sort(c.least[columns])[spare], np.sort(c.most[columns])[-1 - spare]


def beyond(c: Columns, low: float, high: float) -> np.ndarray:
    """For each column the share of its cells outside this range, the codes for a gap aside."""
    return c.count(((c.number < low) | (c.number > high)) & ~c.is_code) / np.maximum(c.given, 1)


def is_poorer(c: Columns, columns: np.ndarray) -> np.ndarray:
    """The columns that use at most half as many values as these do."""
    return (c.given >= _ENOUGH) & (2 * c.levels <= np.median(c.levels[columns]))


def _suited(c: Columns, group: Group, own: np.ndarray) -> np.ndarray:
    """The columns of numbers that mostly lie in a group's range, and are as fine and as varied."""
    (low, high), alike = span(c, group), group.columns
    room = high - low + 1
    off = beyond(c, low - room, high + room) > 0.5
    off |= (beyond(c, low, high) > 0.5) & (c.given >= _ENOUGH) & ~(alike & c.in_run_of(alike))
    fine = 2 * (c.fractions[alike] > 0).sum() > alike.sum()
    other = np.where(fine, c.fractions == 0, c.is_fine) & (c.given > 3) | is_poorer(c, alike)
    other &= ~c.in_run_of(alike)
    return np.where(alike, ~off | (group.coding != SCALE), (own >= SCALE) & ~off & ~other)


def _lesser(c: Columns, group: Group, two: np.ndarray, options: Options) -> np.ndarray:
    """Of the columns with `two` values, those that are a group's counts or marks, only low ones."""
    (low, high), size = span(c, group), group.columns.sum()
    reach = np.where(c.given < _ENOUGH / 2, 4, 1)  # A few rows may show little of a scale.
    two = two & (c.numeric > 0) & (c.least >= low - reach)
    few = options.asks_for_numbers or two.sum() <= (size if size < BATTERY else 3 * size)
    rare = 4 * c.count(c.number > 0)[two].sum() < c.given[two].sum() or two.sum() < size
    if group.coding == COUNTS and (rare or options.threshold == 0 or options.kind == "positive"):
        return two & few
    lone = c.in_run_of(group.columns) & (two.sum() < BATTERY)
    stepped = not c.is_fine[group.columns].all()
    return two & few & (lone | stepped & ((high <= _MOST_CREDIT) | (c.given < _ENOUGH)))


def _batteries(c: Columns, columns: np.ndarray) -> list[np.ndarray]:
    """Tell apart blocks of neighbours on different scales, such as 1 to 5 beside 1 to 7."""
    narrow = columns & (c.most - c.least <= _LONGEST_SCALE) & ~c.is_fine
    ranges = set(zip(c.least[narrow], c.most[narrow], strict=True))
    for low, high in sorted(ranges, key=lambda ends: (ends[1] - ends[0], ends)):
        inside = narrow & (c.least >= low) & (c.most <= high)
        rest, blocks = columns & ~inside, np.count_nonzero(np.diff(inside[columns])) // 2 + 1
        topped = low != 0 or np.median(c.most[inside]) == high  # Low counts have no common top.
        if topped and min(inside.sum() / blocks, rest.sum()) >= BATTERY:
            wider = beyond(c, low, high)[rest] >= np.maximum(0.1, 4 / c.given[rest])
            if wider.mean() > 0.8:
                return [inside, *_batteries(c, rest)]
    return [columns]


def covered(c: Columns, free: np.ndarray) -> np.ndarray:
    """The columns whose values the user's yes and no cover. A code that they share is a gap."""
    unnamed = c.present & ~c.is_named & ~c.is_code
    unnamed &= ~(np.isnan(c.number) & (2 * c.named > c.given)[c.column])  # As "don't know" is.
    sure = free & (c.named > 0) & (10 * c.count(unnamed) <= c.given)
    sure &= (c.count(unnamed, once=True) <= 1) & (c.roles == Role.ANSWER)
    if sure.sum() < max(2, np.count_nonzero(c.named) / 20):
        return sure & False  # So few may be covered by chance.
    unnamed &= c.holders(sure) < max(BATTERY, sure.sum() / 4)
    strays, scales = c.count(unnamed), c.count(unnamed, once=True) > 1
    if (free & scales & (20 * strays > c.given)).any():  # Then a few strays may be a scale's too.
        return free & (strays <= np.maximum(2, c.given / 20))
    return free & (5 * strays <= c.given)
