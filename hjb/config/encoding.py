"""Bytes to text, as editors and spreadsheets save them."""

import codecs

from grids.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def decode(raw: bytes) -> str:
    """Text with "\\n" line ends, from UTF-8, UTF-16 or Windows-1252, with or without a byte-order mark."""
    for encoding in _candidates(raw):
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.lstrip("\N{BYTE ORDER MARK}").replace("\r\n", "\n").replace("\r", "\n")
    raise InputError("is not text in UTF-8, UTF-16 or Windows-1252. Save it as plain text in UTF-8.")


def _candidates(raw: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return (encoding,)
    if b"\0" in raw:  # in UTF-16, the high byte of each ASCII character is zero
        return ("utf-16-be" if raw[::2].count(0) > raw[1::2].count(0) else "utf-16-le",)
    return ("utf-8", "cp1252")
