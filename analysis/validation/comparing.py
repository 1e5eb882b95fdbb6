"""Compares every method, at each threshold, with a user's records."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache, partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...config.errors import UserError
from ...daemon.products.fields import board_of
from ...daemon.products.harvest.hectares import stored_cut
from ...daemon.products.harvest.observations import (
    first_coarse_day,
    observations_by_day,
    rule_for,
    watched_days,
)
from ...daemon.products.site import Site
from ...land.crop import CropParts
from ...land.records import Record, Records, season_of
from ...processors.grid import Floats, cell_metres
from ...processors.harvest.area import Filters, crop_cut
from ...processors.harvest.period_map import harvest_period
from ...processors.layers import Pixels
from ...processors.periods import day_of, iso
from ...store.board import seasons_with_boards
from ...store.variables import NDVI_HARVEST, NDVI_MAX
from ..archive import Archive
from .outcome import Compared, LeftOut, Trial, Validation
from .places import Cells, Place, places_of

PUBLISHED_THRESHOLDS = (0.23, 0.25)
METHODS = ("modcsh", "mvc", "daily", "fields")
_MOST_PARTS = 2  # in which a field is cut
_LARGEST_CUT_HA = 1000
_ROUNDING_HA = 0.05


class _Estimate(NamedTuple):
    """A method's result for each of a place's parts of the crop, in one block."""

    day: NDArray[np.int64]  # 0 where no cut is found
    share: NDArray[Any]  # that was cut
    hectares: Floats


class _NotComparableError(Exception):
    """A record is left out, and the message says why."""


@dataclass(frozen=True)
class _Sample:
    record: Record
    place: Place
    season: int
    crop: Cells
    found: dict[Trial, list[_Estimate]] = field(default_factory=lambda: defaultdict(list))


class _BoardEstimates:
    """The fields' states from the satellites alone. They are for one threshold only."""

    def __init__(self, site: Site) -> None:
        self._load = cache(partial(board_of, site, is_satellites_alone=True))
        self._trial = Trial("fields", site.stream.harvest.threshold)

    def of(self, sample: _Sample) -> dict[Trial, Any]:
        key, record = sample.place.field, sample.record
        if not (key and (board := self._load(sample.season))) or key not in board.numbers:
            return {}
        if not record.day:
            return {self._trial: board.cut_ha[board.numbers[key]].item()}
        recorded, days = record.day, board.cuts_of(board.numbers[key])["day"].tolist()
        return {self._trial: min(days, key=lambda day: abs(day - recorded), default=None)}


def validate(archive: Archive, records: Records, season: int | None) -> Validation:
    stream = archive.site.stream
    thresholds = sorted({*PUBLISHED_THRESHOLDS, stream.harvest.threshold})
    places, notes = places_of(archive.site, records, season or max(archive.seasons(), default=0))
    samples, left_out = _select(archive, records, places, season)
    if records.has_areas:
        _refuse_progress_table(archive.site, records, samples)

    in_block = defaultdict[tuple[int, int], list[_Sample]](list)
    for sample in samples:
        for block in sample.crop:
            in_block[sample.season, block].append(sample)
    for (year, block), here in in_block.items():
        parts = archive.site.land.parts(year, block)
        rows = [_rows_of(sample, block, parts) for sample in here]
        for trial, day, share in _estimates(archive, year, block, thresholds):
            for sample, own in zip(here, rows, strict=True):
                hosts = parts.host[own]
                sample.found[trial].append(_Estimate(day[hosts], share[hosts], parts.hectares[own]))

    summed_up = _date if records.kind == "dates" else _area
    by_board = _BoardEstimates(archive.site)
    compared = [
        Compared(
            *(sample.record.source, sample.place.name, sample.season),
            recorded=sample.record.day or sample.record.hectares,
            estimated={trial: summed_up(parts) for trial, parts in sample.found.items()}
            | by_board.of(sample),
            days=sample.record.days,
        )
        for sample in samples
    ]
    made = {trial for row in compared for trial in row.estimated}
    trials = [Trial(m, t) for m in METHODS for t in thresholds if Trial(m, t) in made]
    notes = [*records.notes, *notes, *_caveats(archive, {sample.season for sample in samples})]
    return Validation(records.kind, stream.calendar, trials, compared, left_out, notes)


def _rows_of(sample: _Sample, block: int, parts: CropParts) -> NDArray[np.intp]:
    """Returns a place's parts of the crop. Those of a zone are exact, as in the tables."""
    if number := sample.place.zone_number:
        return np.flatnonzero(parts.zone == number)
    return np.flatnonzero(np.isin(parts.cell, sample.crop[block], kind="table"))


def _select(
    archive: Archive, records: Records, places: list[Place], asked: int | None
) -> tuple[list[_Sample], list[LeftOut]]:
    if asked is not None:
        archive.check_season(asked)
    held = sorted({*archive.seasons(), *seasons_with_boards(archive.site.folder)})
    crop_of = lru_cache(64)(archive.site.land.cover)
    samples, left_out = [], []
    first_given: dict[tuple[str, int], str] = {}
    for record, place in zip(records.rows, places, strict=True):
        try:
            if not place.cells:
                raise _NotComparableError(place.why_empty)
            if records.kind == "dates":
                season = _season_of_date(archive, record, place)
            else:
                season = _season_of_area(record, asked, held)
            if asked not in (None, season):
                raise _NotComparableError(f"in a season other than {asked}")
            if season not in held:
                raise _NotComparableError(f"in season {season}, which has no data")
            if record.day and record.day >= archive.extent.stop:
                raise _NotComparableError("cut after the newest scene")
            within = {b: c[crop_of(season, b).take(c) > 0] for b, c in place.cells.items()}
            crop = {block: cells for block, cells in within.items() if cells.size}
            if record.day and record.day not in archive.site.stream.seasons.days(season):
                crop = {}  # Only the fields are followed between the seasons.
            if not (crop or place.field):
                raise _NotComparableError("outside the crop mask")
        except _NotComparableError as reason:
            left_out.append(LeftOut(record.source, place.name, str(reason)))
            continue
        if records.kind == "areas" and place.zone:
            first = first_given.setdefault((place.zone, season), record.source)
            if first != record.source:
                cause = f'"{place.name}" already has an area for {season}, on {first}'
                raise UserError(f"{records.path}: {record.source}: {cause}; add them up")
        samples.append(_Sample(record, place, season, crop))
    return samples, left_out


def _refuse_progress_table(site: Site, records: Records, samples: list[_Sample]) -> None:
    """Refuses hectares by date, which say how far a harvest has come and not when a place was
    cut."""
    counts = Counter((sample.place.zone, sample.season) for sample in samples)
    cell_hectares = cell_metres(site.stream.grid) ** 2 / 10_000
    for sample in (sample for sample in samples if sample.place.zone):
        hectares = sum(map(len, sample.place.cells.values())) * cell_hectares
        most_rows = _MOST_PARTS if sample.place.field else 1
        is_region = hectares > _LARGEST_CUT_HA and not sample.place.field
        if is_region or counts[sample.place.zone, sample.season] > most_rows:
            raise UserError(
                f"{records.path}: {sample.record.source}: gives hectares by date for "
                f'"{sample.place.name}", and not the date of one cut; for areas, give the '
                "season's total without the dates; for dates, leave out the areas; and for a "
                "zone's progress, give three dates or more"
            )


def _season_of_date(archive: Archive, record: Record, place: Place) -> int:
    if record.day is None:
        raise _NotComparableError("without a date")
    season = season_of(record.day, seasons := archive.site.stream.seasons)
    if not season or not (place.field or record.day in seasons.days(season)):
        raise _NotComparableError("cut outside the days of the harvest season")
    return season


def _season_of_area(record: Record, asked: int | None, held: list[int]) -> int:
    if record.hectares is None:
        raise _NotComparableError("without an area")
    if season := record.season or asked:
        return season
    if len(held) != 1:
        choices = ", ".join(map(str, held)) or "none yet"
        raise UserError(
            f"--season: is needed, as {record.source} has none; seasons held: {choices}"
        )
    return held[0]


def _date(parts: list[_Estimate]) -> int | None:
    """Returns the median day of a place's cut crop, if that is at least half of it."""
    days, _, hectares = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(days)[np.count_nonzero(days == 0) :]
    cut = hectares[order].cumsum()
    if not cut.size or 2 * cut[-1] < hectares.sum() - _ROUNDING_HA:
        return None
    return int(days[order[np.searchsorted(cut, cut[-1] / 2 - _ROUNDING_HA)]])


def _area(parts: list[_Estimate]) -> float:
    return float(sum(part.share @ part.hectares for part in parts))


def _caveats(archive: Archive, seasons: set[int]) -> list[str]:
    stream, extent, notes = archive.site.stream, archive.extent, archive.notes()
    for season in sorted(seasons):
        days = stream.seasons.days(season)
        if not archive.is_whole(watched_days(stream, season)):
            notes.append(
                f"Scenes of {season} are no longer kept, so for that season the daily method is "
                f"its stored calls, at {100 * stream.harvest.threshold:g}% only."
            )
        if extent.start > days.start or extent.stop < days.stop:
            span = f"{iso(max(extent.start, days.start))} to {iso(min(extent[-1], days[-1]))}"
            notes.append(f"Scenes cover only part of season {season}: {span}.")
    return notes


def _estimates(
    archive: Archive, season: int, block: int, thresholds: Sequence[float]
) -> Iterator[tuple[Trial, NDArray[np.int64], NDArray[Any]]]:
    """Yields every method's day and share for each cell, computed afresh at each threshold."""
    site = archive.site
    for trial, day in _published(site, season, block, thresholds):
        yield trial, day, day > 0
    for threshold, (day, share) in _detected(archive, season, block, thresholds).items():
        days = np.where(day > 0, day.astype(np.int64) + day_of(season, 0), 0)
        yield Trial("daily", threshold), days.ravel(), share.ravel()


def _published(
    site: Site, season: int, block: int, thresholds: Sequence[float]
) -> Iterator[tuple[Trial, NDArray[np.int64]]]:
    """Yields the dates of the published methods, as the middle day of the period that they name."""
    periods = site.stream.seasons.periods(season)
    spans = map(site.stream.calendar.days, periods)
    middles = np.array([0, *(days[(len(days) - 1) // 2] for days in spans)])
    for method, composite in (("modcsh", NDVI_HARVEST), ("mvc", NDVI_MAX)):
        series = [site.cube.filled(composite, p, block) for p in (periods.start - 1, *periods)]
        for threshold in thresholds:
            yield Trial(method, threshold), middles[harvest_period(series, threshold).ravel()]


def _detected(
    archive: Archive, season: int, block: int, thresholds: Sequence[float]
) -> dict[float, tuple[Pixels, NDArray[np.float32]]]:
    """Returns day and share by threshold. The whole block is run, as neighbours bear on a call."""
    site, stream = archive.site, archive.site.stream
    days = watched_days(stream, season)
    if not archive.is_whole(days):
        return {stream.harvest.threshold: stored_cut(site, season, block)}
    scenes, followed = archive.scenes(days), site.land.followed(season, block)
    cells, coarse_from = np.flatnonzero(followed), first_coarse_day(stream, scenes, season)
    runs = {t: Filters(followed, rule_for(stream, season, t), coarse_from) for t in thresholds}
    for _, observations in observations_by_day(site, scenes, season, block, cells, days):
        for observation, filters in product(observations, runs.values()):
            filters.advance(observation)
    cover = site.land.cover(season, block)
    return {t: crop_cut(each.calls(), each.faint(), cover) for t, each in runs.items()}
