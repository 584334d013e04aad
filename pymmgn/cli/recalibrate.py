"""`pymmgn recalibrate`: adjust a model of self-selected answers by a random sample."""

import argparse
from typing import Any

from pymmgn.cli.input_options import add_input_options
from pymmgn.cli.later_files import read_later_answers
from pymmgn.cli.models import load_posterior, save


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "recalibrate",
        help="shift a model's predictions to match a random sample of cells",
        description="Where people chose what to answer, predictions for other cells are biased. "
        "Shift them all so that they match answers to cells that were chosen at random.",
    )
    add = parser.add_argument
    add("model", metavar="MODEL")
    add("file", metavar="FILE", help="the answers to a random sample of cells")
    add("-o", "--output", metavar="MODEL", required=True, help="save the new model here")
    add_input_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    model = load_posterior(args, args.file)
    save(model.recalibrate(read_later_answers(args, model)), args.output)
    print(f"Wrote {args.output}, with every score shifted by {model.shift_:+.3f}")
    return 0
