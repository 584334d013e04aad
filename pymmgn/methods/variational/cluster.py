"""Arranging a Dask DataFrame for the fit, with its observations left on the workers."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from pymmgn.errors import InputError, require
from pymmgn.io.infer.sources import as_observations
from pymmgn.methods.variational.blocks import Block, cut_rows
from pymmgn.methods.variational.dask_blocks import DaskBlocks, current_client
from pymmgn.methods.variational.layout import (
    Layout,
    as_block,
    checked_levels,
    coded,
    without_weightless,
)
from pymmgn.observations import Observations, locate
from pymmgn.observations.labels import in_order

_NAMES = ["row", "column", "value", "weight"]


@dataclass(frozen=True, eq=False, repr=False)
class ClusterObservations(Observations):
    """The labels and coding of data on a cluster. It has no cells; `layout` reaches them."""

    layout: Layout | None = None


def is_dask_frame(data: Any) -> bool:
    return type(data).__module__.startswith("dask") and hasattr(data, "map_partitions")


def distribute(
    frame: Any, kind: str, weights: Any = None, duplicates: str = "error", **coding: Any
) -> ClusterObservations:
    """Arrange a frame of row, column and value; `weights` may name a fourth column.

    Only the distinct labels and values come to this process. `coding` goes to `as_observations`.
    """
    dask, client = require("dask", "dask", "A fit on a cluster"), current_client()
    if duplicates != "error":
        raise InputError(
            "Partitions have no order, so a cluster cannot keep a first or last value."
        )
    names = _columns(frame, weights)
    frame = frame[names].rename(columns=dict(zip(names, _NAMES, strict=False)))
    frame = frame.dropna(subset=["value"])
    if weights is not None:
        frame = frame[frame["weight"].fillna(-1) != 0]
    (tally,) = client.gather(client.compute([_tally(frame["value"])]))
    signs, header = _coding(tally, kind, coding)
    frame = frame[frame["value"].isin(signs.index.tolist())]
    tallies = client.gather(client.compute([_tally(frame[name]) for name in _NAMES[:2]]))
    (row_labels, row_counts), (column_labels, column_counts) = map(_labels, tallies, names)

    transposed = len(column_labels) > len(row_labels)
    cuts = cut_rows(
        column_counts if transposed else row_counts, min(map(len, (row_labels, column_labels)))
    )
    labels = dask.delayed((row_labels, column_labels), traverse=False)
    levels = None if header.is_binary else checked_levels(np.unique(signs))
    meta = {"row": "int32", "column": "int32", "value": signs.dtype, "block": "int64"}
    meta |= {} if weights is None else {"weight": "float64"}
    cells = frame.map_partitions(_encode, labels, signs, np.array(cuts), transposed, meta=meta)
    # A shuffle by tasks, unlike a peer-to-peer one, redoes only what a lost worker held.
    cells = cells.set_index("block", divisions=list(range(len(cuts))), shuffle_method="tasks")
    make = dask.delayed(_block)
    parts = zip(cells.to_delayed(), pairwise(cuts), strict=True)
    futures = client.compute(
        [make(p, first, labels, levels, transposed) for p, (first, _) in parts]
    )

    blocks = DaskBlocks(client, futures, min(len(row_labels), len(column_labels)))
    (totals,) = blocks.map(_totals, None, levels)[1]
    kept = np.arange(len(row_labels)), np.arange(len(column_labels))
    nothing = np.empty(0, dtype=np.int32)
    return ClusterObservations(
        nothing, nothing, header.values[:0], row_labels, column_labels,
        classes=header.classes, notes=header.notes, threshold=header.threshold,
        levels=header.levels, layout=Layout(blocks, transposed, *kept, totals, levels),
    )  # fmt: skip


def _columns(frame: Any, weights: Any) -> list[Any]:
    if weights is not None and not (isinstance(weights, str) and weights in frame.columns):
        raise InputError("With a Dask DataFrame, sample_weight is the name of one of its columns.")
    names = [name for name in getattr(frame, "columns", ()) if name != weights]
    if set(_NAMES[:3]) <= set(names):
        names = _NAMES[:3]
    if len(names) != 3:
        raise InputError(
            f"A Dask DataFrame needs just a row, a column and a value, in that order, not {names}. "
            "Select them (--row, --column and --value)."
        )
    return names if weights is None else [*names, weights]


def _tally(series: Any) -> Any:
    return series.value_counts(dropna=False, sort=False)


def _coding(tally: pd.Series, kind: str, coding: dict[str, Any]) -> tuple[pd.Series, Observations]:
    """What each distinct value stands for, decided by the one input path."""
    tally = tally[tally > 0]
    pairs = np.column_stack([np.arange(len(tally)), np.zeros(len(tally), dtype=np.int64)])
    values = pd.Series(tally.index)
    header = as_observations(pairs, values, kind="auto", **coding)
    if kind == "binary" and not header.is_binary:
        counts = tally.to_numpy()[header.row_labels[header.rows]]
        coding = coding | {"threshold": float(np.average(header.values, weights=counts))}
    header = as_observations(pairs, values, kind=kind, **coding)
    return pd.Series(header.values, tally.index[header.row_labels[header.rows]]), header


def _labels(tally: pd.Series, name: Any) -> tuple[pd.Index, np.ndarray]:
    tally = tally[tally > 0]
    if tally.index.hasnans:
        raise InputError(f"Some labels in the column {name!r} are missing; fill them in.")
    positions, labels = in_order(pd.Index(tally.index.tolist()))
    return labels.rename(name), np.bincount(positions, tally.to_numpy()).astype(np.int64)


def _encode(
    part: pd.DataFrame, labels: tuple, signs: pd.Series, cuts: np.ndarray, transposed: bool
) -> pd.DataFrame:
    cells: dict[str, np.ndarray] = {
        name: locate(index, part[name]).astype(np.int32)
        for name, index in zip(_NAMES[:2], labels, strict=True)
    }
    cells["value"] = signs.to_numpy()[signs.index.get_indexer(part["value"])]
    cells["block"] = np.searchsorted(cuts, cells["column" if transposed else "row"], "right") - 1
    if "weight" in part:
        cells["weight"] = part["weight"].to_numpy(np.float64, na_value=np.nan)
    return pd.DataFrame(cells)


def _block(
    part: pd.DataFrame, first: int, labels: tuple, levels: np.ndarray | None, transposed: bool
) -> Block:
    # The one input path sorts the cells, counts a repeat once, and names a conflict's labels.
    pairs = pd.DataFrame(
        {name: index[part[name]] for name, index in zip(_NAMES, labels, strict=False)}
    )
    coding: dict[str, Any] = {"classes": (-1, 1)} if levels is None else {"kind": "numeric"}
    values, weights = part["value"].to_numpy(), part.get("weight")
    data = as_observations(pairs, values, weights=weights, allow_one_value=True, **coding)
    block = as_block(without_weightless(data), coded(data.values, levels), by_rows=not transposed)
    everyone, present = (
        (labels[0], data.row_labels) if transposed else (labels[1], data.column_labels)
    )
    return replace(
        block, first=first, index=locate(everyone, present).astype(np.int32)[block.index]
    )


def _totals(block: Block, _: None, levels: np.ndarray | None) -> tuple[None, tuple]:
    answers, count = (block.values > 0, 2) if levels is None else (block.values, len(levels))
    return None, (np.bincount(answers, block.weights if len(block.weights) else None, count),)
