"""Opens a product by its red band, together with the other bands and the flags beside it.

Red, NIR and the flags are required, so that cloud never goes in unscreened. The product is read
again when another of its bands comes.
"""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rasterio.errors import RasterioError

from ....processors.grid import Window
from ....processors.layers import INDEX_SCALE, NODATA, REFLECTANCE_RANGE, Pixels
from ....processors.lookup_table import looked_up
from ....store.ledger.files import Cause
from ...candidate import Candidate
from ...scene import Layer, NotTaken, Rejected, Scene, Waiting, any_named
from ...values import Plane
from ..raster import Raster, opened_scene
from .metadata import Metadata, metadata_of
from .names import BandName
from .offset import LEFT_IN, TAKEN_OFF, dark_pixels, offset_shown, undecided
from .products import FLAG_DECODERS, SENTINEL2, FineProduct

_REQUIRED = ("red", "nir", "sky")


@contextmanager
def open_product(file: Candidate, name: BandName) -> Iterator[list[Scene]]:
    product, own = name.product, file.names[0]
    places = {band: name.path_of(band, own) for band in product.layers if band != product.red}
    companions = _awaiting(list(places.values()))
    metadata = metadata_of(file, name) if product is SENTINEL2 else None
    companions += (metadata.companion,) if metadata else ()
    if not (identity := metadata.named.identity if metadata and metadata.named else name.identity):
        raise Waiting("it does not say its date, and its STAC item has not come", *companions)
    paths = {"red": file.path}
    for band, place in places.items():
        if found := file.find(place):
            paths.setdefault(product.layers[band], found)
    for band, layer in product.layers.items():
        if layer in _REQUIRED and layer not in paths:
            raise Waiting(f"its band {places[band].name} has not come", *companions)

    with ExitStack() as stack:
        rasters = {}
        for layer, path in paths.items():
            with _blaming(path, companions):
                opening = opened_scene(path, extent=metadata and metadata.extent)
                rasters[layer] = stack.enter_context(opening)

        def layer_of(layer: str, table: Pixels) -> Layer:
            read = partial(_read, rasters[layer], paths[layer], table, companions)
            return Layer(rasters[layer].grid, read, by_parts=True)

        sky, offset = layer_of("sky", FLAG_DECODERS[product.flags].table), product.offset
        if metadata:
            with _blaming(file.path, companions):
                offset = _offset(file, metadata, rasters, sky)
        bands = {
            layer: layer_of(layer, _reflectances(product, offset or 0, raster.dataset.nodata))
            for layer, raster in rasters.items()
            if layer != "sky"
        }
        yield [Scene(identity, bands | {"sky": sky}, companions=companions)]


def _awaiting(places: list[Path]) -> tuple[Path, ...]:
    """Returns companions that wake the product when a band comes, but not when one is deleted."""
    return tuple(
        any_named(
            folder, f"^({'|'.join(re.escape(p.name) for p in places if p.parent == folder)})$"
        )
        for folder in dict.fromkeys(place.parent for place in places)
    )


@contextmanager
def _blaming(band: Path, companions: tuple[Path, ...]) -> Iterator[None]:
    try:
        yield
    except NotTaken as refusal:
        raise refusal.naming(band.name, *companions) from None
    except RasterioError as error:
        cause = str(error.__cause__ or error).rpartition("/")[2]
        reason = f"{band.name} is truncated or damaged ({cause}); fetch it again"
        raise Rejected(reason, *companions) from None


def _offset(file: Candidate, metadata: Metadata, rasters: dict[str, Raster], sky: Layer) -> float:
    """Returns the stated offset unless the pixels refute it, or else the one that they show."""
    if metadata.offset == 0:
        return 0
    planes = {band: Plane(each.grid, partial(each.raw, 1)) for band, each in rasters.items()}
    dark = dark_pixels(planes["red"], planes["nir"])
    if metadata.is_doubtful and offset_shown(planes) == 0:
        file.remarks.add(TAKEN_OFF)
        return 0
    if metadata.offset is not None and not dark.refute_offset:
        return metadata.offset
    if dark.offset is None:
        if refusal := undecided(sky, "put its STAC item or its whole SAFE folder in the inbox"):
            raise refusal
        return 0
    file.remarks.add(LEFT_IN if dark.offset else TAKEN_OFF)
    return dark.offset


@lru_cache(maxsize=16)
def _reflectances(product: FineProduct, offset: float, nodata: float | None) -> Pixels:
    """Returns the stored value of each 16-bit number."""
    numbers = np.arange(2**16, dtype=np.uint16)
    numbers = numbers.view(np.int16) if product.fill < 0 else numbers
    values, (low, high) = (
        np.rint((numbers * product.scale + offset) * INDEX_SCALE),
        REFLECTANCE_RANGE,
    )
    is_valid = (values >= low) & (values <= high) & (numbers != product.fill) & (numbers != nodata)
    return np.where(is_valid, values, NODATA).astype(np.int16)


def _read(
    raster: Raster, path: Path, table: Pixels, companions: tuple[Path, ...], window: Window
) -> Pixels:
    with _blaming(path, companions):
        return looked_up(table, _as_numbers(raster.dataset.read(1, window=window.ranges)))


def _as_numbers(values: NDArray[Any]) -> NDArray[np.uint16]:
    """Returns the 16 bits of each number, also from a file that was saved again as floats."""
    if values.dtype in (np.uint16, np.int16):
        return values.view(np.uint16)
    if values.dtype.kind == "f" and ((values := np.nan_to_num(values)) % 1).any():
        raise Rejected(
            "it has a product's name, but was scaled since; describe it in a sources entry",
            cause=Cause.NEEDS_SOURCE,
        )
    return values.astype(np.int32).astype(np.uint16)
