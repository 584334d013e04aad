"""`pymmgn fit --scheduler`: read partitioned Parquet on a Dask cluster."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from pymmgn.errors import InputError, require
from pymmgn.methods.variational.cluster import distribute
from pymmgn.observations import Observations

_LOCAL_ONLY = ("test_fraction", "ignore", "member", "delimiter", "encoding", "header", "comments")


@contextmanager
def read_on_cluster(args: argparse.Namespace, kind: str) -> Iterator[Observations]:
    if args.method not in ("variational", "ordinal") or args.layout == "wide":
        raise InputError("--scheduler works with long tables and --method variational or ordinal.")
    for name in _LOCAL_ONLY:
        if getattr(args, name) is not None:
            raise InputError(f"--{name.replace('_', '-')} does not work with --scheduler.")
    distributed = require("distributed", "dask", "--scheduler")
    frames = require("dask.dataframe", "dask", "--scheduler")
    try:
        client = distributed.Client(args.scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {args.scheduler} ({error}).") from None
    with client:
        try:
            frame = frames.read_parquet(args.file)
        except (OSError, ValueError) as error:
            raise InputError(f"With --scheduler, {args.file} must be Parquet ({error}).") from None
        chosen = [args.row, args.column, args.value]
        if any(name is not None for name in chosen):
            frame = frame[[_column(name, list(frame.columns)) for name in chosen]]
        names = ("yes", "no", "missing", "threshold", "decimal", "duplicates")
        data = distribute(frame, kind, **{name: getattr(args, name) for name in names})
        where = f"Rows from {data.row_labels.name!r}, columns from {data.column_labels.name!r}"
        yield replace(data, notes=(f"{where}, on {args.scheduler}", *data.notes))


def _column(name: str | None, names: list[Any]) -> Any:
    if name in names:
        return name
    if name is not None and name.isdecimal() and 1 <= int(name) <= len(names):
        return names[int(name) - 1]
    raise InputError(f"Give --row, --column and --value together, each one of {names}.")
