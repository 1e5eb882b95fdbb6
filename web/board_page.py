"""The page of a season's board, for all the fields or for those of one farm, and its JSON."""

import json
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import shapely
from werkzeug.exceptions import NotFound

from ..daemon.products.fields import FORMATS, file_path, map_of
from ..processors.harvest.fields.tables import Column, Note, Residue
from ..processors.periods import day_of
from ..store.board import Board
from ..store.chunks import Damaged
from ..store.exports.field_table import Columns, columns_of, rows_of, total_row
from . import maps
from .charts import Plot
from .listing import chosen_days, listed, of_farm, page_of
from .rendering import Page, html_page
from .view import View

_EARLIER_SEASONS, _MOST_BEGUN_LATE = 3, 0.25
_FARMS_SHOWN, _CUTS_SHOWN, _OLDEST_SHOWN, _MOST_MARKED = 20, 6, 6, 100
AGES = 9, 12, 15, 18  # in months; the map has a colour between each two
_AROUND_A_FIND = 4  # The map shows this many of a field's own lengths.


class Curve(NamedTuple):
    season: int
    points: str
    share: float  # by the day that the chosen season has reached


def _cumulative_hectares(board: Board, chosen: Column, days: range) -> Column:
    """Returns the hectares cut by each of these days. An earlier cut counts on the first."""
    s, whole = board.states, board.cut_ha[chosen]
    first = board.hectares[chosen] * s.first_cut[chosen]
    when = (np.append(s.first_day[chosen], s.day[chosen]) - days.start).clip(0)
    return np.bincount(when, np.append(first, whole - first), len(days)).cumsum()[: len(days)]


def _earlier_boards(view: View) -> Iterator[Board]:
    for season in [s for s in reversed(view.seasons) if s < view.season][:_EARLIER_SEASONS]:
        with suppress(Damaged):  # Damage is for `verify` to report.
            board = Board.load(view.site.folder, season)
            # A season that was seen only at its end would seem to have been slow.
            if board and np.mean(board.states.note == Note.BEGUN_LATE) < _MOST_BEGUN_LATE:
                yield board


def _curves(view: View, newest: Board, plot: Plot) -> Iterator[Curve]:
    for board in (newest, *_earlier_boards(view)):
        shift = day_of(newest.season, 0) - day_of(board.season, 0)
        days = range(plot.days.start - shift, min(plot.days.stop - shift, board.today + 1))
        if days and (due := board.totals(chosen := of_farm(board, view.query.get("farm"))).due):
            shares = _cumulative_hectares(board, chosen, days) / due
            points = plot.line((day + shift for day in days), shares.tolist())
            reached = min(max(newest.today - plot.days.start, 0), len(days) - 1)
            yield Curve(board.season, points, shares[reached])


def _plot(view: View, board: Board) -> Plot:
    days, cut_days = view.site.stream.seasons.days(board.season), board.cuts["day"]
    first = min(days.start, board.today, cut_days.min(initial=days.start))
    return Plot(range(first, cut_days.max(initial=days[-1]) + 1), view.language)


class Week(NamedTuple):
    first: date
    last: date
    hectares: float
    fields: int
    burnt: int
    rows: list[dict[str, Any]]  # Each has only the part of its field that was cut in the week.


def _week(board: Board, columns: Columns, chosen: Column, days: range) -> Week:
    cuts = board.cuts[chosen[board.cuts["field"]]]
    cuts = cuts[(cuts["day"] >= days.start) & (cuts["day"] < days.stop)]
    hectares, is_burnt = (
        board.hectares[cuts["field"]] * cuts["share"],
        cuts["residue"] == Residue.ASH,
    )
    shown = np.lexsort((-hectares, -cuts["day"], ~is_burnt))[:_CUTS_SHOWN]
    rows = [
        row
        | {
            "cut_ha": hectares[n],
            "harvest_date": date.fromordinal(int(cuts["day"][n])),
            "burnt": is_burnt[n],
        }
        for n, row in zip(shown, rows_of(columns, cuts["field"][shown]), strict=True)
    ]
    ends, counts = (
        map(date.fromordinal, (days[0], days[-1])),
        (len({*cuts["field"]}), int(is_burnt.sum())),
    )
    return Week._make((*ends, hectares.sum(), *counts, rows))


def _oldest(board: Board, columns: Columns, chosen: Column) -> list[dict[str, Any]]:
    numbers = np.flatnonzero(chosen & (board.standing_ha > 0) & (columns["age_months"] >= 0))
    return rows_of(
        columns, numbers[np.argsort(-columns["age_months"][numbers], kind="stable")][:_OLDEST_SHOWN]
    )


def _map(
    view: View, board: Board, columns: Columns, chosen: Column, rows: Column
) -> maps.Drawing | None:
    """Draws the chosen fields. A search marks what it finds, and frames that."""
    outlines = maps.seamless(map_of(view.site, board.season, board).outlines)
    is_drawn = ~shapely.is_empty(outlines)
    if not len(numbers := np.flatnonzero(chosen & is_drawn)):
        return None
    found = rows[is_drawn[rows]] if view.query.get("q", "").strip() else rows[:0]
    frame = maps.Frame.parsed(view.query.get("map", "")) or maps.Frame.around(
        shapely.bounds(outlines[found if len(found) else numbers]),
        _AROUND_A_FIND if len(found) == 1 else 1.05,
    )
    colours, age = columns["state"], columns["age_months"]
    if view.query.get("colour") == "age":
        classes = np.array([*(f"age-{n}" for n in range(len(AGES) + 1)), "age-none"], object)
        colours = classes[
            np.where((board.standing_ha > 0) & (age >= 0), np.digitize(age, AGES), -1)
        ]
    return maps.draw(
        outlines,
        numbers,
        frame,
        colours,
        board.ids,
        found[: _MOST_MARKED * (len(found) <= _MOST_MARKED)],
    )


def board_page(view: View) -> Page:
    if not (board := view.board):
        return html_page("planner/empty.html", view=view)
    farm, columns = view.query.get("farm"), columns_of(board)
    rows, chosen, plot = listed(view, board, columns), of_farm(board, farm), _plot(view, board)
    page, pages, shown = page_of(view.query, rows)
    farms = list(board.by_group.values()) if farm is None and any(board.by_group) else []
    week, days = view.week, chosen_days(view)
    return html_page(
        "planner/board.html",
        view=view,
        board=board,
        farm=farm,
        totals=board.totals(chosen),
        week=_week(board, columns, chosen, week),
        week_before=_week(board, columns, chosen, range(week.start - len(week), week.start)),
        oldest=_oldest(board, columns, chosen),
        ageless=np.sum(chosen & (board.standing_ha > 0) & np.isnan(columns["age_months"])),
        drawing=_map(view, board, columns, chosen, rows),
        ages=AGES,
        plot=plot,
        curves=list(_curves(view, board, plot)),
        farms=farms if "farms" in view.query else farms[:_FARMS_SHOWN],
        listed=board.totals(rows),
        cut_then=None if days is None else board.cut_between(days.start, days.stop)[rows].sum(),
        page=page,
        pages=pages,
        rows=rows_of(columns, shown),
        downloads=[s for s in FORMATS if (view.site.folder / file_path(board.season, s)).exists()],
    )


def board_json(view: View) -> str:
    if not (board := view.board):
        raise NotFound
    rows = listed(view, board, columns := columns_of(board))
    texts = {
        name: np.where(np.isnat(column), np.array(None), column.astype(str).astype(object))
        for name, column in columns.items()
        if column.dtype.kind == "M"
    }
    facts = {"season": board.season, "as_of": board.as_of, "totals": total_row(board.totals(rows))}
    return json.dumps(facts | {"fields": rows_of(columns | texts, rows)}, default=str)
