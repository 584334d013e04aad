"""The fast road for long files: NumPy and pandas, on text that is shown to hold no surprise."""

import csv
import io
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

_BLOCK_BYTES = 4 << 20
_NEWLINE, _QUOTE = ord("\n"), ord('"')
_SHORT = 8  # The bytes in an integer.
_FIRST_BYTES = np.array([256**count - 1 for count in range(_SHORT + 1)], dtype=np.uint64)

#: A position for each line among the column's distinct texts, and those texts.
Column = tuple[np.ndarray, list[str]]


def blocks_of(content: bytes, skipped_lines: int) -> Iterator[bytes]:
    """What follows the first lines, in pieces of whole lines."""
    stream = io.BytesIO(content)
    for _ in range(skipped_lines):
        stream.readline()
    while block := stream.read(_BLOCK_BYTES) + stream.readline():
        yield block if stream.tell() < len(content) else block.rstrip(b"\n") + b"\n"


def parse(
    block: bytes, delimiter: str, width: int, columns: Sequence[int]
) -> dict[int, Column] | None:
    """The texts of `columns`, or None unless each line is `width` simple fields."""
    if len(mark := delimiter.encode()) > 1:
        block, mark = block.replace(mark, b"\x1f"), b"\x1f"
    surprises = b"\0\r\t" if mark == b" " else b"\0\r"
    if any(byte in block for byte in surprises) or not (fields := _fields(block, mark, width)):
        return None
    starts, lengths = fields
    short = [j for j in columns if lengths[:, j].max() <= _SHORT]
    padded = block + bytes(_SHORT)
    found = {j: _short_column(padded, starts[:, j], lengths[:, j]) for j in short}
    if others := [j for j in columns if j not in found]:
        frame = pd.read_csv(
            io.BytesIO(block.replace(b'"', b"")),
            sep=mark.decode(),
            header=None,
            names=range(width),
            usecols=others,
            dtype=object,  # As categories, "007" may become a number.
            quoting=csv.QUOTE_NONE,
            na_filter=False,
            skip_blank_lines=False,
            low_memory=False,
        )
        for j in others:
            codes, words = frame[j].factorize()
            found[j] = codes, words.tolist()
    return found


def _short_column(padded: bytes, starts: np.ndarray, lengths: np.ndarray) -> Column:
    """A short field's bytes are one integer, so only the distinct fields need become text."""
    from_each_byte = np.ndarray(len(padded) - _SHORT, "<u8", padded, strides=(1,))
    codes, distinct = pd.factorize(from_each_byte[starts] & _FIRST_BYTES[lengths])
    return codes, [word.decode() for word in distinct.astype("<u8").view("S8").tolist()]


def _fields(block: bytes, mark: bytes, width: int) -> tuple[np.ndarray, np.ndarray] | None:
    """Where each field's text starts, and its length, by line; None if any is not simple."""
    text = np.frombuffer(block, np.uint8)
    breaks = text == _NEWLINE
    ends = np.flatnonzero(breaks | (text == mark[0]))
    if len(ends) != width * np.count_nonzero(breaks) or not breaks[ends[width - 1 :: width]].all():
        return None
    starts = np.zeros_like(ends)
    np.add(ends[:-1], 1, out=starts[1:])
    lengths = np.subtract(ends, starts, out=ends)
    if lengths.max(initial=0) > csv.field_size_limit():
        return None
    if mark == b" " and not lengths.all():  # A run of spaces is one separator.
        return None
    if b'"' in block:  # Quotes may only stand around a whole field.
        quoted = (text[starts] == _QUOTE) & (text[starts + lengths - 1] == _QUOTE) & (lengths > 1)
        if block.count(b'"') != 2 * np.count_nonzero(quoted):
            return None
        starts, lengths = starts + quoted, lengths - 2 * quoted
    return starts.reshape(-1, width), lengths.reshape(-1, width)
