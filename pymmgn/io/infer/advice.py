"""Ending a refusal or a warning with a command for each other reading, once it has been tried."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from pymmgn.errors import InputError
from pymmgn.io.infer.options import Options, Unclear, command, shown
from pymmgn.io.infer.remarks import lone_side
from pymmgn.observations.container import Observations

_MOST_TRIALS = 5  # For each remedy.
_MOST_REMEDIES = 6

Changes = dict[str, Any]
Attempt = Callable[[Options], Observations]


def advised(attempt: Attempt, options: Options, source: str = "table") -> Observations:
    """`attempt(options)`. `source` is how a call in Python would name what is read."""

    def with_commands(message: Any) -> str:
        readings: dict[str, str] = {}
        for remedy in list(filter(None, getattr(message, "remedies", ())))[:_MOST_REMEDIES]:
            for changes, data in _trials(attempt, options, remedy, {}, iter(range(_MOST_TRIALS))):
                # A guess that works only by dropping answers is no advice.
                forced = "duplicates" in changes and len(changes) > 1 and data.warnings
                if not (forced or message in data.warnings or lone_side(data)):
                    line = command(source, replace(options, **changes), changes)
                    readings.setdefault(_described(data), line)
        return "\n".join([str(message), *(f"To read {x}:\n{line}" for x, line in readings.items())])

    try:
        data = attempt(options)
    except Unclear as refusal:
        raise InputError(with_commands(refusal)) from None
    return replace(data, warnings=tuple(map(with_commands, data.warnings)))


def _trials(
    attempt: Attempt, options: Options, remedy: Changes, so_far: Changes, budget: Iterator
) -> Iterator[tuple[Changes, Observations]]:
    """The ways in which a remedy works, with whatever more it turns out to need."""
    lists = {"missing", "ignore"} & remedy.keys()
    undoes = any(so_far.get(name) is not None for name in remedy.keys() - lists)
    if undoes or (so_far and "kind" in remedy) or next(budget, None) is None:
        return
    changes = so_far | remedy
    for name in lists:
        changes[name] = [*(so_far.get(name) or getattr(options, name) or ()), *remedy[name]] or None
    try:
        yield changes, attempt(replace(options, **changes))
    except InputError as error:
        for further in getattr(error, "remedies", ()):
            if further != {"duplicates": "first"}:  # Beside "last", it would double the list.
                yield from _trials(attempt, options, further, changes, budget)


def _described(data: Observations) -> str:
    sides = [
        f"{len(labels):,} {side} ({shown(labels[0])} to {shown(labels[-1])})"
        for side, labels in (("rows", data.row_labels), ("columns", data.column_labels))
    ]
    text = " x ".join(sides)
    if len(data):  # Those on a cluster are not here to count.
        text += f", {len(data):,} observed"
        text += f", {(data.values > 0).sum():,} yes" if data.is_binary else ""
    topics = ("Values: ", "Split: ", "Repeats: ")
    how = "; ".join(note.split(": ", 1)[1] for note in data.notes if note.startswith(topics))
    text += re.sub(r" \(\S+ overrides\)", "", f" ({how})") if how else ""
    return f"{text}, with a warning" if data.warnings else text
