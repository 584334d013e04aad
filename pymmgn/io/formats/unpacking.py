"""From a path or a stream to bytes, unpacked and within the limits."""

import bz2
import gzip
import io
import lzma
import os
import sys
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import IO, Any

from pymmgn import checks
from pymmgn.errors import InputError
from pymmgn.io.infer.options import Unclear, listed, option

MAX_BYTES = 4 << 30
MAX_RATIO = 500  # Unpacked to packed size. Real tables stay below 100 or so.
_RATIO_FROM = 128 << 20
_BLOCK = 4 << 20

_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ\x00": lzma.open}
_OPENERS |= {b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)


def source_name(source: Any) -> str:
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else os.fspath(source)
    return str(getattr(source, "name", "the stream"))


def unpack(source: Any, member: str | None = None) -> tuple[bytes, int, str | None]:
    """The content of a path, "-" or an open file; its packed size; and `member`, unless used.

    Formats are told by their first bytes, so a wrong or missing extension does no harm. Every
    layer is measured against the file as it was given, as ratios multiply.
    """
    content = read_bytes(source)
    packed = len(content)
    try:
        for _ in range(3):
            opener = next((o for magic, o in _OPENERS.items() if content.startswith(magic)), None)
            if opener is not None:
                with opener(io.BytesIO(content)) as stream:
                    content = _drain(stream, packed)
            elif content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
                with zipfile.ZipFile(io.BytesIO(content)) as archive:
                    if archive_kind(archive) != "zip":
                        check_size(sum(i.file_size for i in archive.infolist()), packed)
                        break
                    info, member = _choose(archive, member), None
                    packed = min(packed, info.compress_size)
                    check_size(info.file_size, packed)
                    with archive.open(info) as stream:
                        content = _drain(stream, packed)
    except InputError:
        raise
    except (*_DAMAGE, ValueError, OverflowError) as error:
        raise InputError("The archive is cut off, damaged or encrypted.") from error
    return content, packed, member


def read_bytes(source: Any) -> bytes:
    try:
        if hasattr(source, "read"):
            return _drain(source)
        if source == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise InputError("Nothing is piped in; give a file name, or pipe a table.")
            return _drain(getattr(sys.stdin, "buffer", sys.stdin))
        if "://" in os.fspath(source):
            raise InputError("pymmgn reads local files only; download this one first.")
        with Path(source).expanduser().open("rb") as file:
            check_size(os.fstat(file.fileno()).st_size)
            return _drain(file)
    except IsADirectoryError:
        raise InputError("This is a folder; name a file in it.") from None
    except OSError as error:
        raise InputError(f"Cannot open it: {error.strerror or error}.") from None
    except UnicodeError as error:
        raise InputError("The stream is not in its declared encoding; open it as bytes.") from error


def _drain(stream: IO[Any], packed: int | None = None) -> bytes:
    content = io.BytesIO()
    while block := stream.read(_BLOCK):
        content.write(block.encode(errors="surrogateescape") if isinstance(block, str) else block)
        check_size(content.tell(), packed)
    return content.getvalue()


def check_size(size: int, packed: int | None = None) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"The unpacked size is above the limit of {MAX_BYTES >> 30} GiB. Load data this large "
            "yourself, and give the estimator the pairs as arrays."
        )
    if packed is not None and size > max(_RATIO_FROM, MAX_RATIO * packed):
        raise InputError(
            f"The file unpacks to more than the limit of {MAX_RATIO} times its size. If it "
            "really is a table, save it unpacked, as CSV."
        )
    checks.memory(3 * size, "Reading this file", "Use a part of it, or a larger machine.")


def archive_kind(archive: zipfile.ZipFile) -> str:
    """Several formats are ZIP archives inside."""
    names = archive.namelist()
    if "xl/workbook.xml" in names:
        return "xlsx"
    if "header.json" in names and any(name.endswith(".npy") for name in names):
        raise InputError("This is a pymmgn model file, not data; pymmgn.load opens it.")
    if "mimetype" in names or "[Content_Types].xml" in names or "Index/Document.iwa" in names:
        raise InputError("This is an office document that pymmgn cannot read; save it as CSV.")
    return "npz" if names and all(name.endswith(".npy") for name in names) else "zip"


def _choose(archive: zipfile.ZipFile, member: str | None) -> zipfile.ZipInfo:
    files = {}
    for info in archive.infolist():
        path = PurePosixPath(info.filename)
        hidden = path.name.startswith(".") or "__MACOSX" in path.parts
        if not info.is_dir() and not hidden:
            files[info.filename] = info
    if member is not None and member not in files:
        matches = [name for name in files if PurePosixPath(name).name == member]
        member = matches[0] if len(matches) == 1 else member
    stems = {name: PurePosixPath(name).stem.casefold() for name in files}
    likely = [name for name in files if stems[name] == "ratings"] or [
        name for name in files if stems[name] not in ("readme", "license", "licence")
    ]
    return files[choose_member(list(files), likely, member, "file")]


def choose_member(names: list[str], likely: list[str], member: str | None, noun: str) -> str:
    """The file, sheet or variable that was asked for, or else the only likely one."""
    if member is None and len(likely) == 1:
        return likely[0]
    if member is not None and member in names:
        return member
    if member is None and not likely:
        raise InputError(f"It holds no {noun} with a table in it.")
    problem = f"There is no {noun} {member!r}" if member else f"It holds more than one {noun}"
    raise Unclear(
        f"{problem}. Choose with {option('member')} from {listed(names, 20)}.",
        *({"member": name} for name in likely[:5]),
    )
