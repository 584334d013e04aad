"""`pymmgn recommend`: write the best unseen columns for each row."""

import argparse
from typing import Any

from pymmgn.cli.models import add_row_options

_LINES_AT_ONCE = 1 << 20


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "recommend",
        help="write the best unseen columns for each row",
        description="Write row, rank, column and probability (or rating, or score) as CSV.",
    )
    add_row_options(parser, among="choose among these")
    add = parser.add_argument
    add("-k", "--top", type=int, default=10, metavar="K", help="columns per row (default: 10)")
    add("--include-seen", action="store_true", help="also rank the columns that a row answered")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from pymmgn.estimators.files import load
    from pymmgn.io.writers import write_csv
    from pymmgn.storage import check_destination

    if args.output not in (None, "-"):
        check_destination(args.output, sources=[args.model])
    model = load(args.model)
    rows = args.rows or model.row_labels_
    size = max(1, _LINES_AT_ONCE // max(1, min(args.top, len(model.column_labels_))))
    among = args.among
    model.set_params(verbose=len(rows) <= size)  # One bar, or none.
    parts = (
        model.recommend(rows[first : first + size], args.top, not args.include_seen, among=among)
        for first in range(0, len(rows), size)
    )
    write_csv(parts, args.output)
    return 0
