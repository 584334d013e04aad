"""`pymmgn predict`: write a model's estimates for chosen cells."""

import argparse
import warnings
from typing import Any

from pymmgn.cli.input_options import add_pair_options, read_input_pairs


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "predict",
        help="write a model's predictions as CSV",
        description="Write row, column and probability (or rating, or score) for each pair.",
    )
    add = parser.add_argument
    add("model", metavar="MODEL")
    add("pairs", metavar="PAIRS", nargs="?", help="row and column labels (default: every gap)")
    add("-o", "--output", metavar="FILE", help="(default: standard output)")
    add("--interval", type=float, metavar="LEVEL", help="add an interval, such as 0.9")
    add_pair_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from pymmgn.errors import InputError
    from pymmgn.estimators.files import load
    from pymmgn.io.writers import write_csv
    from pymmgn.storage import check_destination

    if args.output not in (None, "-"):
        check_destination(args.output, sources=[args.model, args.pairs])
    model = load(args.model)
    if args.interval is not None and not hasattr(model, "predict_interval"):
        raise InputError("--interval needs a model from --method variational or ordinal.")
    if args.pairs is None:
        parts = model.iter_gaps()
    else:
        known = model.row_labels_, model.column_labels_
        parts = iter([read_input_pairs(args.pairs, args, known)])
    write_csv((_predictions(model, pairs, args.interval) for pairs in parts), args.output)
    return 0


def _predictions(model: Any, pairs: Any, interval: float | None) -> Any:
    from pymmgn.errors import UnseenLabelWarning

    table = pairs.assign(**{model._estimate_name: model.estimate(pairs)})
    with warnings.catch_warnings(action="ignore", category=UnseenLabelWarning):  # Said just now.
        if interval is not None:
            table[["lower", "upper"]] = model.predict_interval(pairs, interval)
        if hasattr(model, "levels_"):
            names = [f"probability_{level}" for level in model._spellings()]
            table[names] = model.level_probabilities(pairs)
    return table
