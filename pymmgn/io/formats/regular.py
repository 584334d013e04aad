"""The fast road for long files: pandas' parser, on text that is shown to hold no surprise."""

import csv
import io
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

_BLOCK_BYTES = 4 << 20
_NEWLINE, _QUOTE = ord("\n"), ord('"')


def blocks_of(content: bytes, skipped_lines: int) -> Iterator[bytes]:
    """What follows the first lines, in pieces of whole lines."""
    stream = io.BytesIO(content)
    for _ in range(skipped_lines):
        stream.readline()
    while block := stream.read(_BLOCK_BYTES) + stream.readline():
        yield block if stream.tell() < len(content) else block.rstrip(b"\n") + b"\n"


def parse(block: bytes, delimiter: str, width: int, columns: Sequence[int]) -> pd.DataFrame | None:
    """The texts of `columns`, or None unless each line is `width` simple fields."""
    if len(mark := delimiter.encode()) > 1:
        block, mark = block.replace(mark, b"\x1f"), b"\x1f"
    surprises = b"\0\r\t" if mark == b" " else b"\0\r"
    if any(byte in block for byte in surprises) or not _is_regular(block, mark, width):
        return None
    return pd.read_csv(
        io.BytesIO(block.replace(b'"', b"")),
        sep=mark.decode(),
        header=None,
        names=range(width),
        usecols=columns,
        dtype=object,  # As categories, "007" may become a number.
        quoting=csv.QUOTE_NONE,
        na_filter=False,
        skip_blank_lines=False,
        low_memory=False,
    )


def _is_regular(block: bytes, mark: bytes, width: int) -> bool:
    text = np.frombuffer(block, np.uint8)
    ends = np.flatnonzero((text == mark[0]) | (text == _NEWLINE))
    if (
        len(ends) != width * block.count(b"\n")
        or (text[ends[width - 1 :: width]] != _NEWLINE).any()
    ):
        return False
    starts = np.append(0, ends[:-1] + 1)
    if (ends - starts).max(initial=0) > csv.field_size_limit():
        return False
    if mark == b" " and (starts == ends).any():  # A run of spaces is one separator.
        return False
    if not (quotes := block.count(b'"')):
        return True
    # Quotes may only stand around a whole field.
    quoted = (text[starts] == _QUOTE) & (text[ends - 1] == _QUOTE) & (ends - starts > 1)
    return quotes == 2 * int(np.count_nonzero(quoted))
