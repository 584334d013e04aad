"""Row and column labels: when two are the same, their order, and finding them again."""

import json
import re
import unicodedata
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import datetime, time
from typing import Any

import numpy as np
import pandas as pd

from pymmgn.errors import InputError

_WHOLE = re.compile(r"(0|-?[1-9][0-9]*)(?:\.0+)?")
# As R saves 100000, and numpy.savetxt every number.
_EXPONENT = re.compile(r"-?[0-9](?:\.[0-9]{1,20})?[eE]\+(?:0[0-9]|1[0-5])")
_WIDE_DIGITS = re.compile("[\\uff10-\\uff19]+")  # From an East Asian keyboard.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_BLOCK = 1 << 20


def label_key(label: Any) -> str:
    """The text by which labels are compared: 7, 7.0, "7" and "7.0" agree, and "007" does not."""
    if type(label) is str and label >= "A" and label.isascii():
        return label  # Most names are such: they begin with no digit or sign, so spell no number.
    if isinstance(label, bytes):
        label = label.decode(errors="backslashreplace")
    if isinstance(label, str):
        if whole := _WHOLE.fullmatch(label):
            return whole[1]
        if _EXPONENT.fullmatch(label) and float(label).is_integer():
            return str(int(float(label)))
        if label.isascii():
            return label
        if _WIDE_DIGITS.fullmatch(label):
            return label_key(unicodedata.normalize("NFKC", label))
        return unicodedata.normalize("NFC", label)
    if isinstance(label, float | np.floating) and float(label).is_integer():
        return str(int(label))
    if isinstance(label, tuple):  # Quotes keep ("a, b", "c") apart from ("a", "b, c").
        keys = (f'"{key}"' if ", " in key else key for key in map(label_key, label))
        return f"({', '.join(keys)})"
    if isinstance(label, datetime | np.datetime64) and not pd.isna(label):
        moment = pd.Timestamp(label)
        midnight = moment.tzinfo is None and moment.time() == time() and not moment.nanosecond
        return moment.date().isoformat() if midnight else str(moment)
    return str(label)


def is_whole(key: str) -> bool:
    """Whether a key spells an integer that fits in 64 bits."""
    return len(key) <= 18 and _WHOLE.fullmatch(key) is not None


def guarded(text: str) -> str:
    """Text that a spreadsheet will not run as a formula: behind an apostrophe, if need be."""
    return f"'{text}" if _FORMULA.match(text) else text


def unguarded(text: str) -> str:
    """The inverse of `guarded`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def encode(labels: Any, place: Callable[[int], str]) -> tuple[np.ndarray, pd.Index]:
    """Each label's int32 position among the distinct labels, and those labels in order."""
    if isinstance(labels, np.ndarray) and labels.dtype.kind in "iu" and len(labels):
        low, high = int(labels.min()), int(labels.max())
        if high - low <= 4 * len(labels) + 1024 and high < 2**63:
            return _encode_by_table(labels, low, high)
    codes, distinct = factorize(labels)
    if (codes < 0).any():
        raise InputError(f"A label is missing at {place(int(codes.argmin()))}; fill it in.")
    positions, index = in_order(distinct)
    return positions[codes], index


def factorize(labels: Any) -> tuple[np.ndarray, pd.Index]:
    """Codes, -1 for a gap, and the distinct entries in order of appearance."""
    try:
        codes, distinct = pd.factorize(labels)
    except TypeError as error:
        raise InputError(
            "Each entry must be a single number or text, not a list or record."
        ) from error
    if isinstance(distinct.dtype, pd.CategoricalDtype):
        distinct = distinct.astype(distinct.dtype.categories.dtype)
    if distinct.dtype == np.float16:
        distinct = distinct.astype(np.float32)
    return codes, pd.Index(distinct, tupleize_cols=False)


def _encode_by_table(labels: np.ndarray, low: int, high: int) -> tuple[np.ndarray, pd.Index]:
    # In blocks, because indexing widens its argument to 64 bits.
    blocks = [slice(start, start + _BLOCK) for start in range(0, len(labels), _BLOCK)]
    seen = np.zeros(high - low + 1, dtype=bool)
    for block in blocks:
        seen[labels[block].astype(np.intp) - low] = True
    position = np.cumsum(seen, dtype=np.int32) - 1
    codes = np.empty(len(labels), dtype=np.int32)
    for block in blocks:
        codes[block] = position.take(labels[block].astype(np.intp) - low)
    return codes, pd.Index(np.flatnonzero(seen) + low)


def in_order(labels: pd.Index) -> tuple[np.ndarray, pd.Index]:
    """Sort labels and merge the spellings of each; return where each one went, and the result."""
    labels = tidy(labels)
    if labels.dtype.kind in "iufmM":
        positions, index = labels.factorize(sort=True)
        return positions.astype(np.int32), index
    codes, keys = pd.factorize(_keys(labels))
    texts = keys.tolist()
    ranks = [int(text) for text in texts] if all(map(is_whole, texts)) else texts
    order = np.array(sorted(range(len(texts)), key=ranks.__getitem__), dtype=np.intp)
    positions = np.empty(len(order), dtype=np.int32)
    positions[order] = np.arange(len(order))
    first_spelling = np.unique(codes, return_index=True)[1]
    return positions[codes], labels[first_spelling[order]]


def tidy(labels: pd.Index) -> pd.Index:
    """The same labels in a flat index of the plainest type; whole numbers become integers."""
    if isinstance(labels, pd.MultiIndex):
        return labels.to_flat_index()
    if labels.dtype == object or not isinstance(labels.dtype, np.dtype):
        labels = pd.Index(labels.tolist(), tupleize_cols=False)
    if labels.dtype.kind == "f":
        numbers = labels.to_numpy()
        if (np.abs(numbers) < 2**63).all() and (numbers == np.round(numbers)).all():
            return pd.Index(numbers.astype(np.int64))
    return labels.astype(np.int64) if labels.dtype.kind == "i" else labels


def locate(labels: pd.Index, asked: Any) -> np.ndarray:
    """The position in `labels` of each label asked for, and -1 where it is not there."""
    if not isinstance(asked, np.ndarray | pd.Series | pd.Index | pd.Categorical):
        asked = pd.Index(list(asked), dtype=object, tupleize_cols=False)
    if labels.dtype.kind == "i" and isinstance(asked.dtype, np.dtype) and asked.dtype.kind == "i":
        return labels.get_indexer(np.asarray(asked, dtype=np.int64))
    codes, distinct = factorize(asked)
    known = pd.Index(_keys(labels), dtype=object)
    found = known.get_indexer(_keys(distinct))
    for k in np.flatnonzero(found < 0) if distinct.dtype == object else ():
        if isinstance(distinct[k], tuple):  # It also finds a label that spells it without quotes.
            found[k] = known.get_indexer([f"({', '.join(map(label_key, distinct[k]))})"])[0]
    return np.append(found, -1)[codes]


def _keys(labels: pd.Index) -> np.ndarray:
    return np.array([label_key(label) for label in labels.tolist()], dtype=object)


def split_pairs(
    pairs: Any, names: tuple[Any, Any] = ("row", "column")
) -> tuple[np.ndarray, np.ndarray]:
    """The row labels and the column labels of N x 2 pairs, each in its own type.

    A data frame is read by position, unless its columns are `names` the other way round. The
    `name`s of the fitted row and column labels are the headings that they were read from.
    """
    if not isinstance(pairs, pd.DataFrame | np.ndarray):
        pairs = _as_pair_table(pairs)
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        hint = " For one pair, write [(row, column)]." if pairs.shape == (2,) else ""
        raise InputError(
            "Pairs must be N x 2, a row label and a column label each, "
            f"but their shape is {pairs.shape}.{hint}"
        )
    if isinstance(pairs, pd.DataFrame):
        sides = [pairs.iloc[:, side].to_numpy() for side in (0, 1)]
        if names[0] != names[1] and list(pairs.columns) in (["column", "row"], [*names[::-1]]):
            sides.reverse()
    else:
        sides = list(np.asarray(pairs).T)
    for name, labels in zip(("row", "column"), sides, strict=True):
        if labels.dtype.kind not in "iuUS" and (gaps := pd.isna(labels)).any():
            raise InputError(f"Pair {gaps.argmax()} has no {name} label; fill it in or drop it.")
    return sides[0], sides[1]


def _as_pair_table(pairs: Any) -> np.ndarray | pd.DataFrame:
    if hasattr(pairs, "columns") and hasattr(pairs, "to_pandas"):
        return pairs.to_pandas()
    if hasattr(pairs, "__next__") or isinstance(pairs, set | frozenset):
        pairs = list(pairs)
    try:
        table = np.asarray(pairs, dtype=object)
    except ValueError:
        raise InputError("Pairs must be N x 2, a row label and a column label each.") from None
    if table.ndim > 2 and table.shape[1] == 2 and isinstance(pairs, list | tuple):  # Of tuples.
        return pd.DataFrame(list(pairs))
    return table.reshape(0, 2) if table.shape == (0,) else table


def pack_labels(labels: pd.Index) -> dict[str, np.ndarray]:
    """Labels as arrays that need no pickle. Kinds that JSON lacks are kept as their text."""
    packed = {"name": _as_json(labels.name)} if isinstance(labels.name, str) else {}
    if isinstance(labels.dtype, np.dtype) and labels.dtype.kind in "biufmM":
        return packed | {"array": labels.to_numpy()}
    if isinstance(labels.dtype, pd.DatetimeTZDtype):
        utc = labels.tz_convert(None).to_numpy()
        with suppress(KeyError, TypeError, ValueError):  # A zone that its name does not restore.
            if _zoned(utc, str(labels.tz)).astype(str).equals(labels.astype(str)):
                return packed | {"array": utc, "zone": _as_json(str(labels.tz))}
    return packed | {"json": _as_json(list(map(_plain, labels.tolist())))}


def _zoned(utc: np.ndarray, zone: str) -> pd.Index:
    return pd.DatetimeIndex(utc, tz="UTC").tz_convert(zone)


def _plain(label: Any) -> Any:
    if isinstance(label, tuple):
        return list(map(_plain, label))
    label = label.item() if isinstance(label, np.number) else label
    return label if isinstance(label, str | int | float) else label_key(label)


def _restored(plain: Any) -> Any:
    if not isinstance(plain, list | str | int | float):
        raise ValueError("not a list of labels")
    return tuple(map(_restored, plain)) if isinstance(plain, list) else plain


def _as_json(value: Any) -> np.ndarray:
    return np.frombuffer(json.dumps(value).encode("ascii"), dtype=np.uint8)


def unpack_labels(packed: Mapping[str, np.ndarray]) -> pd.Index:
    """The inverse of `pack_labels`; an InputError if the arrays are not its work."""
    try:
        name = str(json.loads(packed["name"].tobytes())) if "name" in packed else None
        if "zone" in packed:
            return _distinct(_zoned(packed["array"], json.loads(packed["zone"].tobytes())), name)
        if "array" in packed:
            return _distinct(pd.Index(packed["array"]), name)
        if not isinstance(labels := json.loads(packed["json"].tobytes()), list):
            raise ValueError("not a list of labels")
        return _distinct(pd.Index(list(map(_restored, labels)), tupleize_cols=False), name)
    except (KeyError, TypeError, ValueError, RecursionError, NotImplementedError) as error:
        raise InputError("The stored labels are damaged.") from error


def _distinct(labels: pd.Index, name: str | None) -> pd.Index:
    keys = labels if labels.dtype.kind in "iu" else pd.Index(_keys(labels))
    if labels.hasnans or not keys.is_unique:
        raise ValueError("some are missing or repeated")
    return labels.rename(name)
