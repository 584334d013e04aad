"""What a user can say about a table, and how messages spell those options."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from pymmgn import checks
from pymmgn.errors import InputError
from pymmgn.io.infer.words import GAPS, meaning

KINDS = ("auto", "binary", "numeric", "positive")
LONGEST_SHOWN = 42

Spell = Callable[[dict[str, Any]], str]

#: False in Python. On the command line True, or what spells the command that is being run.
_command_line: ContextVar[Spell | bool] = ContextVar("command_line", default=False)


class Unclear(InputError):
    """A refusal, with the keywords of `read` that might settle it: a dict for each reading."""

    def __init__(self, message: str, *remedies: dict[str, Any]) -> None:
        super().__init__(message)
        self.remedies = remedies


class Doubt(str):
    """A warning, with remedies as `Unclear` has them."""

    remedies: tuple[dict[str, Any], ...]

    def __new__(cls, message: str, *remedies: dict[str, Any]) -> "Doubt":
        doubt = super().__new__(cls, message)
        doubt.remedies = remedies
        return doubt


@dataclass(frozen=True)
class Options:
    """The choices that `pymmgn.read` documents. None always means "work it out"."""

    kind: str = "auto"
    layout: str | None = None
    row: Any = None
    column: Any = None
    value: Any = None
    items: Any = None
    ignore: Any = None
    key: Any = None
    header: bool | None = None
    yes: Any = None
    no: Any = None
    missing: Any = None
    decimal: str | None = None
    threshold: float | None = None
    duplicates: str = "error"
    undirected: bool = False
    skip: int = 0
    delimiter: str | None = None
    encoding: str | None = None
    comments: bool | None = None
    member: str | None = None
    classes: tuple[Any, Any] | None = None
    allow_one_value: bool = False

    def __post_init__(self) -> None:
        checks.one_of("kind", self.kind, KINDS)
        checks.one_of("duplicates", self.duplicates, ("error", "first", "last"))
        if self.layout is not None:
            checks.one_of("layout", self.layout, ("long", "wide"))
        if self.decimal is not None:
            checks.one_of("decimal", self.decimal, (".", ","))
        if self.header not in (None, True, False):
            raise InputError(f"header must be True, False or None, not {self.header!r}.")
        if self.threshold is not None:
            checks.finite_number("threshold", self.threshold)
        given = [x for x in ("key", "threshold", "yes", "no") if getattr(self, x) is not None]
        if len(given) > 1 and given != ["yes", "no"]:
            raise InputError(
                f"Give either {option(given[0])} or {option(given[1])}, not both: each says which "
                "answers are a yes."
            )
        if self.undirected and self.kind != "positive":
            raise InputError(
                f"{option('undirected')} applies to positive-only data, such as a network's edges."
            )
        checks.whole_number("skip", self.skip, minimum=0)
        for name in ("yes", "no", "missing", "items", "ignore"):
            object.__setattr__(self, name, _as_tuple(getattr(self, name)))
        if self.items == ():
            raise InputError(f"{option('items')} names no column.")

    @staticmethod
    def meanings(words: Iterable[Any] | None) -> frozenset:
        return frozenset(map(meaning, words or ()))

    @cached_property
    def named(self) -> frozenset:
        """What the user, the key or an earlier fit calls an answer."""
        key = self.key.values() if isinstance(self.key, Mapping) else self.key
        words = [word for word in self.meanings(self.classes) if isinstance(word, str)]
        key = () if isinstance(key, str) else key  # Not yet looked for in the table.
        return self.meanings([*(self.yes or ()), *(self.no or ()), *(key or ()), *words])

    @cached_property
    def gaps(self) -> frozenset:
        """What the user calls missing."""
        return self.meanings(self.missing)

    @cached_property
    def all_gaps(self) -> frozenset:
        """Those, and the usual words for a gap that are not named as answers."""
        return (GAPS - self.named) | self.gaps

    @property
    def gaps_are_complete(self) -> bool:
        """Naming what is a gap anyway, such as NA, says that no other value is one."""
        return not GAPS.isdisjoint(self.gaps)

    @property
    def any_text_is_yes(self) -> bool:
        """As in a table of presences, if only the blank is named."""
        return self.yes is None and self.no is not None and self.meanings(self.no) <= GAPS

    @property
    def asks_for_numbers(self) -> bool:
        return self.threshold is not None or self.kind in ("numeric", "positive")


def _as_tuple(given: Any) -> tuple | None:
    if given is None:
        return None
    several = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    return tuple(given) if several else (given,)


@contextmanager
def command_line_spelling(command: Spell | None = None) -> Iterator[None]:
    """Within this block, messages name options as flags.

    `command` spells the command that is being run, with some of its options changed.
    """
    token = _command_line.set(command or True)
    try:
        yield
    finally:
        _command_line.reset(token)


def command(source: str, options: Options, changes: dict[str, Any]) -> str:
    """The whole command or call that reads `source` with `options`, which differ by `changes`."""
    if callable(spell := _command_line.get()):
        return spell(changes)
    given = {f.name: x for f in fields(options) if (x := getattr(options, f.name)) is not f.default}
    keywords = [
        f"{name}={list(map(brief, value)) if isinstance(value, tuple) else brief(value)!r}"
        for name, value in given.items()
        if (name, value) not in (("kind", "auto"), ("duplicates", "error"))
        and name not in ("classes", "allow_one_value")
    ]
    return f"pymmgn.read({', '.join([source, *keywords])})"


def plain(value: Any) -> Any:
    """A NumPy scalar as Python's own."""
    return value.item() if isinstance(value, np.generic) else value


def brief(value: Any) -> Any:
    """A value as someone would type it: 9 for NumPy's 9.0."""
    value = plain(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def option(name: str, value: Any = None) -> str:
    """An option as its user would type it: `--layout long` or `layout='long'`."""
    if not _command_line.get():
        return f"{name}=" if value is None else f"{name}={value!r}"
    if isinstance(value, bool):
        return f"--{name}" if value else f"--no-{name}"
    return f"--{name}" if value is None else f"--{name} {value}"


def shown(value: Any) -> str:
    """A cell or label for a message: short, on one line, and free of control characters."""
    value = plain(value)
    if isinstance(value, float):
        return f"{value:.10g}"
    text = repr(value)
    return text if len(text) <= LONGEST_SHOWN else f"{text[: LONGEST_SHOWN - 4]}..."


def listed(values: Iterable[Any], most: int = 8, show: Callable[[Any], str] = shown) -> str:
    values = list(values)
    rest = f" and {len(values) - most:,} more" if len(values) > most else ""
    return ", ".join(map(show, values[:most])) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
