"""The options that say how to read a file, for every command that reads one."""

import argparse
import csv
import io
import re
import shlex
import sys
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # These load NumPy and pandas, which --help must not wait for.
    import pandas as pd

    from pymmgn.observations import Observations

_OF_PAIRS = ("row", "column", "header", "delimiter", "encoding", "comments", "member")
_OF_VALUES = ("layout", "value", "items", "ignore", "key", "yes", "no", "missing", "threshold")
_METHODS = {"positive": "positive-only"}


def add_input_options(parser: argparse.ArgumentParser) -> None:
    """Add the options of `pymmgn.read`."""
    group = parser.add_argument_group(
        "reading the file",
        "Each is worked out if not given. COLUMN is a heading or a number from 1. "
        "Separate several COLUMNS or VALUES with commas; COLUMNS may be ranges or patterns.",
    )
    add = group.add_argument
    several: dict[str, Any] = {"action": "extend", "type": comma_separated}
    add("--layout", choices=("long", "wide"), help="one observation a line, or one row a line")
    _add_label_columns(group)
    add("--value", metavar="COLUMN", help="where a long table has its values")
    add("--items", metavar="COLUMNS", help="the answer columns: q1:q20, or 'q*'", **several)
    add("--ignore", metavar="COLUMNS", help="columns to leave out", **several)
    add("--key", help="the right answers to multiple choice: BADC, a file, or a row's label")
    add("--yes", metavar="VALUES", help="values that mean yes", **several)
    add("--no", metavar="VALUES", help="values that mean no; the rest are then missing", **several)
    add("--missing", metavar="VALUES", help="more values that mean a gap, such as 99", **several)
    add("--threshold", type=float, metavar="X", help="ratings above X are a yes (default: mean)")
    add(
        "--duplicates",
        choices=("error", "first", "last"),
        default="error",
        help="which value to keep when a pair has two (default: stop with an error)",
    )
    add("--undirected", action="store_true", help="the pairs are links that go both ways")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, . or ,")
    add("--skip", type=int, default=0, metavar="N", help="lines to skip at the top")
    _add_file_options(group)
    parser.set_defaults(input_parser=parser)


def add_pair_options(parser: argparse.ArgumentParser) -> None:
    """Add the options for a file of pairs."""
    group = parser.add_argument_group(
        "reading the pairs", "Each is worked out if not given. COLUMN is a heading or a number."
    )
    _add_label_columns(group)
    _add_file_options(group)


def _add_label_columns(group: Any) -> None:
    group.add_argument("--row", metavar="COLUMN", help="where the row labels are")
    group.add_argument("--column", metavar="COLUMN", help="where the column labels are")


def _add_file_options(group: Any) -> None:
    add, either = group.add_argument, argparse.BooleanOptionalAction
    add("--header", action=either, help="whether the first row names the columns")
    add("--comments", action=either, help="whether lines that begin with # or %% are skipped")
    add("--delimiter", metavar="TEXT", help="what separates fields: a character, tab or space")
    add("--encoding", metavar="NAME", help="such as utf-8, cp1250 or shift-jis")
    add("--member", metavar="NAME", help="the file in an archive, the sheet, or the variable")


def comma_separated(text: str) -> list[str]:
    return next(csv.reader([re.sub(r"[\r\n]+", " ", text)])) or [""]


def read_input(path: str, args: argparse.Namespace, kind: str, **more: Any) -> "Observations":
    """Read `path` with the options of `add_input_options`; messages name them as flags."""
    from pymmgn.io.infer.options import command_line_spelling
    from pymmgn.io.reader import read_as

    with command_line_spelling(lambda changes: command(args, changes)):
        return read_as(path, kind=kind, **(input_options(args) | more))


def input_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `pymmgn.read` that the flags give."""
    names = (*_OF_PAIRS, *_OF_VALUES, "decimal", "duplicates", "undirected", "skip")
    return {name: getattr(args, name) for name in names}


def command(args: argparse.Namespace, changes: dict[str, Any]) -> str:
    """The command that gave `args`, ready for a shell, with some keywords of `read` changed."""
    from pymmgn.io.infer.options import brief

    values, windows = vars(args) | changes, sys.platform == "win32"
    if "kind" in changes:
        values["method"] = _METHODS[changes["kind"]]
    words = args.input_parser.prog.split()
    for action in sorted(args.input_parser._actions, key=lambda a: bool(a.option_strings)):
        value, flags = values.get(action.dest), action.option_strings
        if value is None or value == action.default:
            continue
        if isinstance(value, bool):
            words.append(flags[-1] if not value else flags[0])
            continue
        if not isinstance(value, list | tuple):
            texts = [str(brief(value))]
        elif action.type is comma_separated:
            csv.writer(line := io.StringIO(), lineterminator="").writerow(map(brief, value))
            texts = ["" if list(value) == [""] else line.getvalue()]
        else:
            texts = list(map(str, value))
        # PowerShell drops an empty argument.
        if flags and len(texts) == 1 and (texts[0][:1] == "-" or (windows and not texts[0])):
            words.append(f"{flags[-1]}={texts[0]}")
        else:
            words += [*flags[:1], *texts]
    return " ".join(map(_for_windows if windows else _for_posix, words))


def _for_posix(word: str) -> str:
    if word.isprintable():
        return shlex.quote(word)
    plain = re.compile(rb"[\w .,/-]")
    codes = [bytes([code]) for code in word.encode(errors="surrogateescape")]
    return "$'" + "".join(x.decode() if plain.match(x) else f"\\x{x.hex()}" for x in codes) + "'"


def _for_windows(word: str) -> str:
    """Both cmd and PowerShell take double quotes, with those inside doubled."""
    if re.fullmatch(r"[\w./\\:=+-]+", word):
        return word
    return '"' + re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""') + '"'


def read_input_pairs(
    path: str, args: argparse.Namespace, known: "tuple[pd.Index, pd.Index] | None" = None
) -> "pd.DataFrame":
    """Read pairs with the options of `add_pair_options` and the model's labels as a hint."""
    from pymmgn.io.infer.options import command_line_spelling
    from pymmgn.io.pairs import read_pairs

    with command_line_spelling():
        return read_pairs(path, known, **{name: getattr(args, name, None) for name in _OF_PAIRS})
