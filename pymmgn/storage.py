"""Atomic writes, and the container of model files: a ZIP of one JSON header and NumPy arrays."""

import json
import math
import os
import secrets
import shutil
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from pymmgn import checks
from pymmgn.errors import Damaged, InputError, ModelFileError, reason

PathLike = str | os.PathLike[str]

FORMAT = "pymmgn-model"

_HEADER = "header.json"
_MAX_HEADER_BYTES = 1 << 24
_DAMAGE = (
    zipfile.BadZipFile, zlib.error, EOFError, OSError, KeyError, ValueError, TypeError,
    RuntimeError, OverflowError, SyntaxError, TokenError,
)  # fmt: skip


def check_destination(path: PathLike, sources: Iterable[PathLike | None] = ()) -> None:
    """Refuse a path that cannot be written, before the work whose result should go there."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"Cannot write {path}: it is a folder. Give a file name.")
    if target.is_file() and any(s and Path(s).exists() and target.samefile(s) for s in sources):
        raise InputError(f"Cannot write {path}: it is also an input. Give another name.")
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {path}: the folder {target.parent} does not exist.")
    if not os.access(target if target.exists() else target.parent, os.W_OK):
        raise InputError(f"Cannot write {path}: permission denied.")


@contextmanager
def atomic_write(path: PathLike, private: bool = False) -> Iterator[IO[bytes]]:
    """Yield a binary file that replaces `path` only once it is whole and on disk.

    A file that is replaced keeps its permissions. A new `private` one is its owner's alone.
    """
    check_destination(path)
    if Path(path).exists() and not Path(path).is_file():  # A device or pipe cannot be replaced.
        with open(path, "wb") as stream:
            yield stream
        return
    target = Path(path).resolve()
    partial = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.partial")
    try:
        mode = 0o600 if private else 0o666
        with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        os.replace(partial, target)
    finally:
        partial.unlink(missing_ok=True)


def write_archive(
    path: PathLike, header: dict[str, Any], arrays: dict[str, np.ndarray], private: bool = False
) -> None:
    with atomic_write(path, private) as file, zipfile.ZipFile(file, "w") as archive:
        # A bare ZipInfo has a fixed date, so the same model always gives the same bytes.
        archive.writestr(
            zipfile.ZipInfo(_HEADER), json.dumps({"format": FORMAT} | header, indent=1)
        )
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                npy.write_array(member, array, allow_pickle=False)


def read_archive(path: PathLike) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The header and arrays of a model file. Nothing in the file is executed."""
    try:
        file = open(path, "rb")  # noqa: SIM115
    except OSError as error:
        raise ModelFileError(f"Cannot open the model file {path}: {error.strerror}.") from None
    with file:
        try:
            with zipfile.ZipFile(file) as archive:
                header = _read_header(archive)
                members = [info for info in archive.infolist() if info.filename.endswith(".npy")]
                size = sum(info.file_size for info in members)
                checks.memory(size, f"Loading {path}", "The file may be damaged.")
                return header, {info.filename[:-4]: _read_array(archive, info) for info in members}
        except _DAMAGE as error:
            raise ModelFileError(
                f"{path} is not a pymmgn model file, or is cut off or damaged{reason(error)}. "
                "Model files come from `pymmgn fit -o` or `model.save`."
            ) from error


def _read_header(archive: zipfile.ZipFile) -> dict[str, Any]:
    if _HEADER not in archive.namelist():
        raise Damaged("it has no header")
    with archive.open(_HEADER) as member:
        header = json.loads(member.read(_MAX_HEADER_BYTES))
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise Damaged("its header names another format")
    return header


def _read_array(archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> np.ndarray:
    with archive.open(info) as member:
        first = npy.read_magic(member) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(
            member
        )
        if dtype.hasobject:
            raise Damaged(f"{info.filename} holds pickled objects")
        # Checked before NumPy allocates what the header declares.
        if member.tell() + math.prod(shape) * dtype.itemsize != info.file_size:
            raise Damaged(f"{info.filename} is not the size that it declares")
        member.seek(0)
        return npy.read_array(member, allow_pickle=False)
