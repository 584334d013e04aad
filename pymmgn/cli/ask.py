"""`pymmgn ask`: write the questions that would tell most about each row."""

import argparse
from typing import Any

from pymmgn.cli import models


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "ask",
        help="write the questions that would tell most about each row's total",
        description="Write row, rank, column and gain as CSV. The gain is the expected fall in "
        "the variance of the row's share. A row that the model lacks is a new one.",
    )
    models.add_row_options(parser, among="choose among these")
    parser.add_argument(
        "-k", "--top", type=int, default=1, metavar="K", help="questions per row (default: 1)"
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from pymmgn.io.writers import write_csv

    model = models.load_posterior(args)
    write_csv(model.next_questions(args.rows or None, args.top, args.among), args.output)
    return 0
