"""Each field's state in a season, from its life and the season's cuts."""

import numpy as np

from . import constants as c
from .greenness import Greenness, Levels
from .life import Season, lives_of
from .recorded import with_records
from .tables import EVENT, Column, Kind, Note, State, States, Watch, in_order

_TOLD = (Kind.CUT, Kind.CLEARED, Kind.PLANTED)


def states_of(
    falls: Column,
    records: Column,
    greenness: Greenness,
    watch: Watch,
    levels: Levels,
    season: Season,
) -> tuple[States, Column]:
    """Returns the states and the season's events. The inputs reach back into earlier years."""
    events = with_records(falls, records)
    events = events[events["season"] <= season.number]
    lives, found = lives_of(greenness, events, levels, season)
    events = in_order(
        events[(events["season"] == season.number) & np.isin(events["kind"], _TOLD)], found
    )

    count, own = len(lives), records[records["season"] == season.number]
    is_spared = np.isin(np.arange(count), own["field"][own["kind"] == Kind.NOT_FOR_HARVEST])
    is_vouched = lives["vouched"] >= min(season.today, season.last_day) - c.LONGEST_UNSEEN_DAYS
    is_replanted = (lives["planted"] > 0) & (lives["note"] == Note.REPLANTED)
    is_unjudged = np.isin(watch.doubt, (Note.OFF_THE_GRID, Note.TOO_SMALL))
    note = np.select(
        [
            is_spared,
            is_replanted,
            is_vouched & (watch.doubt != Note.PERHAPS_CUT),
            is_unjudged,
            lives["note"] > 0,
        ],
        [Note.BY_THE_RECORDS, Note.REPLANTED, Note.NONE, watch.doubt, lives["note"]],
        watch.doubt,
    )
    is_recorded = is_spared | is_replanted | (is_vouched & (note == Note.NONE))
    uncut = np.select([note >= Note.BARE, note > 0], [State.NOT_DUE, State.UNKNOWN], State.STANDING)

    cuts = events[events["kind"] == Kind.CUT]
    newest, first_cut, first_day, cut = _newest_cuts(cuts, count)
    is_cut, is_whole = cut > 0, cut == 1
    state = np.select([is_whole & newest["is_settled"], is_cut], [State.CUT, State.CUTTING], uncut)
    in_part = is_cut & newest["is_settled"] & ~is_whole
    note = np.select(
        [first_cut > 0, in_part, is_cut], [Note.IN_TWO_GOES, Note.IN_PART, Note.NONE], note
    )
    has_crop = ~np.isin(note, (Note.BARE, Note.OTHER_CROP))
    states = States(
        state=state.astype(np.uint8),
        note=note.astype(np.uint8),
        cut=cut,
        **{name: newest[name] for name in ("day", "earliest", "latest", "confidence", "residue")},
        first_cut=first_cut,
        first_day=first_day,
        previous_cut=lives["previous_cut"],
        born=lives["born"] * has_crop,
        last_seen=watch.last_seen,
        is_recorded=np.where(is_cut, newest["is_recorded"], is_recorded),
        is_plain=watch.is_plain | np.isin(np.arange(count), own["field"]),
    )
    return states, events


def _newest_cuts(cuts: Column, count: int) -> tuple[Column, Column, Column, Column]:
    """Returns each field's newest cut, the share and day of earlier parts, and the whole share."""
    is_last = np.diff(cuts["field"], append=-1) != 0
    newest, earlier = np.zeros(count, EVENT), cuts[~is_last]
    newest[cuts["field"][is_last]] = cuts[is_last]
    cut = np.bincount(cuts["field"], cuts["share"], count)
    cut = np.where(cut > 1 - c.MOST_LEFT_STANDING, 1, cut).astype(np.float32)
    # A whole cut that was followed by another is of the crop before, and no part of this one.
    earlier = earlier[(earlier["share"] < 1) & (newest["share"][earlier["field"]] < 1)]
    parts = np.bincount(earlier["field"], earlier["share"], count)
    first_day = np.zeros(count, np.int32)
    first_day[earlier["field"][::-1]] = earlier["day"][::-1]
    return (
        newest,
        np.minimum(parts, cut - newest["share"]).clip(0).astype(np.float32),
        first_day,
        cut,
    )
