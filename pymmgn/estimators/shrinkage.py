"""Argument checks shared by the two estimators that shrink singular values."""

from typing import Any

from pymmgn import checks
from pymmgn.errors import InputError
from pymmgn.observations import Observations

_DEFAULT_MAX_RANK = 64
# Factors, their previous values, and the power method's blocks, each of 8 bytes an entry.
_BYTES_PER_FACTOR_ENTRY = 80


def check_rank(max_rank: int | None, data: Observations) -> int:
    """The cap on the rank, once it is known to fit the matrix and the machine."""
    default = min(_DEFAULT_MAX_RANK, *data.shape)
    rank = default if max_rank is None else checks.rank(max_rank, data.shape, "max_rank")
    needed = _BYTES_PER_FACTOR_ENTRY * rank * sum(data.shape)
    checks.memory(needed, f"A fit with {rank} factors", "Lower max_rank.")
    return rank


def chosen(name: str, value: Any) -> bool:
    """Whether a setting is left to validation."""
    if isinstance(value, str) and value != "auto":
        raise InputError(f"{name} must be a number or 'auto', not {value!r}.")
    return isinstance(value, str)
