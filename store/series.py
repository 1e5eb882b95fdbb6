"""The fields' series: a file for each period, with every observation of every field in it.

It outlasts the scenes, so it names its fields itself.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from ..processors.harvest.fields.series import CLEAR, MEASURES
from ..processors.harvest.fields.tables import Column
from ..processors.layers import INDEX_SCALE, NODATA, Pixels
from ..processors.periods import iso, year_of
from .columns import FIELDS_FOLDER, pack, unpack

if TYPE_CHECKING:  # shapely is slow to load
    from .field_maps import FieldMap

_FOLDER = f"{FIELDS_FOLDER}/series"
_LONGEST_PERIOD_DAYS = 62  # with the days of a composite that begins on its last
Key = tuple[str, str]  # a field's group and id


class Source(StrEnum):
    FINE = "fine"
    DAILY = "daily"  # and providers' composites


class Pass(NamedTuple):
    """One observation of all the fields."""

    day: int
    platform: str
    fingerprint: str  # of all that it was made from
    measures: Pixels  # (measure, field)
    points: Pixels  # (layer, point); only a fine scene has any


def series_path(source: Source, first_day: int) -> str:
    return f"{_FOLDER}/{iso(first_day)}-{source}"


@dataclass(frozen=True, eq=False)
class Series:
    groups: list[str]
    ids: list[str]
    names: list[str]
    outlines: str  # a hash of the fields that the points lie in
    passes: list[Pass]

    @classmethod
    def load(cls, path: Path) -> Self | None:
        if not (found := unpack(path)):
            return None
        rows = zip(*(found.pop(name) for name in ("passes", "measures", "points")), strict=True)
        return cls(**found, passes=[Pass(*said, *values) for said, *values in rows])

    def packed(self) -> bytes:
        arrays = {n: np.array([getattr(p, n) for p in self.passes]) for n in ("measures", "points")}
        facts = {name: getattr(self, name) for name in ("groups", "ids", "names", "outlines")}
        return pack(arrays, **facts, passes=[each[:3] for each in self.passes])

    @cached_property
    def numbers(self) -> dict[Key, int]:
        return {key: number for number, key in enumerate(zip(self.groups, self.ids, strict=True))}


def stored_series(
    stream_folder: Path, days: range | None = None
) -> Iterator[tuple[Source, Series]]:
    """Yields the series that may hold these days, the oldest first."""
    first, last = (
        (iso(max(days.start - _LONGEST_PERIOD_DAYS, 1)), iso(days[-1])) if days else ("", "~")
    )
    for path in sorted((stream_folder / _FOLDER).glob("[0-9]*")):
        begins, _, source = path.name.rpartition("-")
        if first <= begins <= last and (series := Series.load(path)):
            yield Source(source), series


def numbers_in(series: Series, fields: "FieldMap", stream_folder: Path) -> Column:
    """Returns for each of these fields the one of the series that lay on its ground, or -1."""
    from .field_maps import kept_map, predecessors, seasons_with_maps

    if series.outlines == fields.digest:
        return np.arange(len(fields))
    year = year_of(series.passes[0].day)
    near = (s for s in seasons_with_maps(stream_folder) if abs(s - year) <= 1)
    for kept in filter(None, (kept_map(stream_folder, season) for season in near)):
        if kept.fields.digest == series.outlines:
            return predecessors(kept.fields, fields)
    return np.array([series.numbers.get(key, -1) for key in fields.numbers], np.intp)


def observations_of(series: Series, numbers: Column) -> dict[str, Column]:
    """Returns columns with a row for each observation of these fields. A missing value is NaN.

    `place` says which of `numbers` it is of. A number of -1 has no observations.
    """
    measures = np.array([each.measures[:, numbers] for each in series.passes])
    passes, chosen = np.nonzero((measures[:, CLEAR] != NODATA) & (numbers >= 0))
    values = dict(zip(MEASURES, measures[passes, :, chosen].T, strict=True))
    days = np.array([iso(each.day) for each in series.passes], "M8[D]")[passes]
    return {
        "place": chosen,
        "date": days + values.pop("delay").clip(0).astype("m8[D]"),
        "platform": np.array([each.platform for each in series.passes], object)[passes],
        **{
            name: np.where(values[name] == NODATA, np.nan, values[name] / INDEX_SCALE)
            for name in ("blue", "red", "nir", "swir", "mir", "ndvi", "clear")
        },
    }
