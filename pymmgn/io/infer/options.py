"""What a user can say about a table, and how messages spell those options."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numpy as np

from pymmgn import checks
from pymmgn.errors import InputError

KINDS = ("auto", "binary", "numeric", "positive")

_on_command_line = ContextVar("on_command_line", default=False)


class Unclear(InputError):
    """A refusal, with the keywords of `read` that might settle it: a dict for each reading."""

    def __init__(self, message: str, *remedies: dict[str, Any]) -> None:
        super().__init__(message)
        self.remedies = remedies


@dataclass(frozen=True)
class Options:
    """The choices that `pymmgn.read` documents. None always means "work it out"."""

    kind: str = "auto"
    layout: str | None = None
    row: Any = None
    column: Any = None
    value: Any = None
    ignore: Any = None
    header: bool | None = None
    yes: Any = None
    no: Any = None
    missing: Any = None
    decimal: str | None = None
    threshold: float | None = None
    duplicates: str = "error"
    undirected: bool = False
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
            if self.yes is not None or self.no is not None:
                raise InputError(
                    f"Give either {option('threshold')} or {option('yes')} and {option('no')}, "
                    "not both: each says which answers are a yes."
                )
        if self.undirected and self.kind != "positive":
            raise InputError(
                f"{option('undirected')} applies to positive-only data, such as a network's edges."
            )
        for name in ("yes", "no", "missing", "ignore"):
            object.__setattr__(self, name, _as_tuple(getattr(self, name)))


def _as_tuple(given: Any) -> tuple | None:
    if given is None:
        return None
    several = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    return tuple(given) if several else (given,)


@contextmanager
def command_line_spelling() -> Iterator[None]:
    """Within this block, messages name options as flags."""
    token = _on_command_line.set(True)
    try:
        yield
    finally:
        _on_command_line.reset(token)


def option(name: str, value: Any = None) -> str:
    """An option as its user would type it: `--layout long` or `layout='long'`."""
    if not _on_command_line.get():
        return f"{name}=" if value is None else f"{name}={value!r}"
    if isinstance(value, bool):
        return f"--{name}" if value else f"--no-{name}"
    return f"--{name}" if value is None else f"--{name} {value}"


def shown(value: Any) -> str:
    """A cell or label for a message: short, on one line, and free of control characters."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return f"{value:.10g}"
    text = repr(value)
    return text if len(text) <= 42 else f"{text[:38]}..."


def listed(values: Iterable[Any], most: int = 8) -> str:
    values = list(values)
    rest = f" and {len(values) - most:,} more" if len(values) > most else ""
    return ", ".join(map(shown, values[:most])) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
