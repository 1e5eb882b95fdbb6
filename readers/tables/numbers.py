"""Numbers, with a decimal comma or a decimal point."""

import re
from collections.abc import Sequence
from typing import Literal

DecimalMark = Literal["comma", "point"]
_NUMBERS: dict[DecimalMark, re.Pattern[str]] = {
    "comma": re.compile(r"[-+]?([1-9]\d{0,2}(\.\d{3})+|\d+|(?=,\d))(,\d*)?([eE][-+]?\d\d?)?"),
    "point": re.compile(r"[-+]?([1-9]\d{0,2}(,\d{3})+|\d+|(?=\.\d))(\.\d*)?([eE][-+]?\d\d?)?"),
}


def number_readings(text: str) -> dict[DecimalMark, float]:
    """What the text means under each decimal mark that it allows: 1.234 has two meanings."""
    text = re.sub(r"(?<=\d)[\s'\u2019](?=\d{3})", "", text).replace("\u2212", "-")
    plain = {"comma": text.replace(".", "").replace(",", "."), "point": text.replace(",", "")}
    return {mark: float(plain[mark]) for mark, form in _NUMBERS.items() if form.fullmatch(text)}


def decimal_mark(texts: Sequence[str]) -> DecimalMark | None:
    """The mark that the numbers themselves prove, if they agree."""
    proven: set[DecimalMark] = {
        mark for found in map(number_readings, texts) if len(found) == 1 for mark in found
    }
    return proven.pop() if len(proven) == 1 else None
