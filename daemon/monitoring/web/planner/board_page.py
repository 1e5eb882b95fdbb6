"""A season's board, of all the fields or of one farm's."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .....processors.harvest.fields.verdicts import Column
from .....processors.periods import day_of
from .....store.board import Board
from .....store.chunks import Damaged
from ....products.fields.files import FORMATS, file_path, outlines_of
from ..rendering import html_page
from ..server import NotFound, Response
from .field_map import field_map
from .listing import listing
from .plot import Plot
from .view import View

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
