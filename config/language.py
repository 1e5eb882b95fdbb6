"""What the planner reads, in English or Brazilian Portuguese."""

import tomllib
from dataclasses import dataclass
from datetime import date
from functools import cache
from pathlib import Path
from typing import Literal

Code = Literal["en", "pt"]
_SWAPPED_MARKS = str.maketrans(",.", ".,")
_STATES = {"standing": "standing", "cutting": "being cut", "cut": "cut", "unknown": "unknown"}


@cache
def portuguese() -> dict[str, str]:
    """By the English."""
    return tomllib.loads(Path(__file__).with_name("portuguese.toml").read_text("utf-8"))


@dataclass(frozen=True)
class Language:
    code: Code = "en"

    @property
    def tag(self) -> str:
        return "en" if self.code == "en" else "pt-BR"

    def say(self, english: str, /, **values: object) -> str:
        return (english if self.code == "en" else portuguese()[english]).format(**values)

    def count(self, count: int, one: str, many: str) -> str:
        return f"{self.number(count)} {self.say(one if count == 1 else many)}"

    def state(self, state: str) -> str:
        return self.say(_STATES[state])

    def number(self, value: float, decimals: int = 0) -> str:
        text = f"{value:z,.{decimals}f}"
        return text if self.code == "en" else text.translate(_SWAPPED_MARKS)

    def day(self, day: date | str) -> str:
        day = date.fromisoformat(day) if isinstance(day, str) else day
        return day.isoformat() if self.code == "en" else f"{day:%d/%m/%Y}"

    def month(self, day: date) -> str:
        return self.say("Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec").split()[day.month - 1]


ENGLISH = Language()
LANGUAGES = {"en": ENGLISH, "pt": Language("pt")}
