"""Works out which alerts and retractions are due for a field, given its open alerts."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from .constants import (
    LEAST_LATE_REST,
    LEAST_PART,
    LEAST_SECOND_PART,
    PAUSE_DAYS,
    YOUNGEST_CUT_DAYS,
)


class Cut(NamedTuple):
    """A cut of all or part of a field."""

    share: float
    day: int
    earliest: int
    latest: int

    def is_near(self, other: "Cut") -> bool:
        return max(self.earliest - other.latest, other.earliest - self.latest) < PAUSE_DAYS


def crops_of(cuts: Sequence[Cut]) -> Iterator[range]:
    """Yields the days within which these cuts are of one crop."""
    days = sorted(cut.day for cut in cuts)
    starts = [later for day, later in pairwise(days) if later - day >= YOUNGEST_CUT_DAYS]
    return (range(*ends) for ends in pairwise([days[0], *starts, days[-1] + 1]))


def alerts_due(found: Sequence[Cut], alerted: Sequence[Cut]) -> tuple[list[int], list[Cut]]:
    """Returns the indices of the alerts to retract, and the new ones, for one crop."""
    kept = [old for old in alerted if any(map(old.is_near, found))]
    not_alerted = [piece for piece in found if not any(map(piece.is_near, kept))]
    rest = sum(piece.share for piece in found) - sum(old.share for old in kept)
    # An alert for the whole field is wrong too if only a part was cut then.
    if not kept or (not_alerted and sum(piece.share for piece in not_alerted) - rest >= LEAST_PART):
        return list(range(len(alerted))), list(found)
    wrong = [i for i, old in enumerate(alerted) if old not in kept]
    is_news = rest >= (LEAST_SECOND_PART / 2 if not_alerted else LEAST_LATE_REST)
    return wrong, [(not_alerted or found)[-1]._replace(share=rest)] if is_news else []
