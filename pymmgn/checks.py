"""Argument checks for the public functions, and the memory check that precedes a fit."""

import math
import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from pymmgn.errors import InputError, ResourceError

if sys.platform != "win32":
    import resource

MAX_RANK = 1024

Seed = int | np.random.Generator | np.random.RandomState | None


def whole_number(name: str, value: Any, minimum: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")
    return int(value)


def finite_number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def positive_number(name: str, value: Any, *, or_zero: bool = False) -> float:
    number = finite_number(name, value)
    if number < 0 or (number == 0 and not or_zero):
        raise InputError(f"{name} must be {'at least' if or_zero else 'above'} 0, not {value!r}.")
    return number


def fraction(name: str, value: Any) -> float:
    number = finite_number(name, value)
    if not 0 < number < 1:
        raise InputError(f"{name} must lie strictly between 0 and 1, not {value!r}.")
    return number


def one_of(name: str, value: Any, options: Iterable[str]) -> str:
    options = list(options)
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}.")
    return value


def rank(value: Any, shape: tuple[int, int], name: str = "rank") -> int:
    checked = whole_number(name, value)
    if checked > min(shape):
        raise InputError(
            f"{name} {checked} is above the smaller side of the {shape[0]} x {shape[1]} matrix; "
            f"use at most {min(shape)}."
        )
    if checked > MAX_RANK:
        raise InputError(f"{name} {checked} is above the limit of {MAX_RANK}.")
    return checked


def generator(seed: Seed) -> np.random.Generator:
    """The generator for a seed, a generator, or scikit-learn's kind of `random_state`."""
    if isinstance(seed, np.random.RandomState):
        return np.random.default_rng(seed.randint(2**31))
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(
            f"The seed must be a whole number of at least 0, or a NumPy generator, not {seed!r}."
        ) from None


def memory(needed: float, purpose: str, remedy: str) -> None:
    """Refuse work that needs more bytes than the machine, its container or this process allows."""
    limit = _memory_limit()
    if needed > limit:
        raise ResourceError(
            f"{purpose} needs about {needed / 1e9:,.1f} GB of memory, and this process can have "
            f"{limit / 1e9:,.1f} GB. {remedy}"
        )


def _memory_limit() -> float:
    limits = [math.inf]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, ValueError):
        limits.append(float(Path("/sys/fs/cgroup/memory.max").read_text()))
    if sys.platform != "win32":
        limits += [_left_under(resource.RLIMIT_AS, 0), _left_under(resource.RLIMIT_DATA, 5)]
    return min(limits)


def _left_under(kind: int, field: int) -> float:
    """The room under a limit such as `ulimit -v`. On Linux, that `field` of statm is its use."""
    limit = resource.getrlimit(kind)[0]
    if limit == resource.RLIM_INFINITY:
        return math.inf
    with suppress(OSError):
        limit -= int(Path("/proc/self/statm").read_text().split()[field]) * resource.getpagesize()
    return max(limit, 0)
