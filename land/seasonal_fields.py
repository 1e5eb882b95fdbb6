"""Chooses each season's fields: its own file, else the map that it kept, else the file in use."""

import time
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path

import numpy as np

from ..config.stream import Stream
from ..readers.scene import Remark
from ..store.chunks import Damaged
from ..store.field_maps import FieldMap, kept_map, seasons_with_maps
from . import for_season
from .fields import Fields
from .ground import Ground


def has_passed(last_day: int) -> bool:
    return last_day < datetime.fromtimestamp(time.time(), UTC).toordinal()


class SeasonalFields:
    def __init__(
        self, files: Mapping[int | None, Fields], stream: Stream, folder: Path | None
    ) -> None:
        self.files, self.kept, self.remarks = files, dict[int, Fields](), list[Remark]()
        self.newest = files[max(files, key=lambda season: season or 0)]
        for season in seasons_with_maps(folder) if folder else ():
            if folder and season not in files:
                self._recall(stream, folder, season)

    def _recall(self, stream: Stream, folder: Path, season: int) -> None:
        """Takes a season's stored map, if its last day has passed and the file has since changed.

        An archive's last day passes only when its scenes do, so that its file can be mended.
        """
        try:
            kept = kept_map(folder, season)
        except Damaged as damage:
            action = "copy it from a backup, or the season takes the fields of today's file"
            self.remarks.append(Remark(str(damage), action))
            return
        last_day = stream.seasons.days(season)[-1]
        if not (kept and has_passed(last_day) and (kept.was_live or kept.reached > last_day)):
            return
        if kept.fields.source != self.of(season).source:
            alike = (each for each in self.kept.values() if _hashes(each) == _hashes(kept.fields))
            self.kept[season] = next(alike, None) or Fields.on(stream.blocks, kept.fields)
            self.remarks.append(Remark(f"season {season} is over, and keeps its own"))

    def of(self, season: int) -> Fields:
        return self.kept.get(season) or for_season(self.files, season)

    @property
    def _all(self) -> list[Fields]:
        return list(dict.fromkeys([*self.files.values(), *self.kept.values()]))

    @cached_property
    def digest(self) -> str:
        return repr({season: each.digest for season, each in self.files.items()} | self.redrawn)

    @property
    def redrawn(self) -> dict[int, str]:
        """Returns the digest of each kept map whose outlines are not those of the file in use."""
        kept = self.kept.items()
        return {
            s: each.digest for s, each in kept if each.digest != for_season(self.files, s).digest
        }

    @cached_property
    def attributes_digest(self) -> str:
        return repr([fields.attributes_digest for fields in self._all])

    @cached_property
    def blocks(self) -> list[int]:
        """Returns the blocks that hold a field in any season."""
        return sorted({block for fields in self._all for block in fields.shares})

    @cached_property
    def ground(self) -> Ground:
        """Returns the ground of every season, so that a changed file costs none its pixels."""
        return Ground.of(np.concatenate([fields.outlines for fields in self._all]))


def _hashes(fields: FieldMap) -> tuple[str, str]:
    return fields.digest, fields.attributes_digest
