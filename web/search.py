"""Finds fields by what a planner types. Names match as they do in `canewatch fields`."""

from collections.abc import Iterator

import numpy as np

from ..config.text import loosely
from ..processors.harvest.fields.tables import Column
from ..store.board import Board

_MOST_WORDS = 12


class _Names:
    """A column of names, without case, accents, punctuation or leading zeros."""

    def __init__(self, texts: list[str]) -> None:
        places = {text: place for place, text in enumerate(dict.fromkeys(texts))}
        self._keys = np.array([f" {loosely(text)} " for text in places], np.dtypes.StringDType())
        self._place = np.array([places[text] for text in texts], np.intp)

    def equal(self, words: list[str]) -> Column:
        return (self._keys == f" {' '.join(words)} ")[self._place]

    def holding(self, words: list[str]) -> Column:
        """The last word may be unfinished, unless it is a number: 5 must not find 50."""
        phrase = f" {' '.join(words)}{' ' * words[-1][-1].isdigit()}"
        return (np.strings.find(self._keys, phrase) >= 0)[self._place]


def found(board: Board, text: str, among: Column) -> Column:
    """Returns which of some fields are meant: by their own name, their farm's, or both."""
    if not text.strip():
        return among
    return next(
        (each for each in map(among.__and__, _readings(board, text)) if each.any()), ~among & among
    )


def _readings(board: Board, text: str) -> Iterator[Column]:
    """Yields the fields that each way of reading a text finds, the strictest first."""
    if not (words := loosely(text).split()[:_MOST_WORDS]):
        return
    farms, ids = _Names(board.groups), _Names(board.ids)
    names = ids if board.names == board.ids else _Names(board.names)
    splits = [(words[:count], words[count:]) for count in range(len(words) - 1, 0, -1)]
    pairs = [*splits, *((farm, field) for field, farm in splits)]
    farm, _, field = (loosely(part).split() for part in text.rpartition(","))
    if farm and field:
        yield farms.equal(farm) & (ids.equal(field) | names.equal(field))
    yield ids.equal(words) | names.equal(words) | farms.equal(words)
    for farm, field in pairs:
        yield farms.equal(farm) & (ids.equal(field) | names.equal(field))
    yield farms.holding(words) | ids.holding(words) | names.holding(words)
    for farm, field in pairs:
        yield farms.holding(farm) & (ids.equal(field) | names.equal(field))
    for farm, field in pairs:
        yield farms.holding(farm) & (ids.holding(field) | names.holding(field))
