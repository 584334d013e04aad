"""Which encoding a text file is in, and whether it is text at all."""

import codecs
import re

from pymmgn.errors import InputError
from pymmgn.io.infer.options import option

MAX_LINE_BYTES = 16 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_QUOTED_OR_RETURN = re.compile(rb'(?<![^,;\t\r\n])("(?:[^"]|""){0,131072}+")|\r')
_UTF8_LETTER = re.compile(rb"[\xc3-\xc5][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}")


def as_utf8(content: bytes, encoding: str | None) -> tuple[bytes, list[str]]:
    """The text in UTF-8 with LF line ends, and a note if its encoding was a guess."""
    notes = []
    if encoding is None:
        encoding = _marked(content)
    if encoding is None:
        start = content[:4096].rstrip(b"\0")
        if 10 * len(_CONTROL.findall(start)) > len(start) or (content and not start):
            raise InputError("This is not text, nor in a format that pymmgn reads; save it as CSV.")
        if not content.isascii() and (bad := _first_invalid(content)) is not None:
            if _UTF8_LETTER.search(content) or _NOT_WESTERN.search(content):
                raise _undecodable(content, bad, "UTF-8, nor is the file in Windows-1252")
            encoding = "cp1252"
            notes.append(f"Encoding: not UTF-8, so Windows-1252 ({option('encoding')} overrides)")
    if encoding is not None:
        try:
            content = content.decode(encoding).encode()
        except LookupError:
            raise InputError(f"{option('encoding', encoding)} is not a known encoding.") from None
        except UnicodeError as error:
            raise _undecodable(content, getattr(error, "start", 0), encoding) from None
    content = content.removeprefix(codecs.BOM_UTF8).rstrip(b"\0\x1a")
    if b"\r" in content:
        content = _with_line_feeds(content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n"))
    _check_line_length(content)
    return content, notes


def _with_line_feeds(content: bytes) -> bytes:
    """A lone carriage return ends a line, but where lines end in LF, one in quotes is text."""
    if b"\n" in content and b"\r" in content and b'"' in content:
        return _QUOTED_OR_RETURN.sub(lambda found: found[1] or b"\n", content)
    return content.replace(b"\r", b"\n")


def _marked(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:400:2], content[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros) and 10 * letters.count(0) < len(letters):
            return encoding
    return None


def _first_invalid(content: bytes) -> int | None:
    try:
        content.decode()
    except UnicodeDecodeError as error:
        return error.start
    return None


def _undecodable(content: bytes, at: int, encoding: str) -> InputError:
    line = 1 + (content.count(b"\n", 0, at) or content.count(b"\r", 0, at))
    return InputError(
        f"The byte 0x{content[at : at + 1].hex()} on line {line} is not valid {encoding}. "
        f"Save the file as UTF-8, or name its encoding with {option('encoding')}."
    )


def _check_line_length(content: bytes) -> None:
    start = 0
    while len(content) - start > MAX_LINE_BYTES:
        end = content.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)
        if end < 0:
            line = content.count(b"\n", 0, start) + 1
            raise InputError(
                f"Line {line} is longer than the limit of {MAX_LINE_BYTES >> 20} MiB. "
                "Save a table this wide in long form, one observation a line."
            )
        start = end + 1
