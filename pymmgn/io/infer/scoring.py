"""Answers whose meaning depends on their column: tick boxes, and choices that a key scores."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pymmgn.errors import InputError
from pymmgn.io.infer.coding import Values, Words
from pymmgn.io.infer.options import Doubt, Options, counted, listed, option
from pymmgn.io.infer.table import Table
from pymmgn.io.infer.words import GAPS, MISSING_CODES, is_unticked, meaning
from pymmgn.observations.labels import label_key


def ticked(source: Any, options: Options) -> np.ndarray:
    """Signs for tick boxes. A blank is a no, unless its column has a word for that."""
    words, gaps = Words(source), GAPS | options.gaps
    table = {m: -1 if is_unticked(m) else 1 for m in words.meanings if m not in gaps}
    signs = words.replaced(table, np.int8(0))
    blank = words.replaced(dict.fromkeys(GAPS - options.gaps, True), False)
    signs[blank & (signs >= 0).all(axis=0)] = -1
    return signs


def with_key(table: Table, options: Options) -> tuple[Table, Options]:
    """The key as a mapping or a tuple, and the table without the row that held it, if one did."""
    key = options.key
    if isinstance(key, str):
        named = [table.cells(j) == key for j in range(min(table.shape[1], 3))]
        rows = np.flatnonzero(np.any(named, axis=0))
        if len(rows) == 1 < len(key):
            names = table.names or range(1, table.shape[1] + 1)
            row = table.rows(rows)
            cells = {name: row.cells(j)[0] for j, name in enumerate(names)}
            key = {name: x for name, x in cells.items() if x != key and meaning(x) not in GAPS}
            table = table.rows(np.arange(table.shape[0]) != rows[0])
        else:
            key = tuple(key.replace(",", " ").split() if "," in key or " " in key else key)
    return table, replace(options, key=key)


def scored(source: Any, items: np.ndarray, labels: Sequence[Any], options: Options) -> Values:
    """Right and wrong. `items` gives each cell's position among the `labels` of the items."""
    key = options.key
    if isinstance(key, Mapping):
        known = {label_key(item).casefold(): answer for item, answer in key.items()}
        if absent := [x for x in labels if label_key(x).casefold() not in known]:
            raise InputError(f"{option('key')} has no answer for the item(s) {listed(absent)}.")
        key = [known[label_key(x).casefold()] for x in labels]
    if len(key) != len(labels):
        raise InputError(
            f"{option('key')} has {counted(len(key), 'answer')}, but there are "
            f"{counted(len(labels), 'item')}: {listed(labels)}. Choose them with {option('items')}."
        )
    words, right = Words(source), list(map(meaning, key))
    senses = {m: k for k, m in enumerate(dict.fromkeys([*right, *words.meanings]))}
    cells = words.replaced({m: k for m, k in senses.items() if m not in options.all_gaps}, -1)
    hit = cells == np.array([senses[m] for m in right])[items]
    signs = np.where(cells < 0, 0, np.where(hit, 1, -1)).astype(np.int8)

    warnings = []
    hits = np.bincount(np.broadcast_to(items, signs.shape)[signs > 0], minlength=len(labels))
    if never := [x for x, count in zip(labels, hits, strict=True) if not count]:
        warnings.append(f"Nobody gave the key's answer to {listed(never)}; check {option('key')}.")
    wrong = [m for m in senses if m not in options.named | options.all_gaps]
    letters = all(isinstance(m, str) for m in options.named)
    if odd := [m for m in wrong if _is_no_option(m, letters)]:
        doubt = f"The value(s) {listed(odd)} were scored as wrong. If they mark a gap, name them "
        warnings.append(Doubt(f"{doubt}with {option('missing')}.", {"missing": odd}))
    note = "the key's answer is yes, and any other no"
    return Values(signs, note, (0, 1), warnings=tuple(warnings))


def _is_no_option(value: float | str, letters: bool) -> bool:
    if isinstance(value, float):
        return letters or value <= 0 or value in MISSING_CODES
    return not letters or not value.isalpha() or (len(value) == 1 and value > "h")
