"""The page of a season's board, for all the fields or for those of one farm."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from werkzeug.exceptions import NotFound

from ..config.text import natural_order, plainly
from ..daemon.products.fields import FORMATS, file_path, map_of
from ..processors.harvest.fields.tables import Column
from ..processors.periods import day_of
from ..store.board import Board
from ..store.chunks import Damaged
from ..store.exports.field_table import STATES, Columns, columns_of, rows_of
from .charts import Plot, field_map
from .rendering import Page, html_page
from .view import Query, View

_THIS_WEEK = "week"  # It is offered in the list of states.
_WEEK_DAYS = 7
_ROWS_IN_A_PAGE = 100
_MOST_WORDS = 8
_EARLIER_SEASONS = 3
_FARMS_SHOWN, _WEEKS_CUTS_SHOWN = 20, 10


class Listing(NamedTuple):
    """One page of the table of fields."""

    shown: Column  # rows of the board
    matches: int
    page: int
    pages: int


def _is_this_weeks(board: Board) -> Column:
    """Returns for each field whether its cut may lie in the week up to the newest scene."""
    return (board.states.day > 0) & (board.states.latest > board.today - _WEEK_DAYS)


def _listing(board: Board, columns: Columns, chosen: Column, query: Query) -> Listing:
    """Searches and sorts the fields for which `chosen` is true, and returns the page asked for."""
    if (state := query.get("state")) in STATES:
        chosen = chosen & (columns["state"] == state)
    elif state == _THIS_WEEK:
        chosen = chosen & _is_this_weeks(board)
    numbers = _found(board, np.flatnonzero(chosen), query.get("q", ""))
    numbers = _sorted(board, columns, numbers, query.get("sort", ""))
    pages, asked = max(math.ceil(len(numbers) / _ROWS_IN_A_PAGE), 1), query.get("page", "")[:9]
    page = min(max(int(asked), 1), pages) if asked.isdecimal() else 1
    return Listing(
        numbers[(page - 1) * _ROWS_IN_A_PAGE :][:_ROWS_IN_A_PAGE], len(numbers), page, pages
    )


def _found(board: Board, numbers: Column, text: str) -> Column:
    """Returns the fields whose farm, id and name hold every word, ignoring case and accents."""
    if not (words := plainly(text).split()[:_MOST_WORDS]):
        return numbers
    farms = {group: plainly(group) for group in board.by_group}
    texts = (
        f"{farms[board.groups[n]]} {plainly(board.ids[n])} {plainly(board.names[n])}"
        for n in numbers.tolist()
    )
    return numbers[np.fromiter((all(word in text for word in words) for text in texts), np.bool_)]


def _sorted(board: Board, columns: Columns, numbers: Column, order: str) -> Column:
    """Sorts by the column named, in reverse if a minus precedes it. Blanks always come last."""
    if (name := order.removeprefix("-")) not in columns:
        return numbers
    values = (board.states.state if name == "state" else columns[name])[numbers]
    if name == "burnt":
        values = np.array(values.tolist(), np.float64)
    elif values.dtype.kind == "O":
        places = {text: n for n, text in enumerate(sorted(set(values), key=natural_order))}
        values = np.array([places[text] for text in values])
    elif values.dtype.kind == "M":
        values = (values - np.datetime64("2000-01-01")) / np.timedelta64(1, "D")
    keys = values.astype(np.float64)
    return numbers[np.argsort(keys if name == order else -keys, kind="stable")]


class Curve(NamedTuple):
    season: int
    points: str
    share: float  # by the day that the chosen season has reached


def _of_farm(board: Board, farm: str | None) -> Column:
    return np.ones(len(board), np.bool_) if farm is None else np.array(board.groups, object) == farm


def _cumulative_hectares(board: Board, chosen: Column, days: range) -> Column:
    """Returns the hectares cut by each of these days. An earlier cut counts on the first."""
    s, whole = board.states, board.cut_ha[chosen]
    first = board.hectares[chosen] * s.first_cut[chosen]
    when = (np.append(s.first_day[chosen], s.day[chosen]) - days.start).clip(0)
    return np.bincount(when, np.append(first, whole - first), len(days)).cumsum()[: len(days)]


def _earlier_boards(view: View) -> Iterator[Board]:
    for season in [s for s in reversed(view.seasons) if s < view.season][:_EARLIER_SEASONS]:
        with suppress(Damaged):  # Damage is for `verify` to report.
            if board := Board.load(view.site.folder, season):
                yield board


def _curves(view: View, newest: Board, farm: str | None, plot: Plot) -> Iterator[Curve]:
    for board in (newest, *_earlier_boards(view)):
        shift = day_of(newest.season, 0) - day_of(board.season, 0)
        days = range(plot.days.start - shift, min(plot.days.stop - shift, board.today + 1))
        if days and (due := board.totals(chosen := _of_farm(board, farm)).due):
            shares = _cumulative_hectares(board, chosen, days) / due
            points = plot.line((day + shift for day in days), shares.tolist())
            yield Curve(
                board.season,
                points,
                shares[min(max(newest.today - plot.days.start, 0), len(days) - 1)],
            )


def board_page(view: View) -> Page:
    if not (board := view.board):
        return html_page("planner/empty.html", view=view)
    if (farm := view.query.get("farm")) is not None and farm not in board.by_group:
        raise NotFound
    site, columns, chosen = view.site, columns_of(board), _of_farm(board, farm)
    listed = _listing(board, columns, chosen, view.query)
    days, cut_days = site.stream.seasons.days(board.season), board.cuts["day"]
    first, last = (
        min(days.start, board.today, cut_days.min(initial=days.start)),
        cut_days.max(initial=days[-1]),
    )
    plot = Plot(range(first, last + 1), view.language)
    week = np.flatnonzero(chosen & _is_this_weeks(board))
    week = week[np.argsort(-board.states.day[week], kind="stable")]
    farms = list(board.by_group.values()) if farm is None and any(board.by_group) else []
    return html_page(
        "planner/board.html",
        view=view,
        board=board,
        farm=farm,
        totals=board.totals(chosen),
        shapes=field_map(board, map_of(site, board.season, board).outlines, np.flatnonzero(chosen)),
        plot=plot,
        curves=list(_curves(view, board, farm, plot)),
        week=board.totals(week),
        week_rows=rows_of(columns, week[:_WEEKS_CUTS_SHOWN]),
        farms=farms if "farms" in view.query else farms[:_FARMS_SHOWN],
        has_farms=any(board.by_group),
        listed=listed,
        rows=rows_of(columns, listed.shown),
        downloads=[s for s in FORMATS if (site.folder / file_path(board.season, s)).exists()],
    )
