"""All that pymmgn takes from below Numba's documented surface, checked when it is imported."""

from typing import Any

import numba

from pymmgn.errors import PymmgnError

# Options that spare a kernel its wrappers and reference counts.
NO_C_WRAPPER: dict[str, Any] = {"no_cfunc_wrapper": True}
NO_PYTHON_WRAPPER: dict[str, Any] = {"no_cpython_wrapper": True}
NO_ALLOCATION: dict[str, Any] = {"_nrt": False}

try:
    from llvmlite import ir
    from numba.core import event
    from numba.core.cgutils import (
        get_null_value,
        get_or_insert_function,
        int32_t,
        unpack_tuple,
        voidptr_t,
    )
    from numba.core.cpu import CPUContext, CPUTargetOptions
    from numba.extending import lower_builtin, models

    for _owner, _names in (
        (CPUTargetOptions, [*NO_C_WRAPPER, *NO_PYTHON_WRAPPER, *NO_ALLOCATION]),
        (CPUContext, ["cast", "get_value_type", "make_array", "make_tuple"]),
        (models, ["PrimitiveModel"]),
        (event, ["Listener", "install_listener"]),
    ):
        for _name in _names:
            getattr(_owner, _name)
except (ImportError, AttributeError) as error:
    raise PymmgnError(
        f"Numba {numba.__version__} has changed a part that pymmgn's kernels use ({error}). "
        'Upgrade pymmgn, or install a Numba that it was tested with: pip install "numba<0.69".'
    ) from error

__all__ = [
    "event",
    "get_null_value",
    "get_or_insert_function",
    "int32_t",
    "ir",
    "lower_builtin",
    "models",
    "unpack_tuple",
    "voidptr_t",
]
