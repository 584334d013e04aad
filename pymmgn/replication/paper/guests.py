"""Anyone's method, in Python or R, run as the paper's own methods are.

A *guest* is a function of ``(Y, rank, link, sigma)`` that returns the scores, or ``(U, V)``.
"""

import dis
import hashlib
import inspect
import runpy
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import joblib
import numpy as np

from pymmgn.core.candidates import Candidate, Validation, leader, search
from pymmgn.errors import InputError, PymmgnError
from pymmgn.observations import Observations
from pymmgn.rcompat.verification import bridge
from pymmgn.replication.paper.instances import Instance, dense

Function = Callable[[np.ndarray, int, str, float], Any]

# The arguments go by position, so the function may name them as it likes. What comes back is made
# plain, so that a sparse matrix, or a fit that has U and V among its fields, will do.
_R_ADAPTER = """
function(fit) function(Y, rank, link, sigma, seed) {
  set.seed(seed)
  result <- fit(Y, as.integer(rank), link, sigma)
  if (all(c("U", "V") %in% names(result))) result <- result[c("U", "V")]
  plain <- function(x) as.matrix(x) * 1
  if (!is.list(result) || is.data.frame(result)) return(plain(result))
  setNames(lapply(result, plain), seq_along(result))
}
"""


class GuestError(PymmgnError):
    """A guest raised, or returned something other than an estimate."""


@dataclass(frozen=True)
class Guest:
    """`target` is the function, or its file and name. `digest` changes when its code does."""

    name: str
    target: Function | tuple[Path, str]
    digest: str

    def load(self, seed: int) -> Function:
        """The function, with its language's global random stream set by `seed` at each call."""
        if not isinstance(self.target, tuple):
            return partial(_seeded, self.target, seed)
        load = _LOADERS[self.target[0].suffix.lower()]
        return partial(load(*self.target), seed)


def from_file(address: str) -> Guest:
    """The guest at ``FILE:FUNCTION``. Its name leaves out the file's folder."""
    file, _, function = address.rpartition(":")
    path = Path(file).resolve()
    if path.suffix.lower() not in _LOADERS or not function:
        raise InputError(f"Name your method as FILE.py:FUNCTION or FILE.R:FUNCTION, not {address}.")
    try:
        digest = hashlib.sha256(path.read_bytes()).hexdigest()
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}.") from None
    return Guest(f"{Path(file).name}:{function}", (path, function), digest)


def from_function(name: str, function: Function) -> Guest:
    if not callable(function):
        raise InputError(f"The method {name} must be a function, not {function!r}.")
    return Guest(name, function, joblib.hash(_code_of(function, set())))


def scores(function: Function, instance: Instance, data: Observations, rank: int) -> np.ndarray:
    """The guest's estimate from `data`, which is the instance's or its training part."""
    try:
        result = function(dense(data), rank, instance.link_name, instance.link.sigma)
    except (Exception, SystemExit) as error:
        raise GuestError(f"at rank {rank}, {type(error).__name__}: {error}") from None
    estimate = _product(result, data.shape)
    if estimate is None:
        m, n = data.shape
        raise GuestError(
            f"at rank {rank} it returned {_described(result)}, but must return {m} x {n} scores, "
            f"or (U, V) with {m} and {n} rows and equally many columns"
        )
    if not np.isfinite(estimate).all():
        raise GuestError(f"at rank {rank} it returned scores that are not finite")
    return estimate


def choose_rank(
    function: Function, instance: Instance, criterion: str, patience: int | None
) -> tuple[int, list[float]]:
    """Section 4.1's validation: the first rank with the highest score, and all the scores."""
    split = Validation(*instance.split(), instance.link, criterion)

    def follow(rank: int) -> Iterator[Candidate]:
        estimate = scores(function, instance, split.train, rank)
        score = split.score_cells(estimate[split.held.rows, split.held.columns])
        yield Candidate(rank, None, score, True)

    tried = search(instance.ranks, follow, patience)
    return tried[leader(tried)].rank, [each.score for each in tried]


def _product(result: Any, shape: tuple[int, int]) -> np.ndarray | None:
    """The scores that a result stands for, or None if it has neither of the two forms."""
    try:
        if isinstance(result, tuple | list) and len(result) == 2:
            U, V = (np.column_stack([np.asarray(factor, float)]) for factor in result)
            result = U @ V.T
        estimate = np.asarray(result, float)
    except (TypeError, ValueError):
        return None
    return estimate if estimate.shape == shape else None


def _described(result: Any) -> str:
    if isinstance(result, tuple | list) and len(result) <= 3:
        return f"({', '.join(map(_described, result))})"
    if shape := getattr(result, "shape", ()):
        return f"an array of {' x '.join(map(str, shape))}"
    return "None" if result is None else f"a {type(result).__name__}"


def _seeded(function: Function, seed: int, *arguments: Any) -> Any:
    np.random.seed(seed)  # noqa: NPY002
    return function(*arguments)


@cache
def _load_python(path: Path, name: str) -> Callable[..., Any]:
    sys.path.insert(0, str(path.parent))  # As when the file is run, it can import its neighbours.
    try:
        defined = runpy.run_path(str(path), run_name=path.stem)
    except (Exception, SystemExit) as error:
        raise InputError(f"Cannot load {path.name}: {type(error).__name__}: {error}") from None
    if not callable(defined.get(name)):
        raise InputError(f"{path.name} defines no function {name}.")
    return partial(_seeded, defined[name])


@cache
def _load_r(path: Path, name: str) -> Callable[..., Any]:
    adapted = bridge.evaluate(_R_ADAPTER)(bridge.function_in(path, name))

    def call(seed: int, Y: np.ndarray, rank: int, link: str, sigma: float) -> Any:
        result = bridge.call(adapted, Y=Y, rank=rank, link=link, sigma=sigma, seed=seed)
        return tuple(result.values()) if isinstance(result, dict) else result

    return call


def _code_of(value: Any, seen: set[int]) -> Any:
    """What decides a function's results: its code, and the values of its own module that it uses.

    Anything imported stands by its name alone.
    """
    if isinstance(value, partial):
        return [_code_of(part, seen) for part in (value.func, *value.args, *value.keywords.items())]
    if isinstance(value, tuple):
        return [_code_of(part, seen) for part in value]
    if inspect.iscode(value):
        return value.co_code, value.co_names, _code_of(value.co_consts, seen)
    if inspect.isfunction(value) and id(value) not in seen:
        seen.add(id(value))
        used = {name: value.__globals__.get(name) for name in _names(value.__code__)}
        used |= inspect.getclosurevars(value).nonlocals
        own = [
            (name, each)
            for name, each in sorted(used.items())
            if not inspect.isfunction(each) or each.__module__ == value.__module__
        ]
        defaults = value.__defaults__, value.__kwdefaults__
        return _code_of((value.__code__, *defaults, *own), seen)
    return getattr(value, "__name__", value)


def _names(code: Any) -> set[str]:
    """The global names that the code reads."""
    inner = (_names(each) for each in code.co_consts if inspect.iscode(each))
    read = {step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"}
    return read.union(*inner)


_LOADERS: Mapping[str, Callable[[Path, str], Any]] = {".py": _load_python, ".r": _load_r}
