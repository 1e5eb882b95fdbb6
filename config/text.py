"""Reads users' text files, and compares, orders and prints the names in them."""

import codecs
import re
import unicodedata
from functools import lru_cache
from pathlib import Path

from .errors import UserError

MAX_TEXT_BYTES = 64 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: Path) -> str:
    """UTF-8, UTF-16, or else the Western Windows code page, with lines ending in a newline."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise UserError(f"{path}: cannot be read: {error.strerror}") from error
    if len(raw) > MAX_TEXT_BYTES:
        raise UserError(f"{path}: is larger than the limit of {MAX_TEXT_BYTES // 2**20} MiB")
    for encoding in _likely_encodings(raw):
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError as error:
            if encoding == "utf-8" and not raw.decode(errors="ignore").isascii():
                line = raw.count(b"\n", 0, error.start) + 1  # the code page would garble the rest
                raise UserError(f"{path}: line {line}: mixes encodings; save it in UTF-8") from None
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    raise UserError(f"{path}: is not a text file; save it as plain text in UTF-8")


def _likely_encodings(raw: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return [encoding]
    if raw[:2].count(0) == 1:
        return ["utf-16-le" if raw[0] else "utf-16-be"]
    return ["utf-8", "cp1252"]


def plainly(text: str) -> str:
    """Returns a text without case or accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(c for c in letters if not unicodedata.combining(c))


def words_of(text: str) -> list[str]:
    """Returns a text's words, without case, accents or punctuation."""
    return re.findall(r"[^\W_]+", plainly(text))


@lru_cache(maxsize=4096)
def loosely(text: str) -> str:
    """Returns a key that ignores accents, and the zeros that spreadsheets drop or add."""
    text = re.sub(r"^(\d+)[.,]0$", r"\1", text)
    return " ".join(word.lstrip("0") or "0" for word in words_of(text))


@lru_cache(maxsize=4096)
def natural_order(text: str) -> str:
    """Returns a sort key by which field 9 comes before field 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), plainly(text))


def as_number(text: str) -> str:
    """Returns a name as a workbook holds it once it is typed as a number: 1.10 is then 1.1."""
    found = re.fullmatch(r"0*(\d+)(?:[.,](\d*?)0*)?", text)
    return ".".join(filter(None, found.groups())) if found else ""


def shown(text: object) -> str:
    """Returns users' text with control characters escaped, so that it cannot drive a terminal."""
    if (text := str(text)).isprintable():
        return text
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
