"""A season's board, of all the fields or of one farm's.

The table of fields: searched, sorted, and cut into pages.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..config.text import natural_order, plainly
from ..daemon.products.fields import FORMATS, file_path, outlines_of
from ..processors.harvest.fields.verdicts import Column
from ..processors.periods import day_of
from ..store.board import STATES, Board
from ..store.chunks import Damaged
from .charts import Plot
from .field_map import field_map
from .rendering import html_page
from .server import NotFound, Query, Response
from .view import View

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


_EARLIER_SEASONS = 3
_FARMS_SHOWN, _WEEKS_CUTS_SHOWN = 20, 10


class Curve(NamedTuple):
    season: int
    points: str
    share: float  # by the day that the chosen season has reached


def _of_farm(board: Board, farm: str | None) -> Column:
    return np.ones(len(board), np.bool_) if farm is None else board.columns["group"] == farm


def _earlier_boards(view: View) -> Iterator[Board]:
    for season in [s for s in reversed(view.seasons) if s < view.season][:_EARLIER_SEASONS]:
        with suppress(Damaged):  # which is for `verify` to report
            if board := Board.load(view.site.folder, season):
                yield board


def _curves(view: View, newest: Board, farm: str | None, plot: Plot) -> Iterator[Curve]:
    eve = day_of(newest.season, 0)
    for board in (newest, *_earlier_boards(view)):
        if (chosen := _of_farm(board, farm)).any():
            shares = board.curve(chosen) / board.hectares[chosen].sum()
            days = range(max(plot.days.start - eve, 0), min(plot.days.stop - eve, len(shares)))
            points = plot.line((eve + day for day in days), shares[days].tolist())
            yield Curve(board.season, points, shares[min(max(newest.today, 0), len(shares) - 1)])


def board_page(view: View) -> Response:
    if not (board := view.board):
        return html_page("planner/empty.html", view=view)
    if (farm := view.query.get("farm")) is not None and farm not in board.by_group:
        raise NotFound
    site, chosen = view.site, _of_farm(board, farm)
    listed, plot = (
        listing(board, chosen, view.query),
        Plot(site.stream.seasons.days(board.season), view.language),
    )
    week = np.flatnonzero(chosen & board.is_this_weeks)
    week = week[np.argsort(-board.verdicts.day[week], kind="stable")]
    farms = list(board.by_group.values()) if farm is None and any(board.by_group) else []
    return html_page(
        "planner/board.html",
        view=view,
        board=board,
        farm=farm,
        totals=board.totals(chosen),
        shapes=field_map(board, outlines_of(site, board), np.flatnonzero(chosen)),
        plot=plot,
        curves=list(_curves(view, board, farm, plot)),
        week=board.totals(week),
        week_rows=board.rows(week[:_WEEKS_CUTS_SHOWN]),
        farms=farms if "farms" in view.query else farms[:_FARMS_SHOWN],
        has_farms=any(board.by_group),
        listed=listed,
        rows=board.rows(listed.shown),
        downloads=[s for s in FORMATS if (site.folder / file_path(board.season, s)).exists()],
    )
