"""The table of fields: searched, sorted, and cut into pages."""

import math
from typing import NamedTuple

import numpy as np

from .....config.words import natural_order, plainly
from .....processors.harvest.fields.verdicts import Column
from .....store.board import STATES, Board
from ..server import Query

THIS_WEEK = "week"  # chosen like a state
_ROWS_IN_A_PAGE = 100
_MOST_WORDS = 8


class Listing(NamedTuple):
    shown: Column  # numbers of fields
    matches: int
    page: int
    pages: int


def listing(board: Board, chosen: Column, query: Query) -> Listing:
    """`chosen` says for each field whether it is in view at all."""
    if (state := query.get("state")) in STATES:
        chosen = chosen & (board.columns["state"] == state)
    elif state == THIS_WEEK:
        chosen = chosen & board.is_this_weeks
    numbers = _sorted(
        board, _found(board, np.flatnonzero(chosen), query.get("q", "")), query.get("sort", "")
    )
    pages, asked = max(math.ceil(len(numbers) / _ROWS_IN_A_PAGE), 1), query.get("page", "")[:9]
    page = min(max(int(asked), 1), pages) if asked.isdecimal() else 1
    return Listing(
        numbers[(page - 1) * _ROWS_IN_A_PAGE :][:_ROWS_IN_A_PAGE], len(numbers), page, pages
    )


def _found(board: Board, numbers: Column, text: str) -> Column:
    """Those whose farm, id and name hold every word, whatever the case and accents."""
    if not (words := plainly(text).split()[:_MOST_WORDS]):
        return numbers
    farms = {group: plainly(group) for group in board.by_group}
    texts = (
        f"{farms[board.groups[n]]} {plainly(board.ids[n])} {plainly(board.names[n])}"
        for n in numbers.tolist()
    )
    return numbers[np.fromiter((all(word in text for word in words) for text in texts), np.bool_)]


def _sorted(board: Board, numbers: Column, order: str) -> Column:
    """By a column of the board, backwards after a minus. Blanks come last either way."""
    if (name := order.removeprefix("-")) not in board.columns:
        return numbers
    values = (board.verdicts.state if name == "state" else board.columns[name])[numbers]
    if values.dtype.kind == "O":
        places = {text: n for n, text in enumerate(sorted(set(values), key=natural_order))}
        values = np.array([places[text] for text in values])
    elif values.dtype.kind == "M":
        values = (values - np.datetime64("2000-01-01")) / np.timedelta64(1, "D")
    keys = values.astype(np.float64)
    return numbers[np.argsort(keys if name == order else -keys, kind="stable")]
