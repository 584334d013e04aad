"""`pymmgn sample`: completed tables drawn from a model's posterior."""

import argparse
from itertools import starmap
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
    add(
        "--use-pattern",
        action="store_true",
        help="let a row's gaps inform its answers (default: they are missing at random)",
    )
    add("-o", "--output", metavar="FILE", help="(default: standard output)")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from pymmgn import checks
    from pymmgn.io.writers import write_csv

    count, rng = checks.whole_number("--draws", args.draws), checks.generator(args.seed)
    model = load_posterior(args)

    def numbered(number: int, block: Any) -> Any:
        block = block.copy()
        block.insert(0, "row", block.index, allow_duplicates=True)
        block.insert(0, "draw", number + 1, allow_duplicates=True)
        return block

    blocks = model.iter_sample(count, rng, use_pattern=args.use_pattern)
    write_csv(starmap(numbered, blocks), args.output)
    return 0
