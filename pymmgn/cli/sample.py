"""`pymmgn sample`: completed tables drawn from a model's posterior."""

import argparse
from typing import Any

from pymmgn.cli.models import load_posterior


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "sample",
        help="draw completed tables, for multiple imputation",
        description="Write completed tables as one CSV: draw, row, and an answer in each column.",
    )
    add = parser.add_argument
    add("model", metavar="MODEL")
    add("-n", "--draws", type=int, default=5, metavar="N", help="how many tables (default: 5)")
    add("--seed", type=int, default=0, help="(default: 0)")
    add("-o", "--output", metavar="FILE", help="(default: standard output)")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from pymmgn import checks
    from pymmgn.io.writers import write_csv

    count, rng = checks.whole_number("--draws", args.draws), checks.generator(args.seed)
    model = load_posterior(args)

    def draw(number: int) -> Any:
        table = model.sample(1, rng)[0].copy()
        table.insert(0, "row", table.index, allow_duplicates=True)
        table.insert(0, "draw", number, allow_duplicates=True)
        return table

    write_csv(map(draw, range(1, count + 1)), args.output)
    return 0
