"""Between a fitted estimator and the header and arrays of a model file."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from pymmgn.errors import Damaged, InputError
from pymmgn.estimators import versions
from pymmgn.observations import pack_labels, unpack_labels
from pymmgn.storage import PathLike, write_archive

# How an attribute is stored. A string names the axes of a numeric array: "m" and "n" count the
# rows and columns, "cells" the observed cells, digits are themselves, and any other name must have
# one length throughout the model. A type, or a union of types, stands for a plain value, which
# goes in the header.
Spec = Any

_SIDES = {"m": "row_labels", "n": "column_labels"}


def write_model(model: Any, path: PathLike) -> None:
    state = model.__getstate__()
    arrays = {"seen/starts": model.seen_.indptr, "seen/rows": model.seen_.indices}
    for side in _SIDES.values():
        arrays |= {f"{side}/{k}": v for k, v in pack_labels(state[f"{side}_"]).items()}
    values = {}
    for name, spec in _specs(type(model)).items():
        if isinstance(spec, str):
            arrays[name] = state[name]
        else:
            values[name] = _encode(name, state[name])
    parameters, of_the_fit = (
        {name: _encode(name, value) for name, value in each.items()}
        for each in (model.get_params(), state["_fit_parameters"])
    )
    header = {"estimator": type(model).__name__, "parameters": parameters, "values": values}
    if changed := {name: value for name, value in of_the_fit.items() if value != parameters[name]}:
        header["fit_parameters"] = changed
    if reading := state.get("_reading"):  # How `pymmgn fit` read its files.
        header["reading"] = reading
    if "route_" in state:
        header["route"] = state["route_"]
    write_archive(path, versions.STAMP | header, arrays, private=model._holds_answers())


def restore_model(kind: type, header: dict[str, Any], arrays: dict[str, np.ndarray]) -> Any:
    """Rebuild an estimator, checking every shape and index, since the kernels check none."""
    model = kind(**{name: _decode(value) for name, value in header["parameters"].items()})
    changed = {name: _decode(value) for name, value in header.get("fit_parameters", {}).items()}
    state: dict[str, Any] = {"_fit_parameters": model.get_params() | changed}
    lengths = {}
    for axis, side in _SIDES.items():
        packed = {k.partition("/")[2]: v for k, v in arrays.items() if k.startswith(f"{side}/")}
        state[f"{side}_"] = labels = unpack_labels(packed)
        lengths[axis] = len(labels)
    state["seen_"] = _seen(arrays["seen/rows"], arrays["seen/starts"], (lengths["m"], lengths["n"]))
    if "reading" in header:
        state["_reading"] = dict(header["reading"])
    if hasattr(model, "fold_in"):
        state["route_"] = tuple(map(str, header.get("route", ())))
    values = {name: _decode(value) for name, value in header["values"].items()}
    stored = versions.upgraded(arrays | values | state, header)
    state = {name: stored[name] for name in state}
    for name, spec in _specs(kind).items():
        if isinstance(spec, str):
            value = _checked_array(name, stored[name], spec.split(), lengths)
        elif not isinstance(value := stored[name], spec):
            raise Damaged(f"{name} has the wrong type")
        if not _is_finite(value) and name not in getattr(kind, "_may_be_infinite", ()):
            raise Damaged(f"{name} holds a number that is not finite")
        state[name] = value
    if lengths.get("cells", state["seen_"].nnz) != state["seen_"].nnz:
        raise Damaged("the answers do not match the observed cells")
    model._restore(state)
    return model


def _seen(rows: np.ndarray, starts: np.ndarray, shape: tuple[int, int]) -> sp.csc_array:
    if rows.dtype.kind != "i" or starts.dtype.kind != "i" or (np.diff(starts) < 0).any():
        raise Damaged("the observed cells are not in order")
    if not min(shape):
        raise Damaged("the matrix is empty")
    seen = sp.csc_array((np.ones(len(rows), dtype=bool), rows, starts), shape=shape)
    seen.check_format()
    return seen


def _specs(kind: type) -> dict[str, Spec]:
    tables = (vars(ancestor).get("_stored", {}) for ancestor in reversed(kind.__mro__))
    return {name: spec for table in tables for name, spec in table.items()}


def _checked_array(
    name: str, array: np.ndarray, axes: list[str], lengths: dict[str, int]
) -> np.ndarray:
    if array.dtype.kind not in "bif" or array.ndim != len(axes):
        raise Damaged(f"{name} has the wrong type")
    for axis, length in zip(axes, array.shape, strict=True):
        if length != (int(axis) if axis.isdigit() else lengths.setdefault(axis, length)):
            raise Damaged(f"{name} has the wrong shape")
    if np.isnan(array).any():
        raise Damaged(f"{name} holds NaN")
    return array.astype(array.dtype.newbyteorder("="), order="C", copy=False)


def _is_finite(value: Any) -> bool:
    if isinstance(value, tuple | list):
        return all(map(_is_finite, value))
    return not isinstance(value, float | np.ndarray) or bool(np.isfinite(value).all())


def _encode(name: str, value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, np.random.Generator | np.random.RandomState):
        return None  # The fit has moved it on, so it could not repeat the fit anyway.
    if isinstance(value, range):
        return {"range": [value.start, value.stop, value.step]}
    if isinstance(value, tuple | list):
        items = [_encode(name, item) for item in value]
        return {"tuple": items} if isinstance(value, tuple) else items
    if value is None or isinstance(value, bool | int | float | str):
        return value
    raise InputError(
        f"A model file holds no code, so it cannot keep {name}={value!r}. "
        "Use a built-in choice, or pickle the model."
    )


def _decode(value: Any) -> Any:
    if isinstance(value, dict):
        return range(*value["range"]) if "range" in value else tuple(map(_decode, value["tuple"]))
    return list(map(_decode, value)) if isinstance(value, list) else value
