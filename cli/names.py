"""Names of zones, farms and fields, as people type them."""

from collections.abc import Iterable
from difflib import get_close_matches
from itertools import islice

from ..config.errors import UserError
from ..config.words import loosely
from .terminal import shown

_MOST_COMPARED = 5000


def known(option: str, asked: str, names: Iterable[str], farm: str | None = None) -> set[str]:
    """The name itself, or else those that differ only in case, accents or leading zeros."""
    if asked in (choices := dict.fromkeys(names)):
        return {asked}
    if found := {name for name in choices if loosely(name) == loosely(asked) != ""}:
        return found
    near = get_close_matches(asked[:100], list(islice(choices, _MOST_COMPARED)), n=1)
    where, hint = f" on {farm}" * bool(farm), f'; did you mean "{near[0]}"?' if near else ""
    raise UserError(shown(f'{option}: there is no "{asked}"{where}{hint}'))
