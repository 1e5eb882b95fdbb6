"""The fields that a page's filters choose, in the order asked for."""

import math
from contextlib import suppress
from datetime import date
from typing import Any

import numpy as np
from werkzeug.exceptions import NotFound

from ..config.text import natural_order
from ..processors.harvest.fields.tables import Column
from ..store.board import Board
from ..store.exports.field_table import STATES, Columns
from .search import found
from .view import Query, View

_ROWS_IN_A_PAGE = 100


def of_farm(board: Board, farm: str | None) -> Column:
    return np.ones(len(board), np.bool_) if farm is None else np.array(board.groups, object) == farm


def _day(text: str, otherwise: date) -> int:
    with suppress(ValueError):
        return date.fromisoformat(text).toordinal()
    return otherwise.toordinal()


def chosen_days(view: View) -> range | None:
    """Returns the days in which the listed fields must have been cut, if any are asked for."""
    since, until = (view.query.get(key, "") for key in ("since", "until"))
    if view.query.get("state") == "week":
        return view.week
    return range(_day(since, date.min), _day(until, date.max) + 1) if since or until else None


def listed(view: View, board: Board, columns: Columns) -> Column:
    """Returns rows of the board. Those that stand include the uncut part of a field."""
    if (farm := view.query.get("farm")) is not None and farm not in board.by_group:
        raise NotFound
    chosen = found(board, view.query.get("q", ""), of_farm(board, farm))
    if (state := view.query.get("state")) in STATES:
        chosen &= board.standing_ha > 0 if state == "standing" else columns["state"] == state
    if (days := chosen_days(view)) is not None:
        chosen &= board.cut_between(days.start, days.stop) > 0
    return _sorted(board, columns, np.flatnonzero(chosen), view.query.get("sort", ""))


def _sorted(board: Board, columns: Columns, numbers: Column, order: str) -> Column:
    """Sorts by the column named, in reverse if a minus precedes it. Blanks always come last."""
    if (name := order.removeprefix("-")) not in columns:
        return numbers
    values = (board.states.state if name == "state" else columns[name])[numbers]
    if name == "burnt":
        values = np.array(values.tolist(), np.float64)
    elif values.dtype.kind == "O":
        places = {text: n for n, text in enumerate(sorted(set(values) - {""}, key=natural_order))}
        values = np.array([places.get(text, np.nan) for text in values])
    elif values.dtype.kind == "M":
        values = (values - np.datetime64("2000-01-01")) / np.timedelta64(1, "D")
    elif name.endswith(("_ha", "_tonnes")):  # The page leaves these blank when they are 0.
        values = np.where(values == 0, np.nan, values)
    keys = values.astype(np.float64)
    return numbers[np.argsort(keys if name == order else -keys, kind="stable")]


def page_of(query: Query, rows: Any) -> tuple[int, int, Any]:
    """Returns the number of the page that was asked for, the count of pages, and its rows."""
    pages, asked = max(math.ceil(len(rows) / _ROWS_IN_A_PAGE), 1), query.get("page", "")[:9]
    page = min(max(int(asked), 1), pages) if asked.isdecimal() else 1
    return page, pages, rows[(page - 1) * _ROWS_IN_A_PAGE :][:_ROWS_IN_A_PAGE]
