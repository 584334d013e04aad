"""All that is known of the result tables of earlier releases. They are converted here."""

import csv
import json
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from pymmgn.errors import InputError
from pymmgn.replication.claim import Claim

FORMAT_VERSION = 1
#: What each row says of its format, and the type of that column.
STAMP, STAMP_COLUMN = {"format_version": FORMAT_VERSION}, {"format_version": int}
#: Release 0.2.0 gave this setting to the rows that it kept from a solver with the same estimate.
CARRIED = "carried"


def check(path: Path, texts: pd.DataFrame) -> None:
    if (newest := max(map(int, texts.get("format_version", [])), default=0)) > FORMAT_VERSION:
        raise InputError(f"{path} has format version {newest}, from a newer pymmgn. Upgrade.")


def check_extendable(path: Path, header: list[str]) -> None:
    if "format_version" not in header:
        raise InputError(
            f"{path} is from an earlier release, and lacks columns for new rows. "
            "--status reads it; to run, choose another folder."
        )


def upgraded(rows: pd.DataFrame, name: str, columns: list[str], settings: object) -> pd.DataFrame:
    """In release 0.1.1, the other papers' tables held only their measures."""
    if "format_version" in rows:
        return rows
    heading = {"experiment": name, "quick": False, "settings": json.dumps(settings)}
    keyed = _KEYS[name](rows).assign(**heading, **STAMP, versions="pymmgn 0.1.1")
    return keyed.reindex(columns=columns)


def stored_claims(name: str, folder: Path) -> list[Claim] | None:
    """Release 0.1.1 wrote the verdicts to a file of their own."""
    if not (path := folder / f"claims-{name}.csv").is_file():
        return None
    with path.open(encoding="utf-8", newline="") as file:
        return [Claim(**row) for row in csv.DictReader(file)]


def _binomial(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(cell=rows["setting"], method=rows["majorizer"], replicate=rows["seed"])


def _bounded(rows: pd.DataFrame) -> pd.DataFrame:
    ranked = rows["data"] + ", rank " + rows["rank"].astype(str)
    cell = rows["data"].where(rows["method"].isin(["global mean", "default"]), ranked)
    method = rows["method"].replace("unbounded", "unbounded, plain penalty")
    return rows.assign(cell=cell, method=method, replicate=0)


def _clustering(rows: pd.DataFrame) -> pd.DataFrame:
    cell = np.where(rows["seed"] < 0, "wines", "perturbed wines")
    return rows.assign(cell=cell, replicate=rows["seed"].clip(0))


def _positive_only(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(cell=rows["data"], replicate=rows["seed"])


# Each adds the cell, the method and the replicate.
_KEYS: dict[str, Callable[[pd.DataFrame], pd.DataFrame]] = {
    "binomial": _binomial,
    "bounded": _bounded,
    "clustering": _clustering,
    "positive-only": _positive_only,
}
