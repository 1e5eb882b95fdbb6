"""Text, numbers and dates for the planner, in English or Brazilian Portuguese.

The translations are in `pt_BR.po`. Babel is imported where it is used, because every command loads
this module and few of them need it.
"""

import gettext
import io
from dataclasses import dataclass
from datetime import date
from functools import cache
from pathlib import Path
from typing import Literal

Code = Literal["en", "pt"]
CATALOGUE = Path(__file__).with_name("pt_BR.po")
_LOCALES = {"en": "en", "pt": "pt_BR"}
_DATE_PATTERNS = {"en": "yyyy-MM-dd", "pt": "dd/MM/yyyy"}
_STATES = {"cutting": "being cut", "not_due": "not due"}


@cache
def _translations(code: Code) -> gettext.NullTranslations:
    """Compiles the catalogue in memory, so that no compiled file has to be kept up to date."""
    if code == "en":
        return gettext.NullTranslations()
    from babel.messages.mofile import write_mo
    from babel.messages.pofile import read_po

    with CATALOGUE.open("rb") as file:
        write_mo(compiled := io.BytesIO(), read_po(file))
    return gettext.GNUTranslations(io.BytesIO(compiled.getvalue()))


@dataclass(frozen=True)
class Language:
    code: Code = "en"

    @property
    def tag(self) -> str:
        """Returns the language's name for HTML's `lang`."""
        return _LOCALES[self.code].replace("_", "-")

    def say(self, english: str, /, **values: object) -> str:
        """Translates a phrase, and fills in what stands in braces."""
        return _translations(self.code).gettext(english).format(**values)

    def word(self, text: str) -> str:
        """Translates a text that the program made, if it is a known one."""
        return text and _translations(self.code).gettext(text)

    def count(self, count: int, one: str, many: str) -> str:
        return f"{self.number(count)} {_translations(self.code).ngettext(one, many, count)}"

    def state(self, state: str) -> str:
        return self.say(_STATES.get(state, state))

    def number(self, value: float, decimals: int = 0) -> str:
        from babel.numbers import format_decimal

        rounded = round(float(value), decimals) or 0  # Babel would print -0.2 as "-0".
        pattern = f"#,##0.{'0' * decimals}".removesuffix(".")
        return format_decimal(rounded, pattern, _LOCALES[self.code])

    def day(self, day: date | str | int) -> str:
        """Takes a date, its ISO text or its ordinal."""
        from babel.dates import format_date

        day = date.fromisoformat(day) if isinstance(day, str) else day
        day = date.fromordinal(day) if isinstance(day, int) else day
        return format_date(day, _DATE_PATTERNS[self.code], _LOCALES[self.code])

    def month(self, day: date) -> str:
        """Returns the month's name in three letters."""
        from babel.dates import format_date

        return format_date(day, "MMM", _LOCALES[self.code]).removesuffix(".")


ENGLISH = Language()
LANGUAGES = {"en": ENGLISH, "pt": Language("pt")}
