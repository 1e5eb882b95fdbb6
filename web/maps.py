"""A map of outlines as SVG. It moves by links, since the pages run no scripts."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import shapely

from ..land.polygons import from_zero
from ..processors.harvest.fields.tables import Column

WIDTH, HEIGHT = 4600, 3600  # At this size, whole numbers are fine enough.
_MOST_OUTLINES = 2000
_SQUARE, _SMOOTHING = 40, 4
_TAPS_ACROSS, _TAPS_DOWN = 5, 4
_NARROWEST_DEGREES = 0.004
_LETTER, _LEAST_LABELLED = 85, 230  # These are a letter's width, and the side of an outline.
_MOVES = {"in": (0, 0, 0.5), "out": (0, 0, 2), "west": (-1, 0, 1), "east": (1, 0, 1)}
_MOVES |= {"north": (0, 1, 1), "south": (0, -1, 1)}


@dataclass(frozen=True)
class Frame:
    """What a map shows: its middle, and its height in degrees."""

    lon: float
    lat: float
    height: float

    @classmethod
    def around(cls, bounds: Column, margin: float = 1.03) -> Self:
        (west, south), (east, north) = bounds[:, :2].min(axis=0), bounds[:, 2:].max(axis=0)
        wide = (east - west) * math.cos(math.radians(lat := (south + north) / 2)) * HEIGHT / WIDTH
        return cls(
            (west + east) / 2, lat, max(margin * max(wide, north - south), _NARROWEST_DEGREES)
        )

    @classmethod
    def parsed(cls, text: str) -> Self | None:
        with suppress(ValueError):
            lon, lat, height = map(float, text.split(","))
            if abs(lon) <= 360 and abs(lat) < 85 and height > 0:
                return cls(lon, lat, min(max(height, _NARROWEST_DEGREES), 180))
        return None

    def __str__(self) -> str:
        return f"{self.lon:.5f},{self.lat:.5f},{self.height:.4g}"

    @property
    def _scale(self) -> Column:
        return np.array([math.cos(math.radians(self.lat)), -1]) * HEIGHT / self.height

    def placed(self, points: Column) -> Column:
        return (points - (self.lon, self.lat)) * self._scale + (WIDTH / 2, HEIGHT / 2)

    @property
    def moves(self) -> dict[str, "Frame"]:
        across, down = np.abs((WIDTH, HEIGHT) / self._scale) / 2
        return {
            name: Frame(self.lon + east * across, self.lat + north * down, self.height * zoom)
            for name, (east, north, zoom) in _MOVES.items()
        }


class Shape(NamedTuple):
    path: str
    colour: str  # This is a class of the style sheet.
    number: int | None  # It is None for squares, which stand for many.
    label: tuple[int, int] | None = None  # This is its place, if there is room.


class Tap(NamedTuple):
    """A part of a crowded map, and the frame that shows it closer."""

    x: int
    y: int
    width: int
    height: int
    frame: Frame


class Drawing(NamedTuple):
    frame: Frame
    shapes: list[Shape]
    taps: list[Tap]
    rings: list[tuple[int, int, int]]  # Each has a marked outline's number and place.


def seamless(outlines: Column) -> Column:
    """Returns outlines that lie on both sides of 180° as one group."""
    west, _, east, _ = shapely.total_bounds(outlines)
    return shapely.transform(outlines, from_zero) if east - west > 180 else outlines


def draw(
    outlines: Column,
    numbers: Column,
    frame: Frame,
    colours: Column,
    labels: list[str],
    marked: Column,
) -> Drawing:
    """Draws those of the numbered outlines that the frame shows. Marked ones come last, on top."""
    bounds = shapely.bounds(outlines[numbers])
    (left, bottom), (right, top) = (frame.placed(each).T for each in np.hsplit(bounds, 2))
    is_shown = (right > 0) & (left < WIDTH) & (bottom > 0) & (top < HEIGHT)
    numbers, bounds, widths = numbers[is_shown], bounds[is_shown], (right - left)[is_shown]
    centres = (
        frame.placed((bounds[:, :2] + bounds[:, 2:]) / 2)
        .clip(0, (WIDTH - 1, HEIGHT - 1))
        .astype(int)
    )
    is_marked = np.isin(numbers, marked)
    is_ringed = is_marked & (widths < _LEAST_LABELLED)
    rings = [
        (n, x, y)
        for n, (x, y) in zip(numbers[is_ringed].tolist(), centres[is_ringed].tolist(), strict=True)
    ]
    if len(numbers) > _MOST_OUTLINES and frame.height > _NARROWEST_DEGREES:
        areas = np.prod(bounds[:, 2:] - bounds[:, :2], axis=1)
        return Drawing(
            frame, _squares(centres, colours[numbers], areas), list(_taps(centres, bounds)), rings
        )
    order = np.argsort(is_marked, kind="stable")
    drawn = shapely.simplify(shapely.transform(outlines[numbers[order]], frame.placed), _SMOOTHING)
    numbers, is_marked = numbers[order].tolist(), is_marked[order].tolist()
    places = _label_places(drawn, widths[order], [labels[number] for number in numbers])
    shapes = [
        Shape(svg_path(shape), colours[n] + " marked" * is_marked[i], n, places.get(i))
        for i, (shape, n) in enumerate(zip(drawn, numbers, strict=True))
    ]
    return Drawing(frame, shapes, [], rings)


def _label_places(shapes: Column, widths: Column, texts: list[str]) -> dict[int, tuple[int, int]]:
    """Labels the shapes that have room, the largest first, and none over another."""
    areas, needed = shapely.area(shapes), _LETTER * np.array([len(text) for text in texts])
    places = dict[int, tuple[int, int]]()
    for i in np.argsort(-areas)[: np.sum(areas >= _LEAST_LABELLED**2)].tolist():
        x, y = shapely.get_coordinates(shapely.point_on_surface(shapes[i]))[0].astype(int).tolist()
        is_free = all(
            abs(y - its_y) > 2 * _LETTER
            or abs(x - its_x) > (needed[i] + needed[other] + _LETTER) / 2
            for other, (its_x, its_y) in places.items()
        )
        if is_free and widths[i] >= needed[i]:
            places[i] = x, y
    return places


def svg_path(shape: shapely.Geometry) -> str:
    rings = map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(shape)))
    return "".join(f"M{' '.join(map(str, ring[1:].round().astype(int).flat))}z" for ring in rings)


def _squares(centres: Column, colours: Column, areas: Column) -> list[Shape]:
    """Draws squares in place of many outlines, each in the colour that has the most area in it."""
    (cols, rows), (names, places) = (
        (centres // _SQUARE).T,
        np.unique(colours.astype(str), return_inverse=True),
    )
    total = np.zeros((HEIGHT // _SQUARE, WIDTH // _SQUARE, len(names)))
    np.add.at(total, (rows, cols, places), areas)
    leading = np.where(total.any(axis=2), total.argmax(axis=2), -1)
    square = f"h{_SQUARE}v{_SQUARE}h-{_SQUARE}z"
    return [
        Shape(
            "".join(f"M{x} {y}{square}" for y, x in np.argwhere(leading == n) * _SQUARE), name, None
        )
        for n, name in enumerate(names.tolist())
    ]


def _taps(centres: Column, bounds: Column) -> Iterator[Tap]:
    width, height = WIDTH // _TAPS_ACROSS, HEIGHT // _TAPS_DOWN
    parts = centres[:, 1] // height * _TAPS_ACROSS + centres[:, 0] // width
    for part in np.unique(parts).tolist():
        row, col = divmod(part, _TAPS_ACROSS)
        yield Tap(col * width, row * height, width, height, Frame.around(bounds[parts == part]))
