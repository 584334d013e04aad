"""From a text file's bytes to UTF-8 with LF line ends."""

import re

import webencodings

from pymmgn.errors import InputError
from pymmgn.io.infer.options import Unclear, option

MAX_LINE_BYTES = 16 << 20

# A refusal offers each of these in which the file turns out to hold a table.
_WIDE_ENCODINGS = [{"encoding": name} for name in ("utf-16-le", "utf-16-be", "utf-32")]
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_QUOTED_OR_RETURN = re.compile(rb'(?<![^,;\t\r\n])("(?:[^"]|""){0,131072}+")|\r')


def as_utf8(content: bytes, encoding: str | None, has_option: bool = True) -> bytes:
    """Without an `encoding`, a byte-order mark says what the text is in, or else it is UTF-8.

    A file of features or a key has no option that names its encoding.
    """
    try:
        if encoding is None:
            text = webencodings.decode(content, "utf-8", errors="strict")[0]
        else:
            text = content.decode(encoding)
    except LookupError:
        raise InputError(f"{option('encoding', encoding)} is not a known encoding.") from None
    except UnicodeError as error:
        raise _undecodable(error, encoding, has_option) from None
    start = text[:4096].rstrip("\0")
    if 10 * len(_CONTROL.findall(start)) > len(start) or (text and not start):
        raise Unclear(
            "This is not text, nor in a format that pymmgn reads; save it as CSV.", *_WIDE_ENCODINGS
        )
    content = text.removeprefix("\ufeff").rstrip("\0\x1a").encode()
    if b"\r" in content:
        content = _with_line_feeds(content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n"))
    _check_line_length(content)
    return content


def _with_line_feeds(content: bytes) -> bytes:
    """A lone carriage return ends a line, but where lines end in LF, one in quotes is text."""
    if b"\n" in content and b"\r" in content and b'"' in content:
        return _QUOTED_OR_RETURN.sub(lambda found: found[1] or b"\n", content)
    return content.replace(b"\r", b"\n")


def _undecodable(error: UnicodeError, encoding: str | None, has_option: bool) -> InputError:
    """A file in a legacy code page does not say which, and a guess would misspell its labels."""
    content, at = getattr(error, "object", b""), getattr(error, "start", 0)
    line = 1 + (content.count(b"\n", 0, at) or content.count(b"\r", 0, at))
    remedy = 'Save the file as UTF-8, which Excel calls "CSV UTF-8"'
    if has_option:
        remedy += f", or name its code page: Western Windows has {option('encoding', 'cp1252')}"
    return Unclear(
        f"The byte 0x{content[at : at + 1].hex()} on line {line} is not valid "
        f"{encoding or 'UTF-8'}. {remedy}.",
        {"encoding": "cp1252"},
        *_WIDE_ENCODINGS,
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
