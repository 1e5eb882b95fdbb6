"""Joins what the fine scenes and the daily ones say of each spell into one verdict.

Fine scenes say whether a field was cut, and how much of it. Daily scenes say on which day between
two passes, and they tell a cut before the next pass, both as far as the field's size allows. Where
fine scenes were not watching, the daily scenes' verdict stands.
"""

import numpy as np

from ..detector import near_share
from . import constants as c
from .fine_calls import FineCalls
from .judging import Criteria, Sizes
from .tables import Column, Note, Residue, State, Verdicts
from .tracking import FieldCalls


def joined(
    daily: Verdicts, own: FieldCalls, fine: FineCalls, sizes: Sizes, standard: Criteria
) -> Verdicts:
    """Returns the verdicts. `own` is what each field's unmixed daily series says."""

    def stood(first: Column, last: Column) -> Column:
        days = fine.days[:, None]
        return np.logical_or.reduce(fine.stood & (days >= first) & (days <= last))

    is_called, after = daily.cut > 0, daily.latest + c.SETTLING_DAYS
    is_refuted = is_called & stood(daily.latest, after)
    is_watched = stood(daily.earliest - c.LONGEST_UNSEEN_DAYS, after)
    has_news = (own.last_seen > fine.last_seen) & (own.resolution >= c.RESOLUTION_TO_LEAD)
    leads = has_news & (own.share >= np.where(fine.cut > 0, c.STEP_TO_FINISH, c.STEP_TO_LEAD))
    # In pixels that are wider than the field, a cut may be a neighbour's, so it waits for the pass.
    leads &= sizes.last_resolved > fine.last_seen
    finishes = leads & (daily.state == State.CUT) & (fine.cut < 1) & (fine.first_cut == 0)
    finishes &= fine.latest > fine.last_seen - c.PAUSE_DAYS
    by_daily = is_called & ~is_refuted & np.where(fine.cut > 0, finishes, leads | ~is_watched)

    by_fine = _verdicts(fine, _narrowed(fine, daily, own), standard)
    is_stale = by_fine.doubt == Note.NOT_SEEN
    by_daily |= (fine.last_seen == 0) & (fine.cut == 0)
    by_daily |= is_stale & ~is_refuted & (daily.doubt != Note.TOO_SMALL)
    by_daily |= daily.doubt == Note.OFF_THE_GRID
    is_overturned = (by_fine.state == State.STANDING) & (
        daily.is_overturned | is_refuted | ~has_news
    )
    is_judged = daily.doubt != Note.TOO_SMALL
    by_fine = by_fine._replace(
        is_overturned=is_overturned,
        last_seen=np.where(is_judged, np.maximum(daily.last_seen, fine.last_seen), fine.last_seen),
    )
    return Verdicts._make(np.where(by_daily, *pair) for pair in zip(daily, by_fine, strict=True))


def _narrowed(fine: FineCalls, daily: Verdicts, own: FieldCalls) -> FineCalls:
    """Moves each date towards that of the daily scenes, the further the better they see it."""
    day = np.where(daily.cut > 0, daily.day, own.day)
    error = c.DAILY_DATE_DAYS / np.maximum(own.purity, 1e-3)
    agrees = (day > 0) & (fine.cut == 1) & (fine.first_cut == 0)
    agrees &= (day >= fine.earliest - error) & (day <= fine.latest + error)
    variance = (fine.latest - fine.earliest + 1.0) ** 2 / 12  # of a day that is drawn between them
    weight = agrees * variance / (variance + error**2)
    day = np.rint(fine.day + weight * (day - fine.day)).clip(fine.earliest, fine.latest)
    is_plain = agrees & (daily.state == State.CUT) & (own.resolution >= c.RESOLUTION_TO_LEAD)
    earliest = np.where(
        is_plain, np.rint(daily.earliest - error).clip(fine.earliest, day), fine.earliest
    )
    latest = np.where(is_plain, np.rint(daily.latest + error).clip(day, fine.latest), fine.latest)
    return fine._replace(day=day, earliest=earliest, latest=latest)


def _verdicts(passes: FineCalls, fine: FineCalls, standard: Criteria) -> Verdicts:
    """Returns the verdicts of the fine scenes, with the dates of `fine`."""
    is_cut, today = fine.cut > 0, standard.today
    # The cut may have come at any time since the last pass that saw the field standing.
    has_waited = passes.earliest - 1 <= today - standard.wait_days
    has_paused = fine.latest <= fine.last_seen - c.PAUSE_DAYS
    is_burnt = fine.residue == Residue.ASH  # Burnt cane must be milled within days.
    is_settled = is_cut & (is_burnt | (has_waited & ((fine.cut == 1) | has_paused)))
    is_unseen = fine.last_seen < min(today, standard.last_day) - c.LONGEST_UNSEEN_DAYS
    doubt = np.select(
        [is_cut, fine.is_in_doubt, is_unseen], [Note.NONE, Note.PERHAPS_CUT, Note.NOT_SEEN]
    )
    state = np.select(
        [doubt > 0, is_settled & (fine.cut == 1), is_cut], [State.UNKNOWN, State.CUT, State.CUTTING]
    )
    confidence = np.rint(c.FINE_CONFIDENCE * near_share(fine.earliest, fine.latest)).clip(1)
    return Verdicts(
        state=state.astype(np.uint8),
        doubt=doubt.astype(np.uint8),
        cut=fine.cut,
        day=fine.day.astype(np.int32),
        earliest=fine.earliest.astype(np.int32),
        latest=fine.latest.astype(np.int32),
        confidence=(is_cut * confidence).astype(np.uint8),
        last_seen=fine.last_seen,
        is_settled=is_settled,
        is_overturned=state == State.STANDING,
        first_cut=fine.first_cut,
        first_day=fine.first_day,
        first_earliest=fine.first_earliest,
        first_latest=fine.first_latest,
    )
