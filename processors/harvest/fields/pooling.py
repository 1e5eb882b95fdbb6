"""One call and one vote for each field, though it may lie in several blocks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...layers import NODATA
from .tracking import FieldCalls
from .verdicts import Column
from .voting import Votes

_CUT_PIECE_WEIGHT = 4  # so that a field which is cut only on one side of an edge is not missed


class Piece(NamedTuple):
    numbers: Column  # of a block's fields among all; -1 for one that is no longer known
    calls: FieldCalls
    votes: Votes


def pooled_evidence(pieces: Sequence[Piece], resolution: Column) -> tuple[FieldCalls, Votes]:
    """A field's call is that of its largest piece. `resolution` is each whole field's."""
    numbers = np.concatenate([piece.numbers for piece in pieces])
    calls = FieldCalls._make(map(np.concatenate, zip(*(p.calls for p in pieces), strict=True)))
    order = np.lexsort(
        (-calls.resolution * np.where(calls.odds > 1, _CUT_PIECE_WEIGHT, 1), numbers)
    )
    fields, first = np.unique(numbers[order], return_index=True)
    fields, chosen = fields[fields >= 0], order[first[fields >= 0]]
    pooled = FieldCalls._make(np.zeros(len(resolution), column.dtype) for column in calls)
    pooled.last_seen[:] = NODATA
    for whole, column in zip(pooled, calls, strict=True):
        whole[fields] = column[chosen]

    renumbered = (p.votes._replace(field=p.numbers[p.votes.field]) for p in pieces)
    votes = Votes._make(map(np.concatenate, zip(*renumbered, strict=True)))
    if (votes.field < 0).any():
        votes = Votes._make(column[votes.field >= 0] for column in votes)
    return pooled._replace(resolution=resolution), votes
