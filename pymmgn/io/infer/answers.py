"""Which columns of a wide table hold the answers: the contract that opens docs/input.md."""

from dataclasses import dataclass

import numpy as np

from pymmgn.io.infer import groups
from pymmgn.io.infer.groups import BATTERY, MEASUREMENTS, ONE_TWO, YES_NO, Group
from pymmgn.io.infer.options import Options
from pymmgn.io.infer.profile import TEXT
from pymmgn.io.infer.roles import Columns, Role
from pymmgn.io.infer.words import is_unticked


@dataclass(frozen=True)
class Answers:
    columns: tuple[int, ...]
    coding: int = YES_NO
    ticks: tuple[int, ...] = ()  # Those that hold an option's text for a yes.
    suspect: tuple[int, ...] = ()  # Those whose headings suggest background.
    others: tuple[tuple[int, ...], ...] = ()  # Groups that were left out, but may hold answers.


def choose_answers(c: Columns, among: list[int], options: Options) -> Answers:
    """Sort the columns `among`. If `options.items` chose them, none is left out or doubted."""
    free = np.isin(np.arange(c.width), among)
    usable = free & (c.given > 0) & ~c.is_metadata
    ticks = _ticks(c, usable & (c.roles != Role.BACKGROUND), options)
    named = groups.covered(c, usable) if options.yes and options.no else usable & False
    found = groups.group_columns(c, usable & ~named & ~ticks, options)
    plain = [group.columns for group in found if group.coding == YES_NO and not named.any()]
    signs = Group(YES_NO, np.any([named, ticks, *plain], axis=0))
    found = [signs, *(group for group in found if not (group.columns & signs.columns).any())]
    best = signs if named.any() else _best(c, found, options)
    ticks &= best is signs and not options.any_text_is_yes
    if options.items is not None or _is_bare_matrix(c, free, best, options):
        return Answers(tuple(among), best.coding, _positions(ticks))
    if not best.columns.any():
        return Answers(_positions(free & (c.given == 0)), groups.WORDS)
    kept, suspect = _without_background(c, free, best)
    others = _others(c, [group.columns & ~kept for group in found], usable & ~kept, best)
    return Answers(_positions(kept), best.coding, _positions(ticks), _positions(suspect), others)


def _positions(mask: np.ndarray) -> tuple[int, ...]:
    return tuple(np.flatnonzero(mask).tolist())


def _ticks(c: Columns, free: np.ndarray, options: Options) -> np.ndarray:
    """Neighbours that each hold one text of their own, or else a blank or a word for "no"."""
    worded = free & (c.texts > 0)
    if worded.sum() < 2 or options.key is not None:
        return free & False
    if options.any_text_is_yes:
        return worded & ((c.blanks > 0) | c.in_run_of(worded & (c.blanks > 0)))
    few = worded & (c.levels <= 2)
    off = c.means({m for m in c.meanings_in(few) if is_unticked(m)})
    own = c.present & ~off
    ticks = few & (c.count(own & (c.kind != TEXT)) == 0) & (c.levels - (c.count(off) > 0) == 1)
    for block in np.split(at := np.flatnonzero(ticks), np.flatnonzero(np.diff(at) > 1) + 1):
        ticked = c.count(own)[block]
        least = 2 if c.count(off)[block].any() or (c.runs[block] >= 0).all() else BATTERY
        ticks[block] = (ticked < c.length).sum() >= least and ticked.mean() >= min(2, c.length / 3)
    return ticks


def _best(c: Columns, found: list[Group], options: Options) -> Group:
    """The largest group that suits the options, unless yes/no columns beat it."""

    def size(group: Group) -> int:
        return int(np.count_nonzero(group.columns & (c.roles == Role.ANSWER)))

    def rank(group: Group) -> tuple[int, ...]:
        suits = c.named[group.columns].any()
        if (cut := options.threshold) is not None:
            suits = (c.least[group.columns] <= cut).any() and (c.most[group.columns] > cut).any()
        beaten = YES_NO in batteries and group.coding >= groups.AGREEMENT
        beaten |= ONE_TWO in batteries and group.coding == MEASUREMENTS
        several = size(group) > 1  # Failing that, headings that name background count too.
        return several, suits, not beaten, size(group) if several else group.columns.sum()

    asked = options.asks_for_numbers or options.key is not None
    batteries = {group.coding for group in found if size(group) >= BATTERY and not asked}
    return max(found, key=rank)


def _is_bare_matrix(c: Columns, free: np.ndarray, best: Group, options: Options) -> bool:
    """Numbers with no header, unless they are yes/no answers beside a few of another kind."""
    rest = free & ~best.columns & (c.given > 0)
    if c.names is not None or c.is_text[free].any() or c.is_metadata[rest].any():
        return False
    beside = best.coding in (YES_NO, ONE_TWO) and (groups.beyond(c, -1, 2)[rest] > 0.5).all()
    return not (beside and options.threshold is None and rest.sum() < best.columns.sum())


def _without_background(c: Columns, free: np.ndarray, best: Group) -> tuple[np.ndarray, np.ndarray]:
    """The columns to read, and those among them whose headings suggest background.

    Such a column is left out if its values differ too, or if the others' headings form a run.
    """
    group, background = best.columns, np.isin(c.roles, (Role.BACKGROUND, Role.LABEL))
    background &= 2 * (group & background).sum() <= group.sum()
    outside = (c.runs < 0) & c.are_numbered(group)
    low, high = groups.span(c, Group(best.coding, group & ~outside))
    differs = groups.beyond(c, low, high) > (0.5 if best.coding == MEASUREMENTS else 0.2)
    differs |= groups.is_poorer(c, group) | ((c.distinct == 1) & (c.length > 7))
    differs |= c.count(np.isnan(c.number) & c.present & (c.holders(group) == 1)) == c.given
    differs |= c.is_fine & (2 * c.is_fine[group].sum() < group.sum())
    differs |= background & (c.levels <= 2) & (best.coding > ONE_TWO)
    group = group | (free & (c.levels == 1) & (c.least >= low) & (c.most <= high) & (c.numeric > 0))
    kept = group & ~(background & outside) & ~((background | outside) & differs)
    unnamed = np.array([name == "" for name in c.names]) if c.names else False
    empty = free & (c.given == 0) & ~(background | outside | unnamed)
    return kept | empty, kept & (background | c.at_the_edge(kept))


def _others(c: Columns, found: list, left: np.ndarray, best: Group) -> tuple[tuple[int, ...], ...]:
    """What was left out but may hold answers: whole batteries, and columns like those read."""
    plain, size = left & (c.roles == Role.ANSWER), best.columns.sum()
    others = [x for x in found if (x & plain).sum() >= min(BATTERY, size)]
    low, high = groups.span(c, best)
    near = c.has_values & (groups.beyond(c, min(low, 0) - 1, 2 * max(high, 1) + 1) <= 0.5)
    near |= c.has_values & (size < BATTERY)
    like = plain & (c.in_run_of(best.columns) if c.are_numbered(best.columns) else near)
    others = [*sorted(others, key=np.sum, reverse=True), like & ~np.any(others, axis=0)]
    return tuple(_positions(x) for x in others if x.any())
