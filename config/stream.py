"""`[streams.NAME]`: scenes that may be pooled, on one grid."""

from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    BeforeValidator,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from ..processors.grid import Blocks, Grid
from ..processors.periods import COMMON_YEAR, Calendar, CropYears, PeriodName, Seasons, day_in, iso
from .alerts import Alerting
from .grids import MAX_GRID_CELLS, GridTable, grid_of_raster
from .land import CropFile, FieldsFile, Mask, RecordsFile, Zones
from .methods import Calibration, Cover, Harmonics, History, LastResort, Swath
from .platforms import PLATFORMS, Sensor, poolable, sensor_of
from .sources import Source
from .table import Platform, Table, beside_station_file, mistake, suggestion

Ndvi = Annotated[float, Field(ge=-1, le=1)]
SEASON_FIELD = "{season}"
File = TypeVar("File", bound=CropFile)


class Harvest(Table):
    first_day: int | str = 97
    last_day: int | str = 352
    threshold: float = Field(0.25, gt=0, lt=1)
    harvested_ndvi: tuple[Ndvi, Ndvi] = (0.15, 0.40)
    window: int = Field(3, ge=1, le=16)

    @field_validator("first_day", "last_day", mode="plain")
    @classmethod
    def _day_of_every_year(cls, given: Any) -> int | str:
        if type(given) is int and 1 <= given <= 366:
            return given
        with suppress(ValueError):
            if isinstance(given, str) and len(given) == len("04-01"):
                return iso(day_in(COMMON_YEAR, given))[5:]
        raise mistake(
            'must be a month and day that every year has, like "04-01", or a number from 1 to 366'
        )

    @field_validator("harvested_ndvi")
    @classmethod
    def _ascending(cls, ends: tuple[float, float]) -> tuple[float, float]:
        if ends[0] >= ends[1]:
            raise mistake("must be [lowest, highest], like [0.15, 0.40]")
        return ends


def _path_alone(table: Any) -> Any:
    return {"path": table} if isinstance(table, str) else table


class Stream(Table):
    sensor: Sensor
    title: str | None = None
    grid: Grid
    mask: Annotated[Mask | None, BeforeValidator(_path_alone)] = None
    zones: Annotated[Zones | None, BeforeValidator(_path_alone)] = None
    fields: Annotated[FieldsFile | None, BeforeValidator(_path_alone)] = None
    records: Annotated[RecordsFile | None, BeforeValidator(_path_alone)] = None
    period: PeriodName = "16day"
    platforms: tuple[Platform, ...] = Field((), min_length=1)
    max_view_zenith: float = Field(65, gt=0, le=90)
    max_solar_zenith: float = Field(80, gt=0, le=90)
    level: Literal["surface", "toa"] | None = None
    finer_scenes: Literal["sample", "average"] = "average"
    export_composites: bool = True
    export_map: bool = True
    retired: bool = False
    outage_hours: float | None = Field(None, gt=0)
    keep_days: int = Field(400, ge=1)
    latest_days: int | None = Field(None, ge=1, le=64)
    block_size: int = Field(960, ge=4, le=2400)
    harvest: Harvest = Harvest.model_validate({})
    alerts: Alerting = Alerting.model_validate({})
    history: History = History.model_validate({})
    harmonics: Harmonics | None = None
    cover: Cover | None = None
    primary_from: dict[Platform, date] = Field(default_factory=dict)
    intercalibration: dict[Platform, Calibration] = Field(default_factory=dict)
    last_resort: LastResort | None = None
    swath: Swath = Swath.model_validate({})
    sources: tuple[Source, ...] = ()

    @property
    def sensors(self) -> set[str]:
        return {self.sensor, *map(sensor_of, self.platforms)}

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.period)

    @property
    def seasons(self) -> Seasons:
        return Seasons(self.calendar, self.harvest.first_day, self.harvest.last_day)

    @property
    def crop_years(self) -> CropYears:
        return CropYears(self.calendar, self.harmonics.first_month if self.harmonics else 10)

    @property
    def has_daily_evi(self) -> bool:
        return self.harmonics is not None and self.harmonics.index == "evi"

    @property
    def blocks(self) -> Blocks:
        return Blocks(self.grid, self.block_size)

    @property
    def first_year(self) -> int:
        """Where the cube's time axes begin."""
        return {"avhrr": 1978, "landsat": 1982}.get(self.sensor, 2000)

    def primary_on(self, day: int) -> str:
        """Returns the primary satellite. It changes only between periods, to mix no composite."""
        start = date.fromordinal(self.calendar.first_day(self.calendar.period_of(day)))
        begun = [(since, name) for name, since in self.primary_from.items() if since <= start]
        return max(begun)[1] if begun else self.platforms[0]

    def pools(self, platform: str, day: int) -> bool:
        """Tells whether this platform's scenes of this day may share a composite."""
        alike = self.sensor != "avhrr" or platform in self.intercalibration
        return platform in self.platforms and (alike or platform == self.primary_on(day))

    def usual_platform(self, sensor: str, day: int) -> str | None:
        """Returns the satellite of a scene of this sensor that does not name its own."""
        platforms = (self.primary_on(day), *self.platforms)
        return next((each for each in platforms if sensor_of(each) == sensor), None)

    def masks(self) -> dict[int | None, Mask]:
        return self._by_season(self.mask)

    def field_files(self) -> dict[int | None, FieldsFile]:
        return self._by_season(self.fields)

    def _by_season(self, table: File | None) -> dict[int | None, File]:
        """Returns the files that exist, by season; under None if one serves all seasons."""
        if table is None:
            return {}
        years = range(self.first_year - 1, 2100) if SEASON_FIELD in str(table.path) else [None]
        paths = {year: Path(str(table.path).replace(SEASON_FIELD, str(year))) for year in years}
        return {y: table.model_copy(update={"path": p}) for y, p in paths.items() if p.exists()}

    @model_validator(mode="before")
    @classmethod
    def _sensor_defaults(cls, table: Any) -> Any:
        sensor = table.get("sensor") if isinstance(table, dict) else None
        if sensor == "avhrr":
            return {"max_view_zenith": 42, "max_solar_zenith": 70} | table
        if isinstance(sensor, str) and sensor in PLATFORMS:
            return {"platforms": PLATFORMS[sensor]} | table
        return table

    @field_validator("grid", mode="plain")
    @classmethod
    def _resolve_grid(cls, given: Any, info: ValidationInfo) -> Grid:
        if isinstance(given, str):
            path = beside_station_file(Path(given), info)
            if not path.exists():
                raise mistake(f"{path} does not exist; paths are relative to the station file")
            try:
                grid = grid_of_raster(path)
            except ValueError as error:
                raise mistake(f"{path} {error}") from None
        else:
            grid = given if isinstance(given, Grid) else GridTable.model_validate(given).grid()
        if grid.height * grid.width > MAX_GRID_CELLS:
            raise mistake(
                f"has {grid.height:,} x {grid.width:,} cells, above the limit of "
                f"{MAX_GRID_CELLS:,}; choose a coarser resolution or split the stream"
            )
        return grid

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.platforms:
            raise mistake('is required for AVHRR, like ["metopb", "metopc"]', "platforms")
        known = poolable(self.sensor)
        for platform in self.platforms:
            if platform not in known:
                message = f'"{platform}" cannot join {self.sensor}; {suggestion(platform, known)}'
                raise mistake(message, "platforms")
        named = {f"sources[{n}].platform": each.platform for n, each in enumerate(self.sources)}
        for table in ("primary_from", "intercalibration"):
            named |= {f"{table}.{platform}": platform for platform in getattr(self, table)}
        for key, platform in named.items():
            if platform and platform not in self.platforms:
                raise mistake(
                    f'"{platform}" is not among the stream\'s platforms; add it there', key
                )
        if self.last_resort and self.sensor != "avhrr":
            raise mistake("is for AVHRR; this sensor's platforms are pooled anyway", "last_resort")
        if (fit := self.harmonics) and 2 * fit.frequencies + 1 + fit.dod > self.calendar.per_year:
            message = f"is too many for {self.calendar.per_year} periods a year; lower it or dod"
            raise mistake(message, "harmonics.frequencies")
        for key, file in (("mask", self.mask), ("fields.path", self.fields)):
            if file and not self._by_season(file):
                message = f"{file.path} does not exist; paths are relative to the station file"
                raise mistake(message, key)
        if self.records and not self.fields:
            raise mistake("is required with records, which name its fields", "fields")
        return self
