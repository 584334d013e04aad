"""Call R through rpy2. Nothing else in pymmgn imports rpy2, or needs R."""

import os
import shutil
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from pymmgn.errors import InputError, MissingExtraError, PymmgnError

_LIBRARY_PATH = "LD_LIBRARY_PATH"
_INSTALL = (
    "On Debian or Ubuntu, run scripts/setup-r.sh PYTHON in the pymmgn checkout. Elsewhere, install "
    "R and its glmnet package, then: pip install rpy2 (with R before 4.5: rpy2==3.5.17)."
)

# Returns an error's message instead of raising it, since rpy2 would also print it. The authors'
# _auto functions look for the shape in the globals m and n, so those are lent for the call.
_GUARDED_CALL = """
function(.function, ...) {
  Y <- list(...)[["Y"]]
  if (!is.null(Y)) {
    shape <- list(m = nrow(Y), n = ncol(Y))
    before <- mget(intersect(names(shape), ls(globalenv())), globalenv())
    list2env(shape, globalenv())
    on.exit({
      rm(list = names(shape), envir = globalenv())
      list2env(before, globalenv())
    })
  }
  tryCatch(.function(...), error = conditionMessage)
}
"""


class RError(PymmgnError):
    """An R function stopped with an error."""


@dataclass(frozen=True)
class RSide:
    """An R environment that holds the seven functions of the authors' package."""

    environment: Any
    versions: str

    def call(self, function: str, **arguments: Any) -> Any:
        return call(self.environment[function], **arguments)


@cache
def r_reference() -> RSide:
    """This project's R implementation."""
    return RSide(source("mmgn.R"), _versions())


@cache
def authors_package() -> RSide:
    """The authors' package, from R's library path."""
    if not _can_load("MMGN"):
        raise MissingExtraError(
            "R cannot load the package MMGN. Its authors say how to install it at "
            "https://github.com/Xiaoqian-Liu/MMGN; R_LIBS can name the library that holds it."
        )
    # It is attached because it relies on R to attach the packages that it depends on.
    environment = evaluate('suppressMessages(library(MMGN)); as.environment("package:MMGN")')
    version = evaluate('packageDescription("MMGN")$Version')[0]
    return RSide(environment, f"MMGN {version}, {_versions()}")


def reference_folder() -> Path:
    """`r_reference/`: at the top of a checkout, and inside the package in a wheel."""
    rcompat = Path(__file__).resolve().parents[1]
    packaged = rcompat / "r_reference"
    return packaged if packaged.is_dir() else rcompat.parents[1] / "r_reference"


def source(name: str) -> Any:
    """A new R environment holding what a file of `r_reference/` defines."""
    load = evaluate("function(path) { e <- new.env(); sys.source(path, e); e }")
    return load(str(reference_folder() / name))


def function_in(path: Path, name: str) -> Any:
    """The function of that name that a user's R file defines."""
    find = evaluate("""function(path, name) tryCatch({
      sys.source(path, defined <- new.env(parent = globalenv()), chdir = TRUE)
      if (!is.function(defined[[name]])) stop("it defines no function ", name)
      defined[[name]]
    }, error = conditionMessage)""")
    if isinstance(found := find(str(path), name), _robjects().StrVector):
        raise InputError(f"Cannot load {path.name}: {found[0]}")
    return found


def evaluate(code: str) -> Any:
    # The brackets make every value visible; rpy2 returns None for an invisible one.
    return _robjects().r("({" + code + "})")


def call(function: Any, **arguments: Any) -> Any:
    """Call an R function on NumPy values; a list comes back as a dict of arrays."""
    result = _guarded_call()(function, **{key: _to_r(x) for key, x in arguments.items()})
    if isinstance(result, _robjects().StrVector):
        raise RError(result[0])
    return _from_r(result)


def _to_r(value: Any) -> Any:
    robjects = _robjects()
    if isinstance(value, str | robjects.rinterface.Sexp):
        return value
    array = np.asarray(value, dtype=float)
    vector = robjects.rinterface.FloatSexpVector.from_memoryview(array.flatten("F").data)
    return robjects.baseenv["matrix"](vector, nrow=len(array)) if array.ndim == 2 else vector


def _from_r(value: Any) -> Any:
    robjects = _robjects()
    if isinstance(value, robjects.ListVector):
        return {name: _from_r(item) for name, item in zip(value.names, value, strict=True)}
    if isinstance(value, robjects.methods.RS4):
        value = robjects.baseenv["as.matrix"](value)
    return np.array(value)


@cache
def _guarded_call() -> Any:
    return evaluate(_GUARDED_CALL)


def _can_load(package: str) -> bool:
    return bool(evaluate(f'suppressMessages(requireNamespace("{package}", quietly = TRUE))')[0])


def _versions() -> str:
    if not _can_load("glmnet"):
        raise MissingExtraError(f"R cannot load the package glmnet. {_INSTALL}")
    glmnet, matrix = (
        evaluate(f'packageDescription("{x}")$Version')[0] for x in ("glmnet", "Matrix")
    )
    return f"R {evaluate('format(getRversion())')[0]}, glmnet {glmnet}, Matrix {matrix}"


def _robjects() -> Any:
    robjects, problem = _start_r()
    if problem:
        raise MissingExtraError(f"{problem} {_INSTALL}")
    return robjects


@cache  # R can be started once in a process, so a failed start is not tried again.
def _start_r() -> tuple[Any, str]:
    if not (shutil.which("R") or os.environ.get("R_HOME")):
        return None, "R is not on the PATH."
    library_path = os.environ.get(_LIBRARY_PATH)
    try:
        import rpy2.robjects
    except ModuleNotFoundError as error:
        return None, f"Python has no module {error.name} (pymmgn's 'r' extra)."
    except Exception as error:  # A mismatch surfaces as one of several unrelated types.
        return None, f"rpy2 does not load with this R: {error}."
    finally:
        # rpy2 puts R's folders first. A Python started later could then load the system's
        # libpython in place of its own, and fail.
        os.environ.pop(_LIBRARY_PATH, None)
        if library_path is not None:
            os.environ[_LIBRARY_PATH] = library_path
    return rpy2.robjects, ""
