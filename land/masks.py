"""Holds a stream's crop mask, fields and zones, block by block on its grid."""

from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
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
from . import for_season, is_vector
from .crop import CropMask, CropParts, hosts_of
from .packed import CompressedBlocks
from .zones import Zone, ZoneMap, read_zones

if TYPE_CHECKING:
    from .field_records import FieldRecords
    from .fields import Fields
    from .seasonal_fields import SeasonalFields


class Land:
    """Reads and checks everything at once, so that a bad file is named before any work."""

    is_fixed = True

    def __init__(
        self, stream: Stream, key: str, limits: Limits = USUAL_LIMITS, folder: Path | None = None
    ) -> None:
        """Reads the land. The stream's `folder` has the fields that past seasons have kept."""

        def read(reader: Callable[..., Any], table: LandFile, what: str) -> Any:
            with table.explaining_ambiguity(f"{key}.{what}"):
                return read_guarded(
                    limits, table.path, reader, table, stream.blocks, f"{key}.{what}"
                )

        self._stream, self._key = stream, key
        self.accounts: dict[str, list[Remark]] = {}  # These say how each file was understood.
        self._masks: dict[int | None, CropMask] = {}
        for season, table in stream.masks().items():
            self._masks[season], account = read(read_mask, table, "mask")
            self.accounts[f"mask of {season}" if season else "mask"] = account
        self.fields: SeasonalFields | None = None
        self._field_masks: dict[Fields, CropMask] = {}
        if stream.fields:
            from . import seasonal_fields
            from .fields import read_fields

            files = {
                s: read(read_fields, table, "fields") for s, table in stream.field_files().items()
            }
            for season, fields in files.items():
                self.accounts[f"fields of {season}" if season else "fields"] = [*fields.account()]
            self.fields = seasonal_fields.SeasonalFields(files, stream, folder)
            self.accounts["fields of past seasons"] = self.fields.remarks
        self.records: FieldRecords | None = None
        self._records_seen = self._records_read = self._records_signature()
        self._read_records()
        self.zone_map: ZoneMap | None = stream.zones and read(read_zones, stream.zones, "zones")
        self.zones: list[Zone] = self.zone_map.zones if self.zone_map else []
        if self.zone_map:
            self.accounts["zones"] = self.zone_map.account

    def _records_signature(self) -> object:
        with suppress(OSError):
            if records := self._stream.records:
                return (found := records.path.stat()).st_ino, found.st_size, found.st_ctime_ns
        return None

    def follow_records(self) -> bool:
        """Reads the records again if they changed before the last call, and not since.

        So a file that is being saved is not taken. If it is refused, the records from before stay.
        """
        before, self._records_seen = self._records_seen, self._records_signature()
        if before != self._records_seen or before == self._records_read:
            return False
        self._records_read = before
        self._read_records()
        return True

    def _read_records(self) -> None:
        if self._stream.records and self.fields:
            from .field_records import read_field_records

            self.records = read_field_records(self._stream, self.fields, f"{self._key}.records")
            self.accounts["records"] = self.records.remarks

    def fields_of(self, season: int) -> "Fields | None":
        return self.fields and self.fields.of(season)

    def _mask_for(self, season: int) -> CropMask | None:
        if self._masks or not (fields := self.fields_of(season)):
            return for_season(self._masks, season) if self._masks else None
        return self._mask_of(fields)

    def _mask_of(self, fields: "Fields") -> CropMask:
        if fields not in self._field_masks:
            self._field_masks[fields] = CropMask(fields.blocks, _mostly_in(fields), fields.cover)
        return self._field_masks[fields]

    def _everywhere(self, block: int) -> Booleans:
        return np.ones(self._stream.blocks.window(block).shape, np.bool_)

    def crop(self, season: int, block: int) -> Booleans:
        """Returns the cells that the maps show as crop, and that may raise alerts."""
        mask = self._mask_for(season)
        return mask.mapped[block] if mask else self._everywhere(block)

    def followed(self, season: int, block: int) -> Booleans:
        """Returns those cells, and the others that the methods follow to count all the crop."""
        mask = self._mask_for(season)
        return mask.followed[block] if mask else self._everywhere(block)

    def cover(self, season: int, block: int) -> Floats:
        """Returns the share of each cell that is crop."""
        mask = self._mask_for(season)
        return mask.cover(block) if mask else self._everywhere(block).astype(np.float64)

    def parts(self, season: int, block: int) -> CropParts:
        cells = np.flatnonzero(cover := self.cover(season, block))
        if self.zone_map:
            zones, cells, shares = self.zone_map.divided(block, cells, cover)
        else:
            zones, shares = np.zeros(cells.size, np.int32), cover.take(cells)
        hosts = hosts_of(cells, self.followed(season, block), cover)
        hectares = self._stream.blocks.grid_of(block).hectares().take(cells)
        return CropParts(cells, hosts, zones, hectares * shares)

    def crop_blocks(self, season: int) -> Iterable[int]:
        mask = self._mask_for(season)
        return mask.followed.occupied if mask else self._stream.blocks.all

    def zone_numbers(self, block: int) -> NDArray[np.int32]:
        """Returns each cell's zone: 1 for the first of `zones`, and 0 outside them all."""
        if self.zone_map:
            return self.zone_map.numbers[block]
        return np.zeros(self._stream.blocks.window(block).shape, np.int32)

    def zones_of(self, fields: "Fields") -> list[Zone | None]:
        """Returns for each field the zone that holds most of it."""
        found: list[Zone | None] = [None] * len(fields)
        if not self.zones:
            return found
        span, held = len(self.zones) + 1, Counter[int]()
        for block, (numbers, cells, share) in fields.shares.items():
            pairs = numbers.astype(np.int64) * span + self.zone_numbers(block).take(cells)
            pairs, place = np.unique(pairs, return_inverse=True)
            held.update(dict(zip(pairs.tolist(), np.bincount(place, share).tolist(), strict=True)))
        for pair, _ in reversed(held.most_common()):
            found[pair // span] = self.zones[pair % span - 1] if pair % span else None
        return found

    @property
    def mask_digest(self) -> str:
        if self.fields and not self._masks:
            own = {season: self._mask_of(each).digest for season, each in self.fields.files.items()}
            return repr(own | self.fields.redrawn)
        return repr({season: mask.digest for season, mask in self._masks.items()})

    @cached_property
    def zones_digest(self) -> str | None:
        return self.zone_map and self.zone_map.digest


def _mostly_in(fields: "Fields") -> CompressedBlocks:
    """Marks the cells that are at least half in fields, or the fullest if there are none."""
    least = min(0.5, max((fields.cover(block).max() for block in fields.shares), default=1))
    return CompressedBlocks(fields.blocks, np.bool_, lambda block: fields.cover(block) >= least)


def read_mask(table: Mask, blocks: Blocks, key: str) -> tuple[CropMask, list[Remark]]:
    """Returns a mask, with remarks on how its file was understood."""
    if is_vector(table.path):
        from .vector_masks import read_vector_mask as read
    else:
        from .raster_masks import read_raster_mask as read
    mask, account = read(table, blocks, key)
    if not (occupied := mask.followed.occupied):
        raise UserError(
            f"{key}: {table.path} marks no crop on the grid; check its place and values"
        )
    hectares = sum((blocks.grid_of(b).hectares() * mask.cover(b)).sum() for b in occupied)
    return mask, [*account, Remark(f"{hectares:,.0f} ha of the grid are crop")]
