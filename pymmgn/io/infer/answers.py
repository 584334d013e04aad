"""Which columns of a wide table hold the answers.

The columns vote for a coding. Each then gets a mark for values that are odd in that coding (two
if they are plainly foreign), for a heading that names a background variable, and for standing
outside the answers' run of headings. One mark keeps it with a warning, and two leave it out.
"""

from dataclasses import dataclass
from string import ascii_lowercase

import numpy as np
import pandas as pd

from pymmgn.io.infer.options import Options
from pymmgn.io.infer.profile import TEXT
from pymmgn.io.infer.roles import Columns, Role
from pymmgn.io.infer.words import MISSING_CODES, is_unticked

_MOST_LEVELS = 22  # Of a rating scale: 0 to 10 in halves, and a gap.
_ENOUGH = 8  # In fewer cells of a column, any pattern may be chance.


@dataclass(frozen=True)
class Answers:
    columns: tuple[int, ...]
    coding: str = "signs"  # Or "1/2", "levels", "counts", "amounts", "letters" or "words".
    ticks: tuple[int, ...] = ()  # Those that hold an option's text for a yes.
    suspect: tuple[int, ...] = ()  # Those that may be background.
    spoilers: tuple[int, ...] = ()  # Those that turn a table of yes and no into ratings.
    passed_over: tuple[int, ...] = ()  # Not among them, but may hold answers.


def choose_answers(c: Columns, among: list[int], options: Options) -> Answers:
    """Sort the columns `among`. If `options.items` chose them, none is left out."""
    free = np.zeros(c.width, dtype=bool)
    free[among] = True
    background, in_run = c.roles == Role.BACKGROUND, c.runs >= 0
    ticks = _ticks(c, free & ~background) & (options.key is None)
    coding, core = _vote(c, free & ~c.derived, ticks, options)
    numbered = (core & in_run).sum() >= max(3, core.sum() / 4)
    outside = ~in_run & numbered
    background &= 2 * (core & background).sum() <= core.sum()
    marks = (background | (c.roles == Role.LABEL)).astype(int) + outside
    if (core & (marks == 0)).sum() > 1:
        core = core & (marks == 0)

    foreign, far, unlike = _unlikeness(c, coding, core, options)
    foreign[ticks], unlike[ticks] = 0, 0 if coding == "signs" else 2
    # Another run goes as a whole, if any of it is plainly foreign and none of it fits.
    worst, best = np.zeros(c.runs.max() + 2, int), np.full(c.runs.max() + 2, 2)
    np.maximum.at(worst, c.runs[free], unlike[free])
    np.minimum.at(best, c.runs[free], unlike[free])
    unlike[in_run & (worst[c.runs] == 2) & (best[c.runs] > 0)] = 2
    unlike[c.derived | (c.roles == Role.UNKNOWN)] = 2
    if options.items is not None:
        marks, keep = np.minimum(unlike, 1), free
    else:
        constant = (c.distinct == 1) & (c.length >= _ENOUGH)
        marks += np.maximum(unlike, (marks > 0) & ((foreign > 0) | constant))
        unnamed = np.array([name == "" for name in c.names]) if c.names else False
        keep = free & np.where(c.given > 0, marks < 2, ~(background | outside | unnamed))
    suspect = keep & (marks > 0) & (c.given > 0)
    spoils = suspect & (foreign > c.texts) & (c.signs + c.texts < c.given) & (c.given > 3)
    spoils &= (spoils & (5 * (foreign - c.texts) > c.given)).any() and coding == "signs"
    spoils &= not options.named and (keep & core).sum() > max(1, keep.sum() / 2)

    out = free & ~keep & (c.given > 0) & (c.roles == Role.ANSWER)
    blocks = np.bincount(c.runs + 1, out)[c.runs + 1] >= 3
    akin = np.isin(c.runs, c.runs[keep & in_run]) | (in_run & blocks)
    worded = c.is_text & (2 * c.count(c.present & (c.holders(out) >= 3)) > c.given)
    likely = np.where(c.is_text, worded | ticks | (akin & (c.distinct < c.given / 2)), akin)
    likely |= c.has_values & ((unlike < 2) | ~(far | outside) | (out.sum() > keep.sum()))
    found = keep, keep & ticks, suspect, spoils, out & likely
    columns, *rest = (tuple(np.flatnonzero(mask).tolist()) for mask in found)
    return Answers(columns, coding, *rest)


def _ticks(c: Columns, free: np.ndarray) -> np.ndarray:
    """Neighbours that each hold one text of their own, or else a blank or a word for "no"."""
    if np.count_nonzero(free & (c.texts > 0)) < 2:
        return free & False
    first = ~pd.Index(c.column * len(c.meanings) + c.sense).duplicated()  # Of its spellings.
    few = free & (c.texts > 0) & (c.count(c.present & first, once=True) <= 2)
    off = c.means({m for m in c.meanings[c.sense[few[c.column]]] if is_unticked(m)})
    # Any other word is the "no" if several columns share it, each beside a word of its own.
    holders = np.bincount(c.sense, few[c.column] & first)[c.sense]
    off |= (c.holders(few & (c.count(c.present & (holders == 1)) > 0)) > 2) & (holders > 2)
    own = c.present & ~off
    ticks = free & (c.count(own, once=True) == c.count(own & (c.kind == TEXT), once=True))
    ticks &= (c.count(own & first, once=True) <= 1) & (c.texts > 0)
    for block in np.split(at := np.flatnonzero(ticks), np.flatnonzero(np.diff(at) > 1) + 1):
        ticked = c.count(own)[block]
        least = 2 if c.count(off)[block].any() or (c.runs[block] >= 0).all() else 3
        ticks[block] = (ticked < c.length).sum() >= least and ticked.mean() >= min(2, c.length / 3)
    return ticks


def _vote(
    c: Columns, free: np.ndarray, ticks: np.ndarray, options: Options
) -> tuple[str, np.ndarray]:
    """The coding that most columns have, and those columns. A run of headings counts thrice."""
    weight = free * np.where(c.runs >= 0, 3, 1) * np.where(c.roles == Role.ANSWER, 1, 0.01)
    levels, codes = c.count(c.present, once=True), c.count(np.isin(c.number, MISSING_CODES))
    if c.named[free].any():
        core = free & (c.named > 0) & ((levels <= _MOST_LEVELS) | (2 * c.named > c.given))
        for side in (options.yes, options.no):
            core = _if_many(core & (c.count(c.means(options.meanings(side))) > 0), core, weight)
        return "signs", _if_many(core & (2 * c.named >= c.given - codes), core, weight) | ticks
    two_signs = c.count(c.is_sign, once=True) > 1
    initials = c.means(set(ascii_lowercase))
    letters = (c.texts > 0) & (c.count(initials) >= 0.8 * c.given) & ~(two_signs & c.has_values)
    signs = (c.signs + codes + c.texts == c.given) | (c.answers > c.numeric)
    signs &= (c.signs > 0) & (c.has_values | (two_signs & (levels <= 6))) & ~letters | ticks
    numbers = c.has_values & ~letters & (c.answers <= c.numeric)
    few = (levels <= _MOST_LEVELS) & (1.5 * levels <= c.given) & ~(_fine(c) & (levels > 7))
    one_two = c.count(np.isin(c.number, (1, 2))) + codes == c.given
    one_two &= (c.low == 1) & (c.count(c.number == 2) > 0) & (c.given >= _ENOUGH)
    words = c.is_text & (levels <= 12) & ~signs
    words &= 2 * c.count(c.present & (c.holders(words & free) > 1)) > c.given

    as_numbers = options.threshold is not None or options.kind in ("numeric", "positive")
    zeros = free & numbers & (c.count(c.number == 0) > 0)
    zeros &= c.count((c.number < 0) & ~np.isin(c.number, MISSING_CODES)) == 0
    more = zeros & ~signs
    sparse = 4 * c.count(c.number == 0)[zeros].sum() > c.given[zeros].sum()
    if more.sum() > 1 and (sparse or options.threshold == 0):
        capped = 3 * np.unique(c.high[more], return_counts=True)[1].max() > 2 * more.sum()
        many = 2 * weight[more].sum() > weight[zeros].sum() or (as_numbers and more.sum() > 3)
        share = weight[zeros].sum() / weight[c.has_values].sum()
        if many and not capped and share > (0.25 if options.threshold == 0 else 0.5):
            return "counts", zeros
    splits = options.threshold is None or -1 <= options.threshold < 1
    votes = {
        "signs": (signs, (two_signs | (c.answers > 0) | ticks) * (1 if splits else 0.01)),
        "1/2": (one_two, 1),
        "levels": (numbers & few & ~signs & ~one_two, 1),
        "amounts": (numbers & ~few & ~signs, 0.3 if c.length >= _ENOUGH else 0.9),
        "letters": (words & letters, 1),
        "words": (words & ~letters, 0.3),
    }
    coding = max(votes, key=lambda name: (weight * votes[name][0] * votes[name][1]).sum())
    return coding, free & votes[coding][0]


def _fine(c: Columns) -> np.ndarray:
    """The columns of measurements: most of their values lie between the halves."""
    return 2 * c.count(np.abs(2 * c.number - np.round(2 * c.number)) > 0) > c.given


def _if_many(part: np.ndarray, whole: np.ndarray, weight: np.ndarray) -> np.ndarray:
    return part if part.sum() > 1 and 5 * weight[part].sum() >= weight[whole].sum() else whole


def _unlikeness(
    c: Columns, coding: str, core: np.ndarray, options: Options
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each column its cells off the core's scale, whether most are far off, and its marks."""
    ranged = core & ~np.isnan(c.low)
    low, high = 0, 1
    if ranged.any():
        low, high = np.quantile([c.low[ranged], c.high[ranged]], 0.5, axis=1, method="lower")
    reach = 2 * max(high - low, abs(high), 1)
    far = 2 * c.count((c.number < low - reach) | (c.number > high + reach)) > c.given
    far &= c.given >= min(3, c.length)
    enough, levels = c.given >= _ENOUGH, c.count(c.present, once=True)
    fine = _fine(c)
    measured = fine & enough & (2 * (c.fractions[core] > 0).sum() < core.sum())
    worded = c.is_text | (c.answers > c.numeric)
    narrow = (levels <= 2) & (c.given >= 2 * _ENOUGH) & (2 * (levels[core] > 3).sum() > core.sum())

    shared = c.is_named | (c.holders(core) >= max(min(2, core.sum() - 1), core.sum() / 4, 1))
    if coding == "levels" and len(np.unique(c.number[shared & c.present])) > 7:
        shared |= (c.number > low) & (c.number < high)
    if coding in ("levels", "1/2"):
        shared |= c.kind == TEXT  # A stray word is for the coding to refuse, with its line.
    foreign = c.count(c.present & ~shared)
    odd = (5 * foreign > c.given) & (foreign > 2)
    if coding == "counts":
        foreign = foreign * 0
        odd = (c.low > 0) & enough & ~np.isin(c.runs, c.runs[core & (c.runs >= 0)])
        measured &= 4 * (c.fractions[core] > 0).sum() < core.sum()
        plain = (
            worded | (measured & (c.low < 0)) | (c.low > 10 * c.high[core].max()) | (measured & odd)
        )
        odd |= measured | ((c.low < 0) & ~core)
    elif coding == "amounts":
        foreign = foreign * 0
        odd = far | measured | narrow | (enough & (10 * (c.high - c.low) < high - low))
        odd |= enough & ((c.low > high) | (c.high < low))
        odd |= enough & (c.fractions == 0) & (2 * fine[core].sum() > core.sum())
        if (odd & core).sum() > 3 and (c.names is None or (c.runs[odd & core] >= 0).all()):
            odd &= ~core  # The channels of a spectrum differ as much.
        plain = worded | (c.clocks & (high < 1e6))
    elif coding == "levels":
        broad = (2 * foreign > c.given) & (levels > 2 * levels[core].mean() + 2)
        odd, plain = odd | narrow, worded | far | measured | broad | (odd & narrow)
    else:
        mostly = 2 * foreign > c.given
        plain = far | (mostly & (enough | worded | (c.texts > 0)))
        if coding == "1/2":
            plain |= worded
        elif coding == "signs" and not options.named:
            rare = c.count(c.present & ~shared & ~c.is_sign & ~np.isin(c.number, MISSING_CODES))
            odd |= rare > 0
            spelt = (c.signs + c.texts == c.given) & (c.count(c.is_sign, once=True) > 1)
            # Counts, or items with partial credit.
            akin = np.isin(c.runs, c.runs[core & (c.runs >= 0)]) | (options.kind == "numeric")
            counts = (options.threshold is not None) | (akin & (c.high < 4))
            counts &= (c.low == 0) & (c.fractions == 0)
            plain &= ~(core | spelt | counts)
            foreign = np.where(odd, foreign, 0)
    return foreign, far, np.where(plain, 2, odd)
