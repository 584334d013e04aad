"""Arranging a Dask DataFrame for the fit, with its observations left on the workers."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from pymmgn.errors import InputError, require
from pymmgn.io.infer import headings
from pymmgn.io.infer.advice import advised
from pymmgn.io.infer.apply import checked_values
from pymmgn.io.infer.assembly import from_cells, numbered
from pymmgn.io.infer.kinds import as_kind
from pymmgn.io.infer.options import Options, Unclear, option
from pymmgn.io.infer.plan import Plan, make_plan
from pymmgn.io.infer.sources import as_observations, warn
from pymmgn.io.infer.table import FrameTable, column_names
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
_SAMPLED_PARTITIONS = 32
_SAMPLED_CELLS = 300_000


@dataclass(frozen=True, eq=False, repr=False)
class ClusterObservations(Observations):
    """The labels and coding of data on a cluster. It has no cells; `layout` reaches them."""

    layout: Layout | None = None


def is_dask_frame(data: Any) -> bool:
    return type(data).__module__.startswith("dask") and hasattr(data, "map_partitions")


def distribute(frame: Any, kind: str, weights: Any = None, **options: Any) -> ClusterObservations:
    """Arrange a long or wide frame; `weights` may name one of a long frame's columns.

    Only a sample, and the distinct labels and values, come to this process. `options` are those
    of `pymmgn.read`.
    """
    dask, client = require("dask", "dask", "A fit on a cluster"), current_client()
    chosen = Options(kind=kind, **options)
    if chosen.duplicates != "error":
        raise InputError(
            "Partitions have no order, so a cluster cannot keep a first or last value."
        )
    if weights is not None and not (isinstance(weights, str) and weights in frame.columns):
        raise InputError("With a Dask DataFrame, sample_weight is the name of one of its columns.")
    source = _Source(client, frame, weights)
    header = advised(source.survey, chosen)
    warn(header.warnings)
    frame, signs, (row_counts, column_counts) = source.found
    row_labels, column_labels = header.row_labels, header.column_labels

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
    layout = Layout(blocks, transposed, *kept, totals, levels)
    return ClusterObservations(**vars(header), layout=layout)


class _Source:
    """A frame on a cluster, planned like any other table, from rows of many of its partitions."""

    def __init__(self, client: Any, frame: Any, weights: str | None) -> None:
        if not hasattr(frame, "columns"):
            raise InputError("A Dask Series is not a table; give a Dask DataFrame.")
        self.client, self.frame, self.weights = client, frame, weights
        count = min(frame.npartitions, _SAMPLED_PARTITIONS)
        spread = np.linspace(0, frame.npartitions - 1, count).astype(int).tolist()
        rows = max(10, _SAMPLED_CELLS // (count * max(len(frame.columns), 1)))
        heads = [part.head(rows) for part in frame.partitions[spread].to_delayed()]
        sample = pd.concat(client.gather(client.compute(heads)), ignore_index=True)
        sample = sample.drop(columns=[] if weights is None else [weights])
        if not sample.size:
            raise InputError("There are no observations in the partitions that were sampled.")
        self.table = FrameTable(sample, list(sample.columns))

    def survey(self, options: Options) -> Observations:
        """Labels and coding, with no cells. `found` gets the long frame, its signs and counts."""
        plan = self._plan(options)
        frame, names, note = self._long(plan, options)
        frame = frame.dropna(subset=["value"])
        if self.weights is not None:
            frame = frame[frame["weight"].fillna(-1) != 0]
        signs, header = _coding(self._tallies(frame, "value")[0], options, names[2])
        frame = frame[frame["value"].isin(signs.index.tolist())]
        rows, columns = map(_labels, self._tallies(frame, "row", "column"), names)
        self.found = frame, signs, (rows[1], columns[1])
        return replace(
            header.take(slice(0)),  # type: ignore[arg-type]
            row_labels=rows[0],
            column_labels=columns[0],
            notes=(note, *header.notes),
            warnings=(*plan.warnings, *header.warnings),
        )

    def _plan(self, options: Options) -> Plan:
        try:
            return make_plan(self.table, options, indexed=self.frame.index.name is not None)
        except Unclear:
            if options.layout is not None or self.table.shape[1] != 3:
                raise
        return make_plan(self.table, replace(options, layout="long"))  # Too narrow for a cluster.

    def _long(self, plan: Plan, options: Options) -> tuple[Any, list[Any], str]:
        frame, table = self.frame, self.table
        names = [table.frame.columns[j] for j in plan.used]
        if options.key is not None or plan.answers.ticks or not plan.answers.columns:
            raise InputError("A cluster takes answers as they stand: score them first.")
        if plan.column is not None:
            kept = names if self.weights is None else [*names, self.weights]
            note = f"Layout: long; rows, columns and values from {column_names(table, plan.used)}"
            return frame[kept].rename(columns=dict(zip(kept, _NAMES, strict=False))), names, note
        if plan.row is None and frame.index.name is not None:
            frame, names = frame.reset_index(), [frame.index.name, *names]
        elif plan.row is None or self.weights is not None:
            raise InputError(
                "On a cluster, a wide table needs a column of row labels, and takes no weights. "
                f"If it is long, give {option('layout', 'long')}."
            )
        frame = frame[names].rename(columns={names[0]: "row"})
        frame = frame.melt("row", var_name="column", value_name="value")
        note = f"Layout: wide; answers from {column_names(table, plan.answers.columns)}"
        return frame, [names[0], None, ""], note

    def _tallies(self, frame: Any, *names: str) -> list[pd.Series]:
        tallies = [frame[name].value_counts(dropna=False, sort=False) for name in names]
        return [tally[tally > 0] for tally in self.client.gather(self.client.compute(tallies))]


def _coding(tally: pd.Series, options: Options, name: Any) -> tuple[pd.Series, Observations]:
    """What each distinct value stands for, decided by the one input path."""
    times, at = tally.to_numpy(np.int64), np.arange(len(tally), dtype=np.int32)

    def place(_: int) -> str:
        return "one of the partitions"

    rated = headings.is_rating(name)
    values = checked_values(pd.Series(tally.index), options, place, "long", False, rated, times)
    header = from_cells(at, at * 0, values, numbered((len(at), 1)), options, place)
    if (
        options.kind == "binary"
        and options.threshold is None
        and len(header)
        and not header.is_binary
    ):
        mean = np.average(header.values, weights=times[header.rows])
        options = replace(options, threshold=float(mean))
    header = as_kind(header, options)
    return pd.Series(header.values, tally.index[header.rows]), header


def _labels(tally: pd.Series, name: Any) -> tuple[pd.Index, np.ndarray]:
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
