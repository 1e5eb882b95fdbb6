"""Makes a subset: a zip of one GeoTIFF for each band, and the product's STAC item.

The GeoTIFFs have the product's own numbers on its own grid, but only in the blocks that are needed.
The flags come first, and the bands only where those show a field without cloud.
"""

import json
import os
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from multiprocessing.pool import ThreadPool
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import shapely
from rasterio.errors import RasterioError
from rasterio.features import rasterize
from rasterio.windows import Window, from_bounds, union

from ...land.polygons import projected
from ...processors.fine_pixels import MARGIN_METRES
from ...processors.grid import LONLAT
from ...processors.layers import NODATA, UNUSABLE
from ...processors.lookup_table import looked_up
from ...readers.rasters.fine.products import FLAG_DECODERS
from ...store.files import replace_if_different
from ..connection import DownloadError
from .catalogue import Catalogue
from .remote_file import Cursor, RemoteFile
from .wanted import Subset

_REQUESTS_AT_ONCE, _LARGEST_SIDE = 6, 20_000
_GDAL = {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GDAL_CACHEMAX": 64 * 2**20}
_PROFILE = {"driver": "GTiff", "count": 1, "tiled": True, "blockxsize": 512, "blockysize": 512}
_PROFILE |= {"sparse_ok": True, "compress": "deflate", "predictor": 2, "zlevel": 1}
_REMOTE_NAME = "band.tif"


def download(
    catalogue: Catalogue, subset: Subset, path: Path, advanced: Callable[[int], None]
) -> int:
    """Writes the zip, and returns the bytes that were read. Bands from an earlier try are kept."""
    item, received = subset.item, 0
    collection, (flags, *bands) = item.record["collection"], item.assets
    # Two collections may hold one product with different offsets, so their bands must not mix.
    parts = {band: path.with_name(f"{path.name}.{collection}.{band}") for band in item.assets}

    def connect(band: str) -> RemoteFile:
        address = partial(catalogue.signed, item.addresses[band], collection)
        return RemoteFile(catalogue.connection, lambda refused: address(anew=refused))

    def bring(band: str, file: RemoteFile, outlines: Any, bounds: Any = None) -> int:
        with _opened(file, band) as source:
            content = _copy(
                source, _blocks(source, outlines), bounds, partial(file.load, threads=threads)
            )
        replace_if_different(parts[band], content, path.parent)
        advanced(received + file.received)
        return file.received

    # These threads only wait for the network, and so need not be waited for at a stop.
    with rasterio.Env(**_GDAL), ThreadPool(_REQUESTS_AT_ONCE) as threads:
        if not parts[flags].exists():
            received += bring(flags, connect(flags), subset.shown)
        with rasterio.open(parts[flags]) as sky:
            clear, bounds = _clear(sky, flags, subset.lacking), sky.bounds
            if not len(clear):  # The pass still goes on record, as one that showed nothing.
                for band in (bands := bands[:2]):
                    replace_if_different(parts[band], _blank(sky), path.parent)
        lacking = [band for band in bands if not parts[band].exists()]
        for band, file in zip(lacking, threads.imap(connect, lacking), strict=True):
            received += bring(band, file, clear, bounds)
    _pack(subset, {band: parts[band] for band in (flags, *bands)}, path)
    return received


@contextmanager
def _opened(file: RemoteFile, band: str) -> Iterator[Any]:
    def opener(name: str, mode: str = "rb") -> Cursor:
        if name != _REMOTE_NAME:
            raise FileNotFoundError(name)
        return Cursor(file)

    try:
        with rasterio.open(_REMOTE_NAME, driver="GTiff", opener=opener) as source:
            is_usual = (
                source.dtypes[0] in ("uint8", "uint16") and max(source.shape) <= _LARGEST_SIDE
            )
            if not (is_usual and source.crs and source.crs.is_projected):
                raise DownloadError(f"its {band} is not a band of such a product")
            yield source
    except RasterioError:
        raise file.failure or DownloadError(f"its {band} is damaged, or no GeoTIFF") from None
    if file.failure:
        raise file.failure


def _blocks(source: Any, outlines: Any) -> dict[tuple[int, int], Window]:
    """Returns the blocks that are within the margin of an outline, by row and column."""
    windows = dict(source.block_windows(1))
    boxes = shapely.box(*np.transpose([source.window_bounds(each) for each in windows.values()]))
    tree = shapely.STRtree(projected(outlines, LONLAT, source.crs.to_string()))
    near, places = set(tree.query(boxes, "dwithin", MARGIN_METRES)[0].tolist()), enumerate(windows)
    return {place: windows[place] for number, place in places if number in near}


def _copy(
    source: Any, blocks: dict[tuple[int, int], Window], bounds: Any, load: Callable[..., None]
) -> bytes:
    """Returns a GeoTIFF of some blocks, which reaches as far as they do or to `bounds`."""
    spans = []
    for row, col in blocks:
        start, size = (
            int(source.get_tag_item(f"BLOCK_{fact}_{col}_{row}", "TIFF", 1) or 0)
            for fact in ("OFFSET", "SIZE")
        )
        spans.append(range(start, start + size))
    load(spans)
    whole: Any = union(*blocks.values() or [Window.from_slices((0, 1), (0, 1))])
    if bounds:
        whole = from_bounds(*bounds, transform=source.transform).round_offsets().round_lengths()
    place = {
        "crs": source.crs,
        "transform": source.window_transform(whole),
        "nodata": source.nodata or 0,
    }
    shape = {"height": whole.height, "width": whole.width, "dtype": source.dtypes[0]}
    with rasterio.MemoryFile() as memory:
        with memory.open(**_PROFILE, **place, **shape) as target:
            for window in (each.intersection(whole) for each in blocks.values()):
                rows, cols = np.subtract(window.toranges(), [[whole.row_off], [whole.col_off]])
                there = Window.from_slices(tuple(rows), tuple(cols))
                target.write(source.read(1, window=window), 1, window=there)
        return memory.read()


def _blank(like: Any) -> bytes:
    with rasterio.MemoryFile() as memory:
        memory.open(**like.profile | _PROFILE | {"dtype": "uint16", "nodata": 0}).close()
        return memory.read()


def _clear(sky: Any, flags: str, outlines: Any) -> Any:
    """Returns the outlines that have a usable pixel."""
    tree = shapely.STRtree(projected(outlines, LONLAT, sky.crs.to_string()))
    is_clear, table = np.zeros(len(outlines) + 1, np.bool_), FLAG_DECODERS[flags].table
    for _, window in sky.block_windows(1):
        if len(near := tree.query(shapely.box(*sky.window_bounds(window)))):
            found = looked_up(table, sky.read(1, window=window).astype(np.uint16))
            if (is_usable := (found != NODATA) & (found & UNUSABLE == 0)).any():
                shapes = zip(tree.geometries[near], near + 1, strict=True)
                owners: Any = rasterize(
                    shapes,
                    found.shape,
                    transform=sky.window_transform(window),
                    all_touched=True,
                    dtype="int32",
                )
                is_clear[owners[is_usable]] = True
    return outlines[is_clear[1:]]


def _pack(subset: Subset, parts: dict[str, Path], path: Path) -> None:
    item, assets = subset.item, {}
    with zipfile.ZipFile(path, "w") as archive:
        for band, part in parts.items():
            archive.write(part, name := f"{item.product}_{band}.tif")
            asset = item.record["assets"][item.assets[band]]
            kept = {k: v for k, v in asset.items() if not k.startswith(("proj:", "file:"))}
            assets[item.assets[band]] = kept | {"href": name}
        archive.writestr(f"{item.product}.json", json.dumps(item.record | {"assets": assets}))
    with path.open("rb") as file:
        os.fsync(file.fileno())
