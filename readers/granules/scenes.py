"""Turns a tiled land granule, in HDF4 or HDF-EOS5, into scenes."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

from ...processors.grid import Grid, Window
from ...processors.layers import Pixels
from ...processors.scenes import piece_of
from ..candidate import Candidate
from ..containers import Container, container_of
from ..encoding import LayerSpec
from ..scene import Layer, Rejected, Remarks, Scene
from ..values.plane import in_memory
from ..values.scaling import Scaler, without_fills
from .hdfeos import Dataset, check_inventory, parse_grids
from .names import GranuleName
from .own_observations import NUMBERS, OwnObservations
from .titles import plain

_MOST_CELLS = 16 * 4800**2  # A mosaic may keep a tile's name.
# A file that lacks these layers of a part can only add to a file that has them.
_REQUIRED_LAYERS = {"": {"ndvi"}, "bands": {"red", "nir"}, "sky": {"sky"}, "view": {"view_zenith"}}


@contextmanager
def open_granule(granule: Candidate, name: GranuleName) -> Iterator[list[Scene]]:
    # MODIS moves to HDF-EOS5 with collection 7. Only the library that is needed is imported.
    if container_of(granule.path) is Container.HDF5:
        from .hdf5 import open_contents
    else:
        from .hdf4 import open_contents
    with open_contents(granule.path) as contents:
        check_inventory(contents.core_metadata, name)
        grids = parse_grids(contents.struct_metadata)
        yield _scenes(name, contents.datasets, grids, granule.remarks)


def _scenes(
    name: GranuleName, datasets: Mapping[str, Dataset], grids: list[Grid], remarks: Remarks
) -> list[Scene]:
    """Returns a scene for each part of the granule. A subset may lack layers."""
    parts: dict[str, dict[str, Layer]] = {}
    own, with_own_flags = OwnObservations(datasets), set[str]()
    spelled = {plain(title): title for title in datasets}  # Converters alter the separators.
    for proper, spec in name.product.fields.items():
        if title := spelled.get(plain(proper)):
            layer = _layer(_grid_of(title, datasets[title], grids), datasets[title], spec, remarks)
            if own.cover(title):
                layer = Layer(_grid_of(NUMBERS, datasets[NUMBERS], grids), own.reader(title, spec))
                with_own_flags.add(spec.part)
            parts.setdefault(spec.part, {})[spec.layer] = layer
    if not parts:
        wanted = " and ".join(list(name.product.fields)[:2])
        raise Rejected(f"it lacks {wanted}, so it is not the {name.identity.product} its name says")
    if "bands" in parts:
        _check_resolution(name, next(iter(parts["bands"].values())).grid)
    return [
        Scene(
            replace(name.identity, part=_part(name, part, set(layers))),
            layers,
            own_flags=part in with_own_flags,
        )
        for part, layers in parts.items()
    ]


def _part(name: GranuleName, part: str, layers: set[str]) -> str:
    """Returns the part's name, or a piece's if an order holds only some of the part's layers."""
    whole = {spec.layer for spec in name.product.fields.values() if spec.part == part}
    is_piece = not (whole if name.is_altered else _REQUIRED_LAYERS[part]) <= layers
    return piece_of(part, "+".join(sorted(layers))) if is_piece else part


def _layer(grid: Grid, dataset: Dataset, spec: LayerSpec, remarks: Remarks) -> Layer:
    def read(window: Window) -> Pixels:
        values = dataset.read(window)
        if values.dtype.kind in "iu":  # Bands that are both zero give no index, so need no check.
            pixels, is_index = spec.decode(values), spec.layer in ("ndvi", "evi")
            return without_fills(pixels, spec.layer, remarks) if is_index else pixels
        plane = replace(in_memory(grid.crop(window), values), name=spec.layer)
        return Scaler([[(spec, plane)]], remarks).read(spec, plane, plane.grid.whole)

    return Layer(grid, read, dataset.any_thread)


def _grid_of(title: str, dataset: Dataset, grids: list[Grid]) -> Grid:
    grid = next((grid for grid in grids if grid.shape == dataset.shape), None)
    if grid is None:
        raise Rejected(f"{title} has the shape {dataset.shape}, which fits no grid of it")
    if grid.height * grid.width > _MOST_CELLS:
        raise Rejected(f"{title} claims {grid.height:,} x {grid.width:,} cells, which is absurd")
    return grid


def _check_resolution(name: GranuleName, grid: Grid) -> None:
    """Rejects a misnamed granule. MOD09GA's and MOD09GQ's bands differ only in cell size."""
    expected = Grid.modis_tile(0, 0, name.product.detail).dx
    if 1.9 < max(grid.dx / expected, expected / grid.dx) < 2.1:
        raise Rejected(
            f"its cells are {grid.dx:.0f} m, not {expected:.0f} m, "
            f"so it is not the {name.identity.product} its name says"
        )
