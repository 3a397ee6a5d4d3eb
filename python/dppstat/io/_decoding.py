"""Text from bytes, in whatever encoding it was saved."""

from __future__ import annotations

import codecs
import json
import re
from typing import Any

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949"]


def decode(data: bytes, encoding: str | None, whole: bool = True) -> tuple[str, str | None]:
    """The text, and the name of its code page if that had to be guessed.

    Unless they are the `whole` file, the bytes may end anywhere, and nothing is checked.
    """
    given, guessed = encoding, None
    if encoding is None:
        encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
        head = data[:2000].rstrip(b"\0")
        if encoding == "utf-8" and head.count(0) > len(head) / 4 and b"\0\0\0\0" not in head:
            encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding, errors="strict" if whole else "replace")
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is not known") from None
    except UnicodeError as error:
        if given is not None or encoding != "utf-8":
            raise ValueError(f"it is not valid {encoding} text: {error}") from None
        guessed = _code_page(data)
        text = data.decode(guessed, errors="replace")
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    return _without_footer(text) if whole and "\0" in text else text, guessed


def _without_footer(text: str) -> str:
    """Some microscopes end the table with a NUL, and then list their settings."""
    text = re.sub(r'(?<=[^\W\d])\0{1,255}(?=[\t,;|"\r\n])', "", text)  # the padding of a word
    table, cut, footer = text.partition("\0")
    if (cut and not table.endswith(("\n", "\r"))) or re.search(r"[\x01-\x08\x0e-\x19]", table):
        raise ValueError("it is not a text table, nor any other format that is read")
    for line in footer.replace("\0", "").splitlines():
        numbers = re.findall(r"(?<![^\s,;|])[-+]?\.?\d[\d.eE+-]*(?![^\s,;|])", line)
        if len(numbers) > 1 and not re.match(r"[^\t,;|]*[^\W\d][^\t,;|]*[:=]\s", line):
            number = len(table.splitlines()) + 1
            raise ValueError(f"it is damaged: line {number} has NUL bytes, and rows follow")
    return table


def _code_page(data: bytes) -> str:
    import charset_normalizer

    text = data.decode(errors="replace")
    if len(re.findall(r"[^\0-\x7f]", text)) > 3 * text.count("\ufffd"):
        return "utf-8"  # with a few stray bytes
    telling = b"\n".join(line for line in data[:2_000_000].splitlines() if not line.isascii())
    matches = list(charset_normalizer.from_bytes(telling, cp_isolation=_CODE_PAGES))
    # A few words say little, so the commonest page stands unless it reads as noise.
    if not matches or any("cp1252" in match.could_be_from_charset for match in matches):
        return "cp1252"
    return matches[0].encoding


def parse_json(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"it is damaged, or not JSON: {error}") from None
