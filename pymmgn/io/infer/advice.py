"""Ending a refusal with a command for each plausible reading, once it has been tried."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from pymmgn.errors import InputError
from pymmgn.io.infer.options import Options, Unclear, command, shown
from pymmgn.io.infer.remarks import lone_side
from pymmgn.observations.container import Observations

_MOST_TRIALS = 5  # For each remedy.
_MOST_READINGS = 4

Changes = dict[str, Any]
Attempt = Callable[[Options], Observations]


def advised(attempt: Attempt, options: Options, source: str = "table") -> Observations:
    """`attempt(options)`. `source` is how a call in Python would name what is read."""
    try:
        return attempt(options)
    except Unclear as error:
        refusal = error
    readings: dict[str, str] = {}
    for remedy in refusal.remedies[:_MOST_READINGS]:
        for changes, data in _trials(attempt, options, remedy, {}, iter(range(_MOST_TRIALS))):
            forced = "duplicates" in changes and len(changes) > 1 and data.warnings
            if not forced and not lone_side(data):
                line = command(source, replace(options, **changes), changes)
                readings.setdefault(_described(data), line)
    lines = [f"To read {what}:\n{line}" for what, line in readings.items()]
    raise InputError("\n".join([str(refusal), *lines]))


def _trials(
    attempt: Attempt, options: Options, remedy: Changes, so_far: Changes, budget: Iterator
) -> Iterator[tuple[Changes, Observations]]:
    """The ways in which a remedy works, with whatever more it turns out to need."""
    lists = {"missing", "ignore"} & remedy.keys()
    undoes = (remedy.keys() - lists) & so_far.keys() or (so_far and "kind" in remedy)
    if undoes or next(budget, None) is None:
        return
    changes = so_far | remedy
    for name in lists:
        changes[name] = [*(so_far.get(name) or getattr(options, name) or ()), *remedy[name]]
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
        text += f", {len(data):,} observed" + f", {(data.values > 0).sum():,} yes" * data.is_binary
    topics = ("Values: ", "Split: ", "Repeats: ")
    how = [
        re.sub(r" \(\S+ overrides\)", "", n.split(": ", 1)[1])
        for n in data.notes
        if n.startswith(topics)
    ]
    return text + f" ({'; '.join(how)})" * bool(how) + ", with a warning" * bool(data.warnings)
