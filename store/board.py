"""A season's board: every field with its state, as stored and as people want it summed."""

import io
import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from ..config.language import Language
from ..processors.harvest.fields.verdicts import Column, Doubt, State, Verdicts
from ..processors.layers import NODATA
from . import chunks
from .ledger.database import refuse_newer

FIELDS_FORMAT = 1
FIELDS_FOLDER = "fields"
STATES = [state.name.lower() for state in State]
NOTES = {
    Doubt.NONE: "",
    Doubt.OFF_THE_GRID: "off the grid",
    Doubt.TOO_SMALL: "too small to judge",
    Doubt.NOT_SEEN: "not seen lately",
    Doubt.PERHAPS_CUT: "perhaps cut",
}
IN_TWO_GOES, PAUSED = "cut in two goes", "cut in part"
WEEK_DAYS = 7


def pack(columns: Mapping[str, Column]) -> bytes:
    """With a checksum, like a chunk of the cube."""
    np.savez(archive := io.BytesIO(), format=FIELDS_FORMAT, **columns)  # pyright: ignore[reportArgumentType]
    content = np.frombuffer(archive.getbuffer(), np.uint8)
    return chunks.encode(content, content.shape, 0, chunks.Packing.BY_BYTE)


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
    """Hectares, but for the counts. Cut, standing and unknown add up to the area."""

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
        """By group and id."""
        return {key: number for number, key in enumerate(zip(self.groups, self.ids, strict=True))}

    def dates(self, days: Any, none: int = 0) -> Column:
        eve = np.datetime64(f"{self.season - 1}-12-31")
        return np.where(days == none, np.datetime64("NaT", "D"), eve + np.asarray(days, "m8[D]"))

    @property
    def as_of(self) -> Any:
        return self.dates(self.today, NODATA).item()

    @cached_property
    def cut_ha(self) -> Column:
        return self.hectares * self.verdicts.cut

    @cached_property
    def columns(self) -> dict[str, Column]:
        """Those of `fields.csv`. Where there is no value, a date is NaT and a number NaN."""
        v, is_unknown = self.verdicts, self.verdicts.state == State.UNKNOWN
        notes = np.array([*NOTES.values()], object)[v.doubt]
        notes[v.is_settled & (v.cut < 1)] = PAUSED
        notes[v.first_cut > 0] = IN_TWO_GOES
        return {
            "field": np.array(self.ids, object),
            "field_name": np.array(self.names, object),
            "group": np.array(self.groups, object),
            "area_ha": self.hectares.round(2),
            "state": np.array(STATES, object)[v.state],
            "cut_ha": np.where(is_unknown, np.nan, self.cut_ha.round(2)),
            "harvest_date": self.dates(v.day),
            "earliest": self.dates(v.earliest),
            "latest": self.dates(v.latest),
            "confidence": np.where(v.confidence > 0, v.confidence, np.nan).astype(np.float64),
            "last_seen": self.dates(v.last_seen, NODATA),
            "note": notes,
            "first_part_ha": np.where(v.first_cut, self.hectares * v.first_cut, np.nan).round(2),
            "first_part_date": self.dates(v.first_day),
        }

    def rows(self, which: Any = slice(None)) -> list[dict[str, Any]]:
        """Plain values, with None where there is none."""
        lists = [plain(column[which]) for column in self.columns.values()]
        rows = [dict(zip(self.columns, row, strict=True)) for row in zip(*lists, strict=True)]
        return [row | {"confidence": row["confidence"] and int(row["confidence"])} for row in rows]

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

    @property
    def is_this_weeks(self) -> Column:
        """The cut may lie in the week up to the newest scene."""
        return (self.verdicts.day > 0) & (self.verdicts.latest > self.today - WEEK_DAYS)

    def curve(self, which: Any = slice(None)) -> Column:
        """The hectares cut by each day of the season's year, from day 0 to `today`."""
        v, size = Verdicts._make(each[which] for each in self.verdicts), max(self.today, 0) + 1
        first, whole = self.hectares[which] * v.first_cut, self.cut_ha[which]
        return np.cumsum(
            np.bincount(v.first_day, first, size) + np.bincount(v.day, whole - first, size)
        )


def plain(column: Column) -> list[Any]:
    if column.dtype.kind == "f":
        return np.where(np.isnan(column), np.array(None), column).tolist()
    return column.tolist()
