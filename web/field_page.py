"""A field's page: its state and why, its pictures, its years, and its neighbours."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import shapely
from werkzeug.exceptions import NotFound

from ..daemon.products.fields import map_of
from ..processors.harvest.fields.constants import BIN_DAYS
from ..processors.harvest.fields.tables import Column, Kind, Residue
from ..processors.layers import INDEX_SCALE, NODATA
from ..store.board import Board
from ..store.chunks import Damaged
from ..store.exports.field_table import Columns, columns_of, rows_of
from ..store.falls import Falls
from ..store.field_maps import FieldMap
from ..store.ledger import Ledger
from . import evidence, maps
from .charts import Plot
from .rendering import Page, html_page
from .seasons import same_ground
from .view import View

_AROUND = 3.4  # The map shows this many of the field's own lengths.
_YEAR_WIDTH, _LEAST_WIDTH = 330, 400
_LONGEST_LINE_DAYS = 50  # The line breaks at a longer gap.


class Event(NamedTuple):
    kind: str
    day: int
    earliest: int
    latest: int
    hectares: float
    is_burnt: bool
    is_recorded: bool


def _life(view: View, board: Board, number: int) -> tuple[dict[int, float], list[Event]]:
    """Returns the highest NDVI of every ten days, by their middle day, and the events."""
    site, ndvi, events = view.site, dict[int, float](), list[Event]()
    for season in view.seasons:
        with suppress(Damaged):  # Damage is for `verify` to report.
            other = board if season == board.season else Board.load(site.folder, season)
            if not other or (own := same_ground(site, board, number, season, other)) is None:
                continue
            events += (
                _event(e, other.hectares[own]) for e in other.events[other.events["field"] == own]
            )
            if (falls := Falls.load(site.folder, season)) and falls.ids == other.ids:
                for place in np.flatnonzero((values := falls.greenness[own]) != NODATA).tolist():
                    ndvi[(falls.first_bin + place) * BIN_DAYS + BIN_DAYS // 2] = (
                        values[place] / INDEX_SCALE
                    )
    return dict(sorted(ndvi.items())), events


def _event(event: Any, hectares: float) -> Event:
    kind, is_cut = Kind(event["kind"]).name.lower(), event["kind"] == Kind.CUT
    day, earliest, latest = event[["day", "earliest", "latest"]].item()
    is_burnt = is_cut and event["residue"] == Residue.ASH
    return Event(
        kind, day, earliest, latest, hectares * event["share"], is_burnt, event["is_recorded"]
    )


def _lines(plot: Plot, ndvi: dict[int, float]) -> Iterator[str]:
    days = np.array(list(ndvi), int)
    for run in np.split(days, np.flatnonzero(np.diff(days) > _LONGEST_LINE_DAYS) + 1):
        yield plot.line(run.tolist(), map(ndvi.__getitem__, run.tolist()))


def _plot(view: View, board: Board, days: list[int]) -> Plot:
    season = view.site.stream.seasons.days(board.season)
    span = range(
        min(season.start, *days, board.today) - BIN_DAYS, max(season.stop, *days, 0) + BIN_DAYS
    )
    return Plot(span, view.language, max(round(_YEAR_WIDTH * len(span) / 365), _LEAST_WIDTH))


def _neighbours(
    board: Board, columns: Columns, outlines: Column, number: int
) -> maps.Drawing | None:
    if outlines[number].is_empty:
        return None
    outlines, own = maps.seamless(outlines), np.array([number])
    frame = maps.Frame.around(shapely.bounds(outlines[own]), _AROUND)
    return maps.draw(outlines, np.arange(len(board)), frame, columns["state"], board.ids, own)


class Sight(NamedTuple):
    caption: str
    seen: evidence.Observation
    picture: evidence.Picture | None


def _sights(view: View, board: Board, fields: FieldMap, number: int) -> list[Sight]:
    """Returns the observations before and after each of the season's cuts, or else the newest."""
    site, say, found = view.site, view.language.say, list[tuple[str, evidence.Observation]]()
    for cut in (cuts := board.cuts_of(number)):
        pair = evidence.around_cut(site, fields, number, cut)
        found += zip((say("Before the cut"), say("After the cut")), pair or (), strict=False)
    last_seen = int(board.states.last_seen[number])
    if not len(cuts) and last_seen and (seen := evidence.newest(site, fields, number, last_seen)):
        found.append((say("Last seen"), seen))
    with Ledger(site.folder.parent) as ledger:
        outline = fields.outlines[number]
        return [
            Sight(text, seen, evidence.picture(site, ledger, outline, seen)) for text, seen in found
        ]


def _why(view: View, row: dict[str, Any], sights: list[Sight]) -> str:
    """Returns one sentence on why the field has its state."""
    language, say = view.language, view.language.say
    facts = {key: language.day(value) for key, value in row.items() if isinstance(value, date)}
    facts["note"] = language.word(row["note"])
    if row["source"] == "records":
        return say("The mill's records say so, and they outrank the satellites.")
    if row["state"] == "standing":
        return (
            say("It was last seen on {last_seen}, and no observation shows a cut.", **facts)
            if row["last_seen"]
            else say("No observation shows a cut.")
        )
    if row["state"] == "not_due":
        return say("It holds no cane to mill this season: {note}.", **facts)
    if row["state"] == "unknown":
        return say("The satellites cannot tell whether it stands: {note}.", **facts)
    if not sights:
        return say("Its observations together show a cut from {earliest} to {latest}.", **facts)
    before, after = (each.seen for each in sights[-2:])
    text = say(
        "Its greenness (NDVI) fell from {high} on {before} to {low} on {after}",
        high=language.number(before.ndvi, 2),
        before=language.day(before.date),
        low=language.number(after.ndvi, 2),
        after=language.day(after.date),
    )
    return text + (
        say(", and the bands show ash.") if row["burnt"] else say(", as it does at a cut.")
    )


def field_page(view: View) -> Page:
    board, key = view.board, (view.query.get("farm", ""), view.query.get("id", ""))
    if not (board and key in board.numbers):
        raise NotFound
    number, fields, columns = (
        board.numbers[key],
        map_of(view.site, board.season, board),
        columns_of(board),
    )
    [row], (ndvi, events) = rows_of(columns, [number]), _life(view, board, number)
    plot, sights = (
        _plot(view, board, [*ndvi, *(each.day for each in events)]),
        _sights(view, board, fields, number),
    )
    return html_page(
        "planner/field.html",
        view=view,
        board=board,
        row=row,
        why=_why(view, row, sights),
        sights=sights,
        side=evidence.DRAWN_SIDE,
        drawing=_neighbours(board, columns, fields.outlines, number),
        plot=plot,
        ndvi=ndvi,
        lines=list(_lines(plot, ndvi)),
        events=events,
    )
