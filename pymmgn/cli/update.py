"""`pymmgn update`: add rows, columns or answers to a model without a refit."""

import argparse
from typing import Any

from pymmgn.cli import models
from pymmgn.cli.input_options import add_input_options
from pymmgn.cli.later_files import read_later_answers, read_later_features


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "update",
        help="add new rows, columns or answers without a refit",
        description="Fold new answers, or the features of new rows and columns, into a model.",
    )
    add = parser.add_argument
    add("model", metavar="MODEL")
    add("file", metavar="FILE", nargs="?", help="the new answers")
    add("-o", "--output", metavar="MODEL", required=True, help="save the new model here")
    add("--replace", action="store_true", help="forget what these rows answered before")
    models.add_feature_options(parser)
    add_input_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    model = models.load_posterior(args, args.file, *models.feature_files(args))
    data = None if args.file is None else read_later_answers(args, model)
    before = model.seen_.shape
    model.fold_in(data, replace=args.replace, **read_later_features(args, model, data))
    models.save(model, args.output)
    rows, columns = (now - then for now, then in zip(model.seen_.shape, before, strict=True))
    print(f"Wrote {args.output}; new rows: {rows:,}, new columns: {columns:,}")
    return 0
