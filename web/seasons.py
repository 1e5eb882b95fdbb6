"""Follows a field's ground, or a farm, from one season to another."""

from contextlib import suppress

import numpy as np
import shapely

from ..daemon.products.fields import map_of
from ..daemon.products.site import Site
from ..store.board import Board
from ..store.chunks import Damaged
from ..store.falls import Falls
from ..store.field_maps import LEAST_INHERITED
from .view import View


def same_ground(
    site: Site, board: Board, number: int, season: int, other: Board | Falls
) -> int | None:
    """Returns the field of another season that held most of this one's ground."""
    is_alike = (other.groups, other.ids) == (board.groups, board.ids)
    if is_alike and np.array_equal(other.hectares, board.hectares):
        return number
    own, theirs = (
        map_of(site, board.season, board).outlines[number],
        map_of(site, season, other).outlines,
    )
    near = np.flatnonzero(shapely.intersects(own, theirs))
    shared = shapely.area(shapely.intersection(theirs[near], own))
    return int(near[shared.argmax()]) if shared.sum() > LEAST_INHERITED * own.area else None


def link_in_season(view: View) -> str:
    """Returns the page of the field, or else of the farm, that was shown in the season `was`."""
    farm, was, board = view.query.get("farm"), view.query.get("was", ""), view.board
    if board and was in map(str, view.seasons) and "id" in view.query:
        with suppress(Damaged, KeyError):
            if earlier := Board.load(view.site.folder, int(was)):
                number = earlier.numbers[farm or "", view.query["id"]]
                found = same_ground(view.site, earlier, number, board.season, board)
                if found is not None:
                    return view.field_link(board.groups[found], board.ids[found])
    return view.link("fields", farm=farm if board and farm in board.by_group else None)
