"""The sums by zone that a stream keeps, and the figures that follow from them.

Each array has a row for the whole grid, and then one for each zone.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from ..config.stream import Stream
from ..processors.grid import Floats
from ..processors.periods import Calendar
from . import chunks
from .columns import FIELDS_FORMAT, pack_record, unpack
from .files import read_if_present
from .ledger.database import refuse_newer

SUMS_FOLDER = "sums"
Zones = list[list[str]]  # Each has its id and its name.


def ratio(part: Floats, whole: Floats) -> Floats:
    """Returns NaN where the whole is 0."""
    return part / np.where(whole > 0, whole, np.nan)


class _Sums:
    kind = ""

    @classmethod
    def path(cls, number: int) -> str:
        return f"{SUMS_FOLDER}/{cls.kind}/{number}"

    @classmethod
    def held(cls, stream_folder: Path) -> list[int]:
        return sorted(int(p.name) for p in (stream_folder / SUMS_FOLDER / cls.kind).glob("[0-9]*"))


@dataclass(frozen=True)
class SeasonSums(_Sums):
    kind = "harvest"

    season: int
    zones: Zones
    crop: Floats  # in hectares
    cut: Floats  # hectares on each day
    first_day: int
    today: int  # the newest scene's day, or else the season's last
    first_open: int  # the first period that is provisional
    is_whole: bool  # The record began in time for this season to be compared with others.

    @classmethod
    def load(cls, stream_folder: Path, season: int) -> Self | None:
        found = unpack(stream_folder / cls.path(season))
        return cls(**found) if found else None

    def packed(self) -> bytes:
        return pack_record(self)

    @property
    def days(self) -> range:
        return range(self.first_day, self.first_day + self.cut.shape[1])

    @cached_property
    def _cumulative(self) -> Floats:
        return np.pad(self.cut.cumsum(axis=1), ((0, 0), (1, 0)))

    def cut_by(self, days: list[int]) -> Floats:
        return self._cumulative[:, (np.array(days) - self.first_day + 1).clip(0, len(self.days))]

    def share_by(self, days: list[int]) -> Floats:
        return ratio(self.cut_by(days), self.crop[:, None])


@dataclass(frozen=True)
class Greenness(_Sums):
    """The means of one period's `ndvi_max` and `ndvi_anomaly`, by hectares of crop."""

    kind = "ndvi"

    period: int
    zones: Zones
    ndvi: Floats
    anomaly: Floats
    observed: Floats  # the share of the crop
    platforms: list[str]

    @property
    def usual(self) -> Floats:
        return self.ndvi - self.anomaly

    def packed(self) -> bytes:
        """A year's table reads every period, and JSON is read ten times as fast as an archive."""
        facts = {**vars(self), "format": FIELDS_FORMAT}
        return chunks.pack(json.dumps(facts, default=np.ndarray.tolist).encode())

    @classmethod
    def load(cls, stream_folder: Path, period: int) -> Self | None:
        if (content := read_if_present(path := stream_folder / cls.path(period))) is None:
            return None
        facts = json.loads(chunks.unpack(content, path))
        refuse_newer(path, facts.pop("format"), FIELDS_FORMAT)
        return cls(
            **facts | {name: np.array(facts[name]) for name in ("ndvi", "anomaly", "observed")}
        )

    @classmethod
    def within(cls, stream_folder: Path, periods: range) -> list[Self]:
        return [found for period in periods if (found := cls.load(stream_folder, period))]


@dataclass(frozen=True)
class Region:
    """A season's harvest by zone, beside the earlier seasons, of which the newest comes first."""

    sums: SeasonSums
    earlier: list[SeasonSums]
    calendar: Calendar

    @classmethod
    def load(cls, stream_folder: Path, stream: Stream, season: int) -> Self | None:
        if not (sums := SeasonSums.load(stream_folder, season)):
            return None
        first = max(season - stream.history.years, stream.history.first_year or 0)
        earlier = (SeasonSums.load(stream_folder, s) for s in range(season - 1, first - 1, -1))
        alike = [each for each in earlier if each and each.is_whole and each.zones == sums.zones]
        return cls(sums, alike, stream.calendar)

    @property
    def periods(self) -> range:
        return self.calendar.periods_over(self.sums.days)

    @property
    def ends(self) -> list[int]:
        return [self.calendar.days(period)[-1] for period in self.periods]

    def earlier_shares(self, days: list[int]) -> Iterator[tuple[int, Floats]]:
        """Yields each earlier season, with the shares that it had cut by the same dates."""
        for each in self.earlier:
            years = self.sums.season - each.season
            yield each.season, each.share_by([self.calendar.years_before(d, years) for d in days])

    def usual_by(self, days: list[int]) -> Floats:
        """Returns the median of the earlier seasons in which a zone had crop."""
        usual = np.full((len(self.sums.zones), len(days)), np.nan)
        if self.earlier:
            shares = np.stack([shares for _, shares in self.earlier_shares(days)])
            has_crop = np.isfinite(shares).any(axis=(0, 2))
            usual[has_crop] = np.nanmedian(shares[:, has_crop], axis=0)
        return usual

    def today(self) -> dict[str, Floats]:
        """Returns each zone's figures on the newest day."""
        today = [self.sums.today]
        return {
            "crop_ha": self.sums.crop,
            "harvested_ha": self.sums.cut_by(today)[:, 0],
            "share": self.sums.share_by(today)[:, 0],
            "share_usual": self.usual_by(today)[:, 0],
        }


def newest_observed(periods: list[Greenness], calendar: Calendar, today: int) -> Greenness | None:
    """Returns the newest period that has ended, since a maximum is too low while it is open."""
    seen = [each for each in periods if each.observed[0] > 0]
    ended = [each for each in seen if calendar.days(each.period)[-1] <= today]
    return (ended or seen or [None])[-1]
