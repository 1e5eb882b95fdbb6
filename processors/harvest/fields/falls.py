"""Finds the falls of one harvest year, by judging each of a field's spells on all its evidence."""

from typing import NamedTuple

import numpy as np

from ...layers import NODATA
from . import constants as c
from .fine_calls import FineEvidence, fine_calls
from .greenness import Greenness, Levels, in_bins
from .joining import joined
from .judging import Criteria, Sizes, judge
from .spells import Spells, spells_of
from .tables import Column, Note, Residue, Verdicts, Watch, in_order, new_events, rows_of_fields
from .tracking import STEP_COLUMNS, FieldCalls
from .voting import Votes, tally, weights_of


class Year(NamedTuple):
    season: int
    in_season: range
    days: range  # of the harvest year
    first_bin: int  # of the evidence
    levels: Levels


def falls_of(
    daily: FieldCalls,
    votes: Votes,
    fine: FineEvidence | None,
    sizes: Sizes,
    year: Year,
    standard: Criteria,
) -> tuple[Column, Watch, Greenness]:
    is_judged = (daily.resolution >= c.LEAST_RESOLUTION) & sizes.is_on_grid
    greenness = Greenness(year.first_bin, np.where(is_judged[:, None], daily.greenness, NODATA))
    greenness = greenness.with_fine(fine.greenness) if fine else greenness
    spells = _spells(daily, votes, fine, is_judged, greenness, year.levels)
    own, is_outside = calls_by_spell(daily, spells, year.in_season)
    votes = _votes_by_spell(votes, spells, is_outside)
    sizes = Sizes._make(column[spells.field] for column in sizes)
    verdicts = judge(own, tally(votes, len(spells.field)), sizes, standard)
    residue = _daily_residues(own, verdicts, year.first_bin)
    if fine:
        verdicts = joined(verdicts, own, calls := fine_calls(fine, spells), sizes, standard)
        residue = np.where((calls.cut > 0) & (calls.residue > 0), calls.residue, residue)
    falls = events_of(verdicts, spells.field, residue, year.season)
    falls["low"] = greenness.lowest_after(falls["field"], falls["latest"])
    falls = falls[~_is_superseded(falls, year.levels)]
    is_own = (falls["day"] >= year.days.start - c.DISPUTED_DAYS) & (falls["day"] < year.days.stop)
    return falls[is_own], _watch(verdicts, spells, year.days), greenness


def _spells(
    daily: FieldCalls,
    votes: Votes,
    fine: FineEvidence | None,
    is_judged: Column,
    greenness: Greenness,
    levels: Levels,
) -> Spells:
    field, step = np.nonzero(daily.day * is_judged[:, None])
    is_called = (votes.day > 0) & is_judged[votes.field]
    steps = [
        (field, daily.day[field, step], np.ones(len(field))),
        (votes.field[is_called], votes.day[is_called], weights_of(votes)[is_called]),
        *([(fine.field, fine.step_days, 1 / fine.crop[fine.field])] if fine else []),
    ]
    field, day, weight = map(np.concatenate, zip(*steps, strict=True))
    return spells_of(field, day, weight, greenness, levels)


def calls_by_spell(
    daily: FieldCalls, spells: Spells, in_season: range
) -> tuple[FieldCalls, Column]:
    """Returns each spell's likeliest step, and whether that lies outside the season."""
    own, rows = FieldCalls._make(each[spells.field] for each in daily), np.arange(len(spells.field))
    is_held = (spells.holding(spells.field[:, None], own.day) == rows[:, None]) & (own.day > 0)
    is_outside = (own.day < in_season.start) | (own.day >= in_season.stop)
    is_held &= ~is_outside | ((own.share >= c.LONE_STEP) & (own.odds >= c.FRESH_ODDS))
    best = rows, (is_held * own.odds * own.share).argmax(axis=1)
    chosen = {name: (is_held * getattr(own, name))[best] for name in STEP_COLUMNS}
    return own._replace(**chosen), (is_held & is_outside)[best]


def _votes_by_spell(votes: Votes, spells: Spells, is_outside: Column) -> Votes:
    """A pixel has one call in a season. It abstains where that was for another crop."""
    pixel, spell = rows_of_fields(spells.field, votes.field)
    called = spells.holding(votes.field, votes.day)[pixel]
    votes = Votes._make(each[pixel] for each in votes)
    abstains = is_outside[spell] | ((votes.day > 0) & (spells.crop[called] != spells.crop[spell]))
    votes = votes._replace(field=spell, day=votes.day * (called == spell))
    return Votes._make(each[~abstains] for each in votes)


def _daily_residues(own: FieldCalls, verdicts: Verdicts, first_bin: int) -> Column:
    """Daily pixels mix too much ground to prove that it is soil."""
    rows, bins = np.arange(len(own.day)), c.ASH_DAYS // c.BIN_DAYS
    residue = in_bins(own.residue, first_bin, rows, verdicts.day, bins).max(axis=1)
    return residue * ((residue > Residue.SOIL) & (own.resolution >= c.PIXELS_FOR_RESIDUE))


def events_of(verdicts: Verdicts, field: Column, residue: Column, season: int) -> Column:
    """Returns a fall for each part that the verdicts show."""
    v = verdicts
    both = {"field": field, "season": season, "confidence": v.confidence, "residue": residue}
    first, later = (
        new_events(
            len(field),
            **both,
            is_settled=v.is_settled,
            share=share,
            day=day,
            earliest=since,
            latest=until,
        )
        for share, day, since, until in (
            (v.first_cut, v.first_day, v.first_earliest, v.first_latest),
            (v.cut - v.first_cut, v.day, v.earliest, v.latest),
        )
    )
    return in_order(first[first["day"] > 0], later[later["day"] > 0])


def _is_superseded(falls: Column, levels: Levels) -> Column:
    """Returns the shallow falls that a deeper one of the same ground soon shows to be browning."""
    later = np.roll(falls, -1)
    days = later["day"] - falls["day"]
    is_again = (later["field"] == falls["field"]) & (days > 0) & (days < c.YOUNGEST_CUT_DAYS)
    is_again &= falls["share"] + later["share"] > 1 + c.SHARE_ERROR
    is_shallow = (falls["low"] > levels.fallen) & (falls["residue"] < Residue.STRAW)
    is_deeper = (later["low"] > 0) & (later["low"] < falls["low"] - c.DEEPER_STEP)
    return is_again & is_shallow & (is_deeper | (later["residue"] >= Residue.STRAW))


def _watch(verdicts: Verdicts, spells: Spells, days: range) -> Watch:
    """Sums up each field's spells. One of another year leaves no doubt about this one."""
    firsts = np.flatnonzero(np.diff(spells.field, prepend=-1))
    is_other = (spells.day > 0) & ((spells.day < days.start) | (spells.day >= days.stop))
    is_excused = is_other & ((verdicts.doubt == Note.PERHAPS_CUT) | (verdicts.cut > 0))
    is_plain = verdicts.is_settled | verdicts.is_overturned | is_excused
    return Watch(
        np.maximum.reduceat(verdicts.doubt * ~is_excused, firsts).astype(np.uint8),
        np.maximum.reduceat(verdicts.last_seen, firsts).astype(np.int32),
        np.logical_and.reduceat(is_plain, firsts),
    )
