"""Every error and warning that pymmgn raises on purpose."""

from importlib import import_module
from types import ModuleType

import sklearn.exceptions


class PymmgnError(Exception):
    """Base class. The message names the cause and, where there is one, the remedy."""


class InputError(PymmgnError, ValueError):
    """Data or an argument that cannot be used."""


class ModelFileError(InputError):
    """A model file that is cut off, foreign, or too new."""


class Damaged(ValueError):
    """What is wrong with a file, as a clause in our own words."""


def reason(error: Exception) -> str:
    """That clause in brackets. A library's or Python's own words would tell a user nothing."""
    return f" ({str(error).rstrip('.')})" if isinstance(error, Damaged | InputError) else ""


class NumericalError(PymmgnError, ArithmeticError):
    """A solver met a value that is not finite."""


class ResourceError(PymmgnError, MemoryError):
    """The work would not fit in this machine's memory."""


class MissingExtraError(PymmgnError, ImportError):
    """An optional dependency is not installed."""


class ConvergenceWarning(sklearn.exceptions.ConvergenceWarning):
    """A solver stopped at its iteration limit."""


class DataWarning(UserWarning):
    """The data were read or fitted, but may not mean what they were taken to mean."""


class UnseenLabelWarning(UserWarning):
    """A prediction was asked for a row or column that the fit did not have."""


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra provides it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs {module}, which is in pymmgn's '{extra}' extra: "
            f'run pip install ".[{extra}]" in the pymmgn checkout.'
        ) from error
