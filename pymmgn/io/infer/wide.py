"""Which columns of a wide table hold the answers, and which the row labels."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pymmgn.io.infer import headings
from pymmgn.io.infer.profile import Profile

_MOST_LEVELS = 22  # Of a rating scale: 0 to 10 in halves, and a gap.


@dataclass(frozen=True)
class Wide:
    label: int | None
    values: list[int]
    ignored: list[int]
    doubtful: list[int]  # Among the values, but far from the scale of the others.


def plan_wide(
    profile: Profile, names: list[Any] | None, among: list[int], label: int | None, indexed: bool
) -> Wide:
    """Sort the columns `among` into labels, answers and the rest.

    `label` is the user's choice, if any. `indexed` says that the rows have labels already.
    """
    aside = set()
    if names is not None:
        heads = among if len(among) <= 2000 else among[:50] + among[-50:]
        aside = {j for j in heads if headings.is_time(names[j]) or headings.is_total(names[j])}
        aside = {j for j in aside if not profile.is_binary[j]}
        aside |= {j for j in heads if headings.is_background(names[j]) and _in_words(profile, j)}
        aside |= {j for j in among[:1] if not profile.filled[j] and headings.names_rows(names[j])}
    others = [j for j in among if j != label and j not in aside]
    if label is None and not indexed and others:
        label = _numeric_label(profile, names, others)
    values, doubtful = _on_one_scale(profile, [j for j in others if j != label])
    chosen = set(values)
    if label is None and not indexed:
        label = _other_label(profile, names, [j for j in others if j not in chosen])
    return Wide(label, values, [j for j in among if j != label and j not in chosen], doubtful)


def _in_words(profile: Profile, j: int) -> bool:
    return bool(profile.texts[j] or set(profile.words[profile.codes[:, j]]) - {""} == {"F"})


def _numeric_label(profile: Profile, names: list[Any] | None, among: list[int]) -> int | None:
    """Labels that could pass for values must be found before the scale is."""
    for j in dict.fromkeys([*among[:20], among[-1]]):
        if names and headings.names_rows(names[j]) and 2 * profile.distinct[j] > profile.length:
            sure = j == among[0] and (profile.length > 3 or profile.is_unique(j))
            measured = profile.fractions[j] and not profile.texts[j] and names[j] != ""
            answers = profile.answers[j] == profile.filled[j] or measured
            if not answers and (sure or (profile.is_unique(j) and not profile.is_binary[j])):
                return j
    first, rest = among[0], among[1:]
    if not rest or not profile.is_unique(first):
        return None
    if profile.numeric[first] and profile.answers[rest].any() and not profile.numeric[rest].any():
        return first
    if profile.is_binary[first]:
        return None
    numbers = profile.all_numbers[:, first]
    if profile.is_text[first] or profile.fractions[first] or np.isnan(numbers).all():
        return None
    rest = [j for j in rest if not profile.clocks[j]] or rest
    top = np.fmax.reduce(profile.high[rest], initial=1.0)
    ascending = profile.length >= 8 and (np.diff(numbers) > 0).all()
    run = profile.is_run(first) and (numbers[-1] > top or profile.length >= 5)
    beyond = 2 * np.count_nonzero(~(numbers <= top)) > profile.length > 2
    far = (numbers > 2 * top + 1).all() or (beyond and not profile.fractions[rest].all())
    return first if ascending or run or far else None


def _other_label(profile: Profile, names: list[Any] | None, among: list[int]) -> int | None:
    among = [
        j for j in among if profile.texts[j] or not (profile.fractions[j] or profile.clocks[j])
    ]
    for j in among:
        if profile.is_unique(j):
            return j
    # Names with a repeat among them are labels still; a party or a region is not.
    first = among[0] if among else None
    if first == 0 and profile.is_text[0] and 4 * profile.distinct[0] > 3 * profile.length:
        return first
    return None


def _on_one_scale(p: Profile, among: list[int]) -> tuple[list[int], list[int]]:
    """The columns with the kind of value that most have, or none, and the doubtful among them."""
    chosen, doubtful = np.zeros((2, p.width), dtype=bool)
    chosen[among] = True
    few = p.distinct <= _MOST_LEVELS
    # A column of answers stays one, and is refused, however many stray words it has.
    keep = chosen & (p.has_values | ((p.distinct <= 6) & (10 * p.answers > p.length)))
    clocks = keep & p.clocks
    if 2 * clocks.sum() < keep.sum() and not (p.high[keep & ~clocks] > 1e6).any():
        keep &= ~clocks
    half = max(keep.sum(), 1) / 2
    if p.named[chosen].any():
        core = chosen & (p.named > 0) & (few | (2 * p.named > p.filled))
        seen = np.zeros(len(p.words), dtype=bool)
        seen[p.codes[:, core]] = True
        keep = core | (2 * (p.count(seen) - p.gaps) > p.filled)
    elif (keep & (p.answers > p.numeric)).sum() >= half:
        keep &= (p.answers > 0) | (2 * p.signs > p.filled) | np.isnan(p.low)
    else:
        signs = keep & p.is_binary & (p.distinct > 1)
        core = (signs if signs.sum() >= half else keep & few) & ~np.isnan(p.low)
        # In a few rows, measurements have as few distinct values as a scale has.
        repeats = 1.5 * (p.distinct - (p.gaps > 0))[core].sum() <= p.filled[core].sum()
        if core.sum() >= half and (repeats or signs.sum() >= half):
            far = _far_from(p, core)
            apart = keep & (2 * far > p.filled) & (p.filled >= min(3, p.length))
            if far[keep & ~apart].any():
                doubtful = apart  # No clean break, so these may be the large end of some counts.
            else:
                keep &= ~apart
        # One column of scores or weights would turn a whole yes/no table into ratings.
        zero_one = signs & (p.low < p.high)
        if zero_one.sum() > max(keep.sum() / 2, 1):
            doubtful |= keep & (5 * (p.filled - p.signs - p.texts) > p.filled) & (p.filled > 3)
    keep = chosen & (keep | (p.filled == 0))
    return np.flatnonzero(keep).tolist(), np.flatnonzero(doubtful).tolist()


def _far_from(p: Profile, core: np.ndarray) -> np.ndarray:
    """How many numbers of each column are far outside the usual range of the core, as ages are."""
    low, high = np.median(p.low[core]), np.quantile(p.high[core], 0.5, method="lower")
    reach = 2 * max(high - low, abs(high), 1)
    return ((p.numbers < low - reach) | (p.numbers > high + reach)).sum(axis=0)
