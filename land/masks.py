"""Holds a stream's crop mask, fields and zones, block by block on its grid."""

from collections import Counter
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..config.errors import UserError
from ..config.land import LandFile, Mask
from ..config.station import USUAL_LIMITS, Limits
from ..config.stream import Stream
from ..processors.grid import Blocks, Floats
from ..processors.layers import Booleans
from ..readers.processes.guard import read_guarded
from ..readers.scene import Remark
from . import is_vector
from .packed import CompressedBlocks
from .zones import Zone, read_zones

if TYPE_CHECKING:
    from .fields import Fields


class Land:
    """Reads and checks everything at once, so that a bad file is named before any work."""

    is_fixed = True

    def __init__(self, stream: Stream, key: str, limits: Limits = USUAL_LIMITS) -> None:
        def read(reader: Callable[..., Any], table: LandFile, what: str) -> Any:
            with table.explaining_ambiguity(f"{key}.{what}"):
                return read_guarded(
                    limits, table.path, reader, table, stream.blocks, f"{key}.{what}"
                )

        self._stream = stream
        self.accounts: dict[str, list[Remark]] = {}  # These say how each file was understood.
        self._masks: dict[int | None, CompressedBlocks] = {}
        for season, table in stream.masks().items():
            self._masks[season], account = read(read_mask, table, "mask")
            self.accounts[f"mask of {season}" if season else "mask"] = account
        self.fields: Fields | None = None
        if stream.fields:
            from .fields import read_fields

            self.fields = fields = read(read_fields, stream.fields, "fields")
            self._masks = self._masks or {None: _mask_of(fields)}
            self.accounts["fields"] = list(fields.account())
        self.zones: list[Zone] = []
        self._zone_numbers: CompressedBlocks | None = None
        if stream.zones:
            found = read(read_zones, stream.zones, "zones")
            self.zones, self._zone_numbers, self.accounts["zones"] = found

    def _mask_for(self, season: int) -> CompressedBlocks | None:
        """Returns a season's own mask, or the newest before it, or else the first."""
        if not self._masks or None in self._masks:
            return self._masks.get(None)
        years = [year for year in self._masks if year is not None]
        return self._masks[max((year for year in years if year <= season), default=min(years))]

    def crop(self, season: int, block: int) -> Booleans:
        mask = self._mask_for(season)
        return mask[block] if mask else np.ones(self._stream.blocks.window(block).shape, np.bool_)

    def most_crop_cells(self, season: int) -> int:
        mask = self._mask_for(season)
        return mask.nonzero if mask else self._stream.grid.height * self._stream.grid.width

    def weight(self, season: int, block: int) -> Floats:
        """Returns how much of each cell counts, where it is crop."""
        return np.broadcast_to(1.0, self._stream.blocks.window(block).shape)

    def crop_blocks(self, season: int) -> Iterable[int]:
        mask = self._mask_for(season)
        return mask.occupied if mask else self._stream.blocks.all

    def zone_numbers(self, block: int) -> NDArray[np.int32]:
        """Returns each cell's zone: 1 for the first of `zones`, and 0 outside them all."""
        if self._zone_numbers:
            return self._zone_numbers[block]
        return np.zeros(self._stream.blocks.window(block).shape, np.int32)

    @cached_property
    def zones_of_fields(self) -> list[Zone | None]:
        """Returns for each field the zone that holds most of it."""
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


def _mask_of(fields: "Fields") -> CompressedBlocks:
    """Marks the cells that are at least half in fields, or the fullest if there are none."""
    least = min(0.5, max(fields.cover(block).max() for block in fields.shares))
    return CompressedBlocks(fields.blocks, np.bool_, lambda block: fields.cover(block) >= least)


def read_mask(table: Mask, blocks: Blocks, key: str) -> tuple[CompressedBlocks, list[Remark]]:
    """Returns a mask, with remarks on how its file was understood."""
    if is_vector(table.path):
        from .vector_masks import read_vector_mask as read
    else:
        from .raster_masks import read_raster_mask as read
    mask, account = read(table, blocks, key)
    if not mask.occupied:
        raise UserError(
            f"{key}: {table.path} marks no crop on the grid; check its place and values"
        )
    hectares = sum(blocks.grid_of(block).hectares()[mask[block]].sum() for block in mask.occupied)
    return mask, [*account, Remark(f"{hectares:,.0f} ha of the grid's cells are crop")]
