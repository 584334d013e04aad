"""`pymmgn totals`: write what each row would score on all the columns."""

import argparse
from typing import Any

from pymmgn.cli import models


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "totals",
        help="write what each row would score if it answered every column",
        description="Write row, answers, share, lower and upper as CSV. For ordered levels, the "
        "share is the mean rating.",
    )
    models.add_row_options(parser, among="score only these")
    parser.add_argument(
        "--interval", type=float, default=0.9, metavar="LEVEL", help="its level (default: 0.9)"
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from pymmgn import checks
    from pymmgn.io.writers import write_csv

    level = checks.fraction("--interval", args.interval)
    table = models.load_posterior(args).row_totals(level, args.among, rows=args.rows or None)
    write_csv(table.rename_axis("row").reset_index(), args.output)
    return 0
