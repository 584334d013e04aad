"""The ways in which this package compiles a function."""

import hashlib
import re
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numba

from pymmgn.kernels.internals import NO_ALLOCATION, NO_C_WRAPPER, NO_PYTHON_WRAPPER

# Fused multiply-adds are allowed; reordering sums or assuming finite values is not.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, **NO_C_WRAPPER}
_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^from (pymmgn[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile on first use, release the GIL, and cache on disk where a folder is writable."""
    # Numba notices a change only in the kernel's own file, and names its cache after the kernel.
    function.__qualname__ += f"_{_fingerprint(function.__module__)}"
    try:
        return numba.njit(cache=True, **_OPTIONS, **options)(function)
    except RuntimeError:  # Numba found nowhere to write.
        return numba.njit(**_OPTIONS, **options)(function)


def bare_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that allocates nothing, and so needs no reference counts.

    It compiles sooner, and its threads do not contend for the counts of the arrays they share.
    """
    return kernel(function, **NO_ALLOCATION)


def inner(function: Callable[..., Any], **options: Any) -> Any:
    """A function that only kernels call. It allocates nothing."""
    return numba.njit(**_OPTIONS, **options, **NO_PYTHON_WRAPPER, **NO_ALLOCATION)(function)


def inline(function: Callable[..., Any]) -> Any:
    """An `inner` function merged into its callers, so that their loops vectorise."""
    return inner(function, forceinline=True)


@cache
def _fingerprint(module: str) -> str:
    """A digest of the module's source, and of all in this package that it imports, at any depth."""
    seen, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) not in seen:
            seen.add(name)
            waiting += _imports(name)
    return hashlib.sha256(b"".join(map(_source, sorted(seen)))).hexdigest()[:12]


def _imports(module: str) -> Iterator[str]:
    for package, names in _IMPORT.findall(_source(module)):
        yield package.decode()
        yield from (f"{package.decode()}.{name}" for name in re.findall(r"\w+", names.decode()))


@cache
def _source(module: str) -> bytes:
    """Empty for a name that is no module."""
    path = _ROOT.joinpath(*module.split("."))
    files = (file for file in (path.with_suffix(".py"), path / "__init__.py") if file.is_file())
    return b"".join(file.read_bytes() for file in files)
