"""Fields drawn by state, as paths for SVG."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from ..land.polygons import from_zero
from ..processors.harvest.fields.verdicts import Column
from ..store.board import Board
from ..store.exports.field_table import STATES

WIDTH, HEIGHT = 4600, 3600  # so that whole numbers are fine enough
_MOST_OUTLINES = 2000
_SQUARE = 40
_SMOOTHING = 4


class Shape(NamedTuple):
    path: str
    state: str
    field: int | None  # None for squares, which stand for many


def field_map(
    board: Board, outlines: Column, numbers: Column, frame: Column | None = None
) -> list[Shape]:
    """The fields with these numbers, fitted to the picture unless `frame` gives its bounds."""
    numbers = numbers[~shapely.is_missing(outlines[numbers])]
    if not len(numbers):
        return []
    west, south, east, north = shapely.total_bounds(outlines[numbers]) if frame is None else frame
    if east - west > 180:  # fields on both sides of 180°
        outlines = shapely.transform(outlines, from_zero)
        west, south, east, north = shapely.total_bounds(outlines[numbers])
    middle = np.array([west + east, south + north]) / 2
    stretch = np.array([math.cos(math.radians(middle[1])), -1])
    scale = 0.98 * min(WIDTH / (east - west) / stretch[0], HEIGHT / (north - south))

    def placed(points: Column) -> Column:
        return (points - middle) * stretch * scale + (WIDTH / 2, HEIGHT / 2)

    if len(numbers) > _MOST_OUTLINES:
        corners = shapely.bounds(outlines[numbers])
        return _squares(board, numbers, placed((corners[:, :2] + corners[:, 2:]) / 2))
    drawn = shapely.simplify(shapely.transform(outlines[numbers], placed), _SMOOTHING)
    states = [STATES[state] for state in board.verdicts.state.tolist()]
    return [
        Shape(_path(shape), states[n], n) for n, shape in zip(numbers.tolist(), drawn, strict=True)
    ]


def _path(shape: shapely.Geometry) -> str:
    rings = map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(shape)))
    return "".join(f"M{' '.join(map(str, ring[1:].round().astype(int).flat))}z" for ring in rings)


def _squares(board: Board, numbers: Column, centres: Column) -> list[Shape]:
    """Each takes the state that has most hectares in it."""
    cols, rows = (centres // _SQUARE).astype(np.intp).T
    hectares = np.zeros((HEIGHT // _SQUARE, WIDTH // _SQUARE, len(STATES)))
    np.add.at(hectares, (rows, cols, board.verdicts.state[numbers]), board.hectares[numbers])
    leading = np.where(hectares.any(axis=2), hectares.argmax(axis=2), -1)
    square = f"h{_SQUARE}v{_SQUARE}h-{_SQUARE}z"
    return [
        Shape(
            "".join(f"M{x} {y}{square}" for y, x in np.argwhere(leading == n) * _SQUARE),
            state,
            None,
        )
        for n, state in enumerate(STATES)
    ]
