"""Corrects the fields' falls by the mill's records, which outrank the satellites."""

import numpy as np

from . import constants as c
from .tables import Column, Kind, in_order, rows_of_fields


def with_records(falls: Column, records: Column) -> Column:
    """Returns the falls that no record contradicts, and the records, in order.

    Both tables must be in order. A recorded cut without an area has the share 0.
    """
    falls, records = falls.copy(), _with_shares(records)
    record, fall = rows_of_fields(falls["field"], records["field"])
    said, seen = records[record], falls[fall]
    after = seen["day"] - said["day"]

    # A register may be months late, but hardly ever early.
    is_near = (said["kind"] == Kind.CUT) & (np.abs(after) <= c.SAME_CROP_DAYS)
    nearest = np.full(len(records), c.SAME_CROP_DAYS)
    np.minimum.at(nearest, record[is_near], np.abs(after[is_near]))
    is_nearest = is_near & (np.abs(after) == nearest[record])
    is_whole = np.bincount(fall, is_near * said["share"], len(falls))[fall] >= c.WHOLE_RECORD
    is_same_part = (np.abs(after) <= c.PAUSE_DAYS) | (seen["share"] < 1)
    is_replaced = (is_nearest & (is_whole | is_same_part)) | (
        is_near & is_whole & (after <= c.SETTLING_DAYS)
    )
    records["residue"][record[is_nearest]] = seen["residue"][is_nearest]

    stood = (said["kind"] == Kind.STANDING) & (after > -c.YOUNGEST_CUT_DAYS)
    is_refuted = stood & (seen["latest"] <= said["day"])
    np.maximum.at(
        falls["earliest"], fall[stood & ~is_refuted], said["day"][stood & ~is_refuted] + 1
    )
    falls["day"] = np.maximum(falls["day"], falls["earliest"])

    is_spared = (said["kind"] == Kind.NOT_FOR_HARVEST) & (said["season"] == seen["season"])
    falls["kind"][fall[is_spared]] = Kind.CLEARED
    # The satellites' share of a field is what the records leave of it.
    is_part = is_near & ~is_replaced & ~is_whole
    room = 1 - np.bincount(fall[is_part], said["share"][is_part], len(falls))
    falls["share"] = np.minimum(falls["share"], room)
    is_kept = falls["share"] >= c.LEAST_FINE_PART / 2
    is_kept[fall[is_replaced | is_refuted]] = False
    return in_order(falls[is_kept], records[records["kind"] != Kind.NOT_FOR_HARVEST])


def _with_shares(records: Column) -> Column:
    """Returns a copy in which the recorded parts of one cut add up to the field at most."""
    records = records.copy()
    cuts = records[is_cut := records["kind"] == Kind.CUT]
    begins = (np.diff(cuts["field"], prepend=-1) != 0) | (
        np.diff(cuts["day"], prepend=0) > c.SAME_CROP_DAYS
    )
    crop, share = begins.cumsum() - 1, cuts["share"].astype(np.float64)
    given, blanks = np.bincount(crop, share)[crop], np.bincount(crop, share == 0)[crop]
    share = np.where(share > 0, share, np.maximum(1 - given, 0) / np.maximum(blanks, 1))
    whole = np.bincount(crop, share)[crop]
    records["share"][is_cut] = np.where(whole >= c.WHOLE_RECORD, share / whole, share)
    return records[~is_cut | (records["share"] > 0)]
