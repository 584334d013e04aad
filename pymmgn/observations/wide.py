"""Which columns of a wide table hold the answers, and which the row labels."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pymmgn.observations import headings
from pymmgn.observations.profile import Profile

_MOST_LEVELS = 22  # Of a rating scale: 0 to 10 in halves, and a gap.


@dataclass(frozen=True)
class Wide:
    label: int | None
    values: list[int]
    ignored: list[int]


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
    others = [j for j in among if j != label and j not in aside]
    if label is None and not indexed and others:
        label = _numeric_label(profile, names, others)
    values = _on_one_scale(profile, [j for j in others if j != label])
    chosen = set(values)
    if label is None and not indexed:
        label = _other_label(profile, names, [j for j in others if j not in chosen])
    return Wide(label, values, [j for j in among if j != label and j not in chosen])


def _numeric_label(profile: Profile, names: list[Any] | None, among: list[int]) -> int | None:
    """Labels that could pass for values must be found before the scale is."""
    for j in dict.fromkeys([*among[:20], among[-1]]) if names is not None else ():
        assert names is not None
        if headings.names_rows(names[j]) and 2 * profile.distinct[j] > profile.length:
            sure = j == among[0] and (profile.length > 3 or profile.is_unique(j))
            answers = profile.answers[j] == profile.filled[j] or profile.fractions[j]
            if not answers and (sure or (profile.is_unique(j) and not profile.is_binary[j])):
                return j
    first, rest = among[0], among[1:]
    if not rest or not profile.is_unique(first) or profile.is_binary[first]:
        return None
    numbers = profile.all_numbers[:, first]
    if profile.is_text[first] or profile.fractions[first] or np.isnan(numbers).all():
        return None
    top = np.fmax.reduce(profile.high[rest], initial=1.0)
    ascending = profile.length >= 8 and (np.diff(numbers) > 0).all()
    beyond = 2 * np.count_nonzero(~(numbers <= top)) > profile.length > 2
    run = profile.is_run(first) and (numbers[-1] > top or profile.length >= 5)
    return first if ascending or run or (beyond and not profile.fractions[rest].all()) else None


def _other_label(profile: Profile, names: list[Any] | None, among: list[int]) -> int | None:
    among = [j for j in among if not profile.fractions[j] and not profile.is_clock(j)]
    for j in among:
        if profile.is_unique(j):
            return j
    # Names with a repeat among them are labels still; a party or a region is not.
    first = among[0] if among else None
    if first == 0 and profile.is_text[0] and 4 * profile.distinct[0] > 3 * profile.length:
        return first
    return None


def _on_one_scale(profile: Profile, among: list[int]) -> list[int]:
    """The columns that share the kind of value that most have. Empty ones count as such."""
    p, chosen = profile, np.zeros(profile.width, dtype=bool)
    chosen[among] = True
    few = p.distinct <= _MOST_LEVELS
    # A column of answers stays one, and is refused, however many stray words it has.
    candidates = chosen & (p.has_values | ((p.distinct <= 6) & (10 * p.answers > p.length)))
    if p.named[chosen].any():
        core = chosen & (p.named > 0) & (few | (2 * p.named > p.filled))
        seen = np.zeros(len(p.words), dtype=bool)
        seen[p.codes[:, core]] = True
        keep = core | (2 * (p.count(seen) - p.gaps) > p.filled)
    elif 2 * (worded := candidates & (p.answers > 0)).sum() >= max(candidates.sum(), 1):
        keep = worded | (candidates & (2 * p.signs > p.filled))
    elif (core := candidates & few & (p.numeric > 0)).sum() * 2 >= max(candidates.sum(), 1):
        keep = candidates & ~_off_scale(p, core)
    else:
        keep = candidates
    return np.flatnonzero(chosen & (keep | (p.filled == 0))).tolist()


def _off_scale(p: Profile, core: np.ndarray) -> np.ndarray:
    """Columns such as an age, most of whose numbers are far from those of the core."""
    core = core & ~np.isnan(p.low)
    repeats = (p.distinct[core] - (p.gaps[core] > 0)).sum() * 1.5 <= p.filled[core].sum()
    if not core.any() or not repeats:  # Too few rows to tell a scale from measurements.
        return np.zeros(p.width, dtype=bool)
    low, high = np.median(p.low[core]), np.quantile(p.high[core], 0.5, method="lower")
    reach = 2 * max(high - low, abs(high), 1)
    far = (p.numbers < low - reach) | (p.numbers > high + reach)
    return (2 * far.sum(axis=0) > p.filled) & (p.filled >= min(3, p.length))
