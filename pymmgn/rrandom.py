"""R's default random stream, without R."""

import math
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pymmgn import checks
from pymmgn.errors import InputError
from pymmgn.kernels.jit import kernel

_LARGEST_SEED = 2**31 - 1
_LARGEST_POPULATION = int(4.5e15)
# Above this many items, R draws a sample of at most half of them by discarding repeats.
_DISCARD_ABOVE = 10**7
# Draws are made in blocks of at most this many, to bound the temporary arrays.
_BLOCK = 1 << 20


class RRandom:
    """The numbers that R (3.6 or later) draws after `set.seed(seed)`.

    This is R's default `RNGkind("Mersenne-Twister", "Inversion", "Rejection")`. Calls share one
    stream, as in R, so they must come in the order of the R script. `runif` and `sample` agree
    with R bit for bit, and `rnorm` to rounding.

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
        """`n` uniform numbers between `min` and `max`."""
        n = whole("n", n, 0)
        low, high = checks.finite_number("min", min), checks.finite_number("max", max)
        if high < low:
            raise InputError(f"max ({max}) is below min ({min}).")
        if high == low:  # R draws nothing here.
            return np.full(n, low)
        return low + (high - low) * self._uniform(n)

    def rnorm(self, n: int, mean: float = 0.0, sd: float = 1.0) -> np.ndarray:
        """`n` normal numbers, each by inversion of a probability made from two uniform ones."""
        n, mean = whole("n", n, 0), checks.finite_number("mean", mean)
        if checks.positive_number("sd", sd, or_zero=True) == 0:  # R draws nothing here.
            return np.full(n, mean)
        coarse, fine = self._uniform(2 * n).reshape(n, 2).T
        return mean + sd * ndtri((np.floor(2**27 * coarse) + fine) / 2**27)

    def sample(self, n: Any, size: int | None = None, replace: bool = False) -> np.ndarray:
        """`size` of the numbers 1 to `n`, or of the items of a sequence `n`; by default, all.

        Unlike in R, a sequence of one number stands for that item alone.
        """
        if np.ndim(n) > 0:
            items = np.ravel(n, order="F")
            return items[self.sample(len(items), size, replace) - 1]
        n = whole("n", n, 0)
        size = n if size is None else whole("size", size, 0)
        if n > _LARGEST_POPULATION:
            raise InputError(f"R samples from at most {_LARGEST_POPULATION:.1e} items, not {n}.")
        if size > n and (n == 0 or not replace):
            raise InputError(f"Cannot take a sample of {size} from {n} items.")
        checks.memory(24 * size, f"A sample of {size:,}", "Draw fewer.")
        if replace or size < 2:
            return self._below(n, size) + 1
        if n > _DISCARD_ABOVE and size <= n / 2:
            return self._discard_repeats(n, size) + 1
        return self._shuffle(n, size) + 1

    def _uniform(self, count: int) -> np.ndarray:
        uniform = self._words.random_raw(count) * 2.0**-32
        return np.maximum(uniform, 0.5 / (2**32 - 1), out=uniform)  # R never returns 0.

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


def whole(name: str, value: Any, minimum: int = 1) -> int:
    """A count that may be written as a float, as R scripts do with `1e4` or `floor(rho * n)`."""
    if isinstance(value, Real) and not isinstance(value, bool) and float(value).is_integer():
        value = int(value)  # type: ignore[call-overload]
    return checks.whole_number(name, value, minimum)
