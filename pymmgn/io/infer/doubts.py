"""Numbers that would be read as ratings, but look like something else."""

import numpy as np
import pandas as pd

from pymmgn.errors import InputError
from pymmgn.io.infer.coding import Place, Values
from pymmgn.io.infer.options import Options, listed, option, shown
from pymmgn.io.infer.words import GAPS, meaning

_ENOUGH = 30  # In fewer values, any pattern may be chance.
_MOST_CODES = 13


def check_ratings(values: Values, options: Options, place: Place, from_file: bool) -> None:
    """Stop at ratings that are probably answer codes, or that hold a code for "missing"."""
    ratings = values.array
    if ratings.dtype == np.int8 or values.levels is not None or options.kind == "positive":
        return
    if not GAPS.isdisjoint(map(meaning, options.missing or ())):
        return  # Naming what is a gap anyway says that the list is complete.
    flat = ratings.ravel(order="K")
    if len(pd.unique(flat[:10_000])) > 2 * _MOST_CODES:
        return _check_zeros(ratings, options)
    tally = pd.Series(flat).value_counts().sort_index()
    levels, counts = tally.index.to_numpy(), tally.to_numpy()
    if len(levels) > 2:
        _check_zeros(ratings, options)
    if options.threshold is not None or (options.kind == "numeric" and not from_file):
        return
    codes = f"{option('yes')} and {option('no')}"
    if from_file and options.kind != "numeric" and levels.tolist() == [1, 2]:
        raise InputError(
            f"The values are 1 and 2, and either could mean yes. Give {option('yes', 1)} or "
            f"{option('yes', 2)}."
        )
    if len(levels) < 3 or len(levels) > 2 * _MOST_CODES:
        return
    odd = np.zeros(len(levels), dtype=bool)
    steps = np.diff(levels)
    whole = (levels == np.round(levels)).all() and len(levels) <= _MOST_CODES
    if counts.sum() >= _ENOUGH and steps.max() >= max(4 * steps.min(), 4 if whole else 20):
        odd = levels > levels[steps.argmax()]
        if counts[odd].sum() > counts[~odd].sum():
            odd = ~odd
        if np.median(steps) >= 5 and len(levels) > 3:  # Marks such as 0, 5, 10, 50, 100.
            odd[:] = False
    signs = np.isin(levels, (-1, 0, 1))
    if options.kind != "numeric" and signs.sum() > 1 and counts[signs].sum() >= 0.9 * counts.sum():
        odd = ~signs
    if odd.any():
        at = int(np.isin(ratings, levels[odd]).argmax())
        split = "" if options.kind == "numeric" else f"{option('threshold')} or "
        raise InputError(
            f"The values {listed(levels, _MOST_CODES)} look like codes, not ratings (see "
            f"{shown(ratings.flat[at])} at {place(at)}). Name the answers with {codes}, or the "
            f"codes for a gap with {option('missing')}. If they are ratings, give {split}"
            f"{option('missing', 'NA')}."
        )


def _check_zeros(ratings: np.ndarray, options: Options) -> None:
    """A full grid of mostly zeros is how many people store ratings with gaps."""
    if ratings.ndim != 2 or np.isnan(ratings).any():
        return
    zeros = ratings == 0
    if not zeros.any() or ratings.min() < 0:
        return
    lowest = ratings[~zeros].min(initial=np.inf)
    if options.threshold is not None and options.threshold < lowest:
        return  # The user is splitting at "anything but zero".
    next_most = np.count_nonzero(ratings == lowest)
    if zeros.mean() > 0.5 and ratings.max() > 2 and zeros.sum() > 4 * next_most:
        raise InputError(
            f"This table of ratings has no gaps, and {zeros.mean():.0%} of it is 0. If 0 means "
            f'"not rated", give {option("missing", 0)}; if it is a rating, give '
            f"{option('missing', 'NA')}."
        )
