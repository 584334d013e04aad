"""The ways in which this package compiles a function."""

from collections.abc import Callable
from typing import Any

import numba

# Fused multiply-adds are allowed; reordering sums or assuming finite values is not.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}
_INNER: dict[str, Any] = {"no_cpython_wrapper": True, "_nrt": False}


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile on first use, release the GIL, and cache on disk where a folder is writable."""
    try:
        return numba.njit(cache=True, **_OPTIONS, **options)(function)
    except RuntimeError:  # Numba found nowhere to write.
        return numba.njit(**_OPTIONS, **options)(function)


def bare_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that allocates nothing, and so needs no reference counts.

    It compiles sooner, and its threads do not contend for the counts of the arrays they share.
    """
    return kernel(function, _nrt=False)


def inner(function: Callable[..., Any], **options: Any) -> Any:
    """A function that only kernels call. It allocates nothing."""
    return numba.njit(**_OPTIONS, **options, **_INNER)(function)


def inline(function: Callable[..., Any]) -> Any:
    """An `inner` function merged into its callers, so that their loops vectorise."""
    return inner(function, forceinline=True)
