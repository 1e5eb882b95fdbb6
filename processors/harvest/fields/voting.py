"""The weighted vote of a field's pixels on when it was cut, and how much of it.

The inputs are the detector's maps and each field's share of each cell. A pixel weighs as a power of
that share, so that the edge of a neighbour hardly counts. Cut pixels are grouped into parts
wherever their dates have a pause. A field that lies in several blocks is pooled into one vote.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...layers import NODATA
from ..detector import Calls
from .constants import LEAST_VOTING_SHARE, PAUSE_DAYS, PURE_SHARE, VOTE_POWER
from .footprints import Shares
from .spells import moments
from .tables import Column
from .tracking import FieldCalls

_CUT_PIECE_WEIGHT = 4  # so that a field which is cut only on one side of an edge is not missed


class Votes(NamedTuple):
    """A row for each pixel of a field that is in the mask. `day` is 0 if its cane is standing.

    The names of the columns are stored in the evidence files.
    """

    field: Column
    cover: Column  # the field's share of the pixel
    day: Column
    earliest: Column
    latest: Column
    confidence: Column
    share: Column


class Part(NamedTuple):
    """For each field, a run of pixels that were cut without a pause. All is 0 if it has none."""

    share: Column  # of the field's vote
    pure_pixels: Column
    day: Column
    earliest: Column
    latest: Column
    spread: Column  # of its pixels' days about `day`
    confidence: Column  # 0 to 1


class Tally(NamedTuple):
    pixels: Column  # that vote for each field
    pure_pixels: Column
    called: Column  # the share of its vote that is for a cut, at any time
    main: Part
    lesser: Part


def votes_of(shares: Shares, calls: Calls, eve: int) -> Votes:
    """Returns the votes of a block's pixels.

    The maps count their days from `eve`, and are negative outside the mask.
    """
    voting = (shares.share >= LEAST_VOTING_SHARE) & (calls.day.take(shares.cell) >= 0)
    field, cell, cover = (column[voting] for column in shares)
    *days, confidence, share = (layer.take(cell) for layer in calls)
    days = ((each > 0) * (each + np.int32(eve)) for each in days)
    return Votes._make((field, cover, *days, confidence, share))


def weights_of(votes: Votes) -> Column:
    """Returns each pixel's share of its field's vote."""
    weight = votes.cover.astype(np.float64) ** VOTE_POWER
    return weight / np.bincount(votes.field, weight)[votes.field]


def tally(votes: Votes, fields: int) -> Tally:
    """Returns each field's two largest parts, and the totals of its vote."""
    weight = weights_of(votes)
    pure_pixels = np.bincount(votes.field, votes.cover >= PURE_SHARE, fields)
    called = np.flatnonzero(votes.day > 0)
    order = called[np.argsort(moments(votes.field, votes.day)[called], kind="stable")]
    cut, weight = Votes._make(column[order] for column in votes), weight[order]

    begins = np.diff(moments(cut.field, cut.day), prepend=-PAUSE_DAYS) >= PAUSE_DAYS
    runs, owner = _runs(cut, weight, np.cumsum(begins) - 1), cut.field[begins]
    by_size = np.lexsort((-runs.share * runs.confidence, owner))
    rank = np.arange(len(owner)) - np.searchsorted(owner[by_size], owner[by_size])
    main, lesser = (
        Part._make(np.bincount(owner[which], column[which], fields) for column in runs)
        for which in (by_size[rank == 0], by_size[rank == 1])
    )
    pixels = np.bincount(votes.field, minlength=fields)
    return Tally(pixels, pure_pixels, np.bincount(cut.field, weight, fields), main, lesser)


def _runs(cut: Votes, weight: Column, run: Column) -> Part:
    sure = weight * cut.confidence

    def mean(values: Column, by: Column = sure) -> Column:
        return np.bincount(run, by * values) / np.bincount(run, by)

    day = mean(cut.day)
    return Part(
        share=np.bincount(run, weight),
        pure_pixels=np.bincount(run, cut.cover >= PURE_SHARE),
        day=day,
        earliest=mean(cut.earliest),
        latest=mean(cut.latest),
        spread=mean(np.abs(cut.day - day[run])),
        confidence=mean(cut.confidence, weight) / 100,
    )


class BlockEvidence(NamedTuple):
    """The evidence from one block."""

    numbers: Column  # of a block's fields among all; -1 for one that is no longer known
    calls: FieldCalls
    votes: Votes


def pooled_evidence(
    pieces: Sequence[BlockEvidence], resolution: Column
) -> tuple[FieldCalls, Votes]:
    """Returns one call for each field, which is that of its largest piece, and all the votes.

    `resolution` is that of each whole field.
    """
    numbers = np.concatenate([piece.numbers for piece in pieces])
    calls = FieldCalls._make(map(np.concatenate, zip(*(p.calls for p in pieces), strict=True)))
    weight = np.where(calls.odds.max(axis=1) > 1, _CUT_PIECE_WEIGHT, 1)
    order = np.lexsort((-calls.resolution * weight, numbers))
    fields, first = np.unique(numbers[order], return_index=True)
    fields, chosen = fields[fields >= 0], order[first[fields >= 0]]
    pooled = FieldCalls._make(
        np.zeros((len(resolution), *column.shape[1:]), column.dtype) for column in calls
    )
    pooled.greenness[:] = NODATA
    for whole, column in zip(pooled, calls, strict=True):
        whole[fields] = column[chosen]

    renumbered = (p.votes._replace(field=p.numbers[p.votes.field]) for p in pieces)
    votes = Votes._make(map(np.concatenate, zip(*renumbered, strict=True)))
    if (votes.field < 0).any():
        votes = Votes._make(column[votes.field >= 0] for column in votes)
    return pooled._replace(resolution=resolution), votes
