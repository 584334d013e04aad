"""What a format's reader is given, and what it gives back."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pymmgn.errors import InputError
from pymmgn.io.formats.unpacking import MAX_RATIO, check_size, choose_member
from pymmgn.io.infer.assembly import numbered

_ANY_SIDE = 5_000_000


@dataclass(frozen=True)
class Source:
    """A file's unpacked content, its size before unpacking, and what the user asked of it.

    `named` holds the values that the user called a yes or a no, or the threshold. They overrule
    what the file says of its own codes.
    """

    content: bytes
    packed: int
    member: str | None = None
    named: tuple[Any, ...] = ()

    def check_cells(self, count: int) -> None:
        """Refuse a dense table that, at a byte a cell, is out of proportion to the file."""
        check_size(count, self.packed)

    def check_sides(self, shape: tuple[int, ...]) -> None:
        """Refuse a sparse matrix that is all declaration, as each row and column takes memory."""
        numbered(shape)
        if max(shape) > max(_ANY_SIDE, MAX_RATIO * self.packed):
            raise InputError(
                f"The declared shape, {shape[0]:,} x {shape[1]:,}, is far more than a file of "
                f"{self.packed:,} bytes holds. List the cells as row, column and value instead."
            )


@dataclass(frozen=True)
class Loaded:
    """A text table, frame, array or sparse matrix. Unlabelled rows count from `origin`."""

    data: Any
    format: str
    origin: int = 0
    notes: tuple[str, ...] = ()


def choose_variable(
    variables: dict[str, Any], member: str | None, name: str, origin: int
) -> Loaded:
    """The one matrix among the variables, or their vectors as the columns of a long table."""
    shapes = {key: getattr(value, "shape", ()) for key, value in variables.items()}
    tables = [key for key, shape in shapes.items() if len(shape) == 2 and min(shape) > 1]
    vectors = {k: np.ravel(variables[k]) for k, shape in shapes.items() if math.prod(shape) > 1}
    if member is None and not tables and len({len(v) for v in vectors.values()}) == 1:
        return Loaded(pd.DataFrame(vectors), name)
    key = choose_member(list(variables), tables, member, "variable")
    if len(shapes[key]) != 2:
        raise InputError(f"The variable {key!r} is not a matrix or a data frame.")
    return Loaded(variables[key], f"{name}, variable {key!r}", origin)
