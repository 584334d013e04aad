"""Parquet: one file, or a folder of parts, which may be partitioned by a column."""

import io
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pymmgn.errors import Damaged, require
from pymmgn.io.formats.source import Loaded, Source
from pymmgn.io.formats.unpacking import check_size


def read_parquet(source: Source) -> Loaded:
    parquet = require("pyarrow.parquet", "formats", "Reading Parquet")
    file = parquet.ParquetFile(io.BytesIO(source.content))
    _check(file.metadata.num_rows * file.metadata.num_columns, source.packed)
    return Loaded(_as_frame(file.read(use_threads=False)), "Parquet")


def dataset_folder(path: str | os.PathLike) -> Path | None:
    """The path, if it is a folder of Parquet parts or of partitions such as `question=q1`."""
    folder = Path(os.path.expanduser(path))
    if path == "-" or not os.path.isdir(folder):
        return None
    parts = (folder.glob(pattern) for pattern in ("*.parquet", "*=*/**/*.parquet"))
    return folder if any(map(any, parts)) else None


def read_folder(folder: Path) -> Loaded:
    datasets = require("pyarrow.dataset", "formats", "Reading Parquet")
    parts = [
        path
        for path in sorted(folder.rglob("*.parquet"))
        if path.is_file() and not any(n[0] in "._" for n in path.relative_to(folder).parts)
    ]
    keys = datasets.partitioning(_partition_keys(parts[0].relative_to(folder).parts), flavor="hive")
    dataset = datasets.dataset(
        list(map(str, parts)), partitioning=keys, partition_base_dir=str(folder)
    )
    if len({tuple(part.physical_schema.names) for part in dataset.get_fragments()}) > 1:
        raise Damaged("the files in the folder have different columns")
    _check(dataset.count_rows() * len(dataset.schema), sum(path.stat().st_size for path in parts))
    return Loaded(_as_frame(dataset.to_table()), f"Parquet, {len(parts):,} parts")


def _partition_keys(steps: Sequence[str]) -> Any:
    """The columns that the folders on the way to a part hold, such as `question=q1`."""
    arrow = require("pyarrow", "formats", "Reading Parquet")
    names = [step.partition("=")[0] for step in steps[:-1] if "=" in step]
    # As text, because inferring their type would make one label of "007" and "7".
    return arrow.schema([(name, arrow.string()) for name in names])


def read_with_dask(path: str) -> Any:
    """A file, folder or pattern as a Dask DataFrame, with the labels that `read_folder` gives."""
    frames = require("dask.dataframe", "dask", "--scheduler")
    storage, root = require("fsspec", "dask", "--scheduler").core.url_to_fs(path)
    if "*" in root:
        parts = storage.glob(root)
    else:
        parts = [part for part in storage.find(root) if part.endswith(".parquet")]
    steps = parts[0].removeprefix(root).split("/") if parts else []
    if not len(keys := _partition_keys(steps)):
        return frames.read_parquet(path)
    return frames.read_parquet(path, dataset={"partitioning": {"flavor": "hive", "schema": keys}})


def _as_frame(table: Any) -> Any:
    """With each list or record as text, which is passed over like any other free text."""
    arrow = require("pyarrow", "formats", "Reading Parquet")
    for j, column in enumerate(table.schema):
        if arrow.types.is_nested(column.type):
            texts = [None if cell is None else str(cell) for cell in table[j].to_pylist()]
            table = table.set_column(j, column.name, arrow.array(texts, arrow.string()))
    return table.to_pandas()


def _check(cells: int, packed: int) -> None:
    check_size(cells, packed)
    check_size(4 * cells)
