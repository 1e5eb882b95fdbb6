"""Keeps a fine scene's own pixels under and around the fields, and names it by its footprint."""

import hashlib
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from ...config.platforms import REVISIT_DAYS, may_be_fine
from ...land.ground import Ground
from ...processors.fine_pixels import FINE_METRES, fine_tiling
from ...processors.grid import Blocks, cell_metres
from ...processors.layers import FLAG_LAYERS, NODATA, REFLECTANCES, Flag
from ...processors.scenes import Identity, piece_of
from ...readers.scene import Scene
from ...store.scenes import SceneWriter
from .decoding import DecodedLayer

_KEPT_LAYERS = (*REFLECTANCES, "ndvi", *FLAG_LAYERS)
_THREADS = 2


def is_fine(scene: Scene) -> bool:
    """Tells whether it is an overpass of a fine platform, or a station's with pixels as small."""
    sizes = (cell_metres(layer.grid) for layer in scene.layers.values())
    is_named = scene.identity.platform in REVISIT_DAYS
    return may_be_fine(scene.identity) and (is_named or min(sizes) <= FINE_METRES)


def as_fine_piece(identity: Identity, layers: Mapping[str, DecodedLayer]) -> Identity:
    """Returns the identity of a piece that is named by where it has values.

    The halves of a split datastrip have one tile and extent, and complete one another. A
    reprocessing has the same footprint, and so is a version.
    """
    layer = layers.get("nir") or layers.get("ndvi") or layers[min(layers)]
    place = repr(np.round(layer.grid.bounds, 6).tolist()).encode() + layer.footprint()
    return replace(identity, part=piece_of(identity.part, hashlib.sha256(place).hexdigest()[:8]))


def write_fine_pixels(
    writer: SceneWriter, layers: Mapping[str, DecodedLayer], ground: Ground
) -> None:
    """Writes the chunks that have anything near a field. Of a cloud, only the flag is kept."""
    tilings = {name: fine_tiling(layers[name].grid) for name in layers if name in _KEPT_LAYERS}

    def write(tiling: Blocks, chunk: int) -> None:
        if (is_near := ground.near(grid := tiling.grid_of(chunk))) is None:
            return
        is_clear = is_near
        if "sky" in layers:
            is_clear = is_near & (layers["sky"].on(grid) & Flag.CLOUD.value == 0)
        for name in (name for name in tilings if tilings[name] == tiling):
            pixels = layers[name].on(grid)
            np.putmask(pixels, ~(is_near if name in FLAG_LAYERS else is_clear), NODATA)
            if pixels.max() != NODATA:
                writer.write_fine(name, chunk, pixels)

    for name, tiling in tilings.items():
        writer.add_fine(name, tiling)
    with ThreadPoolExecutor(_THREADS, "fine") as threads:
        for tiling in dict.fromkeys(tilings.values()):
            # The ground is drawn here first, since rasterio prints a false warning from threads.
            near = [n for n in tiling.all if ground.near(tiling.grid_of(n)) is not None]
            list(threads.map(write, [tiling] * len(near), near))
