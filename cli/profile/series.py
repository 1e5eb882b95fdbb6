"""A pixel's history, as entries in named series, and its CSV."""

import datetime
from dataclasses import astuple, dataclass, fields

from ...store.exports.spreadsheet import as_text, to_csv

OBSERVATION, COMPOSITE_PIXEL, DETECTOR = "observation", "composite_pixel", "detector"


@dataclass(frozen=True)
class Entry:
    """A row of the CSV. Each series fills the columns that apply to it."""

    date: datetime.date
    series: str
    ndvi: float | None = None
    unusable: str | None = None
    platform: str | None = None
    evi: float | None = None
    fit: float | None = None
    red: float | None = None
    nir: float | None = None
    blue: float | None = None
    mir: float | None = None
    view_zenith: float | None = None
    solar_zenith: float | None = None
    season: int | None = None
    baseline: float | None = None
    probability: float | None = None
    period: int | None = None
    earliest: datetime.date | None = None
    latest: datetime.date | None = None
    confidence: int | None = None
    share: int | None = None
    swir: float | None = None  # last, since scripts may count the columns


@dataclass(frozen=True)
class Curve:
    """How a series of composites is named and drawn."""

    label: str
    colour: str
    index: str = "ndvi"  # the column that holds its values
    dashed: bool = False
    joined: bool = False  # a smooth series, and not a value for each period


@dataclass(frozen=True)
class Profile:
    title: str
    entries: list[Entry]
    curves: dict[str, Curve]
    notes: list[str]

    def of(self, *series: str) -> list[Entry]:
        return [entry for entry in self.entries if entry.series in series]

    def csv(self) -> str:
        rows = [[as_text(v) if isinstance(v, str) else v for v in astuple(e)] for e in self.entries]
        return to_csv([column.name for column in fields(Entry)], rows)
