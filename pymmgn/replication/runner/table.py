"""The results table: a CSV file with one line per run, which only ever grows.

It has the `COMMON` columns and the plan's own. Readers go by the header.
"""

import csv
import io
import os
import platform
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import IO, Any

import pandas as pd
from filelock import FileLock, Timeout

from pymmgn import __version__
from pymmgn.errors import InputError
from pymmgn.replication.runner import versions
from pymmgn.replication.runner.plan import Plan

COMMON: dict[str, Any] = versions.STAMP_COLUMN | {
    "experiment": str, "quick": bool, "cell": str, "method": str,
    "replicate": int, "settings": str, "wall_seconds": float, "cpu_seconds": float,
    "other_load": float, "versions": str, "machine": str,
}  # fmt: skip
KEY = ["cell", "method", "replicate"]


def path_of(folder: Path, plan: Plan) -> Path:
    return folder / f"{plan.name}{'-quick' if plan.quick else ''}.csv"


def read(folder: Path, plan: Plan) -> pd.DataFrame:
    """The plan's rows, if any. A last line that was cut off is not a row."""
    path, columns = path_of(folder, plan), dict(plan.columns)
    content = _whole_lines(path.read_bytes()) if path.is_file() else b""
    try:
        # Through text, because the parser of older pandas can miss a float's last bit.
        floats = {name: float for name, kind in columns.items() if kind is float}
        types = columns | dict.fromkeys(floats, object)
        source = io.BytesIO(content or _line(columns))
        versions.check(path, pd.read_csv(source, dtype=str))
        source.seek(0)
        rows, settings = pd.read_csv(source, dtype=types), getattr(plan, "settings", None)
        rows = versions.upgraded(rows, plan.name, list(columns), settings)
        rows = rows[list(columns)].astype(floats)
    except InputError:
        raise
    except (KeyError, ValueError) as error:
        raise InputError(f"{path} is not a results table ({error}). Move it away.") from None
    if ((rows["quick"] != plan.quick) | (rows["experiment"] != plan.name)).any():
        raise InputError(f"{path} holds rows of another experiment or size. Move it away.")
    if rows.duplicated(KEY).any():
        raise InputError(f"{path} holds a run twice: {rows[rows.duplicated(KEY)][KEY].values[0]}.")
    return rows


@contextmanager
def appending(folder: Path, plan: Plan) -> Iterator[IO[bytes]]:
    """Open the table for `append`, shutting out any other runner."""
    path, header = path_of(folder, plan), _line(plan.columns)
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(path.with_name(f".{path.name}.lock"), timeout=0))
            file = stack.enter_context(path.open("a+b"))
        except Timeout:
            raise InputError(f"Another run is writing {path}. Wait, or stop it.") from None
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}.") from None
        read(folder, plan)  # Never cut or extend a file that is not ours.
        file.seek(0)
        content = file.read()
        if b"\n" not in content and not header.startswith(content):
            raise InputError(f"{path} is not a results table. Move it away.")
        if b"\n" in content:
            first_line = content.partition(b"\n")[0].decode(errors="replace")
            versions.check_extendable(path, first_line.strip().split(","))
        if not file.truncate(len(_whole_lines(content))):
            _write(file, header)
        yield file


def append(file: IO[bytes], row: dict[str, Any]) -> None:
    """Add the row; it is on disk when this returns."""
    file.seek(0)
    header = file.readline().decode().strip().split(",")
    stamped = row | versions.STAMP
    _write(
        file,
        _line(
            str(v).replace("\n", " ") if (v := stamped.get(c)) is not None else "" for c in header
        ),
    )


@cache
def provenance() -> dict[str, str]:
    """This process's libraries and hardware, with nothing that identifies the machine."""
    libraries = (f"{name} {version(name)}" for name in ("numpy", "scipy", "numba"))
    info = Path("/proc/cpuinfo")
    chip = processor(info.read_text()) if info.is_file() else platform.processor()
    return {
        "versions": "; ".join(
            [f"pymmgn {__version__}", f"Python {platform.python_version()}", *libraries]
        ),
        "machine": f"{chip}; {os.cpu_count()} CPUs; {platform.system()} {platform.machine()}",
    }


def processor(cpuinfo: str) -> str:
    """The name and the generation: a virtual machine gives many generations one name."""
    pairs = (line.partition(":") for line in reversed(cpuinfo.splitlines()))
    fields = {name.strip(): value.strip() for name, _, value in pairs}
    name = fields.get("model name", platform.processor())
    if "cpu family" not in fields or "model" not in fields:
        return name
    return f"{name} (family {fields['cpu family']}, model {fields['model']})"


def _whole_lines(content: bytes) -> bytes:
    return content[: content.rfind(b"\n") + 1]


def _line(fields: Any) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(fields)
    return text.getvalue().encode()


def _write(file: IO[bytes], line: bytes) -> None:
    file.write(line)
    file.flush()
    os.fsync(file.fileno())
