"""`pymmgn summary`: the tables of a model's rows and columns."""

import argparse
import warnings
from typing import Any

from pymmgn.cli.models import load_posterior


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "summary",
        help="show abilities, difficulties or positions, with standard errors",
        description="Show the tables of the rows and of the columns, or write one whole as CSV.",
    )
    add = parser.add_argument
    add("model", metavar="MODEL")
    add("--table", choices=("rows", "columns"), help="write this one whole, as CSV")
    add("--trait", choices=("ability", "position"), default="ability", help="what rows differ in")
    add("--positive", metavar="ROW", help="a row that is to be on the positive side")
    add("-o", "--output", metavar="FILE", help="for --table (default: standard output)")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from pymmgn.errors import InputError
    from pymmgn.io.writers import write_csv

    if args.output is not None and args.table is None:
        raise InputError("A file holds one table; give --table rows or --table columns.")
    model = load_posterior(args)
    for side in ("row", "column"):
        if args.table in (None, f"{side}s"):
            with warnings.catch_warnings():
                if side == "column" and args.table is None:
                    warnings.simplefilter("ignore")  # The rows' table has given the same ones.
                table = getattr(model, f"{side}_table")(args.trait, args.positive).rename_axis(side)
            if args.table is not None:
                write_csv(table.reset_index(), args.output)
                continue
            # The factors and thresholds would make the lines too long to read.
            brief = table.loc[:, ~table.columns.str.match(r"(factor|threshold) \d")]
            print(f"{len(table):,} {side}s (--table {side}s gives all, with their factors)")
            print(brief.to_string(max_rows=40, float_format="{:.2f}".format), end="\n\n")
    return 0
