"""R's default random stream, without R."""

import math
from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pymmgn import checks
from pymmgn.errors import InputError
from pymmgn.kernels.jit import kernel
from pymmgn.rrandom import variates

_LARGEST_SEED = 2**31 - 1
_LARGEST_POPULATION = int(4.5e15)
# Above this many items, R draws a sample of at most half of them by discarding repeats.
_DISCARD_ABOVE = 10**7
# Draws are made in blocks of at most this many, to bound the temporary arrays.
_BLOCK = 1 << 20
# R samples with replacement by aliases when more items than this have a fair chance.
_ALIASES_ABOVE = 200


class RRandom:
    """The numbers that R (3.6 or later) draws after ``set.seed(seed)``.

    This is R's default Mersenne Twister, with inversion and rejection sampling. Calls share one
    stream, as in R, so they must come in the order of the R script. `runif` and `sample` agree
    with R exactly, as does `rbinom` up to about 1e8 trials; `rnorm` and `rt` agree to rounding. As
    in R, a fractional number of draws is rounded down.

    Parameters
    ----------
    seed : int
        The argument of ``set.seed``.

    Examples
    --------
    >>> RRandom(42).sample(10, 4).tolist()    # set.seed(42); sample(10, 4)
    [1, 5, 10, 8]
    """

    def __init__(self, seed: int) -> None:
        value = int(checks.finite_number("seed", seed))  # R also drops a fraction.
        if abs(value) > _LARGEST_SEED:
            raise InputError(f"R's seeds lie between -{_LARGEST_SEED} and {_LARGEST_SEED}: {seed}.")
        steps = []
        for _ in range(50 + 625):
            value = (69069 * value + 1) % 2**32
            steps.append(value)
        self._words = np.random.MT19937(0)
        self._words.state = {
            "bit_generator": "MT19937",
            "state": {"key": np.array(steps[-624:], dtype=np.uint32), "pos": 624},
        }

    def runif(self, n: int, min: float = 0.0, max: float = 1.0) -> np.ndarray:
        """Draw uniform numbers.

        Parameters
        ----------
        n : int
            How many.
        min, max : float
            The ends of the range.

        Returns
        -------
        ndarray

        Examples
        --------
        >>> RRandom(1).runif(2).round(4).tolist()
        [0.2655, 0.3721]
        """
        n = _count("n", n)
        low, high = checks.finite_number("min", min), checks.finite_number("max", max)
        if high < low:
            raise InputError(f"max ({max}) is below min ({min}).")
        if high == low:  # R draws nothing here.
            return np.full(n, low)
        return low + (high - low) * self._uniform(n)

    def rnorm(self, n: int, mean: float = 0.0, sd: float = 1.0) -> np.ndarray:
        """Draw normal numbers, each by inversion of a probability made from two uniform ones.

        Parameters
        ----------
        n : int
            How many.
        mean, sd : float
            The mean and the standard deviation.

        Returns
        -------
        ndarray

        Examples
        --------
        >>> RRandom(123).rnorm(2).round(4).tolist()
        [-0.5605, -0.2302]
        """
        n, mean = _count("n", n), checks.finite_number("mean", mean)
        if checks.positive_number("sd", sd, or_zero=True) == 0:  # R draws nothing here.
            return np.full(n, mean)
        coarse, fine = self._uniform(2 * n).reshape(n, 2).T
        return mean + sd * ndtri((np.floor(2**27 * coarse) + fine) / 2**27)

    def rt(self, n: int, df: Any) -> np.ndarray:
        """Draw from Student's t distribution.

        Parameters
        ----------
        n : int
            How many.
        df : float or array
            The degrees of freedom, recycled as in R.

        Returns
        -------
        ndarray

        Examples
        --------
        >>> RRandom(1).rt(2, df=10).round(4).tolist()
        [-0.6329, -0.6401]
        """
        drawn = np.empty(n := _count("n", n))
        freedoms = _numbers("df", df, "above 0", lambda x: x > 0)
        for k, freedom in enumerate(np.resize(freedoms, n).tolist()):
            drawn[k] = self._one_normal()
            if freedom < math.inf:
                square = 2 * variates.gamma(freedom / 2, self._one_uniform, self._one_normal)
                drawn[k] /= math.sqrt(square / freedom)
        return drawn

    def rbinom(self, n: int, size: Any, prob: Any) -> np.ndarray:
        """Draw counts of successes.

        Parameters
        ----------
        n : int
            How many.
        size, prob : number or array
            The trials, and the chance of a success. Arrays are read by column, and recycled.

        Returns
        -------
        ndarray of int

        Examples
        --------
        >>> RRandom(1).rbinom(5, 1, 0.5).tolist()
        [0, 0, 1, 1, 0]
        """
        n, rule = _count("n", n), f"whole, from 0 to {_LARGEST_SEED - 1}"
        trials = _numbers("size", size, rule, lambda x: x == x.round().clip(0, _LARGEST_SEED - 1))
        chances = _numbers("prob", prob, "from 0 to 1", lambda x: (x >= 0) & (x <= 1))
        pairs = np.resize(trials.astype(np.int64), n).tolist(), np.resize(chances, n).tolist()
        counts = map(partial(variates.binomial, uniform=self._one_uniform), *pairs)
        return np.fromiter(counts, np.int64, n)

    def sample(
        self, n: Any, size: int | None = None, replace: bool = False, prob: Any = None
    ) -> np.ndarray:
        """Draw from the numbers 1 to `n`, or from the items of a sequence.

        Parameters
        ----------
        n : int or sequence
            Unlike in R, a sequence of one number stands for that item alone.
        size : int, optional
            How many; by default, as many as there are items.
        replace : bool
            Whether an item can be drawn again.
        prob : array, optional
            A weight for each item.

        Returns
        -------
        ndarray

        Examples
        --------
        >>> RRandom(42).sample(["a", "b"], 3, replace=True, prob=[0, 1]).tolist()
        ['b', 'b', 'b']
        """
        if np.ndim(n) > 0:
            items = np.ravel(n, order="F")
            return items[self.sample(len(items), size, replace, prob) - 1]
        n = whole("n", n, 0)
        size = n if size is None else _count("size", size)
        if n > _LARGEST_POPULATION:
            raise InputError(f"R samples from at most {_LARGEST_POPULATION:.1e} items, not {n}.")
        if size > n and (n == 0 or not replace):
            raise InputError(f"Cannot take a sample of {size} from {n} items.")
        checks.memory(24 * size, f"A sample of {size:,}", "Draw fewer.")
        if prob is not None:
            return self._weighted(n, size, replace, prob) + 1
        if replace or size < 2:
            return self._below(n, size) + 1
        if n > _DISCARD_ABOVE and size <= n / 2:
            return self._discard_repeats(n, size) + 1
        return self._shuffle(n, size) + 1

    def _uniform(self, count: int) -> np.ndarray:
        uniform = self._words.random_raw(count) * 2.0**-32
        return np.maximum(uniform, 0.5 / (2**32 - 1), out=uniform)  # R never returns 0.

    def _one_uniform(self) -> float:
        return self._words.random_raw() * 2.0**-32 or 0.5 / (2**32 - 1)

    def _one_normal(self) -> float:
        return float(ndtri((int(2**27 * self._one_uniform()) + self._one_uniform()) / 2**27))

    def _weighted(self, n: int, size: int, replace: bool, prob: Any) -> np.ndarray:
        weights = _numbers("prob", prob, "finite and at least 0", lambda x: (x >= 0) & (x < np.inf))
        if len(weights) != n:
            raise InputError(f"prob must have a weight for each of {n} items, not {len(weights)}.")
        if np.count_nonzero(weights) < (1 if replace else max(size, 1)):
            raise InputError(f"prob has too few weights above 0 for a sample of {size}.")
        chances = weights / np.cumsum(weights)[-1]  # Summed in order, to round as R does.
        if replace and np.sum(n * chances > 0.1) > _ALIASES_ABOVE:
            cuts, aliases = variates.alias_table(chances)
            pairs = ((self._below(n, 1)[0], self._one_uniform()) for _ in range(size))
            return np.fromiter((k if u < cuts[k] else aliases[k] for k, u in pairs), np.int64, size)
        order = np.array(variates.falling_order(chances.tolist()))
        chances = chances[order]
        if replace:
            return order[np.searchsorted(np.cumsum(chances[:-1]), self._uniform(size))]
        drawn, mass = np.empty(size, dtype=np.int64), 1.0
        for k in range(size):
            place = np.searchsorted(np.cumsum(chances[:-1]), mass * self._one_uniform())
            drawn[k], mass = order[place], mass - chances[place]
            order, chances = np.delete(order, place), np.delete(chances, place)
        return drawn

    def _candidates(self, bits: int, count: int) -> np.ndarray:
        """Up to `count` numbers below `2**bits`, each joined from the top halves of some words.

        Callers ask for no more than they still lack, so no word is drawn that R would not draw.
        """
        pieces = self._words.random_raw((min(count, _BLOCK), bits // 16 + 1)) >> 16
        joined = pieces[:, 0]
        for piece in pieces.T[1:]:
            joined = joined << 16 | piece
        return (joined & (2**bits - 1)).astype(np.int64)

    def _below(self, n: int, size: int) -> np.ndarray:
        drawn, filled = np.empty(size, dtype=np.int64), 0
        while filled < size:
            # R takes this logarithm in floating point, which falls short just above 2**49.
            candidates = self._candidates(math.ceil(math.log2(n)), size - filled)
            kept = candidates[candidates < n]
            drawn[filled : filled + len(kept)] = kept
            filled += len(kept)
        return drawn

    def _discard_repeats(self, n: int, size: int) -> np.ndarray:
        parts = [pd.unique(self._below(n, size))]
        missing = size - len(parts[0])
        # Each round is checked against sorted copies of the earlier ones, not merged with them.
        seen: list[np.ndarray] = []
        while missing:
            if len(parts[-1]):
                seen.append(np.sort(parts[-1]))
            fresh = pd.unique(self._below(n, missing))
            for earlier in seen:
                fresh = fresh[earlier.take(np.searchsorted(earlier, fresh), mode="clip") != fresh]
            parts.append(fresh)
            missing -= len(fresh)
        return np.concatenate(parts)

    def _shuffle(self, n: int, size: int) -> np.ndarray:
        pool, left = np.arange(n, dtype=np.int64), n
        while left > n - size:
            bits = (left - 1).bit_length()
            # The width of a candidate holds until the pool has shrunk to the next power of two.
            lacking = left - max(n - size, 2**bits // 2)
            left = _move_to_end(pool, left, self._candidates(bits, lacking))
        return pool[left:][::-1]


@kernel
def _move_to_end(pool: np.ndarray, left: int, candidates: np.ndarray) -> int:
    """Swap each candidate that lies among the first `left` items with the last of those."""
    for position in candidates:
        if position < left:
            left -= 1
            pool[position], pool[left] = pool[left], pool[position]
    return left


def _count(name: str, value: Any) -> int:
    is_fraction = isinstance(value, float | np.floating) and 0 <= value < math.inf
    return whole(name, int(value) if is_fraction else value, 0)


def _numbers(name: str, values: Any, rule: str, obeys: Callable[[np.ndarray], Any]) -> np.ndarray:
    array = np.ravel(values, order="F")
    if array.dtype.kind not in "biuf" or not len(array) or not np.all(obeys(array.astype(float))):
        raise InputError(f"{name} must hold one or more numbers, each {rule}.")
    return array.astype(np.float64)


def whole(name: str, value: Any, minimum: int = 1) -> int:
    """A count that may be written as a float, as R scripts do with `1e4` or `floor(rho * n)`."""
    if isinstance(value, Real) and not isinstance(value, bool) and float(value).is_integer():
        value = int(value)  # type: ignore[call-overload]
    return checks.whole_number(name, value, minimum)
