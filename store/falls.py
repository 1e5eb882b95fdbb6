"""All that the satellites saw of the fields in one harvest year. It outlasts the scenes."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from ..processors.harvest.fields.tables import Column, Watch
from .columns import FIELDS_FOLDER, pack_record, taken, unpack


def falls_path(season: int) -> str:
    return f"{FIELDS_FOLDER}/{season}/falls"


@dataclass(frozen=True, eq=False)
class Falls:
    today: int  # the newest scene's day, up to the last that is watched
    groups: list[str]
    ids: list[str]
    names: list[str]
    hectares: Column
    events: Column
    watch: Watch
    first_bin: int
    greenness: Column

    @classmethod
    def load(cls, stream_folder: Path, season: int) -> Self | None:
        found = unpack(stream_folder / falls_path(season))
        return cls(watch=taken(found, Watch), **found) if found else None

    def packed(self) -> bytes:
        return pack_record(self)
