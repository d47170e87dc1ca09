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


def decode(raw: bytes) -> str:
    """Text with "\\n" line ends, from UTF-8, UTF-16 or Windows-1252, with or without a byte-order mark."""
    for encoding in _candidates(raw):
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            if encoding == "cp1252":
                _refuse_doubtful(raw)
            return text.lstrip("\N{BYTE ORDER MARK}").replace("\r\n", "\n").replace("\r", "\n")
    raise InputError("is not text in UTF-8, UTF-16 or Windows-1252. Save it as plain text in UTF-8.")


def _candidates(raw: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return (encoding,)
    if 10 * raw.count(0) > len(raw):  # in UTF-16, the high byte of each ASCII character is zero
        return ("utf-16-be" if raw[::2].count(0) > raw[1::2].count(0) else "utf-16-le",)
    return ("utf-8", "cp1252")


def _refuse_doubtful(raw: bytes) -> None:
    """Refuse bytes that look like another encoding. Nearly any would decode as Windows-1252 without an error."""
    as_utf8 = raw.decode("utf-8", "replace")
    broken = as_utf8.count("\N{REPLACEMENT CHARACTER}")
    if sum(not character.isascii() for character in as_utf8) > 2 * broken:
        line = as_utf8.count("\n", 0, as_utf8.index("\N{REPLACEMENT CHARACTER}")) + 1
        raise InputError(f"is UTF-8 but for a stray byte on line {line}. Type that line again.")
    if match := _OTHER_ALPHABET.search(raw):
        line = raw.count(b"\n", 0, match.start()) + 1
        raise InputError(f"line {line} is in an unknown code page. Save the file as UTF-8.")
