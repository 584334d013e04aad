"""What a format's reader is given, and what it gives back."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from pymmgn.errors import InputError
from pymmgn.io.formats.unpacking import MAX_RATIO, check_size, choose_member
from pymmgn.io.infer.assembly import numbered
from pymmgn.io.infer.options import Options
from pymmgn.io.infer.table import typed_labels
from pymmgn.observations.container import Observations
from pymmgn.observations.labels import label_key

_ANY_SIDE = 5_000_000


@dataclass(frozen=True)
class Source:
    """A file's unpacked content, its size before unpacking, and what the user asked of it.

    `member` is the user's, unless it named the file within an archive.
    """

    content: bytes
    packed: int
    member: str | None = None
    options: Options = field(default_factory=Options)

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
    """A text table, frame, array or sparse matrix. Unlabelled rows count from `origin`.

    `names` has the value labels of the columns that still hold codes, by heading and by the code's
    `label_key`. Only the reader knows which of those columns are sides of the matrix.
    """

    data: Any
    format: str
    origin: int = 0
    notes: tuple[str, ...] = ()
    names: Mapping[str, Mapping[str, str]] = field(default_factory=dict)

    def named(self, codes: pd.Index) -> pd.Index:
        """Row or column labels by the file's names for them, if their column has any."""
        if (names := self.names.get(str(codes.name))) is None:
            return codes
        keys = [label_key(code) for code in codes]
        labels = [names.get(key, key) for key in keys]
        if len(set(map(label_key, labels))) < len(set(keys)):
            return codes
        return typed_labels(labels).rename(codes.name)

    def by_names(self) -> Any:
        """The table with every labelled code under its name."""
        if not self.names:
            return self.data
        frame = self.data.copy()
        for j, (heading, cells) in enumerate(self.data.items()):
            codes = pd.Index(cells.dropna().unique(), name=heading)
            frame.isetitem(j, cells.map(dict(zip(codes, self.named(codes), strict=True))))
        return frame

    def with_names(self, data: Observations) -> Observations:
        """What was read from this table, with labelled identifiers under their names."""
        if not self.names:
            return data
        rows, columns = self.named(data.row_labels), self.named(data.column_labels)
        return replace(data, row_labels=rows, column_labels=columns)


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
