"""The tables of verdicts, events and states. Days are ordinals, and 0 is none.

The numbers of the enumerations, and the names of the columns, are stored in the fields' files.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Column = NDArray[Any]


class State(IntEnum):
    STANDING = 0
    CUTTING = 1
    CUT = 2
    UNKNOWN = 3
    NOT_DUE = 4


class Note(IntEnum):
    NONE = 0
    # These say why a state is unknown.
    OFF_THE_GRID = 1
    TOO_SMALL = 2
    NOT_SEEN = 3
    PERHAPS_CUT = 4
    BEGUN_LATE = 5
    TOO_YOUNG = 6
    # These say why a field is not due.
    BARE = 7
    REPLANTED = 8
    OTHER_CROP = 9
    NOT_REGROWN = 10
    BY_THE_RECORDS = 11
    # These say how it was cut.
    IN_PART = 12
    IN_TWO_GOES = 13


class Kind(IntEnum):
    FALL = 0  # It is not yet known what fell.
    CUT = 1
    CLEARED = 2
    PLANTED = 3
    # Only records say these.
    STANDING = 4
    NOT_FOR_HARVEST = 5


class Residue(IntEnum):
    """What a fall left on the ground."""

    UNKNOWN = 0
    SOIL = 1
    STRAW = 2
    ASH = 3


EVENT = np.dtype(
    [
        ("field", "i4"),
        ("season", "i2"),  # It counts in this one.
        ("kind", "u1"),
        ("day", "i4"),
        ("earliest", "i4"),
        ("latest", "i4"),
        ("share", "f4"),  # of the field
        ("confidence", "u1"),  # in per cent; 0 if it was not estimated
        ("residue", "u1"),
        ("low", "f4"),  # This is the field's NDVI after a fall, or 0 if that is not known.
        ("is_settled", "?"),  # It is sure, and the work there has ended or paused.
        ("is_recorded", "?"),
    ]
)


def new_events(count: int, **columns: Any) -> Column:
    events = np.zeros(count, EVENT)
    for name, values in columns.items():
        events[name] = values
    return events


def in_order(*tables: Column) -> Column:
    """Returns the events of these tables by field, and then by day."""
    events = np.concatenate(tables)
    return events[np.lexsort((events["kind"], events["day"], events["field"]))]


def rows_of_fields(field: Column, wanted: Column) -> tuple[Column, Column]:
    """Pairs each of `wanted` with the rows that have that field. `field` must be ascending.

    Returns the places in `wanted`, and the rows.
    """
    starts, stops = (np.searchsorted(field, wanted, side) for side in ("left", "right"))
    places = np.arange(len(wanted)).repeat(counts := stops - starts)
    return places, np.arange(len(places)) + (stops - counts.cumsum())[places]


class Verdicts(NamedTuple):
    """Whether a field fell in a spell, with a row for each spell."""

    state: Column
    doubt: Column
    cut: Column  # the share of the field
    day: Column  # of the later part, where there are two
    earliest: Column
    latest: Column
    confidence: Column  # per cent; 0 where nothing is cut
    last_seen: Column
    is_settled: Column
    is_overturned: Column  # what may once have looked like a cut plainly was none
    first_cut: Column  # the share of an earlier part, or 0
    first_day: Column
    first_earliest: Column
    first_latest: Column


class Watch(NamedTuple):
    """How well each field was watched in a harvest year."""

    doubt: Column  # a Note
    last_seen: Column
    is_plain: Column  # nothing that may have been a fall is left in doubt


class States(NamedTuple):
    """Each field's state in a season."""

    state: Column
    note: Column
    cut: Column  # the share of the field
    day: Column  # of its newest cut, as are the next four
    earliest: Column
    latest: Column
    confidence: Column
    residue: Column
    first_cut: Column  # the share of an earlier part, or 0
    first_day: Column
    previous_cut: Column
    born: Column  # when the crop was last cut or planted
    last_seen: Column
    is_recorded: Column  # the state comes from the mill's records
    is_plain: Column
