"""Reading model files."""

from importlib import import_module
from typing import Any

from pymmgn.errors import ModelFileError, reason
from pymmgn.estimators import versions
from pymmgn.estimators.base import Completion
from pymmgn.estimators.state import restore_model
from pymmgn.storage import PathLike, read_archive

# The only classes that a file can name, and their modules in `pymmgn.estimators`.
ESTIMATORS = {
    "MMGN": "mmgn",
    "OneBitCompletion": "one_bit",
    "OrdinalCompletion": "ordinal",
    "BoundedCompletion": "bounded",
    "PositiveOnlyCompletion": "positive_only",
}


def estimator_class(name: str) -> type[Completion]:
    return getattr(import_module(f"pymmgn.estimators.{ESTIMATORS[name]}"), name)


def load(path: PathLike) -> Any:
    """Read a model written by `model.save` or `pymmgn fit -o`. Nothing in the file is executed.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    estimator
        Fitted, and of the class that was saved.

    Examples
    --------
    >>> import tempfile, pymmgn
    >>> Y = pymmgn.simulate_non_spiky(40, 30, rank=1, sigma=0.3, seed=0).Y
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     pymmgn.MMGN(rank=1).fit(Y).save(f"{folder}/answers.pymmgn")
    ...     pymmgn.load(f"{folder}/answers.pymmgn").rank_
    1
    """
    header, arrays = read_archive(path)
    versions.check(header, path)
    name = header.get("estimator")
    if not isinstance(name, str) or name not in ESTIMATORS:
        raise ModelFileError(
            f"{path} holds a {name!r} model, which this pymmgn does not know. Upgrade pymmgn."
        )
    try:
        model = restore_model(estimator_class(name), header, arrays)
        model._check_state()
    except (AttributeError, LookupError, OverflowError, TypeError, ValueError) as error:
        raise ModelFileError(
            f"The model file {path} is damaged{reason(error)}. "
            "Restore it from a copy, or fit again."
        ) from error
    return model
