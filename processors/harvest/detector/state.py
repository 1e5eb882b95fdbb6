"""What the detector keeps for each pixel, and what it is told of a season and an acquisition."""

from typing import NamedTuple

import numpy as np

from .constants import EARLY_GRACE_DAYS, GREEN_MARGIN, LATE_GRACE_DAYS

# These say what has kept thick cloud out of an observation.
BY_NOTHING, BY_MAXIMUM = 1, 2  # 0 is a cloud mask

_HYPOTHESIS = np.dtype(
    [
        ("posterior", "f4"),
        ("ndvi", "f4"),  # of the ground today, if this hypothesis is true
        ("ndvi_variance", "f4"),
        ("brightness", "f4"),  # NaN until an observation has had red and NIR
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
        ("peak", "f4"),  # the standing crop's highest NDVI; 0 until the first observation
        ("recent_peak", "f4"),  # the same since its last settled cut
        ("browning_depth", "f4"),  # its deepest fall from there without a step; 1 is drought
        ("browning_rate", "f4"),  # the NDVI that it has lately lost in a day
        ("clear_haze", "f4"),  # the haze index of its clearest recent observation
        ("cloudiness", "f4"),  # the share of cloud in recent observations without a cloud mask
        ("last_day", "i2"),  # the newest observation's likeliest day
        ("last_day_bound", "i2"),  # and its last possible day
        ("screening", "u1"),  # of that observation
        ("size_code", "u1"),  # its pixel size, from 0 at 250 m to LARGEST_SIZE_CODE at 1 km
        # These sum up the steps that are settled, as a `Call`.
        *[(name, "i2") for name in ("day", "earliest", "latest")],
        *[(name, "f4") for name in ("odds", "step", "share", "full_fall")],
        # These are the three hypotheses: since then the pixel has been cut never, once or twice.
        *[(name, _HYPOTHESIS) for name in ("standing", "cut")],
        ("first", _STEP),  # the step that leads to `cut`
        ("cut_again", _HYPOTHESIS),
        ("second", _STEP),
    ],
    align=True,
)


class Rule(NamedTuple):
    """The settings of a season. Days count from 1 January of the season's year."""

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
    """Returns a rule. `gaps` are the days to the seasons before and after, which share no date."""
    (low, high), (before, after) = cut_ndvi, gaps
    earliest = first_day - min(EARLY_GRACE_DAYS, max(before - LATE_GRACE_DAYS, 0))
    latest = last_day + min(LATE_GRACE_DAYS, after)
    bare, green = (low + high) / 2, high + GREEN_MARGIN
    return Rule(first_day, last_day, earliest, latest, threshold, bare, green)


class Acquisition(NamedTuple):
    """When and how an observation was made."""

    day: int  # the likeliest
    first: int  # and the first and last on which it can have been
    last: int
    from_composite: bool
    size_code: int
