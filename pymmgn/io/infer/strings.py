"""Response strings, with one character for each answer, as Winsteps and Voteview write them."""

import re
from collections import Counter
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from pymmgn.errors import InputError
from pymmgn.io.infer.table import FrameTable, Table, TextTable, column_name

_SHORTEST = 5
_SAMPLE = 300
_ANSWERS = re.compile("[0-9.]{5}|[A-E]{5}")
_ALPHABETS = ("[0-9.*?xX -]", "[A-HTYNa-htyn.*?xX09 -]")


def _are_responses(texts: list[str]) -> bool:
    """Whether texts of one length are answers: few symbols, which vary at most positions."""
    width, joined = len(texts[0]), "".join(texts)
    if width < _SHORTEST or len(joined) < 40 or len(set(texts)) < min(len(texts) / 2, 12):
        return False
    if all(50 * len(re.sub(alphabet, "", joined)) > len(joined) for alphabet in _ALPHABETS):
        return False
    if 3 * sum(" " not in text for text in texts) < len(texts):
        return False  # Numbers with spaces between them.
    varied = sum(len(set(position)) > 1 for position in zip(*texts, strict=True))
    usual = sum(count for _, count in Counter(joined).most_common(5))
    return 5 * varied > 3 * width and (width >= 20 or usual >= 0.95 * len(joined))


def fixed_width(content: bytes) -> TextTable | None:
    """Lines that have a response string in one place, as a table of labels and answers."""
    lines = content[: 1 << 18].decode(errors="ignore").split("\n")[: _SAMPLE + 1]
    lines = [line for line in lines[: -1 if len(lines) > _SAMPLE else None] if line.strip()]
    lines = lines[:-1] if len(content) > 1 << 18 else lines
    if len(lines) < 3 or any(all(mark in line for line in lines) for mark in ",;\t|"):
        return None
    # Lines of another length at the top are a title, unless they hold answers too.
    usual = Counter(map(len, lines)).most_common(1)[0][0]
    title = list(takewhile(lambda x: len(x) != usual and not _ANSWERS.search(x), lines))
    lines = lines[len(title) :]
    width = max(map(len, lines))
    positions = ["".join(x) for x in zip(*(line.ljust(width) for line in lines), strict=True)]
    stretches = []
    for alphabet in _ALPHABETS:
        typed = (position.replace(" ", "") for position in positions)
        fits = "".join("01"[10 * len(re.sub(alphabet, "", x)) < len(x)] for x in typed)
        stretches += [found.span() for found in re.finditer("1+", fits)]
    start, stop = max(stretches, key=lambda span: span[1] - span[0], default=(0, 0))
    if not _are_responses([line.ljust(width)[start:stop] for line in lines]):
        return None
    skipped = len(title)
    numbers, labels, strings = [], [], []
    for number, line in enumerate(content.decode().split("\n"), 1):
        if line.strip() and (skipped := skipped - 1) < 0:
            if len(line.rstrip()) > width == stop:
                raise InputError(f"Line {number} has more answers than the lines above it.")
            numbers.append(number)
            labels.append(" ".join(f"{line[:start]} {line[stop:]}".split()))
            strings.append(line.ljust(stop)[start:stop])
    codes, words = pd.factorize(np.array(["", *labels], dtype=object))
    table = TextTable(codes[1:, None].astype(np.int32), words, np.array(numbers), [""])
    if title:
        table = table.rows(slice(None), f"Skipped: what stands above line {numbers[0]}, as a title")
    note = f"Strings: one answer in each of the characters {start + 1} to {stop}"
    return _spread(table, strings, "", slice(1, 1), note)


def with_strings_spread(table: Table) -> Table:
    """`table` with a column for each character of its response strings, if it has any."""
    head, top = table.rows(slice(_SAMPLE)), table.rows(slice(10))
    for j in reversed(range(table.shape[1] if table.shape[1] <= 30 else 0)):
        if not any(isinstance(text, str) and len(text) >= _SHORTEST for text in top.cells(j)):
            continue
        texts = [text for text in head.cells(j) if isinstance(text, str) and text]
        width = max(map(len, texts), default=0)
        even = [text for text in texts if len(text) == width]
        if width < _SHORTEST or 5 * len(even) < 4 * len(texts) or not _are_responses(even):
            continue
        strings = [text if isinstance(text, str) else "" for text in table.cells(j)]
        if uneven := [i for i, text in enumerate(strings) if len(text) not in (0, width)]:
            raise InputError(
                f"The response string at {table.line(uneven[0])}, {column_name(table, j)} has "
                f"{len(strings[uneven[0]])} characters where the others have {width}. Write a full "
                "stop for each gap, and keep leading zeros."
            )
        stem = f"{table.names[j]}_" if table.names else ""
        note = f"Strings: one answer in each character of {column_name(table, j)}"
        table = _spread(table, [text.ljust(width) for text in strings], stem, slice(j, j + 1), note)
    return table


def _spread(table: Any, strings: list[str], stem: str, at: slice, note: str) -> Any:
    letters = np.frombuffer("".join(strings).encode("utf-32-le"), np.uint32)
    codes, used = pd.factorize(letters)
    codes = codes.reshape(len(strings), -1)
    words = np.array([chr(k).strip() for k in used], dtype=object)
    names = list(table.names or [""] * table.shape[1])
    names[at] = [f"{stem}{k + 1}" for k in range(codes.shape[1])]
    if isinstance(table, FrameTable):
        frame = table.frame
        parts = frame.iloc[:, : at.start], pd.DataFrame(words[codes], frame.index)
        frame = pd.concat([*parts, frame.iloc[:, at.stop :]], axis=1).set_axis(names, axis=1)
        return replace(table, frame=frame, names=names)
    known, words = pd.factorize(np.append(table.words, words))
    cells = table.codes[:, : at.start], known[len(table.words) :][codes], table.codes[:, at.stop :]
    codes = np.hstack(cells, dtype=np.int32)
    return replace(table, codes=codes, words=words, names=names, notes=(*table.notes, note))
