"""`subpixel apply`: a model over a whole scene, block by block."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...config.errors import UserError
from ...daemon.products.canvas import png
from ...processors.cover import BANDS, HALO, Method, Model, classify
from ...processors.cover.model import NO_CLUSTER, Units, familiar_share, mismatch
from ...processors.grid import Blocks, Floats, Window, cell_metres
from ...processors.layers import Pixels
from ...readers.rasters.images import CLASS_TAG
from ...store.exports.geotiff import Style, write_cog
from ...store.files import replace_if_different
from ..tables import table
from .coarse_scene import BLOCK, CoarseScene, open_scene
from .figures import cluster_colours, cluster_names, colour_table, shares_figure

_PICTURE_CELLS = 800
_CELL_TOLERANCE = 1.3
_SHARE_STEPS = 1024


def apply(model: Model, method: Method, paths: Sequence[Path], out: Path) -> list[str]:
    """Writes the maps into `out`, and returns the lines of their summary."""
    with open_scene(paths) as scene:
        _check_cells(model, scene)
        units = _units(model, scene)
        maps = _Maps(model, method, scene, units)
        for name, style, values in (
            ("proportions.tif", _shares_style(model, method), maps.compute),
            ("clusters.tif", _clusters_style(model, method), maps.clusters_of),
        ):
            write_cog(out / name, maps.blocks, style, values)
    figure = shares_figure(model, method, scene.grid, maps.overview)
    replace_if_different(out / "map.png", png(figure), out)
    usable = np.count_nonzero(maps.clusters)
    rows = [
        (name, value, f"{hectares:,.0f}", f"{hectares / (maps.hectares.sum() or 1):.1%}")
        for name, value, hectares in zip(model.names, model.classes, maps.hectares, strict=True)
    ]
    return [
        f"Classified {usable:,} of {maps.clusters.size:,} cells by {method}",
        *table(("Class", "Value", "Hectares", "Share"), rows),
    ]


class _Maps:
    """Shares go to their file as they are computed; what is small is gathered on the way."""

    def __init__(self, model: Model, method: Method, scene: CoarseScene, units: Units) -> None:
        self._model, self._scene, self._units = model, scene, units
        self._method: Method = method
        self._step = math.ceil(max(scene.grid.shape) / _PICTURE_CELLS)
        self.blocks = Blocks(scene.grid, BLOCK)
        self.clusters = np.zeros(scene.grid.shape, np.uint8)
        self.hectares = np.zeros(len(model.classes))
        self.overview = np.empty(
            (len(model.classes), *scene.grid.coarsened(self._step).shape), "f4"
        )

    def compute(self, block: int) -> Floats:
        window, step, inner = self.blocks.window(block), self._step, slice(HALO, -HALO)
        clusters, shares = classify(self._model, self._method, self._with_halo(window))
        self.clusters[window.slices], shares = clusters[inner, inner], shares[:, inner, inner]
        self.hectares += np.nansum(shares * self.blocks.grid_of(block).hectares(), axis=(1, 2))
        few = shares[:, -window.row % step :: step, -window.col % step :: step]
        place = Window(math.ceil(window.row / step), math.ceil(window.col / step), *few.shape[1:])
        self.overview[:, *place.slices] = few
        return _rounded(shares) if self._method == "regression" else shares

    def clusters_of(self, block: int) -> NDArray[np.uint8]:
        return self.clusters[self.blocks.window(block).slices]

    def _with_halo(self, window: Window) -> Pixels:
        (top, bottom), (left, right) = window.ranges
        height, width = self._scene.grid.shape
        up, down, before, after = np.minimum(
            (top, height - bottom, left, width - right), HALO
        ).tolist()
        wider = Window(
            top - up, left - before, window.height + up + down, window.width + before + after
        )
        padding = (0, 0), (HALO - up, HALO - down), (HALO - before, HALO - after)
        return self._units.encode(np.pad(self._scene.read(wider), padding, constant_values=np.nan))


def _rounded(shares: Floats) -> Floats:
    """Rounds the shares so that they compress, and still sum to one."""
    return np.diff(np.rint(shares.cumsum(axis=0) * _SHARE_STEPS), axis=0, prepend=0) / _SHARE_STEPS


def _shares_style(model: Model, method: Method) -> Style:
    tags = {CLASS_TAG.format(v): name for v, name in zip(model.classes, model.names, strict=True)}
    return Style(model.names, tags=tags | {"method": method, "model": model.digest})


def _clusters_style(model: Model, method: Method) -> Style:
    names = dict(enumerate(cluster_names(model), start=1))
    tags = {CLASS_TAG.format(number): name for number, name in names.items()}
    colours = colour_table(list(names), cluster_colours(model))
    return Style(
        ["cluster"], "uint8", NO_CLUSTER, colours, tags | {"method": method, "model": model.digest}
    )


def _check_cells(model: Model, scene: CoarseScene) -> None:
    metres = cell_metres(scene.grid)
    if not 1 / _CELL_TOLERANCE < metres / model.cell_metres < _CELL_TOLERANCE:
        raise UserError(
            f"{scene.name}: its cells are {metres:.0f} m and the model's are "
            f"{model.cell_metres:.0f} m; resample it, or train a model on cells of this size"
        )


def _units(model: Model, scene: CoarseScene) -> Units:
    """Returns the scene's units. Reflectance is converted, and other units must be the model's."""
    sample = scene.sample(scene.grid.whole)
    if not len(sample):
        return model.units
    own = Units(1, True) if scene.from_granules else Units.of(sample)
    units = own if own.is_reflectance and model.is_reflectance else model.units
    scaled = sample * units.scale
    if model.is_reflectance:  # a scene of water alone is too dark to be recognised
        other_kind = not own.is_reflectance and familiar_share(model.ranges, scaled) < 0.5
    else:
        other_kind = scene.from_granules
    cause = "its units differ from the model's" if other_kind else mismatch(model.ranges, scaled)
    if cause:
        typical = ", ".join(f"{value:.4g}" for value in np.median(sample, axis=0))
        expected = ", ".join(
            f"{low:.4g} to {high:.4g}" for low, high in model.ranges.T / model.units.scale
        )
        raise UserError(
            f"{scene.name}: {cause}. Its {', '.join(BANDS)} are typically {typical}; the model "
            f"learnt {expected}, as {model.units.description}. Give a scene like the one "
            "that it was trained on, or train on this kind"
        )
    return units
