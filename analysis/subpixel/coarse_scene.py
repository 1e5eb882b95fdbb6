"""The coarse scene of `train` and `apply`: granules, or a raster of red, NIR, blue and MIR."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ...config.errors import UserError
from ...config.station import Limits
from ...daemon.intake.inspection import finest_grid
from ...processors.cover import BANDS
from ...processors.grid import Blocks, Floats, Grid, Window
from ...processors.layers import NODATA
from ...processors.screening import Screen, screened
from ...readers.opening import identity_by_name, open_scenes
from ...readers.processes.pool import Failure, shared_pool
from ...readers.rasters.images import Image, open_image
from ...readers.scene import NotTaken, Scene

BLOCK = 512
_SAMPLE_CELLS = 100_000
_SCREEN = Screen(max_view_zenith=65, max_solar_zenith=80)
_SCREENING_LAYERS = ("sky", "quality", "view_zenith", "solar_zenith")
_WANTED = "give a MOD09GQ and its MOD09GA, or one raster whose bands are red, NIR, blue, MIR"
_SYNONYMS = {"nearinfrared": "nir", "swir": "mir", "swir2": "mir", "swir22": "mir"}
_OTHER_BANDS = {"green", "ndvi", "evi", "thermal"}


@dataclass(frozen=True)
class CoarseScene:
    name: str
    grid: Grid
    read: Callable[[Window], Floats]  # (band, y, x) in its own units; NaN for cloud and fill
    from_granules: bool = False  # and so known to be reflectance times 10,000

    def sample(self, within: Window) -> Floats:
        """Returns usable cells from all over a window, as (cell, band)."""
        blocks, parts = Blocks(self.grid.crop(within), BLOCK), []
        step = 1 + within.height * within.width // _SAMPLE_CELLS
        for block in blocks.all:
            row, col, *shape = blocks.window(block)
            values = self.read(Window(within.row + row, within.col + col, *shape))
            parts.append(values[:, np.isfinite(values[0])].T[::step].copy())
        return np.concatenate(parts)


@contextmanager
def open_scene(paths: Sequence[Path]) -> Iterator[CoarseScene]:
    name = " and ".join(path.name for path in paths)
    if all(identity_by_name(p.name) and p.suffix.lower() not in (".tif", ".tiff") for p in paths):
        with TemporaryDirectory(prefix="canewatch-") as scratch:
            yield _from_granules(name, paths, Path(scratch) / "bands.npy")
        return
    with open_image(paths) as image:
        if len(image.bands) != len(BANDS):
            raise UserError(f"{name}: four bands are needed, not {len(image.bands)}; {_WANTED}")
        yield CoarseScene(name, image.grid, _in_order(name, image).read)


def _in_order(name: str, image: Image) -> Image:
    """Returns the image with its bands in order. Those that carry the four names may come in
    any."""
    words = [re.sub(r"[\W_]", "", band.description.lower()) for band in image.bands]
    words = [_SYNONYMS.get(word, word) for word in words]
    if set(words) == set(BANDS):
        return Image(image.grid, [image.bands[words.index(band)] for band in BANDS])
    for number, (word, band) in enumerate(zip(words, BANDS, strict=True), start=1):
        if word != band and word in {*BANDS, *_OTHER_BANDS}:
            raise UserError(f"{name}: band {number} is named {word}, and should be {band}")
    return image


def _from_granules(name: str, paths: Sequence[Path], decoded: Path) -> CoarseScene:
    readers = shared_pool()
    [(_, grid)] = readers.map(_decode, [(name, paths, decoded)], Limits.model_validate({}))
    if isinstance(grid, UserError | OSError):
        raise grid
    if not isinstance(grid, Grid):
        raise UserError(f"{name}: {grid.reason if isinstance(grid, Failure) else repr(grid)}")

    def read(window: Window) -> Floats:
        # Mapped anew each time, so that the pages of earlier blocks leave memory.
        bands = np.load(decoded, mmap_mode="r")[:, *window.slices]
        return np.where((bands == NODATA).any(axis=0), np.nan, bands)

    return CoarseScene(name, grid, read, from_granules=True)


def _decode(job: tuple[str, Sequence[Path], Path]) -> Grid:
    """Saves the screened bands on the finest of the granules' grids. It runs in a reader
    process."""
    name, paths, decoded = job
    try:
        with ExitStack() as stack:
            scenes = [scene for path in paths for scene in _scenes(stack, path)]
            _check_together(name, scenes)
            scenes.sort(key=lambda scene: scene.identity.version)  # so that 250 m replaces 500 m
            layers = {key: layer for scene in scenes for key, layer in scene.layers.items()}
            if missing := [band for band in BANDS if band not in layers]:
                raise UserError(f"{name}: lacks {' and '.join(missing)}; {_WANTED}")
            grid = finest_grid(scenes)
            bands = np.empty((len(BANDS), *grid.shape), np.int16)
            for index, band in enumerate(BANDS):
                bands[index] = layers[band].on(grid)
            for key in layers.keys() & _SCREENING_LAYERS:
                screened(bands[0], {key: layers[key].on(grid)}, _SCREEN)
    except NotTaken as refusal:
        raise UserError(f"{name}: {refusal}") from None
    np.save(decoded, bands)
    return grid


def _scenes(stack: ExitStack, path: Path) -> list[Scene]:
    try:
        return stack.enter_context(open_scenes(path, None))
    except NotTaken as refusal:
        raise UserError(f"{path}: {refusal}") from None


def _check_together(name: str, scenes: list[Scene]) -> None:
    if len({scene.identity.observation for scene in scenes}) > 1:
        raise UserError(f"{name}: are not of one date, satellite and tile; {_WANTED}")
    if all(scene.identity.product.endswith("09GA") for scene in scenes):
        raise UserError(f"{name}: lacks the 250 m red and NIR; {_WANTED}")
