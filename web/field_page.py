"""One field: its state, its neighbours, and its series.

A field's greenness through a season, and which of the looks dated its cut.
"""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Literal, NamedTuple

import numpy as np
import shapely

from ..daemon.products.fields import numbers_in_file, outlines_of
from ..daemon.products.harvest.observations import watched_days
from ..daemon.products.site import Site
from ..land.fields import Fields
from ..processors.harvest.fields.constants import LASTING_DAYS, LEAST_IN_SIGHT, VOTE_POWER
from ..processors.harvest.fields.telling import Piece, pieces_of
from ..processors.harvest.fields.verdicts import Column
from ..processors.layers import INDEX_SCALE, NODATA
from ..processors.periods import day_of, iso
from ..store.board import Board
from ..store.variables import DAILY_NDVI, NDVI_MAX, Variable
from .charts import Plot
from .field_map import Shape, field_map
from .rendering import html_page
from .server import NotFound, Response
from .view import View

_THREADS = 2
Role = Literal["seen", "before", "during", "after", "since"]


class Seen(NamedTuple):
    day: int
    ndvi: float
    role: Role = "seen"

    @property
    def date(self) -> str:
        return iso(self.day)


class Pixels:
    """A field's cells, weighted as in its vote."""

    def __init__(self, site: Site, fields: Fields, number: int) -> None:
        self._site, self._parts = site, dict[int, tuple[Column, Column]]()
        for block, (owners, cells, share) in fields.shares.items():
            if (own := owners == number).any():
                self._parts[block] = cells[own], share[own].astype(np.float64) ** VOTE_POWER

    def mean(self, variable: Variable, when: int) -> float | None:
        total = seen = whole = 0.0
        for block, (cells, weight) in self._parts.items():
            whole += weight.sum()
            if (chunk := self._site.cube.read(variable, when, block)) is not None:
                is_seen = (values := chunk.take(cells)) != NODATA
                total += weight[is_seen] @ values[is_seen]
                seen += weight[is_seen].sum()
        return float(total / seen / INDEX_SCALE) if seen > LEAST_IN_SIGHT * whole else None

    def looks(self, days: range) -> list[Seen]:
        with ThreadPoolExecutor(_THREADS, "series") as threads:
            means = threads.map(lambda day: self.mean(DAILY_NDVI, day), days)
            return [Seen(d, mean) for d, mean in zip(days, means, strict=True) if mean is not None]

    def composites(self, days: range) -> Iterator[Seen]:
        """Each on its middle day. They outlast the daily values."""
        calendar = self._site.stream.calendar
        for period in calendar.periods_over(days):
            if (mean := self.mean(NDVI_MAX, period)) is not None:
                span = calendar.days(period)
                yield Seen(span[len(span) // 2], mean)


def with_roles(looks: list[Seen], pieces: Iterable[Piece], season: int) -> list[Seen]:
    """For each cut: the last look before it, those during it, the first after, and those that
    bore it out."""
    roles, eve = dict[int, Role](), day_of(season, 0)
    days = [look.day - eve for look in looks]
    for piece in pieces:
        before = [day for day in days if day < piece.earliest]
        after = [day for day in days if day > piece.day]
        roles |= {day: "since" for day in after if day <= piece.latest + LASTING_DAYS}
        roles |= {day: "during" for day in days if piece.earliest <= day <= piece.day}
        if before:
            roles[before[-1]] = "before"
        if after:
            roles[after[0]] = "after"
    return [look._replace(role=roles.get(look.day - eve, "seen")) for look in looks]


_MARGIN = 1.2  # around a field, in lengths of its own


def _surroundings(board: Board, outlines: Column, number: int) -> list[Shape]:
    """The field itself comes last, so that its edge is drawn over the others'."""
    if outlines[number] is None:
        return []
    bounds = shapely.bounds(outlines[number])
    margin = _MARGIN * (bounds[2:] - bounds[:2]).max() * np.array([-1, -1, 1, 1])
    near = shapely.intersects(shapely.envelope(outlines), shapely.box(*bounds + 2 * margin))
    near[number] = False
    return field_map(board, outlines, np.append(np.flatnonzero(near), number), bounds + margin)


def field_page(view: View) -> Response:
    site, board, key = view.site, view.board, (view.query.get("farm", ""), view.query.get("id", ""))
    if not (board and site.land.fields and key in board.numbers):
        raise NotFound
    number, eve = board.numbers[key], day_of(board.season, 0)
    pixels = Pixels(site, site.land.fields, numbers_in_file(site, board)[number])
    days, pieces = watched_days(site.stream, board.season), pieces_of(board.verdicts, number)
    so_far, plot = range(days.start, eve + board.today + 1), Plot(days, view.language)
    composites = list(pixels.composites(so_far))
    return html_page(
        "planner/field.html",
        view=view,
        board=board,
        own=number,
        row=board.rows([number])[0],
        shapes=_surroundings(board, outlines_of(site, board), number),
        plot=plot,
        looks=with_roles(pixels.looks(so_far), pieces, board.season),
        composites=plot.line([c.day for c in composites], [c.ndvi for c in composites]),
        cuts=[(plot.x(eve + piece.earliest - 1), plot.x(eve + piece.latest)) for piece in pieces],
    )
