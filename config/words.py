"""Names as people compare and order them."""

import re
import unicodedata
from functools import lru_cache


def plainly(text: str) -> str:
    """Without case or accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(c for c in letters if not unicodedata.combining(c))


def words_of(text: str) -> list[str]:
    """Without case, accents or punctuation."""
    return re.findall(r"[^\W_]+", plainly(text))


@lru_cache(maxsize=4096)
def loosely(text: str) -> str:
    """Spreadsheets drop leading zeros and add a decimal, and people drop accents."""
    text = re.sub(r"^(\d+)[.,]0$", r"\1", text)
    return " ".join(word.lstrip("0") or "0" for word in words_of(text))


@lru_cache(maxsize=4096)
def natural_order(text: str) -> str:
    """A key by which field 9 comes before field 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), plainly(text))


def as_number(text: str) -> str:
    """Gives a name as a workbook holds it once it is typed as a number: 1.10 is then 1.1."""
    found = re.fullmatch(r"0*(\d+)(?:[.,](\d*?)0*)?", text)
    return ".".join(filter(None, found.groups())) if found else ""
