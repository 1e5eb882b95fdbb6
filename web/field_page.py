"""A field's page: its state, its neighbours, its NDVI, and the observations that dated its cut."""

from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

import numpy as np
import shapely
from werkzeug.exceptions import NotFound

from ..daemon.products.fields import map_of
from ..daemon.products.harvest.observations import field_days
from ..daemon.products.site import Site
from ..land.fields import Fields
from ..processors.harvest.fields.alerting import Cut
from ..processors.harvest.fields.constants import LASTING_DAYS, LEAST_VISIBLE, VOTE_POWER
from ..processors.harvest.fields.tables import Column
from ..processors.layers import INDEX_SCALE, NODATA
from ..processors.periods import iso
from ..store.board import Board
from ..store.exports.field_table import columns_of, rows_of
from ..store.field_maps import FieldMap
from ..store.series import Source, numbers_in, observations_of, stored_series
from ..store.variables import NDVI_MAX, Variable
from .charts import Plot, Shape, field_map
from .rendering import Page, html_page
from .view import View

_MARGIN = 1.2  # The map shows this many of its own lengths around a field.
Role = Literal["seen", "before", "during", "after", "since"]


class Observation(NamedTuple):
    day: int
    ndvi: float
    role: Role = "seen"

    @property
    def date(self) -> str:
        return iso(self.day)


class FieldCells:
    """Reads the mean of a field's cells, which are weighted as they are in its vote."""

    def __init__(self, site: Site, fields: Fields, number: int) -> None:
        self._site, self._parts = site, dict[int, tuple[Column, Column]]()
        for block, (owners, indices, share) in fields.shares.items():
            if (own := owners == number).any():
                self._parts[block] = indices[own], share[own].astype(np.float64) ** VOTE_POWER

    def mean(self, variable: Variable, when: int) -> float | None:
        total = seen = whole = 0.0
        for block, (indices, weight) in self._parts.items():
            whole += weight.sum()
            if (chunk := self._site.cube.read(variable, when, block)) is not None:
                is_seen = (values := chunk.take(indices)) != NODATA
                total += weight[is_seen] @ values[is_seen]
                seen += weight[is_seen].sum()
        return float(total / seen / INDEX_SCALE) if seen > LEAST_VISIBLE * whole else None

    def composites(self, days: range) -> Iterator[Observation]:
        """Yields each composite, dated on its middle day. Composites outlast daily values."""
        calendar = self._site.stream.calendar
        for period in calendar.periods_over(days):
            if (mean := self.mean(NDVI_MAX, period)) is not None:
                span = calendar.days(period)
                yield Observation(span[len(span) // 2], mean)


def _observations(site: Site, fields: FieldMap, number: int, days: range) -> list[Observation]:
    """Returns each day's greenest clear observation: from fine scenes, if the field has any."""
    found = {source: dict[int, float]() for source in Source}
    for source, series in stored_series(site.folder, days):
        own = observations_of(series, numbers_in(series, fields, site.folder)[[number]])
        for when, ndvi, clear in zip(
            *(own[n].tolist() for n in ("date", "ndvi", "clear")), strict=True
        ):
            if (day := when.toordinal()) in days and clear > LEAST_VISIBLE:
                found[source][day] = max(ndvi, found[source].get(day, ndvi))
    return [
        Observation(*each) for each in sorted((found[Source.FINE] or found[Source.DAILY]).items())
    ]


def _with_roles(observations: list[Observation], pieces: Iterable[Cut]) -> list[Observation]:
    """Marks the observations just before, during and after a cut, and those that confirm it."""
    roles, days = dict[int, Role](), [each.day for each in observations]
    for piece in pieces:
        before = [day for day in days if day < piece.earliest]
        after = [day for day in days if day > piece.day]
        roles |= {day: "since" for day in after if day <= piece.latest + LASTING_DAYS}
        roles |= {day: "during" for day in days if piece.earliest <= day <= piece.day}
        if before:
            roles[before[-1]] = "before"
        if after:
            roles[after[0]] = "after"
    return [each._replace(role=roles.get(each.day, "seen")) for each in observations]


def _surroundings(board: Board, outlines: Column, number: int) -> list[Shape]:
    """Returns the neighbours and then the field, so that its edge is drawn over theirs."""
    if outlines[number].is_empty:
        return []
    bounds = shapely.bounds(outlines[number])
    margin = _MARGIN * (bounds[2:] - bounds[:2]).max() * np.array([-1, -1, 1, 1])
    near = shapely.intersects(shapely.envelope(outlines), shapely.box(*bounds + 2 * margin))
    near[number] = False
    return field_map(board, outlines, np.append(np.flatnonzero(near), number), bounds + margin)


def field_page(view: View) -> Page:
    site, board, key = view.site, view.board, (view.query.get("farm", ""), view.query.get("id", ""))
    if not (board and (in_use := site.land.fields_of(board.season)) and key in board.numbers):
        raise NotFound
    number, fields = board.numbers[key], map_of(site, board.season, board)
    cells, days = (
        FieldCells(site, in_use, in_use.numbers.get(key, -1)),
        field_days(site.stream, board.season),
    )
    pieces = list(map(Cut._make, board.cuts_of(number)[list(Cut._fields)].tolist()))
    so_far, plot = range(days.start, board.today + 1), Plot(days, view.language)
    composites = list(cells.composites(so_far))
    return html_page(
        "planner/field.html",
        view=view,
        board=board,
        own=number,
        row=rows_of(columns_of(board), [number])[0],
        shapes=_surroundings(board, fields.outlines, number),
        plot=plot,
        observations=_with_roles(_observations(site, fields, number, so_far), pieces),
        composites=plot.line([c.day for c in composites], [c.ndvi for c in composites]),
        cuts=[(plot.x(piece.earliest - 1), plot.x(piece.latest)) for piece in pieces],
    )
