"""`pymmgn fit --scheduler`: read partitioned Parquet on a Dask cluster."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from pymmgn.cli.input_options import command, input_options
from pymmgn.errors import InputError, require
from pymmgn.io.formats.parquet import read_with_dask
from pymmgn.io.infer.options import command_line_spelling
from pymmgn.methods.variational.cluster import distribute
from pymmgn.observations import Observations

_LOCAL_ONLY = ("test_fraction", "member", "delimiter", "encoding", "header", "comments", "skip")


@contextmanager
def read_on_cluster(args: argparse.Namespace, kind: str) -> Iterator[Observations]:
    if args.method not in ("variational", "ordinal"):
        raise InputError("--scheduler works with --method variational or ordinal.")
    for name in _LOCAL_ONLY:
        if getattr(args, name) != args.input_parser.get_default(name):
            raise InputError(f"--{name.replace('_', '-')} does not work with --scheduler.")
    distributed = require("distributed", "dask", "--scheduler")
    try:
        client = distributed.Client(args.scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {args.scheduler}.") from error
    with client:
        try:
            frame = read_with_dask(args.file)
        except (OSError, ValueError) as error:
            raise InputError(
                f"With --scheduler, {args.file} must be a Parquet file or folder, whole and where "
                "this machine and the workers can open it."
            ) from error
        with command_line_spelling(lambda changes: command(args, changes)):
            data = distribute(frame, kind, **input_options(args))
        yield replace(data, notes=(f"Format: Parquet, on {args.scheduler}", *data.notes))
