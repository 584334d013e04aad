"""Between a fitted estimator and the header and arrays of a model file."""

import inspect
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
import scipy.sparse as sp

from pymmgn.errors import Damaged, InputError
from pymmgn.observations import pack_labels, unpack_labels
from pymmgn.storage import PathLike, write_archive

# How an attribute is stored. A string names the axes of a numeric array: "m" and "n" count the
# rows and columns, "cells" the observed cells, digits are themselves, and any other name must have
# one length throughout the model. A type, or a union of types, stands for a plain value, which
# goes in the header.
Spec = Any
# For each format version, the attributes that it added. Each has a function that gives its value
# for an older model, from the attributes that it has.
Added = dict[int, dict[str, Callable[[Any], Any]]]

_SIDES = {"m": "row_labels", "n": "column_labels"}
_OVERFLOWS = 1e140  # The least mean of a feature with a value whose square is infinite.


def write_model(model: Any, path: PathLike) -> None:
    arrays = {"seen/starts": model.seen_.indptr, "seen/rows": model.seen_.indices}
    for side in _SIDES.values():
        arrays |= {f"{side}/{k}": v for k, v in pack_labels(getattr(model, f"{side}_")).items()}
    values = {}
    for name, spec in _specs(type(model)).items():
        if isinstance(spec, str):
            arrays[name] = getattr(model, name)
        else:
            values[name] = _encode(name, getattr(model, name))
    parameters = {name: _encode(name, value) for name, value in model.get_params().items()}
    header = {"estimator": type(model).__name__, "parameters": parameters, "values": values}
    if reading := getattr(model, "_reading", None):  # How `pymmgn fit` read its files.
        header["reading"] = reading
    if route := getattr(model, "route_", None):
        header["route"] = route
    write_archive(path, header, arrays)


def restore_model(kind: type, header: dict[str, Any], arrays: dict[str, np.ndarray]) -> Any:
    """Rebuild an estimator, checking every shape and index, since the kernels check none."""
    model = kind(**{name: _decode(value) for name, value in header["parameters"].items()})
    state, lengths = vars(model), {}
    for axis, side in _SIDES.items():
        packed = {k.partition("/")[2]: v for k, v in arrays.items() if k.startswith(f"{side}/")}
        state[f"{side}_"] = labels = unpack_labels(packed)
        lengths[axis] = len(labels)
    later = _added_since(kind, header["format_version"])
    for name, spec in _specs(kind).items():
        if name in later:
            continue
        if isinstance(spec, str):
            value = _checked_array(name, arrays[name], spec.split(), lengths)
        elif not isinstance(value := _decode(header["values"][name]), spec):
            raise Damaged(f"{name} has the wrong type")
        if not _is_finite(value) and name not in getattr(kind, "_may_be_infinite", ()):
            raise Damaged(f"{name} holds a number that is not finite")
        state[name] = value
    rows, starts = arrays["seen/rows"], arrays["seen/starts"]
    if rows.dtype.kind != "i" or starts.dtype.kind != "i" or (np.diff(starts) < 0).any():
        raise Damaged("the observed cells are not in order")
    shape = lengths["m"], lengths["n"]
    if not min(shape):
        raise Damaged("the matrix is empty")
    state["seen_"] = sp.csc_array((np.ones(len(rows), dtype=bool), rows, starts), shape=shape)
    state["seen_"].check_format()
    if lengths.get("cells", len(rows)) != len(rows):
        raise Damaged("the answers do not match the observed cells")
    if "reading" in header:
        state["_reading"] = dict(header["reading"])
    if "route" in header:
        state["route_"] = tuple(map(str, header["route"]))
    bring_up_to_date(model)
    return model


def bring_up_to_date(model: Any) -> None:
    """Give a model from an earlier release the parameters and attributes added since."""
    for name, parameter in inspect.signature(type(model)).parameters.items():
        if not hasattr(model, name) and parameter.default is not parameter.empty:
            setattr(model, name, parameter.default)
    state = vars(model)
    if "seen_" in state:
        for name, default in _added_since(type(model), 1).items():
            if name not in state:
                state[name] = default(SimpleNamespace(**state))
    model._assemble()


def _specs(kind: type) -> dict[str, Spec]:
    return {name: spec for table in _inherited(kind, "_stored") for name, spec in table.items()}


def _added_since(kind: type, version: int) -> dict[str, Callable[[Any], Any]]:
    found: dict[str, Callable[[Any], Any]] = {}
    for table in _inherited(kind, "_added"):
        for later in sorted(table):
            if later > version:
                found |= table[later]
    return found


def _inherited(kind: type, table: str) -> list[dict[Any, Any]]:
    return [vars(ancestor).get(table, {}) for ancestor in reversed(kind.__mro__)]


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
    if isinstance(value, tuple) and len(value) == 4 and value[1::2] == ("value", np.inf):
        # A feature's term from version 2, where a value such as 1e300 made the scale overflow.
        return _OVERFLOWS < abs(value[2]) < np.inf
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
