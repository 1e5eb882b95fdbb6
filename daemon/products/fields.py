"""The state of each field in a season, made by four products in turn.

1. `field_evidence` records, block by block, what the detector finds in each field's own series
   and in its pixels.
2. `fine_evidence` records what the fine scenes of the fields' series show.
3. `field_states` judges each field by all that evidence, and stores the board.
4. `field_files` exports the board as `fields.csv`, `fields.gpkg` and `fields.xlsx`.

`processors/harvest/fields/` has the method.
"""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from ...config.stream import Stream
from ...processors.grid import cell_metres
from ...processors.harvest import detector
from ...processors.harvest.fields.constants import LEAST_WIDTH_PIXELS, REVISION
from ...processors.harvest.fields.fine_calls import FineCalls, fine_calls
from ...processors.harvest.fields.joining import joined
from ...processors.harvest.fields.judging import Criteria, Sizes, judge
from ...processors.harvest.fields.tracking import FieldCalls, Tracker
from ...processors.harvest.fields.verdicts import Column
from ...processors.harvest.fields.voting import (
    BlockEvidence,
    Votes,
    pooled_evidence,
    tally,
    votes_of,
)
from ...processors.layers import NODATA, Pixels
from ...processors.periods import day_of, overlap
from ...store.board import FIELDS_FOLDER, Board, board_path, pack, unpack
from ...store.cube import Output
from ...store.series import Series, Source, series_path
from ...store.variables import CALL_VARIABLES, DAY
from .harvest.detection import DETECTION
from .harvest.observations import (
    RunningState,
    rule_for,
    run_through_season,
    seasons_watching,
    watched_days,
)
from .harvest.periods import season_folder, season_label
from .observations import native_metres, pooled
from .product import EXTENT, OVERPASSES, PROVIDED, SEASONS, Job, Product, same_period
from .series import FINE_SERIES, has_fields
from .site import Site

_CHECKPOINT_BYTES = 100 * 10**6  # the most that a season's checkpoints may hold
FORMATS = ("csv", "gpkg", "xlsx")
_FILES_REVISION = 2  # raised when the files change, so that stored ones are made again


class Evidence(NamedTuple):
    keys: Column  # of the block's fields
    calls: FieldCalls
    votes: Votes  # these number the fields within the block


def evidence_path(season: int, block: int) -> str:
    return f"{FIELDS_FOLDER}/{season}/{block}"


def read_evidence(site: Site, season: int, block: int) -> Evidence | None:
    if not (columns := unpack(site.folder / evidence_path(season, block))):
        return None
    calls = FieldCalls._make(columns[name] for name in FieldCalls._fields)
    return Evidence(
        columns["keys"], calls, Votes._make(columns[f"vote_{n}"] for n in Votes._fields)
    )


def _evidence_settings(site: Site) -> object:
    return site.land.fields and (REVISION, site.land.fields.digest, DETECTION.settings(site))


def _evidence(job: Job) -> Iterator[Output]:
    site, season, block, fields = job.site, job.period, job.block, job.site.land.fields
    if not fields or block not in fields.shares:
        return
    scenes, in_season = pooled(job.stream, job.scenes), job.stream.seasons.days(season)
    footprints = fields.footprints(block)
    tracker = Tracker(footprints, rule_for(job.stream, season))
    if job.has_frozen_input:  # the fields were added after the season's scenes were pruned
        if not job.cube.holds(DAY, season, block):
            return
    elif any(overlap(scene.identity.days, in_season) for scene in scenes):
        parameters = repr(_evidence_settings(site)).encode()
        max_checkpoints = _CHECKPOINT_BYTES // len(fields.shares) // tracker.state.nbytes
        own = RunningState(
            footprints.cells, tracker.state, tracker.advance, parameters, max_checkpoints, "-fields"
        )
        run_through_season(job, scenes, own)
    else:
        return
    maps = detector.Calls._make(job.cube.filled(each, season, block) for each in CALL_VARIABLES)
    votes = votes_of(fields.shares[block], maps)
    votes = votes._replace(field=np.searchsorted(footprints.fields, votes.field).astype(np.int32))
    columns = tracker.calls(is_followed=not job.has_frozen_input)._asdict()
    columns |= {f"vote_{name}": column for name, column in votes._asdict().items()}
    yield Output(
        evidence_path(season, block), pack({"keys": fields.keys[footprints.fields], **columns})
    )


FIELD_EVIDENCE = Product(
    "field_evidence",
    inputs={DETECTION.name: same_period, OVERPASSES: seasons_watching, PROVIDED: seasons_watching},
    compute=_evidence,
    paths=lambda job: [evidence_path(job.period, job.block)],
    label=season_label,
    settings=_evidence_settings,
    scene_days=DETECTION.scene_days,
    is_wanted=has_fields,
    freezes=True,
)


def _fine_path(season: int) -> str:
    return f"{FIELDS_FOLDER}/{season}/fine"


def _fine_passes(site: Site, season: int, outlines: str) -> Iterator[tuple[int, Pixels]]:
    calendar, days = site.stream.calendar, watched_days(site.stream, season)
    for period in calendar.periods_over(days):
        series = Series.load(site.folder / series_path(Source.FINE, calendar.first_day(period)))
        for each in series.passes if series and series.outlines == outlines else ():
            if each.day in days:
                yield each.day - day_of(season, 0), each.points


def _fine_evidence(job: Job) -> Iterator[Output]:
    site, season, fields = job.site, job.period, job.site.land.fields
    if fields and (first := next(passes := _fine_passes(site, season, fields.digest), None)):
        from ...land.field_pixels import points_of

        rule, field = rule_for(job.stream, season), points_of(fields).field
        calls = fine_calls(chain([first], passes), field, len(fields), rule)
        yield Output(_fine_path(season), pack({"keys": fields.keys, **calls._asdict()}))


def _seasons_of_period(stream: Stream, period: int) -> set[int]:
    return {
        season for day in stream.calendar.days(period) for season in seasons_watching(stream, day)
    }


FINE_EVIDENCE = Product(
    "fine_evidence",
    inputs={FINE_SERIES.name: _seasons_of_period},
    compute=_fine_evidence,
    paths=lambda job: [_fine_path(job.period)],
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
        newest[metres] = max(newest.get(metres, NODATA), each.last_day - day_of(job.period, 0))
    days = (
        np.where(widths >= LEAST_WIDTH_PIXELS * size, day, NODATA) for size, day in newest.items()
    )
    return np.max([np.full(len(widths), NODATA), *days], axis=0)


def _board_settings(site: Site) -> object:
    wanted, fields = site.stream.alerts, site.land.fields
    return fields and (
        *(FIELD_EVIDENCE.settings(site), fields.names_digest),
        *(wanted.min_confidence, wanted.wait_days),
    )


def _board(job: Job) -> Iterator[Output]:
    site, season, fields = job.site, job.period, job.site.land.fields
    if not fields:
        return
    found = [each for block in fields.shares if (each := read_evidence(site, season, block))]
    if not found:
        return
    order, pieces = np.argsort(fields.keys), []
    for keys, calls, votes in found:
        numbers = order[np.searchsorted(fields.keys, keys, sorter=order) % len(fields)]
        pieces.append(
            BlockEvidence(np.where(fields.keys[numbers] == keys, numbers, -1), calls, votes)
        )
    calls, votes = pooled_evidence(pieces, fields.resolution)
    today = min(job.extent.stop, watched_days(job.stream, season).stop) - 1 - day_of(season, 0)
    wanted, last_day = job.stream.alerts, rule_for(job.stream, season).last_day
    standard = Criteria(today, last_day, wanted.min_confidence, wanted.wait_days)
    cells = fields.hectares * 10_000 / cell_metres(job.stream.grid) ** 2
    sizes = Sizes(cells, fields.is_on_grid, _last_resolved(job, fields.widths))
    verdicts = judge(calls, tally(votes, len(fields)), sizes, standard)
    fine = unpack(site.folder / _fine_path(season))
    if fine and np.array_equal(fine.pop("keys"), fields.keys):
        verdicts = joined(verdicts, calls, FineCalls(**fine), standard)
    board = Board(season, today, fields.groups, fields.ids, fields.names, fields.hectares, verdicts)
    yield Output(board_path(season), board.packed())


FIELD_STATES = Product(
    "field_states",
    inputs={
        **dict.fromkeys((FIELD_EVIDENCE.name, FINE_EVIDENCE.name), same_period),
        **dict.fromkeys((EXTENT, OVERPASSES, PROVIDED), seasons_watching),
    },
    compute=_board,
    paths=lambda job: [board_path(job.period)],
    label=season_label,
    settings=_board_settings,
    scene_days=DETECTION.scene_days,
    counts_pruned=True,
    by_block=False,
    is_wanted=has_fields,
    freezes=True,
)


def file_path(season: int, suffix: str) -> str:
    return f"{season_folder(season)}/fields.{suffix}"


def numbers_in_file(site: Site, board: Board) -> Column:
    """Returns each field's number in the fields file, or -1 if only a frozen season has it."""
    numbers = site.land.fields.numbers if site.land.fields else {}
    return np.array([numbers.get(key, -1) for key in board.numbers])


def outlines_of(site: Site, board: Board) -> Column:
    outlines = site.land.fields.outlines if site.land.fields else np.array([], object)
    return np.append(outlines, np.array([None]))[numbers_in_file(site, board)]


def _files(job: Job) -> Iterator[Output]:
    site, season = job.site, job.period
    if not (board := Board.load(site.folder, season)):
        return
    from ...store.exports.field_files import fields_csv, fields_geopackage, fields_workbook

    yield Output(file_path(season, "csv"), fields_csv(board))
    outlines = outlines_of(site, board)
    yield Output(file_path(season, "gpkg"), fields_geopackage(board, outlines, site.scratch))
    workbook = fields_workbook(board, site.title, site.language, site.scratch)
    yield Output(file_path(season, "xlsx"), workbook)


FIELD_FILES = Product(
    "field_files",
    inputs={FIELD_STATES.name: same_period},
    compute=_files,
    paths=lambda job: [file_path(job.period, suffix) for suffix in FORMATS],
    label=season_label,
    settings=lambda site: (
        site.land.fields
        and (FIELD_STATES.settings(site), site.title, site.language.code, _FILES_REVISION)
    ),
    series=SEASONS,
    by_block=False,
    scheduled=True,
    is_wanted=has_fields,
    freezes=True,
)
