"""A season's board: every field with its state, its stored form, and its totals by farm."""

import io
import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from ..config.language import Language
from ..processors.harvest.fields.verdicts import Column, State, Verdicts
from ..processors.layers import NODATA
from . import chunks
from .ledger.database import refuse_newer

FIELDS_FORMAT = 1
FIELDS_FOLDER = "fields"


def pack(columns: Mapping[str, Column]) -> bytes:
    """Returns the columns as an .npz archive, compressed with a checksum like a chunk."""
    np.savez(archive := io.BytesIO(), format=FIELDS_FORMAT, **columns)  # pyright: ignore[reportArgumentType]
    content = np.frombuffer(archive.getbuffer(), np.uint8)
    return chunks.encode(content, chunks.Encoding("uint8", content.shape, 0, "shuffle"))


def unpack(path: Path) -> dict[str, Column] | None:
    try:
        content = chunks.unpack(path.read_bytes(), path)
    except FileNotFoundError:
        return None
    columns = dict(np.load(io.BytesIO(content)))
    refuse_newer(path, int(columns.pop("format")), FIELDS_FORMAT)
    return columns


def board_path(season: int) -> str:
    return f"{FIELDS_FOLDER}/{season}/board"


def seasons_with_boards(stream_folder: Path) -> list[int]:
    return sorted(int(path.parent.name) for path in stream_folder.glob(f"{FIELDS_FOLDER}/*/board"))


class Totals(NamedTuple):
    """Counts of fields, and their hectares. Cut, standing and unknown add up to the area."""

    group: str
    fields: int
    fields_cut: int
    area: float
    cut: float
    standing: float
    unknown: float

    @property
    def share(self) -> float:
        return self.cut / self.area if self.area else 0

    def in_words(self, language: Language) -> str:
        text = language.say(
            "{cut} of {area} ha cut ({share}%), {standing} ha standing",
            cut=language.number(self.cut),
            area=language.number(self.area),
            share=language.number(100 * self.share),
            standing=language.number(self.standing),
        )
        unknown = language.say(", {area} ha unknown", area=language.number(self.unknown))
        return text + unknown * (round(self.unknown) > 0)


@dataclass(frozen=True, eq=False)
class Board:
    season: int
    today: int  # the newest scene's day of the season's year, up to the last that is watched
    groups: list[str]
    ids: list[str]
    names: list[str]
    hectares: Column
    verdicts: Verdicts

    @classmethod
    def load(cls, stream_folder: Path, season: int) -> Self | None:
        if not (columns := unpack(stream_folder / board_path(season))):
            return None
        facts, hectares = json.loads(columns.pop("facts").tobytes()), columns.pop("hectares")
        return cls(**facts, hectares=hectares, verdicts=Verdicts(**columns))

    def packed(self) -> bytes:
        facts = {key: getattr(self, key) for key in ("season", "today", "groups", "ids", "names")}
        text = np.frombuffer(json.dumps(facts).encode(), np.uint8)
        return pack({"facts": text, "hectares": self.hectares, **self.verdicts._asdict()})

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def numbers(self) -> dict[tuple[str, str], int]:
        """Maps each field's group and id to its row."""
        return {key: number for number, key in enumerate(zip(self.groups, self.ids, strict=True))}

    def dates(self, days: Any, none: int = 0) -> Column:
        """Returns days of the season's year as dates, with NaT for the value `none`."""
        eve = np.datetime64(f"{self.season - 1}-12-31")
        return np.where(days == none, np.datetime64("NaT", "D"), eve + np.asarray(days, "m8[D]"))

    @property
    def as_of(self) -> Any:
        return self.dates(self.today, NODATA).item()

    @cached_property
    def cut_ha(self) -> Column:
        return self.hectares * self.verdicts.cut

    def totals(self, which: Any = slice(None)) -> Totals:
        sums = [column[which].sum().item() for column in self._summed]
        return Totals("", int(sums[0]), int(sums[1]), *sums[2:])

    @cached_property
    def by_group(self) -> dict[str, Totals]:
        return self.totals_by_group(slice(None))

    def totals_by_group(self, which: Any) -> dict[str, Totals]:
        groups = np.array(self.groups, object)[which].tolist()
        places = {group: place for place, group in enumerate(dict.fromkeys(groups))}
        place = np.array([places[group] for group in groups], np.intp)
        sums = zip(
            *(np.bincount(place, each[which]).tolist() for each in self._summed), strict=True
        )
        return {
            group: Totals(group, int(fields), int(fields_cut), *hectares)
            for group, (fields, fields_cut, *hectares) in zip(places, sums, strict=True)
        }

    @cached_property
    def _summed(self) -> list[Column]:
        state = self.verdicts.state
        unknown = self.hectares * (state == State.UNKNOWN)
        standing = self.hectares - self.cut_ha - unknown
        return [
            np.ones(len(self)),
            state == State.CUT,
            self.hectares,
            self.cut_ha,
            standing,
            unknown,
        ]
