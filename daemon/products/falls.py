"""What the satellites saw of the fields in a harvest year, made by four products in turn.

1. `field_evidence` records, block by block, what the detector finds in each field's own series
   and in its pixels.
2. `fine_evidence` records what the fine scenes of the fields' series show.
3. `field_falls` finds each field's falls in all that evidence.
4. `field_map` keeps the outlines that they were found in.

These freeze with their scenes. `processors/harvest/fields/` has the method.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from ...config.stream import Stream
from ...processors.grid import cell_metres
from ...processors.harvest import detector
from ...processors.harvest.fields.constants import LEAST_WIDTH_PIXELS, REVISION
from ...processors.harvest.fields.falls import Year, falls_of
from ...processors.harvest.fields.fine_calls import FineEvidence, fine_evidence
from ...processors.harvest.fields.greenness import Levels, bins_of
from ...processors.harvest.fields.judging import Criteria, Sizes
from ...processors.harvest.fields.tables import Column
from ...processors.harvest.fields.tracking import FieldCalls, Tracker
from ...processors.harvest.fields.voting import BlockEvidence, Votes, pooled_evidence, votes_of
from ...processors.layers import NODATA, Pixels
from ...processors.periods import day_of, overlap
from ...store.chunks import Damaged
from ...store.columns import FIELDS_FOLDER, pack, taken, unpack
from ...store.cube import Output
from ...store.falls import Falls, falls_path
from ...store.series import Series, Source, series_path
from ...store.variables import CALL_VARIABLES, DAY
from .harvest.detection import DETECTION
from .harvest.observations import (
    RunningState,
    field_days,
    rule_for,
    run_through_season,
    seasons_of_fields,
)
from .harvest.periods import season_label
from .observations import native_metres, pooled
from .product import EXTENT, OVERPASSES, PROVIDED, Job, Product, same_period
from .series import FINE_SERIES, has_fields
from .site import Site

if TYPE_CHECKING:  # its libraries are slow to load, and only a stream with fields needs them
    from ...land.fields import Fields


def _evidence_path(season: int, part: int | str) -> str:
    return f"{FIELDS_FOLDER}/{season}/{part}"


def _evidence_settings(site: Site) -> object:
    return site.land.fields and (REVISION, site.land.fields.digest, DETECTION.settings(site))


def _scene_days(stream: Stream, season: int, extent: range) -> range:
    return field_days(stream, season)


def _evidence(job: Job) -> Iterator[Output]:
    site, season, block = job.site, job.period, job.block
    if not (fields := site.land.fields_of(season)) or block not in fields.shares:
        return
    scenes, year = pooled(job.stream, job.scenes), job.stream.seasons.harvest_year(season)
    footprints, days, eve = (
        fields.footprints(block),
        field_days(job.stream, season),
        day_of(season, 0),
    )
    tracker = Tracker(footprints, rule_for(job.stream, season), days, eve)
    if job.has_frozen_input:  # the fields were added after the season's scenes were pruned
        if not job.cube.holds(DAY, season, block):
            return
    elif any(overlap(scene.identity.days, year) for scene in scenes):
        parameters = repr(_evidence_settings(site)).encode()
        own = RunningState(footprints.cells, tracker.state, tracker.advance, parameters, "-fields")
        run_through_season(job, scenes, days, own)
    else:
        return
    maps = detector.Calls._make(job.cube.filled(each, season, block) for each in CALL_VARIABLES)
    votes = votes_of(fields.shares[block], maps, eve)
    votes = votes._replace(field=np.searchsorted(footprints.fields, votes.field).astype(np.int32))
    columns = tracker.calls(is_followed=not job.has_frozen_input)._asdict()
    columns |= {f"vote_{name}": column for name, column in votes._asdict().items()}
    columns["keys"] = fields.keys[footprints.fields]
    yield Output(_evidence_path(season, block), pack(columns))


FIELD_EVIDENCE = Product(
    "field_evidence",
    inputs={
        DETECTION.name: same_period,
        **dict.fromkeys((OVERPASSES, PROVIDED), seasons_of_fields),
    },
    compute=_evidence,
    paths=lambda job: [_evidence_path(job.period, job.block)],
    label=season_label,
    settings=_evidence_settings,
    scene_days=_scene_days,
    is_wanted=has_fields,
    freezes=True,
)


def _fine_passes(site: Site, season: int, fields: "Fields") -> Iterator[tuple[int, Pixels]]:
    """Yields the passes at these fields' points. The years beside this may have other outlines."""
    from ...land.field_pixels import nearest_points

    calendar, days = site.stream.calendar, field_days(site.stream, season)
    maps = {each.digest: each for s in (-1, 1) if (each := site.land.fields_of(season + s))}
    for period in calendar.periods_over(days):
        series = Series.load(site.folder / series_path(Source.FINE, calendar.first_day(period)))
        for each in (each for each in series.passes if each.day in days) if series else ():
            if series and series.outlines == fields.digest:
                yield each.day, each.points
            elif series and (theirs := maps.get(series.outlines)):
                padded = np.pad(each.points, [(0, 0), (0, 1)], constant_values=NODATA)
                yield each.day, padded.take(nearest_points(theirs, fields), axis=1)


def _fine_evidence(job: Job) -> Iterator[Output]:
    site, season, fields = job.site, job.period, job.site.land.fields_of(job.period)
    if fields and (first := next(passes := _fine_passes(site, season, fields), None)):
        from ...land.field_pixels import points_of

        rest = len(fields), field_days(job.stream, season), rule_for(job.stream, season)
        found = fine_evidence(chain([first], passes), points_of(fields).field, *rest)
        yield Output(_evidence_path(season, "fine"), pack({"keys": fields.keys, **found._asdict()}))


def _seasons_of_period(stream: Stream, period: int) -> set[int]:
    days = stream.calendar.days(period)
    return {season for day in (days[0], days[-1]) for season in seasons_of_fields(stream, day)}


FINE_EVIDENCE = Product(
    "fine_evidence",
    inputs={FINE_SERIES.name: _seasons_of_period},
    compute=_fine_evidence,
    paths=lambda job: [_evidence_path(job.period, "fine")],
    label=season_label,
    settings=_evidence_settings,
    by_block=False,
    is_wanted=has_fields,
    freezes=True,
)


def _last_resolved(job: Job, widths: Column) -> Column:
    """Returns for each field the newest day of a daily scene whose pixels are small enough."""
    cell, newest = cell_metres(job.stream.grid), dict[float, int]()
    for each in (scene.identity for scene in pooled(job.stream, job.scenes) if not scene.ground):
        metres = max(native_metres(job.stream, each), cell)
        newest[metres] = max(newest.get(metres, 0), each.last_day)
    days = ((widths >= LEAST_WIDTH_PIXELS * size) * day for size, day in newest.items())
    return np.max([np.zeros(len(widths)), *days], axis=0)


def _daily_evidence(site: Site, season: int, fields: "Fields") -> Iterator[BlockEvidence]:
    order = np.argsort(fields.keys)
    for block in fields.shares:
        if found := unpack(site.folder / _evidence_path(season, block)):
            numbers = order[np.searchsorted(fields.keys, found["keys"], sorter=order) % len(fields)]
            numbers = np.where(fields.keys[numbers] == found["keys"], numbers, -1)
            yield BlockEvidence(numbers, taken(found, FieldCalls), taken(found, Votes, "vote_"))


def _falls(job: Job) -> Iterator[Output]:
    site, stream, season = job.site, job.stream, job.period
    fields = site.land.fields_of(season)
    if not (fields and (pieces := list(_daily_evidence(site, season, fields)))):
        return
    found = unpack(site.folder / _evidence_path(season, "fine"))
    is_usable = found and np.array_equal(found["keys"], fields.keys)
    fine = taken(found, FineEvidence) if found and is_usable else None
    cells = fields.hectares * 10_000 / cell_metres(stream.grid) ** 2
    sizes = Sizes(cells, fields.is_on_grid, _last_resolved(job, fields.widths))
    days, in_season = field_days(stream, season), stream.seasons.days(season)
    levels, today = Levels.of(stream.harvest.harvested_ndvi), min(job.extent.stop, days.stop) - 1
    year = Year(season, in_season, stream.seasons.harvest_year(season), bins_of(days).start, levels)
    standard = Criteria(today, in_season[-1], stream.alerts.min_confidence, stream.alerts.wait_days)
    calls, votes = pooled_evidence(pieces, fields.resolution)
    events, watch, greenness = falls_of(calls, votes, fine, sizes, year, standard)
    named = fields.groups, fields.ids, fields.names, fields.hectares
    yield Output(falls_path(season), Falls(today, *named, events, watch, *greenness).packed())


def _falls_settings(site: Site) -> object:
    wanted, maps = site.stream.alerts, site.land.fields
    own = wanted.min_confidence, wanted.wait_days
    return maps and (_evidence_settings(site), maps.attributes_digest, own)


FIELD_FALLS = Product(
    "field_falls",
    inputs={
        **dict.fromkeys((FIELD_EVIDENCE.name, FINE_EVIDENCE.name), same_period),
        **dict.fromkeys((EXTENT, OVERPASSES, PROVIDED), seasons_of_fields),
    },
    compute=_falls,
    paths=lambda job: [falls_path(job.period)],
    label=season_label,
    settings=_falls_settings,
    scene_days=_scene_days,
    counts_pruned=True,
    by_block=False,
    is_wanted=has_fields,
    freezes=True,
)


def _map(job: Job) -> Iterator[Output]:
    site, season, fields = job.site, job.period, job.site.land.fields_of(job.period)
    if not (fields and (site.folder / falls_path(season)).exists()):
        return
    from ...land.seasonal_fields import has_passed
    from ...store.field_maps import KeptMap, kept_map

    last_day = job.stream.seasons.days(season)[-1]
    was_live = not has_passed(last_day)
    with suppress(Damaged):
        was_live |= bool((kept := kept_map(site.folder, season)) and kept.was_live)
    reached = last_day + 1 if job.extent[-1] > last_day else 0
    yield Output(_evidence_path(season, "map"), KeptMap(fields, reached, was_live).packed())


def _seasons_ended(stream: Stream, day: int) -> list[int]:
    return [
        season for season in stream.seasons.near(day) if stream.seasons.days(season).stop == day
    ]


FIELD_MAP = Product(
    "field_map",
    inputs={FIELD_FALLS.name: same_period, EXTENT: _seasons_ended},
    compute=_map,
    paths=lambda job: [_evidence_path(job.period, "map")],
    label=season_label,
    settings=_falls_settings,
    by_block=False,
    reads=lambda path: False,
    is_wanted=has_fields,
    freezes=True,
)
