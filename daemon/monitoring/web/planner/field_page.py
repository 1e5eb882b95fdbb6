"""One field: its state, its neighbours, and its series."""

import numpy as np
import shapely

from .....processors.harvest.fields.telling import pieces_of
from .....processors.harvest.fields.verdicts import Column
from .....processors.periods import day_of
from .....store.board import Board
from ....products.fields.files import numbers_in_file, outlines_of
from ....products.harvest.looks import watched_days
from ..rendering import html_page
from ..server import NotFound, Response
from .field_map import Shape, field_map
from .plot import Plot
from .series import Pixels, with_roles
from .view import View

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
