"""What the commands that use the one-bit and ordinal models' posterior share."""

import argparse
from typing import Any

from pymmgn.cli.input_options import comma_separated
from pymmgn.cli.messages import say

_FEATURES = ("row_features", "column_features")


def load_posterior(args: argparse.Namespace, *sources: str | None) -> Any:
    """The model of `args.model`, once it is known that `args.output` replaces no input."""
    from pymmgn.errors import InputError
    from pymmgn.estimators.files import load
    from pymmgn.storage import check_destination

    if args.output not in (None, "-"):
        check_destination(args.output, sources=[args.model, *sources])
    if not hasattr(model := load(args.model), "predict_interval"):
        raise InputError("This command needs a model from --method variational or ordinal.")
    return model


def save(model: Any, path: str) -> None:
    model.save(path)
    if model._holds_answers():
        say(f"{path} holds the answers themselves. Share it only as you would the data.")


def add_row_options(parser: Any, among: str) -> None:
    """A model, some of its rows, some of its columns, and where to write."""
    add = parser.add_argument
    add("model", metavar="MODEL")
    add("rows", metavar="ROW", nargs="*", help="row labels (default: every row)")
    add("--among", metavar="COLUMNS", action="extend", type=comma_separated, help=among)
    add("-o", "--output", metavar="FILE", help="(default: standard output)")


def add_feature_options(parser: Any) -> None:
    for side in ("row", "column"):
        what = f"a table with a line for each {side}: its label, and numbers or categories"
        parser.add_argument(f"--{side}-features", metavar="FILE", help=what)


def feature_files(args: argparse.Namespace) -> list[str]:
    return [path for name in _FEATURES if (path := getattr(args, name)) is not None]


def read_feature_files(
    args: argparse.Namespace, known: Any, fitted: Any = (None, None)
) -> dict[str, Any]:
    """The keywords of `fit` and `fold_in`. `known` and `fitted` are `read_features`' by side."""
    from pymmgn.io.features import read_features

    found = {}
    for name, labels, earlier in zip(_FEATURES, known, fitted, strict=True):
        if (path := getattr(args, name)) is not None:
            found[name] = table = read_features(path, labels, earlier)
            say(f"Features in {path}: {', '.join(map(str, table.columns))}")
    return found
