"""Tell which program a recording is of, and hold pymmgn to it."""

import re
import warnings
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pymmgn.errors import InputError, PymmgnError
from pymmgn.io.datasets import load_movielens_1m
from pymmgn.rcompat.verification import comparison, recordings
from pymmgn.rcompat.verification.compare import Difference, distance
from pymmgn.rcompat.verification.comparison import Replay, Values

_COUNTS = {"backtracks", "evaluations", "iterations", "rhat", "chosen"}
_MATRICES = {"M", "path", "M_runs", "first start", "gradient_norm"}
_HISTORIES = {"step_sizes", "backtracks", "evaluations", "gradient_norm", "relchange"}
_RESULTS = _HISTORIES | {"objective", "rhat", "loglik", "taus", "errors", "iterations"}
_RESULTS |= {"M", "U_path", "M_runs", "chosen"}
_VECTORS = _HISTORIES | {"objective", "loglik", "ranks", "validation"}
_WHOLE = {"rank", "max_iter", "ranks"}


@dataclass(frozen=True)
class Kind:
    """A recording of this kind has the keys `needs`, and no results but those and `may_have`."""

    name: str
    needs: set[str]
    may_have: set[str]
    check: Callable[[str, Values], list[Difference]]

    def fits(self, keys: set[str]) -> bool:
        return self.needs <= keys and keys & _RESULTS <= self.needs | self.may_have


@dataclass(frozen=True)
class Verdict:
    """How one file fared. `problem` says why it could not be compared."""

    name: str
    kind: str = ""
    differences: list[Difference] = field(default_factory=list)
    problem: str = ""

    @property
    def agrees(self) -> bool:
        return not self.problem and all(each.agrees for each in self.differences)


def check_file(path: Path, name: str) -> Verdict:
    """The keys tell the kind. Where several share them, the file's name does, or else a trial."""
    try:
        values = _read(path)
        kinds = _possible_kinds(path.stem, set(values))
    except InputError as error:
        return Verdict(name, problem=str(error))
    verdicts = []
    for kind in kinds:
        try:
            with warnings.catch_warnings(action="ignore"):
                verdicts.append(Verdict(name, kind.name, kind.check(name, values)))
        except (PymmgnError, ValueError, TypeError, LookupError, AttributeError) as error:
            # Any key of a stranger's file can have the wrong shape or type.
            problem = f"Its call cannot be repeated: {error}"
            verdicts.append(Verdict(name, kind.name, problem=problem))
        if verdicts[-1].agrees:
            return verdicts[-1]
    return verdicts[0]


def _read(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as stream, np.lib.npyio.NpzFile(stream) as file:
            arrays = {key: np.asarray(file[key]) for key in file}
    except (OSError, ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"It is not an archive of plain NumPy arrays: {error}") from error
    values: dict[str, Any] = {}
    for key, array in arrays.items():
        if key in _WHOLE and array.dtype.kind == "f" and (array == array.round()).all():
            array = array.astype(np.int64)
        if key in _VECTORS:
            values[key] = array if key == "objective" and "M_runs" in arrays else array.ravel()
        else:
            values[key] = array.item() if array.ndim == 0 else array
    if "Y" not in values and (match := re.fullmatch(r"ml-1m:1-(\d+)", str(values.get("data")))):
        values["Y"] = _movielens(int(match[1]))
    return values


def _movielens(users: int) -> np.ndarray:
    try:
        ratings = load_movielens_1m(download=False)
    except PymmgnError as error:
        raise InputError(f"Its answers are those of MovieLens 1M. {error}") from error
    signs = ratings.to_sparse(np.where(ratings.values >= 4, 1, -1).astype(np.int8))
    return np.asarray(signs[:users].toarray())


def _possible_kinds(stem: str, keys: set[str]) -> list[Kind]:
    words = set(re.findall("[a-z0-9]+", stem.lower()))
    named = [kind for kind in KINDS if set(kind.name.split("-")) - {"mmgn"} <= words]
    fitting = [kind for kind in KINDS if kind.fits(keys)]
    # The longest name is the most telling: "matlab-gd-auto" also holds "matlab" and "matlab-gd".
    named.sort(key=lambda kind: ("mmgn" in kind.name, -len(kind.name)))
    if fitting:
        return [kind for kind in named if kind in fitting][:1] or fitting
    if not named or not keys & _RESULTS:
        listed = ", ".join(sorted(keys)) or "nothing"
        raise InputError(f"It is no recording of a known kind. It holds {listed}.")
    kind = named[0]
    if lacking := kind.needs - keys:
        raise InputError(f"A recording of {kind.name} also needs {', '.join(sorted(lacking))}.")
    foreign = (keys & _RESULTS) - kind.needs - kind.may_have
    raise InputError(f"A recording of {kind.name} has no {', '.join(sorted(foreign))}.")


def _check_replay(replay: Replay, limit: float, name: str, values: Values) -> list[Difference]:
    recorded = {key: values[key] for key in sorted(values.keys() & _RESULTS - {"U_path"})}
    if "U" in values:
        recorded["fitted matrix"] = values["U"] @ values["V"].T
    if "U_path" in values and len(values["U_path"]):
        recorded["path"] = values["U_path"] @ values["V_path"].transpose(0, 2, 1)
    if "A0" in values:
        recorded["first start"] = values["A0"][0] * values["c0"][0] @ values["B0"][0].T
    elif not recorded.keys() & {"M", "fitted matrix"}:
        raise InputError("it holds no result, which is M, or U and V.")
    ours, differences = replay(values), []
    if "objective" in recorded and "A0" not in values:
        theirs, count = len(recorded["objective"]), len(ours["objective"])
        if replay is not comparison.trace_norm:  # Rounding alone ends that, so its count is noise.
            differences.append(Difference(name, "iters", abs(theirs - count), 0))
        for side in (ours, recorded):
            side["objective"] = side["objective"][: min(theirs, count)]
    for key, reference in recorded.items():
        own = "M" if key == "fitted matrix" else key
        size = distance(ours[own], reference, "norm" if own in _MATRICES else "relative")
        differences.append(Difference(name, key, size, 0 if key in _COUNTS else limit))
    return differences


def _comparison_kinds(
    name: str, method: str, limit: float, results: str, replay: Replay | None = None
) -> list[Kind]:
    """A program at one rank, and its rank search. `results` are the keys that each run records."""
    call, own = comparison.arguments(method), set(results.split())
    start = {"rank", "A0", "B0", "c0"} if method == "one_bit_tc" else {"rank", "U0", "V0"}
    extras = {"M"} if replay else {"M", "U_path"}
    check = partial(_check_replay, replay or partial(comparison.at_one_rank, method), limit)
    single = Kind(name, call | start | own, set() if method == "one_bit_tc" else extras, check)
    search = {"ranks", "validation", "rhat", "loglik"} | (set() if replay else {"objective"})
    check = partial(_check_replay, partial(comparison.at_best_rank, method), limit)
    auto = Kind(f"{name}-auto", call | search, {"M"} | own & _HISTORIES, check)
    # The searches of these two begin at random, so they cannot be repeated.
    return {"nbmf": [single], "one_bit_tc": [single], "mmgn": [auto]}.get(method, [single, auto])


def _check_mmgn(program: str, name: str, values: Values) -> list[Difference]:
    return recordings.check(recordings.Recording(name, values), program)


_FIT = {"Y", "link", "sigma", "U", "V", "objective"}
_CALL = {"rank", "U0", "V0", "tol", "max_iter", "alpha0", "stopping", "relchange", "backtracks"}
_SEARCH = {"ranks", "split_seed", "rhat", "loglik"}
KINDS = [
    Kind("r-mmgn", _FIT | _CALL, {"U_path", "step_sizes"}, partial(_check_mmgn, "r")),
    Kind("r-mmgn-auto", _FIT | _SEARCH, {"relchange", "backtracks"}, partial(_check_mmgn, "r")),
    Kind("matlab-mmgn", _FIT | _CALL | {"step_sizes"}, set(), partial(_check_mmgn, "matlab")),
    *_comparison_kinds("matlab-mmgn", "mmgn", 1e-9, "objective step_sizes backtracks"),
    *_comparison_kinds("matlab-gd", "gradient_descent", 1e-9, "objective step_sizes backtracks"),
    *_comparison_kinds("matlab-lbfgs", "lbfgs", 1e-8, "objective evaluations"),
    *_comparison_kinds("matlab-manopt", "manifold", 1e-9, "objective gradient_norm"),
    *_comparison_kinds("matlab-tracenorm", "trace_norm", 1e-6, "objective", comparison.trace_norm),
    *_comparison_kinds(
        "matlab-maxnorm", "max_norm", 1e-9, "taus errors iterations", comparison.max_norm
    ),
    *_comparison_kinds("r-logisticpca", "logistic_pca", 1e-9, "objective"),
    *_comparison_kinds("matlab-nbmf", "nbmf", 1e-9, "objective"),
    *_comparison_kinds(
        "r-1bittc", "one_bit_tc", 1e-3, "objective M_runs chosen", comparison.one_bit_tc
    ),
]
