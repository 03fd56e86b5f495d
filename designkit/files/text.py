"""Bytes to text, and names as people vary them."""

import codecs
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from designkit.errors import InputError

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
]
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "mac_roman", "cp850", "cp932", "gbk", "cp949")
_LOOKALIKES = str.maketrans("−–—‐‑‘’“”", "-----''\"\"", "\u200b\u200e\u200f\u2060\ufeff")
_HEAD_BYTES = 400  # enough to show the zero bytes of UTF-16 that has no mark
_SEARCHED_BYTES = 200_000  # for the study's words, once for each code page


class Decoded(NamedTuple):
    text: str
    encoding: str
    byte_order_mark: bytes


def decode(data: bytes, name: str, encoding: str | None = None, words: Sequence[str] = ()) -> Decoded:
    """Of the code pages, the one that shows most `words` wins."""
    mark, marked = next(((mark, codec) for mark, codec in _BYTE_ORDER_MARKS if data.startswith(mark)), (b"", None))
    body, head = data[len(mark) :], data[:_HEAD_BYTES]
    if not marked and not encoding and head.count(0) > len(head) // 5:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    encoding = marked or encoding or _guess(body, words)
    try:
        text = body.decode(encoding, "strict" if "16" in encoding or "32-" in encoding else "surrogateescape")
    except (UnicodeError, LookupError):
        raise InputError(f"{name} cannot be read as {encoding} text. Save it as UTF-8.") from None
    if "\0" in text:
        raise InputError(f"{name} is not a text file. Save it as UTF-8 text, or a sheet as .xlsx.")
    return Decoded(text, encoding, mark)


def _guess(data: bytes, words: Sequence[str]) -> str:
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        lenient = data.decode("utf-8", "replace")
        if len(re.findall(r"[^\x00-\x7f\ufffd]", lenient)) >= (stray := lenient.count("\ufffd")) and stray <= 2:
            return "utf-8"  # with a stray byte or two
        telling = [fold(word) for word in words if not word.isascii()]
        shown = {page: fold(data[:_SEARCHED_BYTES].decode(page, "replace")) for page in _CODE_PAGES if telling}
        return max(shown, key=lambda page: sum(word in shown[page] for word in telling), default=_CODE_PAGES[0])
    return "utf-8"


def tidy(text: str) -> str:
    """Without stray spaces, invisible characters or typographic variants."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)
    return " ".join(text.split())


def fold(text: str) -> str:
    return tidy(text).casefold()


def printable(text: str) -> str:
    """Bytes that the file's encoding did not explain become replacement characters."""
    return text.encode("utf-8", "replace").decode()
