"""`canewatch profile`: one pixel's observations, and what each method made of them."""

import datetime
from collections.abc import Iterator
from dataclasses import astuple, dataclass, fields
from datetime import date
from typing import Any

import numpy as np

from ..config.errors import UserError
from ..daemon.products.harvest.observations import observations_by_day, rule_for, watched_days
from ..daemon.products.observations import ScreenedObservation, observe
from ..processors.composites import pixel_days
from ..processors.harvest import detector
from ..processors.layers import ANGLE_SCALE, INDEX_SCALE, NODATA, UNUSABLE, Flag
from ..processors.periods import day_of
from ..processors.screening import ndvi
from ..store import variables
from ..store.exports.spreadsheet import as_text, to_csv
from ..store.variables import Variable
from .archive import Archive

OBSERVATION, COMPOSITE_PIXEL, DETECTOR = "observation", "composite_pixel", "detector"
_BANDS = ("evi", "red", "nir", "blue", "swir", "mir")
_ANGLES = ("view_zenith", "solar_zenith")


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


CURVES = (
    (variables.NDVI_MAX, Curve("Maximum composite", "#e08214")),
    (variables.NDVI_HARVEST, Curve("Harvest composite", "#7b3294")),
    (variables.NDVI_FILLED, Curve("Maximum, with fills", "#3182bd", dashed=True)),
    (variables.EVI, Curve("EVI composite", "#01665e", "evi")),
    (variables.FITTED, Curve("Harmonic fit", "#c51b7d", "fit", joined=True)),
)


def profile(archive: Archive, lon: float, lat: float, season: int | None) -> Profile:
    site, stream = archive.site, archive.site.stream
    if (found := stream.grid.cell_at(lon, lat)) is None:
        x, y = stream.grid.lonlat(*(np.array(size / 2 - 0.5) for size in stream.grid.shape))
        raise UserError(
            f"LON LAT: {lon} {lat} is off the grid of stream {site.name}, which is centred on "
            f"{x:.4f} {y:.4f}; longitude comes first, and west and south are negative"
        )
    row, col = found
    window = stream.blocks.window(block := stream.blocks.holding(row, col))
    pixel = _Pixel(archive, block, (row - window.row) * window.width + col - window.col)
    days, seasons = range(archive.extent.start, archive.extent.stop + 31), archive.seasons()
    if season is not None:
        archive.check_season(season)
        days, seasons = watched_days(stream, season), [season]

    entries, notes = [*pixel.observations(days), *pixel.composites(days)], archive.notes()
    for year in seasons:
        if not site.land.crop(year, block).take(pixel.cell):
            notes.append(f"In {year} the pixel is outside the crop mask, so no cut is sought.")
            continue
        if archive.is_whole(watched_days(stream, year)):
            entries += pixel.detector_steps(year)
        else:
            notes.append(f"Scenes of {year} are no longer kept, so the detector is not retraced.")
        entries += pixel.calls(year)
    return Profile(
        f"{site.title}: {lon:.5f}, {lat:.5f} (row {row}, column {col})",
        sorted(entries, key=lambda entry: entry.date),
        {variable.name: curve for variable, curve in CURVES},
        notes,
    )


def _scaled(value: int, scale: int = INDEX_SCALE) -> Any:
    return None if value == NODATA else value / scale


@dataclass(frozen=True)
class _Pixel:
    archive: Archive
    block: int
    cell: int

    def stored(self, variable: Variable, when: int) -> int:
        return int(self.archive.site.cube.filled(variable, when, self.block).take(self.cell))

    def observations(self, days: range) -> list[Entry]:
        site, scenes = self.archive.site, self.archive.scenes(days)
        entries = [
            self._observation(observed)
            for observed in observe(site, scenes, self.block, _BANDS, np.array([self.cell]))
            if any(layer[0] != NODATA for layer in observed.layers.values())
        ]
        # Composites overlap at New Year, and may then both hold the same view.
        return [entry for entry in dict.fromkeys(entries) if entry.date.toordinal() in days]

    def _observation(self, observed: ScreenedObservation) -> Entry:
        layers, identity = observed.layers, observed.identity
        values = {name: int(layer[0]) for name, layer in layers.items()}
        if "ndvi" not in values and {"red", "nir"} <= set(values):
            values["ndvi"] = int(ndvi(layers["red"], layers["nir"])[0])
        return Entry(
            date.fromordinal(int(pixel_days(layers.get("doy"), identity.days, (1,))[0])),
            COMPOSITE_PIXEL if identity.composite_days else OBSERVATION,
            unusable=self._faults(values) if observed.ndvi[0] == NODATA else None,
            platform=identity.platform,
            **{name: _scaled(values.get(name, NODATA)) for name in ("ndvi", *_BANDS)},
            **{name: _scaled(values.get(name, NODATA), ANGLE_SCALE) for name in _ANGLES},
        )

    def _faults(self, values: dict[str, int]) -> str:
        stream = self.archive.site.stream
        flags = Flag((values.get("sky", 0) | values.get("quality", 0)) & UNUSABLE)
        faults = [str(flag.name).lower().replace("_", " ") for flag in flags]
        limits = stream.max_view_zenith, stream.max_solar_zenith
        for name, limit in zip(_ANGLES, limits, strict=True):
            if values.get(name, NODATA) > round(limit * ANGLE_SCALE):
                faults.append(f"{name.replace('_', ' ')} above {limit:g}")
        return " + ".join(faults) or "no value"

    def composites(self, days: range) -> Iterator[Entry]:
        calendar = self.archive.site.stream.calendar
        for period in calendar.periods_over(days):
            first, last = (date.fromordinal(calendar.days(period)[end]) for end in (0, -1))
            for variable, curve in CURVES:
                if (value := self.stored(variable, period)) != variable.fill:
                    index = {curve.index: _scaled(value)}
                    yield Entry(first, variable.name, earliest=first, latest=last, **index)

    def detector_steps(self, season: int) -> Iterator[Entry]:
        site, cells = self.archive.site, np.array([self.cell])
        days, rule = watched_days(site.stream, season), rule_for(site.stream, season)
        state, scenes = detector.fresh_state(1), self.archive.scenes(days)
        for _, observations in observations_by_day(site, scenes, season, self.block, cells, days):
            for observation in observations:
                detector.advance(state, observation, rule)
                baseline, probability = (round(float(v[0]), 4) for v in detector.explain(state))
                if observation.ndvi[0] != NODATA and baseline:
                    yield Entry(
                        date.fromordinal(day_of(season, observation.day)),
                        DETECTOR,
                        ndvi=_scaled(int(observation.ndvi[0])),
                        season=season,
                        baseline=baseline,
                        probability=probability,
                    )

    def calls(self, season: int) -> Iterator[Entry]:
        """Yields the calls as the maps hold them, so after the detector's spatial step."""
        stream = self.archive.site.stream
        periods = stream.seasons.periods(season)
        call = detector.Calls._make(self.stored(each, season) for each in variables.CALL_VARIABLES)
        if call.day > 0:
            day, earliest, latest = (date.fromordinal(day_of(season, int(n))) for n in call[:3])
            yield Entry(
                day,
                "daily",
                season=season,
                period=stream.calendar.period_of(day.toordinal()) - periods.start + 1,
                earliest=earliest,
                latest=latest,
                confidence=int(call.confidence),
                share=int(call.share),
            )
        for method, variable in (("modcsh", variables.PERIOD), ("mvc", variables.PERIOD_MVC)):
            if (number := self.stored(variable, season)) > 0:
                days = stream.calendar.days(periods.start + number - 1)
                first, last = date.fromordinal(days[0]), date.fromordinal(days[-1])
                yield Entry(
                    first, method, season=season, period=number, earliest=first, latest=last
                )
