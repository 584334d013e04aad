"""Public data sets: those in the folder `PYMMGN_DATA`, and MovieLens 1M also from GroupLens."""

import hashlib
import io
import os
import zipfile
from http.client import HTTPException
from pathlib import Path
from urllib.request import urlopen

import numpy as np
import pandas as pd

from pymmgn.errors import InputError, PymmgnError
from pymmgn.io.infer.sources import as_observations, from_positions
from pymmgn.observations import Observations
from pymmgn.progress import progress_bar
from pymmgn.storage import atomic_write

URL = "https://files.grouplens.org/datasets/movielens/ml-1m.zip"
ARCHIVE_BYTES = 5_917_549
ARCHIVE_MD5 = "c4d9eecfca2ab87c1945afe126590906"
RATINGS = 1_000_209
SHAPE = (6040, 3952)
WINES = "wine-nmr/spectra.csv.xz"

_LOCAL_NAMES = ("ml-1m/ratings.csv.xz", "ml-1m/ratings.csv", "ml-1m/ratings.dat", "ml-1m.zip")


def present(name: str) -> bool:
    """Whether the folder ``PYMMGN_DATA`` holds that file."""
    folder = os.environ.get("PYMMGN_DATA")
    return bool(folder and (Path(folder) / name).is_file())


def find(name: str, folder: str | Path | None = None) -> Path:
    """The path of a data file in `folder`, by default ``PYMMGN_DATA``; an error if it is absent."""
    folder = folder or os.environ.get("PYMMGN_DATA")
    if not folder or not (Path(folder) / name).is_file():
        where = f"is not in {folder}" if folder else "is needed"
        raise InputError(f"{name} {where}. Set PYMMGN_DATA to the folder that holds it.")
    return Path(folder) / name


def load_wines(folder: str | Path | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The 40 NMR spectra of Larsen et al. (2006), a row each, and the wines' colours."""
    spectra = np.loadtxt(find(WINES, folder), delimiter=",", skiprows=1)
    return spectra, pd.read_csv(find("wine-nmr/labels.csv.xz", folder))["color"].to_numpy(str)


def load_movielens_1m(download: bool = True, progress: bool = False) -> Observations:
    """The 1,000,209 star ratings, as 6040 users by 3952 movie ids, both labelled from 1.

    Looks under `PYMMGN_DATA` for `ml-1m/ratings.csv[.xz]`, `ml-1m/ratings.dat` or `ml-1m.zip`.
    Otherwise downloads the official archive, checks its size and checksum, and keeps it in
    `$XDG_CACHE_HOME/pymmgn`. Every source gives the same order, and so the same splits.

    The data are by GroupLens (Harper and Konstan, 2015), whose terms forbid redistribution.

    Parameters
    ----------
    download : bool
        If False, raise `InputError` where there is no local copy.
    progress : bool
        Show a progress bar for the download.

    Returns
    -------
    Observations

    Examples
    --------
    >>> load_movielens_1m().shape  # doctest: +SKIP
    (6040, 3952)
    """
    path = next(map(find, filter(present, _LOCAL_NAMES)), None)
    if path is None:
        path = _cached_archive(download, progress)
    try:
        users, movies, stars = _table(path).to_numpy(np.int64).T
        if len(stars) != RATINGS:
            raise ValueError(f"it has {len(stars):,} ratings, not {RATINGS:,}")
        cells = from_positions(users - 1, movies - 1, stars.astype(np.float64), SHAPE)
    except Exception as error:  # pandas and each decompressor have their own kinds.
        raise InputError(f"{path} is not MovieLens 1M: {error}. Replace or remove it.") from None
    labels = (pd.RangeIndex(1, count + 1) for count in SHAPE)
    return Observations(cells.rows, cells.columns, cells.values, *labels)


def movielens_signs(download: bool = True) -> Observations:
    """MovieLens 1M as the paper uses it: a rating above the mean, 4 or 5 stars, is a yes."""
    return as_observations(load_movielens_1m(download))


def _table(path: Path) -> pd.DataFrame:
    if ".csv" in path.suffixes:
        return pd.read_csv(path, usecols=[0, 1, 2])
    if path.suffix == ".zip":
        with zipfile.ZipFile(path) as archive:
            text = archive.read("ml-1m/ratings.dat")
    else:
        text = path.read_bytes()
    return pd.read_csv(io.BytesIO(text), sep=":", header=None, usecols=[0, 2, 4])


def _cached_archive(download: bool, progress: bool) -> Path:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "pymmgn"
    path = cache / "ml-1m.zip"
    if path.is_file() and _is_official(path.read_bytes()):
        return path
    remedy = f"Save {URL} in a folder, and set PYMMGN_DATA to that folder."
    if not download:
        raise InputError(f"MovieLens 1M was not found. {remedy}")
    content = bytearray()
    try:
        with (
            urlopen(URL, timeout=60) as response,
            progress_bar(progress, "Downloading MovieLens 1M", "B", ARCHIVE_BYTES) as bar,
        ):
            while len(content) <= ARCHIVE_BYTES and (piece := response.read(1 << 16)):
                content += piece
                bar.update(len(piece))
    except (OSError, HTTPException) as error:
        raise PymmgnError(f"Could not download MovieLens 1M ({error}). {remedy}") from None
    if not _is_official(content):
        raise PymmgnError(f"The download does not have the official size and checksum. {remedy}")
    cache.mkdir(parents=True, exist_ok=True)
    with atomic_write(path) as file:
        file.write(content)
    return path


def _is_official(content: bytes | bytearray) -> bool:
    digest = hashlib.md5(content, usedforsecurity=False).hexdigest()
    return (len(content), digest) == (ARCHIVE_BYTES, ARCHIVE_MD5)
