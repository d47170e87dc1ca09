"""Bytes to text, as editors and spreadsheets save them."""

import codecs
import re

from grids.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_OTHER_ALPHABET = re.compile(rb"([\xa1-\xff])(?!\1)[\xa1-\xff]{3}")
"""Western text has accents here and there; Cyrillic or Chinese code pages fill whole words with them."""
_UTF16_BYTES_PER_ZERO = 10
"""In UTF-16 the high byte of each ASCII character is zero. More than one zero in this many bytes points to it."""


def decode(raw: bytes) -> str:
    """Text with "\\n" line ends, from UTF-8, UTF-16 or Windows-1252, with or without a byte-order mark."""
    for encoding in _candidates(raw):
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" in text:
            continue
        if encoding == "cp1252":
            _refuse_doubtful(raw)
        text = text.lstrip("\N{BYTE ORDER MARK}")
        return text.replace("\r\n", "\n").replace("\r", "\n")
    raise InputError("is not text in UTF-8, UTF-16 or Windows-1252. Save it as plain text in UTF-8.")


def _candidates(raw: bytes) -> tuple[str, ...]:
    """The encodings to try, in order."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return (encoding,)
    if _UTF16_BYTES_PER_ZERO * raw.count(0) > len(raw):
        high_byte_first = raw[::2].count(0) > raw[1::2].count(0)
        return ("utf-16-be",) if high_byte_first else ("utf-16-le",)
    return ("utf-8", "cp1252")


def _refuse_doubtful(raw: bytes) -> None:
    """Refuse bytes that look like another encoding. Nearly any would decode as Windows-1252 without an error."""
    as_utf8 = raw.decode("utf-8", "replace")
    broken = as_utf8.count("\N{REPLACEMENT CHARACTER}")
    beyond_ascii = len([character for character in as_utf8 if not character.isascii()])
    well_formed = beyond_ascii - broken
    if well_formed > broken:
        line = as_utf8.count("\n", 0, as_utf8.index("\N{REPLACEMENT CHARACTER}")) + 1
        raise InputError(f"is UTF-8 but for a stray byte on line {line}. Type that line again.")
    match = _OTHER_ALPHABET.search(raw)
    if match:
        line = raw.count(b"\n", 0, match.start()) + 1
        raise InputError(f"line {line} is in an unknown code page. Save the file as UTF-8.")
