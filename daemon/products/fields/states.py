"""The season's board: each field judged by the evidence of all the blocks that it lies in."""

from collections.abc import Iterator

import numpy as np

from ....processors.harvest.fields.judging import Standard, judge
from ....processors.harvest.fields.pooling import Piece, pooled_evidence
from ....processors.harvest.fields.voting import tally
from ....processors.periods import day_of
from ....store.board import Board, board_path
from ....store.cube import Output
from ..harvest.detection import DETECTION
from ..harvest.looks import rule_for, watched_days
from ..harvest.periods import season_label
from ..product import EXTENT, OVERPASSES, Job, Product, same
from ..site import Site
from .evidence import FIELD_EVIDENCE, has_fields, read_evidence


def _settings(site: Site) -> object:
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
        pieces.append(Piece(np.where(fields.keys[numbers] == keys, numbers, -1), calls, votes))
    calls, votes = pooled_evidence(pieces, fields.resolution)
    today = min(job.extent.stop, watched_days(job.stream, season).stop) - 1 - day_of(season, 0)
    wanted, last_day = job.stream.alerts, rule_for(job.stream, season).last_day
    standard = Standard(today, last_day, wanted.min_confidence, wanted.wait_days)
    verdicts = judge(calls, tally(votes, len(fields)), fields.is_on_grid, standard)
    board = Board(season, today, fields.groups, fields.ids, fields.names, fields.hectares, verdicts)
    yield Output(board_path(season), board.packed())


FIELD_STATES = Product(
    "field_states",
    inputs={FIELD_EVIDENCE.name: same, EXTENT: DETECTION.inputs[OVERPASSES]},
    compute=_board,
    paths=lambda job: [board_path(job.period)],
    label=season_label,
    settings=_settings,
    by_block=False,
    is_wanted=has_fields,
    freezes=True,
)
