"""Compares every method, at each threshold, with a user's records."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache, partial
from statistics import median_low
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...config.errors import UserError
from ...daemon.products.fields import board_of
from ...daemon.products.harvest.observations import observations_by_day, rule_for, watched_days
from ...daemon.products.site import Site
from ...land.records import Record, Records, season_of
from ...processors.grid import Floats, cell_metres
from ...processors.harvest import detector
from ...processors.harvest.period_map import harvest_period
from ...processors.periods import day_of, iso
from ...store.board import seasons_with_boards
from ...store.variables import DAY, NDVI_HARVEST, NDVI_MAX, SHARE
from ..archive import Archive
from .outcome import Compared, LeftOut, Trial, Validation
from .places import Cells, Place, places_of

PUBLISHED_THRESHOLDS = (0.23, 0.25)
METHODS = ("modcsh", "mvc", "daily", "fields")
_MOST_PARTS = 2  # in which a field is cut
_LARGEST_CUT_HA = 1000


class _Estimate(NamedTuple):
    """A method's result for each cell of a block, row by row."""

    day: NDArray[np.int64]  # 0 where no cut is found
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
        for trial, (day, hectares) in _estimates(archive, year, block, thresholds):
            for sample in here:
                cells = sample.crop[block]
                sample.found[trial].append(_Estimate(day[cells], hectares[cells]))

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


def _select(
    archive: Archive, records: Records, places: list[Place], asked: int | None
) -> tuple[list[_Sample], list[LeftOut]]:
    if asked is not None:
        archive.check_season(asked)
    held = sorted({*archive.seasons(), *seasons_with_boards(archive.site.folder)})
    crop_of = lru_cache(64)(archive.site.land.crop)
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
            within = {b: c[crop_of(season, b).take(c)] for b, c in place.cells.items()}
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
                "season's total without the dates, and for dates, leave out the areas"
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
    """Returns the median day of a place's cut pixels, if they are at least half of it."""
    days = np.concatenate([part.day for part in parts])
    cut = days[days > 0].tolist()
    return median_low(cut) if 2 * len(cut) >= days.size else None


def _area(parts: list[_Estimate]) -> float:
    return float(sum(part.hectares.sum() for part in parts))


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
) -> Iterator[tuple[Trial, _Estimate]]:
    """Yields every method's harvest on one block, computed afresh at each threshold."""
    site = archive.site
    hectares = site.stream.blocks.grid_of(block).hectares().ravel()
    weight = site.land.weight(season, block).ravel()
    for trial, day in _published(site, season, block, thresholds):
        yield trial, _Estimate(day, hectares * weight * (day > 0))
    for threshold, (day, share) in _detected(archive, season, block, thresholds).items():
        called = day.ravel() > 0
        days = np.where(called, day.ravel().astype(np.int64) + day_of(season, 0), 0)
        yield (
            Trial("daily", threshold),
            _Estimate(days, hectares * called * np.minimum(share.ravel() / 100, weight)),
        )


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
) -> dict[float, tuple[NDArray[np.int16], NDArray[np.int16]]]:
    """Returns day and share by threshold. The whole block is run, as neighbours bear on a call."""
    site, stream = archive.site, archive.site.stream
    days = watched_days(stream, season)
    if not archive.is_whole(days):
        stored = site.cube.filled(DAY, season, block), site.cube.filled(SHARE, season, block)
        return {stream.harvest.threshold: stored}
    crop = site.land.crop(season, block)
    cells = np.flatnonzero(crop)
    runs = {t: (detector.fresh_state(cells.size), rule_for(stream, season, t)) for t in thresholds}
    for _, observations in observations_by_day(
        site, archive.scenes(days), season, block, cells, days
    ):
        for observation in observations:
            for state, rule in runs.values():
                detector.advance(state, observation, rule)
    found = {t: detector.calls(state, rule, crop) for t, (state, rule) in runs.items()}
    return {threshold: (calls.day, calls.share) for threshold, calls in found.items()}
