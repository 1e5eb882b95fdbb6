"""What the detector remembers of a pixel, and what it is told of the season."""

from typing import NamedTuple

import numpy as np

from .constants import EARLY_GRACE_DAYS, GREEN_MARGIN, LATE_GRACE_DAYS

# What has kept thick cloud out of a look.
BY_NOTHING, BY_MAXIMUM = 1, 2  # and 0 for flags

_HYPOTHESIS = np.dtype(
    [
        ("posterior", "f4"),
        ("ndvi", "f4"),  # of the ground today, if this story is true
        ("ndvi_variance", "f4"),
        ("brightness", "f4"),  # NaN until a look has had red and NIR
        ("brightness_variance", "f4"),
    ]
)
_STEP = np.dtype(
    [
        ("day", "f4"),
        ("day_variance", "f4"),
        ("ndvi_before", "f4"),
        ("brightness_before", "f4"),
        ("share", "f4"),  # of the pixel, as measured: blur makes it too small
    ]
)
STATE = np.dtype(
    [
        ("peak", "f4"),  # the standing crop's highest NDVI; 0 until the first look
        ("recent_peak", "f4"),  # the same since its last settled cut
        (
            "browning_depth",
            "f4",
        ),  # the most that it has sunk from there without a step; drought's is 1
        ("browning_rate", "f4"),  # the NDVI that it has lately lost in a day
        ("clear_haze", "f4"),  # what its clearest recent look showed
        ("cloudiness", "f4"),  # the share of recent looks without flags that were plainly cloud
        ("last_day", "i2"),  # the newest look's likeliest day, and its last possible one
        ("last_day_bound", "i2"),
        ("screening", "u1"),  # of that look
        ("size_code", "u1"),  # and its pixel: from 0 at 250 m to LARGEST_SIZE_CODE at 1 km
        # The steps that are settled, as a `Call`.
        *[(name, "i2") for name in ("day", "earliest", "latest")],
        *[(name, "f4") for name in ("odds", "step", "share", "full_fall")],
        # Its three states: since then it has been cut never, once or twice.
        *[(name, _HYPOTHESIS) for name in ("standing", "cut")],
        ("first", _STEP),  # which leads to `cut`
        ("cut_again", _HYPOTHESIS),
        ("second", _STEP),
    ],
    align=True,
)


class Rule(NamedTuple):
    """Days count from the first of January of the season's year."""

    first_day: int
    last_day: int
    earliest_date: int  # a date may miss the season by a little, if its bounds do not
    latest_date: int
    threshold: float
    bare: float  # the NDVI of a cut field
    green: float  # a pixel must have stood above this to be cut at all


def rule_of(
    first_day: int,
    last_day: int,
    threshold: float,
    cut_ndvi: tuple[float, float],
    gaps: tuple[int, int] = (365, 365),
) -> Rule:
    """`gaps` are the days since the last season and up to the next. No date belongs to two."""
    (low, high), (before, after) = cut_ndvi, gaps
    earliest = first_day - min(EARLY_GRACE_DAYS, max(before - LATE_GRACE_DAYS, 0))
    latest = last_day + min(LATE_GRACE_DAYS, after)
    bare, green = (low + high) / 2, high + GREEN_MARGIN
    return Rule(first_day, last_day, earliest, latest, threshold, bare, green)


class Acquisition(NamedTuple):
    """When and how a look was."""

    day: int  # the likeliest
    first: int  # and the first and last on which it can have been
    last: int
    from_composite: bool
    size_code: int
