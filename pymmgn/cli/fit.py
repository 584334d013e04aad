"""`pymmgn fit`: fit a model to a file."""

import argparse
import json
from contextlib import ExitStack
from typing import Any

from pymmgn.cli.input_options import add_input_options, read_input
from pymmgn.cli.later_files import remember_reading
from pymmgn.cli.messages import harmless, say
from pymmgn.cli.models import add_feature_options, feature_files, read_feature_files, save

METHODS = {
    "variational": "OneBitCompletion",
    "mmgn": "MMGN",
    "ordinal": "OrdinalCompletion",
    "bounded": "BoundedCompletion",
    "positive-only": "PositiveOnlyCompletion",
}
_MODEL_FLAGS = ("rank", "link", "sigma", "variant", "bounds", "tol", "max_iter")
_SCORES = {
    "accuracy": "accuracy {:.2%}",
    "log_loss": "log loss {:.4f}",
    "calibration_error": "calibration error {:.4f}",
    "rmse": "RMSE {:.4f}",
    "auc": "AUC {:.4f}",
}


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "fit",
        help="fit a model to a file",
        description="Read a table of answers, say how it was understood, and fit a model to it.",
    )
    add = parser.add_argument
    add("file", metavar="FILE", help="a long or wide table, or - for standard input")
    add("-o", "--output", metavar="MODEL", help="save the model here")
    add(
        "--method",
        choices=METHODS,
        default="variational",
        help="variational (the default) or mmgn for yes/no answers; ordinal for levels such as "
        "stars; bounded for ratings on a scale; positive-only where there is no 'no'",
    )
    add("--test-fraction", type=float, metavar="F", help="hold out this share, and score on it")
    add("--seed", type=int, default=0, help="for the hold-out and the fit (default: 0)")
    add("--json", action="store_true", help="print the result as one JSON object")
    add("--threads", type=int, metavar="N", help="(default: all cores)")
    add("--scheduler", metavar="ADDRESS", help="fit Parquet on this Dask cluster")
    add = parser.add_argument_group("the model", "Each is worked out if not given.").add_argument
    add("--rank", type=_rank, metavar="R", help="the rank for mmgn; else the most factors to use")
    add("--link", choices=("logistic", "probit"), help="for variational and mmgn")
    add("--sigma", type=float, help="the link's scale, for mmgn")
    add("--variant", choices=("paper", "r", "matlab"), help="for mmgn")
    add("--bounds", type=float, nargs=2, metavar=("LOW", "HIGH"), help="for bounded")
    add("--tol", type=float, help="the tolerance of the stop rule")
    add("--max-iter", type=int, metavar="N", help="the iteration limit")
    add_feature_options(parser)
    add_input_options(parser)
    parser.set_defaults(run=run)


def _rank(text: str) -> int | None:
    try:
        return None if text == "auto" else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a whole number or auto, not {text!r}") from None


def run(args: argparse.Namespace) -> int:
    from pymmgn import checks
    from pymmgn.estimators import evaluation
    from pymmgn.kernels.threads import use_threads
    from pymmgn.storage import check_destination

    model = _estimator(args)
    if args.output is not None:
        check_destination(args.output, sources=[args.file, args.key, *feature_files(args)])
    if args.test_fraction is not None:
        checks.fraction("--test-fraction", args.test_fraction)
    tell = say if args.json else _print

    with ExitStack() as stack:
        if args.threads is not None:
            stack.enter_context(use_threads(args.threads))
        if args.scheduler is None:
            data = read_input(args.file, args, model._kind)
        else:
            from pymmgn.cli.cluster import read_on_cluster

            data = stack.enter_context(read_on_cluster(args, model._kind))
        for note in data.notes:
            tell(note)
        result = {"method": args.method, **evaluation.counts(data, args.threshold)}
        features = read_feature_files(args, (data.row_labels, data.column_labels))
        if args.test_fraction is None:
            model.fit(data, **features)
        else:
            train, test = evaluation.hold_out(data, args.test_fraction, args.seed, args.undirected)
            model.fit(train, **features)
            threshold = evaluation.yes_threshold(data, args.threshold)
            result |= {"held_out": len(test), **evaluation.held_out_scores(model, test, threshold)}
            evaluation.keep_calibration(model, test, threshold)
    result |= {"rank": model.rank_, "iterations": model.n_iter_, "converged": model.converged_}
    result["route"] = list(getattr(model, "route_", ()))
    result["warnings"] = list(data.warnings)

    tell(f"Fitted {type(model).__name__}: rank {model.rank_}, {model.n_iter_} iterations")
    for choice in result["route"]:
        tell(choice)
    if "held_out" in result:
        scores = [text.format(result[key]) for key, text in _SCORES.items() if key in result]
        tell(f"On {result['held_out']:,} held out: {', '.join(scores)}")
    if args.output is not None:
        remember_reading(model, args, features)
        save(model, args.output)
        partial = " (fitted without the held-out answers)" if "held_out" in result else ""
        tell(f"Wrote {args.output}{partial}")
    if args.json:
        print(json.dumps(result))
    return 0


def _print(line: str) -> None:
    print(harmless(line), flush=True)


def _estimator(args: argparse.Namespace) -> Any:
    from pymmgn import checks
    from pymmgn.errors import InputError
    from pymmgn.estimators.files import estimator_class

    seed = checks.whole_number("--seed", args.seed, minimum=0)
    model = estimator_class(METHODS[args.method])().set_params(random_state=seed, verbose=True)
    if feature_files(args) and not hasattr(model, "fold_in"):
        raise InputError("Features need --method variational or ordinal.")
    known = model.get_params()
    for flag in _MODEL_FLAGS:
        if (value := getattr(args, flag)) is None:
            continue
        name = "max_rank" if flag == "rank" and "max_rank" in known else flag
        if name not in known:
            raise InputError(f"--{flag} does not apply to --method {args.method}.")
        if flag == "rank":
            checks.whole_number("--rank", value)
        model.set_params(**{name: tuple(value) if flag == "bounds" else value})
    if "undirected" in known:
        model.set_params(undirected=args.undirected)
    return model
