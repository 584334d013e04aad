"""Checks of numbers that would be read as ratings. Each returns a warning, nothing, or refuses."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from pymmgn.io.infer.options import Doubt, Options, Unclear, listed, option
from pymmgn.io.infer.words import MISSING_CODES

_ENOUGH = 30  # In fewer values, any pattern may be chance.
_MOST_CODES = 13
_EITHER_WAY = {"yes": [1], "no": [2]}, {"yes": [2], "no": [1]}


class Ratings(NamedTuple):
    levels: np.ndarray  # The distinct numbers, rising.
    counts: np.ndarray
    options: Options
    where: Callable[[np.ndarray], str]  # Places one of some levels.
    typed: bool  # Whether they come from a text file.
    rated: bool  # Whether a heading calls them ratings.
    grid: bool  # Whether they fill a wide table with no gap.

    @property
    def share(self) -> np.ndarray:
        return self.counts / self.counts.sum()

    @property
    def are_few_and_whole(self) -> bool:
        return len(self.levels) <= _MOST_CODES and not (self.levels % 1).any()

    def those(self, chosen: np.ndarray) -> list[float]:
        return self.levels[chosen].tolist()


def mostly_zeros(r: Ratings) -> None:
    """Many people store ratings with gaps as a full grid, with 0 for a gap."""
    levels, counts, threshold = r.levels, r.counts, r.options.threshold
    if not r.grid or len(levels) < 3 or levels[0] != 0 or r.options.gaps_are_complete:
        return
    if r.options.kind == "positive" or (threshold is not None and threshold < levels[1]):
        return  # The user is splitting at "anything but zero".
    if 2 * counts[0] > counts.sum() and levels[-1] > 2 and counts[0] > 4 * counts[1]:
        readings: list[dict[str, Any]] = [{"missing": [0]}, {"threshold": 0}]
        if threshold:
            readings = [{"missing": ["NA"]}, {"missing": [0]}]
        elif 2 * np.average(levels[1:], weights=counts[1:]) < levels[1] + levels[-1]:
            readings.reverse()  # They fall away, as counts do.
        raise Unclear(
            f"This table of ratings has no gaps, and {r.share[0]:.0%} of it is 0. If "
            f'0 means "not rated", give {option("missing", 0)}; if it is a rating, give '
            f"{option('missing', 'NA')}; if these are counts, give {option('threshold', 0)}.",
            *readings,
        )


def one_and_two(r: Ratings) -> str | None:
    if r.levels[:3].tolist() != [1, 2] or r.options.asks_for_numbers:
        return None
    doubt = "The values are 1 and 2, and either could mean yes. "
    doubt += f"Give {option('yes', 1)} or {option('yes', 2)}."
    if r.typed and not r.options.gaps_are_complete:
        raise Unclear(doubt, *_EITHER_WAY)
    return Doubt(f"{doubt} Without either, 2 is yes.", *_EITHER_WAY)


def codes_far_apart(r: Ratings) -> None:
    levels, share, numeric = r.levels, r.share, r.options.kind == "numeric"
    excused = not r.typed if numeric and r.options.threshold is None else r.options.asks_for_numbers
    if not 3 <= len(levels) <= 2 * _MOST_CODES or excused or r.options.gaps_are_complete:
        return
    steps, signs = np.diff(levels), np.isin(levels, (-1, 0, 1))
    marks = np.median(steps) >= 5 and len(levels) > 3  # Such as 0, 5, 10, 50, 100.
    leap = steps.max() >= max(4 * steps.min(), 4 if r.are_few_and_whole else 20)
    if not numeric and signs.sum() > 1 and share[signs].sum() >= 0.9:
        odd = ~signs
    elif leap and not marks and r.counts.sum() >= _ENOUGH:
        odd = levels > levels[steps.argmax()]
        odd = ~odd if share[odd].sum() > 0.5 else odd
    else:
        return
    if odd.any():
        raise Unclear(
            f"The values {listed(levels, _MOST_CODES)} look like codes, not ratings (see "
            f"{r.where(levels[odd])}). Name the answers with {option('yes')} and {option('no')}, "
            f"or the codes for a gap with {option('missing')}. If they are ratings, give "
            f"{'' if numeric else option('threshold') + ' or '}{option('missing', 'NA')}.",
            *_readings_of_codes(r, odd),
        )


def _readings_of_codes(r: Ratings, odd: np.ndarray) -> Iterator[dict[str, Any]]:
    levels, codes, usual = r.levels, _codes_beyond(r), np.isin(r.levels, MISSING_CODES)
    if sorted(levels[~usual][np.argsort(-r.counts[~usual])[:2]]) == [1, 6]:  # As Voteview codes.
        yield {"yes": r.those(np.isin(levels, (1, 2, 3))), "no": r.those(abs(levels - 5) <= 1)}
    elif len(two := r.those(~usual)) == 2 and two[0] == 1:
        yield from ({"yes": [yes], "no": [no]} for yes, no in (two, two[::-1]))
    elif usual[odd].all():
        yield {"missing": r.those(codes | odd)}
    else:
        yield {"threshold": 0, "missing": r.those(codes)} if levels[0] == 0 else {}
        yield {"missing": r.those(codes | odd) if odd.sum() <= 3 else ["NA"]}


def _codes_beyond(r: Ratings) -> np.ndarray:
    """The usual codes for a gap that stand past either end of the scale, with room between."""
    levels = r.levels
    usual = np.isin(levels, MISSING_CODES) | ((levels == -1) & (levels[1:2] > 0).all())
    scale = levels[~usual]
    if len(scale) < 2 or r.counts.sum() < _ENOUGH:
        return usual & False
    step = max(np.diff(scale).max(), 1) if len(scale) <= _MOST_CODES else np.ptp(scale) / 2
    above, below = levels > scale[-1], levels < scale[0]
    above &= levels[above].min(initial=np.inf) - scale[-1] > step
    above &= r.counts[levels == scale[-1]].sum() > 2 or levels[-1] > 90  # Else the tail of counts.
    return above | (below & (scale[0] - levels[below].max(initial=-np.inf) > min(step, 5)))


def codes_past_the_scale(r: Ratings) -> str | None:
    if r.options.gaps_are_complete or not (codes := _codes_beyond(r)).any():
        return None
    return Doubt(
        f"The value(s) {listed(r.levels[codes])} were read as ratings, but lie apart from the "
        f"rest, as codes for a gap do (see {r.where(r.levels[codes])}). Name them with "
        f"{option('missing')}; if they are ratings, give {option('missing', 'NA')}.",
        {"missing": r.those(codes)},
        {"missing": ["NA"]},
    )


def codes_or_counts(r: Ratings) -> str | None:
    levels, share = r.levels, r.share
    if len(levels) < 3 or r.rated or r.options.asks_for_numbers:
        return None
    peak = int(share.argmax())
    humped = (np.diff(share[: peak + 1]) > -0.02).all() and (np.diff(share[peak:]) < 0.02).all()
    if levels[0] == 1 and len(levels) >= 5 and peak > 1 and humped and (np.diff(levels) == 1).all():
        return None  # Stars.
    if r.are_few_and_whole and np.abs(levels[~_codes_beyond(r)]).max() < 20:
        return Doubt(
            f"The values {listed(levels, _MOST_CODES)} were read as ratings, but could be codes. "
            f"If so, name the answers with {option('yes')} and {option('no')}, or give a "
            f"{option('key')} of the right options; if they are ratings or counts, give "
            f"{option('threshold')}.",
            {"threshold": float(np.floor(share @ levels))},
            {"threshold": 0} if levels[0] == 0 and peak == 0 else {},
        )
    # Counts fall away to a rare top, whereas shares and percentages stop at 1 or 100.
    if levels[0] == 0 and share[0] > 0.25 and levels[-1] not in (1, 100) and share[-1] < 0.05:
        return Doubt(
            "The values were read as ratings, but look like counts. To read each one above 0 "
            f"as a yes, give {option('threshold', 0)}.",
            {"threshold": 0},
        )
    return None


CHECKS = [mostly_zeros, one_and_two, codes_far_apart, codes_past_the_scale, codes_or_counts]
