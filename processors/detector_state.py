"""What the detector remembers of a pixel, and the call that follows from it."""

from typing import Any, NamedTuple

import numpy as np

from .kernel import inlined
from .layers import NODATA

PARTIAL, MAJOR = 0, 1
MAJOR_FALL = 0.42
SURE_ODDS = 800.0
SETTLING_DAYS = 20
_LONGEST_DOUBT_DAYS = 60
_WHOLE_FALL = 0.64  # blur leaves a wholly cut pixel about this deep

STATE = np.dtype(
    [
        # The standing crop, and how much observation stands behind that.
        *[(name, "f4") for name in ("ndvi", "contrast", "weight")],
        # The two tests. A depth is a share of the full fall; `level` is the most recent.
        *[(name, "f4", 2) for name in ("odds", "day", "depth", "depth_weight")],
        ("level", "f4"),
        ("latest", "i2", 2),
        *[
            (name, "i2")
            for name in ("earliest", "seen", "seen_until", "unmasked_looks", "unmasked_dips")
        ],
        # What has been settled. `step` is the share of its largest part.
        *[(f"call_{name}", "i2") for name in ("day", "earliest", "latest", "confidence")],
        *[(f"call_{name}", "f4") for name in ("share", "step", "full_fall")],
    ],
    align=True,
)


class Rule(NamedTuple):
    """Days count from the first of January of the season's year."""

    first_day: int
    last_day: int
    threshold: float
    bare: float  # the NDVI of a cut field
    green: float  # a pixel must stand above this to be cut at all


class When(NamedTuple):
    """A look's likeliest day, and the first and last on which it can have been taken."""

    day: int
    first: int
    last: int


@inlined
def full_fall(pixel: Any, rule: Rule) -> float:
    return max(pixel.ndvi - rule.bare, 0.25)


@inlined
def _leading(pixel: Any) -> int:
    return MAJOR if pixel.odds[MAJOR] > 1 else PARTIAL


@inlined
def _is_deep_enough(pixel: Any, rule: Rule) -> bool:
    return pixel.depth[_leading(pixel)] * full_fall(pixel, rule) > rule.threshold * pixel.ndvi


@inlined
def call_of(pixel: Any, rule: Rule, least_odds: float) -> tuple[int, int, int, int, float, float]:
    """The settled call, with the fall now under test added to it if that is likely enough."""
    day, earliest, latest = int(pixel.call_day), int(pixel.call_earliest), int(pixel.call_latest)
    confidence, share, step = int(pixel.call_confidence), pixel.call_share, pixel.call_step
    test, odds = _leading(pixel), max(pixel.odds[PARTIAL], pixel.odds[MAJOR])
    suspected = least_odds < odds < 1 and pixel.level > MAJOR_FALL / 2
    if suspected or (odds > 1 and _is_deep_enough(pixel, rule)):
        last = int(pixel.latest[test] if pixel.latest[test] != NODATA else pixel.seen_until)
        first = min(int(pixel.earliest), last)
        likeliest = min(max(int(np.rint(pixel.day[test])), first), last)
        in_season = rule.first_day - 8 <= likeliest <= rule.last_day + 3
        if in_season and last >= rule.first_day and first <= rule.last_day:
            full = full_fall(pixel, rule)
            added = np.float32(_share(pixel.depth[test] * full / max(full, pixel.call_full_fall)))
            share = np.float32(min(share + added, 1.0))
            if added > step:  # a pixel of two fields takes the date of the larger part
                day = min(max(likeliest, rule.first_day), rule.last_day)
                earliest, latest, step = max(first, 1), last, added
                confidence = min(int(100 * odds / (1 + odds)), 99)
    return day, earliest, latest, confidence, float(share), float(step)


@inlined
def _share(depth: float) -> float:
    """The depth itself up to a half, and from there steeply to a whole."""
    return min(max(depth, 0.1, 1 - (_WHOLE_FALL - depth) * 3), 1.0)


@inlined
def settle(pixel: Any, when: When, contrast: float, sharp: float, rule: Rule) -> None:
    """Make a lasting fall final, and watch for another from the new level."""
    test = _leading(pixel)
    age = when.day - pixel.day[test]
    sure = age >= SETTLING_DAYS and pixel.odds[PARTIAL] >= SURE_ODDS
    deepening = test == PARTIAL and pixel.odds[MAJOR] > 0.1
    counts = _is_deep_enough(pixel, rule) or pixel.day[test] < rule.first_day - 8
    if (sure or age >= _LONGEST_DOUBT_DAYS) and counts and not deepening:
        full, before = full_fall(pixel, rule), pixel.call_share
        (
            pixel.call_day, pixel.call_earliest, pixel.call_latest,
            pixel.call_confidence, pixel.call_share, pixel.call_step,
        ) = call_of(pixel, rule, 1.0)  # fmt: skip
        if pixel.call_share > before:
            pixel.call_full_fall = max(pixel.call_full_fall, full)
        arm(pixel, when, pixel.ndvi - pixel.level * full, contrast, sharp)


@inlined
def arm(pixel: Any, when: When, ndvi: float, contrast: float, weight: float) -> None:
    pixel.ndvi, pixel.contrast, pixel.weight = ndvi, contrast, weight
    pixel.seen, pixel.earliest = when.day, when.first + 1
    for test in (PARTIAL, MAJOR):
        pixel.odds[test] = 0
