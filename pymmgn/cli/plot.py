"""`pymmgn plot`: draw a fitted model."""

import argparse
from typing import Any

from pymmgn.cli.input_options import add_input_options, read_input

KINDS = ("convergence", "calibration", "rows", "columns")


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "plot",
        help="plot convergence, calibration, or a map of rows or columns",
        description="Draw a fitted model. Calibration needs answers that the fit did not see: "
        "those held out by `pymmgn fit --test-fraction`, or a file given with --data.",
    )
    add = parser.add_argument
    add("model", metavar="MODEL")
    add("--kind", choices=KINDS, help="(default: all that the model allows, in one figure)")
    add("--data", metavar="FILE", help="new answers, for calibration")
    add("--labels", type=int, default=40, metavar="N", help="most labels on a map (default: 40)")
    add("-o", "--output", default="pymmgn-plot.png", help="PNG, PDF or SVG (default: %(default)s)")
    add_input_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from pymmgn.errors import InputError
    from pymmgn.estimators import evaluation
    from pymmgn.estimators.files import load
    from pymmgn.plots import models as plots

    plots.check_destination(args.output)
    model = load(args.model)
    if args.data is not None:
        evaluation.calibrate(model, read_input(args.data, args, "auto"), args.threshold)
    calibrated = len(model.calibration_) > 0
    if args.kind == "calibration" and not calibrated:
        raise InputError(
            "Calibration needs probabilities and answers that the fit did not see. Give --data "
            "FILE, or fit with --test-fraction."
        )
    kinds = [args.kind] if args.kind else [k for k in KINDS if calibrated or k != "calibration"]
    plots.save(plots.model_figure(model, kinds, args.labels), args.output)
    print(f"Wrote {args.output}")
    return 0
