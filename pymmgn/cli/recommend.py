"""`pymmgn recommend`: write the best unseen columns for each row."""

import argparse
from typing import Any


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "recommend",
        help="write the best unseen columns for each row",
        description="Write row, rank, column and probability (or rating, or score) as CSV.",
    )
    add = parser.add_argument
    add("model", metavar="MODEL")
    add("rows", metavar="ROW", nargs="*", help="row labels (default: every row)")
    add("-k", "--top", type=int, default=10, metavar="K", help="columns per row (default: 10)")
    add("--include-seen", action="store_true", help="also rank the columns that a row answered")
    add("-o", "--output", metavar="FILE", help="(default: standard output)")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from pymmgn.estimators.files import load
    from pymmgn.io.writers import write_csv
    from pymmgn.storage import check_destination

    if args.output not in (None, "-"):
        check_destination(args.output, sources=[args.model])
    model = load(args.model).set_params(verbose=True)
    write_csv(model.recommend(args.rows or None, args.top, not args.include_seen), args.output)
    return 0
