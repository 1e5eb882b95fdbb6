"""Reads users' text files, and compares, orders and prints the names in them."""

import math
import re
import unicodedata
from functools import lru_cache
from pathlib import Path

from .errors import UserError

MAX_TEXT_BYTES = 64 * 2**20


def decode_text(raw: bytes) -> str | None:
    """Returns UTF-8, UTF-16 or Windows-1252 bytes as text, or None if they are none of these."""
    from charset_normalizer import from_bytes

    match = from_bytes(
        raw,
        cp_isolation=["utf_8", "utf_16", "cp1252"],
        preemptive_behaviour=False,  # A file's declared encoding is often wrong.
        # These turn off the test for garbled text, which names like "JAÚ" and "AÇÚCAR" fail.
        steps=1,
        chunk_size=1,
        threshold=math.inf,
    ).best()
    return None if match is None else str(match)


def read_text(path: Path) -> str:
    """Returns the text of a user's file, with a plain newline for every kind of line ending."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise UserError(f"{path}: cannot be read: {error.strerror}") from error
    if len(raw) > MAX_TEXT_BYTES:
        raise UserError(f"{path}: is larger than the limit of {MAX_TEXT_BYTES // 2**20} MiB")
    if (text := decode_text(raw)) is None or "\0" in text:
        raise UserError(f"{path}: is not a text file; save it as plain text in UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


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
