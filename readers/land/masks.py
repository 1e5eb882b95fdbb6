"""A stream's crop mask, fields and zones, block by block on its grid."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numcodecs import LZ4
from numpy.typing import NDArray

from ...config.errors import UserError
from ...config.sections.grids import grid_of_dataset, open_raster
from ...config.stream import Stream, Zones
from ...processors.grid import Blocks, Floats, Grid
from ...processors.layers import Booleans
from ...processors.resample import lookup
from ..containers import check_length

if TYPE_CHECKING:
    from .fields import Fields

_VECTOR_SUFFIXES = (".geojson", ".json", ".shp", ".gpkg", ".kml", ".kmz", ".fgb", ".gml", ".zip")
ALL_ZONES = "all"


@dataclass(frozen=True)
class Zone:
    id: str
    name: str


def is_vector(path: Path) -> bool:
    return path.suffix.lower() in _VECTOR_SUFFIXES


class _Packed:
    """An array for each block, compressed in memory so that later edits to the file are unseen."""

    def __init__(self, blocks: Blocks, dtype: type, make: Callable[[int], NDArray[Any]]) -> None:
        self._blocks, self._dtype = blocks, dtype
        self._packed: dict[int, bytes] = {}
        digest = hashlib.sha256()
        for block in blocks.all:
            values = np.ascontiguousarray(make(block), dtype)
            if values.any():
                self._packed[block] = bytes(LZ4().encode(values))
                digest.update(b"%d:" % block + self._packed[block])
        self.digest = digest.hexdigest()

    @property
    def occupied(self) -> list[int]:
        return list(self._packed)

    def __getitem__(self, block: int) -> NDArray[Any]:
        values = np.zeros(self._blocks.window(block).shape, self._dtype)
        if block in self._packed:
            LZ4().decode(self._packed[block], out=values)
        return values


class Land:
    """Reads and checks everything at once, so that a bad file is named before any work."""

    is_fixed = True

    def __init__(self, stream: Stream, key: str) -> None:
        self._stream = stream
        self._masks = {
            season: _read_mask(path, stream.blocks, f"{key}.mask")
            for season, path in stream.masks().items()
        }
        self.fields: Fields | None = None
        if stream.fields:
            from .fields import read_fields

            self.fields = read_fields(stream.fields, stream.blocks, f"{key}.fields")
            self._masks = self._masks or {None: _mask_of(self.fields)}
        self.zones: list[Zone] = []
        self._zone_numbers: _Packed | None = None
        if stream.zones:
            self.zones, self._zone_numbers = _read_zones(stream.zones, stream.blocks, key)

    def _mask_for(self, season: int) -> _Packed | None:
        """A season without a mask of its own takes the newest before it, or else the first."""
        if not self._masks or None in self._masks:
            return self._masks.get(None)
        years = [year for year in self._masks if year is not None]
        return self._masks[max((year for year in years if year <= season), default=min(years))]

    def crop(self, season: int, block: int) -> Booleans:
        mask = self._mask_for(season)
        return mask[block] if mask else np.ones(self._stream.blocks.window(block).shape, np.bool_)

    def weight(self, season: int, block: int) -> Floats:
        """How much of each cell counts, where it is crop."""
        return np.broadcast_to(1.0, self._stream.blocks.window(block).shape)

    def crop_blocks(self, season: int) -> Iterable[int]:
        mask = self._mask_for(season)
        return mask.occupied if mask else self._stream.blocks.all

    def zone_numbers(self, block: int) -> NDArray[np.int32]:
        """1 for the first of `zones` and so on; 0 outside them all."""
        if self._zone_numbers:
            return self._zone_numbers[block]
        return np.zeros(self._stream.blocks.window(block).shape, np.int32)

    @cached_property
    def zones_of_fields(self) -> list[Zone | None]:
        """For each field, the zone that holds most of it."""
        found: list[Zone | None] = [None] * len(self.fields or ())
        if not (self.fields and self.zones):
            return found
        span, held = len(self.zones) + 1, Counter[int]()
        for block, (fields, cells, share) in self.fields.shares.items():
            pairs = fields.astype(np.int64) * span + self.zone_numbers(block).take(cells)
            pairs, place = np.unique(pairs, return_inverse=True)
            held.update(dict(zip(pairs.tolist(), np.bincount(place, share).tolist(), strict=True)))
        for pair, _ in reversed(held.most_common()):
            found[pair // span] = self.zones[pair % span - 1] if pair % span else None
        return found

    @property
    def mask_digest(self) -> str:
        return repr({season: mask.digest for season, mask in self._masks.items()})

    @property
    def zones_digest(self) -> str:
        return repr((self.zones, self._zone_numbers and self._zone_numbers.digest))


def _mask_of(fields: "Fields") -> _Packed:
    """The cells that are at least half in fields, or failing those the fullest."""
    least = min(0.5, max(fields.cover(block).max() for block in fields.shares))
    return _Packed(fields.blocks, np.bool_, lambda block: fields.cover(block) >= least)


def _read_mask(path: Path, blocks: Blocks, key: str) -> _Packed:
    if is_vector(path):
        from .polygons import Burner, read_features

        polygons = read_features(path).polygons(blocks.grid.crs)
        burner = Burner(polygons, [1] * len(polygons))
        mask = _Packed(blocks, np.bool_, lambda block: burner.burn(blocks.grid_of(block)))
    else:
        try:
            with open_raster(path) as dataset:
                check_length(path, dataset)
                mask = _Packed(blocks, np.bool_, lambda b: _nonzero(dataset, blocks.grid_of(b)))
        except (OSError, ValueError) as error:
            raise UserError(f"{key}: {path} is not a usable raster: {error}") from None
    if not mask.occupied:
        raise UserError(f"{key}: {path} marks no crop on the grid; check its place and values")
    return mask


def _nonzero(dataset: Any, target: Grid) -> Booleans:
    """In strips, since a fine mask holds far more cells than the block that it covers."""
    source = grid_of_dataset(dataset)
    crop = np.zeros(target.shape, np.bool_)
    for row in range(0, target.height, 240):
        strip = target.whole._replace(row=row, height=min(240, target.height - row))
        if found := lookup(source, target.crop(strip)):
            values = dataset.read(1, window=found.window.ranges, masked=True).filled(0)
            crop[strip.slices] = found.apply((values != 0) & np.isfinite(values), False)
    return crop


def _read_zones(zones: Zones, blocks: Blocks, key: str) -> tuple[list[Zone], _Packed]:
    """Features that share an id are one zone."""
    from .polygons import Burner, read_features

    features = read_features(zones.path, zones.layer)
    ids = features.texts(zones.id, f"{key}.zones.id")
    column = zones.name or ("name" if "name" in features.columns else zones.id)
    names = dict(zip(ids, features.texts(column, f"{key}.zones.name"), strict=True))
    if ALL_ZONES in names or "" in names:
        raise UserError(f'{key}.zones.id: every zone in {zones.path} needs an id other than "all"')
    ordered = sorted(names)
    numbers = {zone: number for number, zone in enumerate(ordered, start=1)}
    burner = Burner(features.polygons(blocks.grid.crs), [numbers[zone] for zone in ids])
    packed = _Packed(blocks, np.int32, lambda block: burner.burn(blocks.grid_of(block)))
    if not packed.occupied:
        raise UserError(f"{key}.zones: no zone of {zones.path} lies on the grid; check its CRS")
    return [Zone(zone, names[zone]) for zone in ordered], packed
