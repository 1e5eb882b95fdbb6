"""The TIFF tags that describe a map: its cells, its place, and GDAL's own for the rest."""

from functools import lru_cache
from typing import Any
from xml.etree import ElementTree
from xml.sax.saxutils import escape

import numpy as np
from numpy.typing import NDArray

from ....processors.grid import Grid
from .layout import Tags, read_tags
from .style import Colours, Style
from .tiles import Level

_IS_OVERVIEW, _WIDTH, _HEIGHT, _BITS, _COMPRESSION, _PHOTOMETRIC = 254, 256, 257, 258, 259, 262
_BANDS, _INTERLEAVING, _COLOUR_MAP, _TILE_WIDTH, _TILE_HEIGHT = 277, 284, 320, 322, 323
_EXTRA_BANDS, _NUMBER_KIND, _GDAL_METADATA, _GDAL_NODATA = 338, 339, 42112, 42113
_GEOREFERENCE = range(33550, 34738)
_DEFLATE, _BY_PIXEL = 8, 1
_GREY, _RGB, _PALETTE = 1, 2, 3
_NUMBER_KINDS = {"u": 1, "i": 2, "f": 3}


def tags_of(grid: Grid, style: Style, level: Level) -> Tags:
    """All but where the tiles lie."""
    dtype, bands = np.dtype(style.dtype), len(style.bands)
    is_picture = (bands, style.dtype) == (3, "uint8")
    shorts = {
        _BITS: [8 * dtype.itemsize] * bands,
        _COMPRESSION: [_DEFLATE],
        _PHOTOMETRIC: [_PALETTE if style.colours else _RGB if is_picture else _GREY],
        _BANDS: [bands],
        _INTERLEAVING: [_BY_PIXEL],
        _TILE_WIDTH: [level.side],
        _TILE_HEIGHT: [level.side],
        _EXTRA_BANDS: [] if is_picture else [0] * (bands - 1),
        _NUMBER_KIND: [_NUMBER_KINDS[dtype.kind]] * bands,
    }
    tags: Tags = {tag: np.array(values, "<u2") for tag, values in shorts.items() if values}
    tags[_HEIGHT], tags[_WIDTH] = (np.array([size], "<u4") for size in level.whole.shape)
    if style.colours:
        tags[_COLOUR_MAP] = _colour_map(style.colours, np.iinfo(dtype).max + 1)
    if style.nodata is not None:
        tags[_GDAL_NODATA] = _text(f"{style.nodata:.17g}")
    if level.step > 1:
        return tags | {_IS_OVERVIEW: np.ones(1, "<u4")}
    return tags | _georeference(grid) | {_GDAL_METADATA: _text(_metadata(style))}


def _text(text: str) -> NDArray[Any]:
    return np.frombuffer(text.encode() + b"\0", "S1")


def _colour_map(colours: Colours, size: int) -> NDArray[Any]:
    """It has no opacity: readers see through the colour of `nodata`."""
    table = np.zeros((3, size), "<u2")
    table[:, list(colours)] = 257 * np.array(list(colours.values())).T[:3]
    return table


def _metadata(style: Style) -> str:
    root = ElementTree.Element("GDALMetadata")

    def add(name: str, text: str, **attributes: str) -> None:
        # GDAL unescapes each value once more after parsing it.
        ElementTree.SubElement(root, "Item", {"name": name, **attributes}).text = escape(text)

    for name, text in style.tags.items():
        add(name, text)
    scaling = {"offset": "0", "scale": repr(style.scale)} if style.scale else {}
    for number, band in enumerate(style.bands):
        for role, text in (scaling | {"description": band}).items():
            add(role.upper(), text, sample=str(number), role=role)
    return ElementTree.tostring(root, "unicode")


@lru_cache(maxsize=16)
def _georeference(grid: Grid) -> Tags:
    """As GDAL writes it for a single cell at the grid's corner."""
    import rasterio
    from rasterio.transform import Affine

    place = {"crs": grid.crs, "transform": Affine(grid.dx, 0, grid.x0, 0, grid.dy, grid.y0)}
    with rasterio.Env(GDAL_PAM_ENABLED=False), rasterio.MemoryFile() as file:
        file.open("GTiff", 1, 1, 1, dtype="uint8", endianness="little", **place).close()
        return read_tags(file.read(), _GEOREFERENCE)
