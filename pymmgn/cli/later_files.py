"""Reading the files that are added to a model as `pymmgn fit` read its own.

A few new lines give the reader little to go by, so it starts from the fit's flags and headings.
The new file may still be laid out in another way, so each step lets go of more of them.
"""

import argparse
import io
import os
import shlex
import warnings
from collections.abc import Iterator
from typing import Any

from pymmgn.cli.input_options import read_input
from pymmgn.cli.messages import say
from pymmgn.cli.models import read_feature_files

Flags = dict[str, Any]

# One flag of a group from the user replaces all of the fit's in that group.
_ANSWERS = ("yes", "no", "key", "threshold")
_COLUMNS = ("layout", "row", "column", "value", "items", "ignore")
_VALUES = ("missing", "decimal", "duplicates")
# These would spoil a file that does not need them, so they are tried only when it does.
_FILE = ("skip", "delimiter", "comments", "member")
_ALL = (*_ANSWERS, *_COLUMNS, *_VALUES, *_FILE, "header", "encoding")


def remember_reading(model: Any, args: argparse.Namespace, features: dict[str, Any]) -> None:
    """Keep with the model the flags that were given, and the heading of each side's features.

    Of an answer key it keeps only that there was one, as a model file may be passed on.
    """
    if hasattr(model, "fold_in"):
        headings = {name: table.index.name for name, table in features.items()}
        flags = {name: getattr(args, name) for name in _given(args)}
        if flags.pop("key", None) is not None:
            flags["keyed"] = True
        model._reading = flags | headings


def _given(args: argparse.Namespace) -> list[str]:
    return [name for name in _ALL if getattr(args, name) != args.input_parser.get_default(name)]


def read_later_answers(args: argparse.Namespace, model: Any) -> Any:
    """The answers in `args.file`, coded as the model's were. They may all be alike."""
    from pymmgn.errors import DataWarning

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # Only those of the chosen reading count.
        flags, data = _first_that_fits(args, model)
    if flags:
        say(f"Read as in the fit: {_spelt(flags)}")
    for note in data.notes:
        say(note)
    for warning in data.warnings:
        warnings.warn(warning, DataWarning, stacklevel=2)
    return data


def _first_that_fits(args: argparse.Namespace, model: Any) -> tuple[Flags, Any]:
    from pymmgn.errors import InputError
    from pymmgn.io.formats.unpacking import read_bytes, source_name
    from pymmgn.io.reader import naming
    from pymmgn.observations import locate

    # Raw answers such as T and F could pass for marks.
    if "keyed" in getattr(model, "_reading", {}) and not set(_given(args)) & set(_ANSWERS):
        raise InputError(
            "This model's answers were marked with a key, which its file does not keep. Give --key "
            "again; or, if the new answers are marked already, --yes 1 --no 0."
        )
    with naming(args.file):  # Once, as it may be a pipe.
        content = None if os.path.isdir(os.path.expanduser(args.file)) else read_bytes(args.file)
    inherited = _inherited(args, model)
    if "encoding" in inherited and content is not None and _is_utf8(content):
        del inherited["encoding"]
    readings, refusals = [], []
    for flags in _steps(inherited, _headings(args, model, inherited), model, args.key is not None):
        source: Any = args.file
        if content is not None:
            source = io.BytesIO(content)
            source.name = source_name(args.file)
        try:
            data = _read(source, argparse.Namespace(**vars(args) | flags), model)
        except InputError as error:
            refusals.append((flags, error))
            continue
        shares_rows = (locate(model.row_labels_, data.row_labels) >= 0).any()
        shares_columns = (locate(model.column_labels_, data.column_labels) >= 0).any()
        if shares_rows or shares_columns or not (inherited and refusals):
            readings.append((flags, data))
        if shares_columns:
            return flags, data
    if readings:  # All its columns are new. Our own guess that it is wide is then not trusted.
        return min(readings, key=lambda one: "layout" in one[0].keys() - inherited.keys())
    flags, refusal = refusals[0 if inherited else -1]
    raise InputError(f"Read as in the fit, with {_spelt(flags)}:\n{refusal}") if flags else refusal


def _is_utf8(content: bytes) -> bool:
    try:
        return "\0" not in content.decode()  # UTF-16 is full of them.
    except UnicodeDecodeError:
        return False


def _inherited(args: argparse.Namespace, model: Any) -> Flags:
    given = set(_given(args))
    for group in (_ANSWERS, _COLUMNS):
        if given.intersection(group):
            given.update(group)
    stored = getattr(model, "_reading", {})
    # The model has its threshold, however that came about.
    return {name: stored[name] for name in _ALL if name in stored.keys() - given - {"threshold"}}


def _headings(args: argparse.Namespace, model: Any, inherited: Flags) -> Flags:
    """The flags that name the columns which the fit took its labels from."""
    row, column = model.row_labels_.name, model.column_labels_.name
    if not row or set(_given(args)).intersection(_COLUMNS):
        return {}
    if column and "items" not in inherited:
        return {"header": True, "row": row, "column": column}
    return {"header": True, "row": row, "layout": "wide"}


def _steps(inherited: Flags, headings: Flags, model: Any, has_key: bool) -> Iterator[Flags]:
    def only(*names: str) -> Flags:
        return {name: inherited[name] for name in names if name in inherited}

    values = only(*_VALUES, "encoding")
    coding = only(*_ANSWERS) | values
    table = headings | only(*_COLUMNS, "header")
    row = {"header": True, "row": headings["row"]} if headings else {}
    # A key's answers go by position, and in a few lines an item may have no answer at all.
    keyed = has_key and "layout" in headings
    items = {"items": list(map(str, model.column_labels_))} if keyed else {}
    tried = []
    for flags in (
        table | coding,
        table | coding | only(*_FILE),
        items | table | coding,
        table | values,
        row | coding,
        coding,
        values,
        {},
    ):
        if flags not in tried:
            tried.append(flags)
            yield flags


def _read(source: Any, args: argparse.Namespace, model: Any) -> Any:
    coding: dict[str, Any] = {"allow_one_value": True}
    if model._kind == "binary" and all(getattr(args, name) is None for name in _ANSWERS):
        split = model.threshold_ is not None
        coding |= {"threshold": model.threshold_} if split else {"classes": model.answers_}
    return read_input(source, args, model._kind, **coding)


def _spelt(flags: Flags) -> str:
    words = []
    for name, value in flags.items():
        if isinstance(value, bool):
            words.append(f"--{name}" if value else f"--no-{name}")
        else:
            text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
            words.append(f"--{name} {shlex.quote(text) if text.isprintable() else repr(text)}")
    return " ".join(words)


def read_later_features(args: argparse.Namespace, model: Any, data: Any) -> dict[str, Any]:
    """The keywords of `fold_in`, with labels and categories from the same columns as in the fit."""
    from pymmgn.estimators.features import appended
    from pymmgn.io.features import FittedFeatures

    known = [model.row_labels_, model.column_labels_]
    if data is not None:
        known = list(map(appended, known, (data.row_labels, data.column_labels)))
    fitted = []
    for name, terms in (
        ("row_features", model._fitted.rows.terms),
        ("column_features", model._fitted.columns.terms),
    ):
        headings = frozenset(heading for heading, *_ in terms or ())
        categorical = frozenset(heading for heading, what, *_ in terms or () if what[0] == "=")
        label = getattr(model, "_reading", {}).get(name)
        fitted.append(FittedFeatures(headings, categorical, label))
    return read_feature_files(args, known, fitted)
