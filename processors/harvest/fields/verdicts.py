"""The table of the fields' states, as the board stores it."""

from enum import IntEnum
from typing import Any, NamedTuple

from numpy.typing import NDArray

Column = NDArray[Any]


class State(IntEnum):
    STANDING = 0
    CUTTING = 1
    CUT = 2
    UNKNOWN = 3


class Doubt(IntEnum):
    """The reason why a state is unknown."""

    NONE = 0
    OFF_THE_GRID = 1
    TOO_SMALL = 2
    NOT_SEEN = 3
    PERHAPS_CUT = 4


class Verdicts(NamedTuple):
    """A column for each fact. Days are of the season's year, and 0 is none.

    The names of the columns are stored in the board's file.
    """

    state: Column
    doubt: Column
    cut: Column  # the share of the field
    day: Column  # of the later part, where there are two
    earliest: Column
    latest: Column
    confidence: Column  # per cent; 0 where nothing is cut
    last_seen: Column  # NODATA is none, since an observation may come before the season's year
    is_settled: Column  # it is sure, and the work there has ended or paused
    is_overturned: Column  # what may once have looked like a cut plainly was none
    first_cut: Column  # the share of an earlier part, or 0
    first_day: Column
    first_earliest: Column
    first_latest: Column
