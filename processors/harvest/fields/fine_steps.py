"""Finds the cut at each of a field's sample points, from Sentinel-2 or Landsat, pass by pass.

The method is this project's own, and docs/fields.md describes it. The inputs are each point's NDVI
and, where a scene has them, its NIR and 1.6 µm bands. A point is one pure pixel, so the cut is a
plain step, and needs no filter. What must be told from it is haze, which lowers NDVI but hardly
the moisture index (NIR - 1.6 µm) / (NIR + 1.6 µm), and drought, which is a slope.

1. A point keeps its last observation that was not hazy as the *level* of its standing crop.
2. A fall from there to the NDVI of a cut field, faster than browning, opens a *step*.
3. The step is sure at once if the bands show straw or ash. Otherwise later passes must bear it out.
4. A rebound faster than regrowth undoes it. After a month it is closed, and the deepest is kept.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...kernel import inlined, kernel
from ...layers import INDEX_SCALE, Pixels
from ..detector import Rule
from . import constants as c

UNSEEN, SEEN, STANDING = range(3)

_GROUND = np.dtype([("ndvi", "f4"), ("moisture", "f4"), ("swir", "f4"), ("day", "i4")])
_STEP = np.dtype(
    [("earliest", "i4"), ("latest", "i4"), ("depth", "f4"), ("passes", "i4"), ("is_sure", "?")],
    align=True,
)
POINT = np.dtype(
    [
        ("level", _GROUND),  # It was last seen standing on this day.
        ("low", _GROUND),  # This is the first observation of the open step.
        ("peak", "f4"),  # This is the highest NDVI since its last cut.
        ("was_green", "?"),
        ("may_have_regrown", "?"),  # A long gap ended with a crop as thin as a young ratoon.
        ("open", _STEP),  # A depth of 0 is no step.
        ("kept", _STEP),
    ],
    align=True,
)


@kernel
def advance(
    points: NDArray[Any], ndvi: Pixels, nir: Pixels, swir: Pixels, day: int, rule: Rule
) -> NDArray[np.uint8]:
    """Updates the points with one pass, and returns what it showed of each."""
    shown, seen = np.zeros(points.size, np.uint8), np.zeros(1, _GROUND)[0]
    for i in range(points.size):
        if ndvi[i] <= 0:  # This is unusable, or whiter than any field.
            continue
        has_bands = nir[i] > 0 and swir[i] > 0
        seen.ndvi, seen.day = ndvi[i] / INDEX_SCALE, day
        seen.swir = swir[i] / INDEX_SCALE if has_bands else math.nan
        seen.moisture = 2 * nir[i] / (1.0 * nir[i] + swir[i]) - 1 if has_bands else math.nan
        point: Any = points[i]
        if point.open.depth > 0:
            _follow(point, seen, rule)
        is_standing = point.open.depth == 0 and _watch(point, seen, rule)
        shown[i] = (
            STANDING
            if is_standing and point.kept.depth == 0 and not point.may_have_regrown
            else SEEN
        )
    return shown


@inlined
def _shows_residue(before: Any, seen: Any) -> bool:
    """Tells whether the bands show fresh straw, which is bright, or any ground without leaves."""
    fall, drying = before.ndvi - seen.ndvi, before.moisture - seen.moisture
    is_straw = seen.swir >= max(before.swir + c.STRAW_RISE, c.DARKEST_STRAW)
    browning = c.BROWNING_A_DAY * (seen.day - before.day)
    is_straw &= fall >= c.STRAW_FALL and drying >= -c.STRAW_FALL
    is_leafless = min(fall, drying) >= c.RESIDUE_FALL + browning
    return seen.moisture <= c.MOISTEST_RESIDUE and (is_straw or is_leafless)


@inlined
def _is_hazy(before: Any, seen: Any, rule: Rule) -> bool:
    fall = before.ndvi - seen.ndvi
    is_moist = before.moisture - seen.moisture < c.HAZE_DRYING * fall
    return fall > c.LEAST_HAZE_FALL and (
        is_moist or (seen.ndvi < rule.green and seen.moisture > c.LEAFY_MOISTURE)
    )


@inlined
def _is_step(before: Any, seen: Any, rule: Rule) -> bool:
    gap, fall = seen.day - before.day, before.ndvi - seen.ndvi
    if _shows_residue(before, seen):
        return seen.ndvi <= rule.green + min(c.REGROWTH_UNSEEN_A_DAY * gap, c.MOST_REGROWTH_UNSEEN)
    browning = c.BROWNING_A_DAY * gap * (seen.ndvi > rule.bare)
    return (
        seen.ndvi <= rule.green
        and fall >= c.LEAST_FALL + browning
        and not _is_hazy(before, seen, rule)
    )


@inlined
def _watch(point: Any, seen: Any, rule: Rule) -> bool:
    """Opens a step, or else follows the crop's level. Returns whether the crop stands."""
    level, is_crop = point.level, point.peak >= rule.green + c.CROP_MARGIN
    is_deep = seen.ndvi < (1 - rule.threshold) * point.peak
    if is_crop and is_deep and _is_step(level, seen, rule):
        _open(point, level.day, seen, _shows_residue(level, seen))
        return False
    is_leafy = seen.ndvi > c.REGROWN_NDVI or seen.moisture > c.LEAFY_MOISTURE
    is_after_gap = seen.day - level.day > c.SETTLING_DAYS and seen.day > rule.first_day
    point.may_have_regrown |= (
        is_crop and is_after_gap and not is_leafy and level.day < rule.last_day
    )
    point.peak = max(point.peak, seen.ndvi)
    point.was_green |= point.peak >= rule.green + c.CROP_MARGIN
    is_standing = seen.ndvi > rule.green or (is_crop and seen.moisture > c.MOISTEST_RESIDUE)
    faded = level.ndvi - c.FADING_A_DAY * (seen.day - level.day)
    if not _is_hazy(level, seen, rule) or seen.ndvi >= faded:
        # Without the bands, any fall may be haze, so the level only fades towards it.
        level.ndvi = max(seen.ndvi, faded) if math.isnan(seen.moisture) else seen.ndvi
        level.moisture, level.swir, level.day = seen.moisture, seen.swir, seen.day
    elif is_standing:
        level.ndvi, level.day = faded, seen.day
    return is_standing


@inlined
def _open(point: Any, standing_day: int, seen: Any, is_sure: bool) -> None:
    step, point.low = point.open, seen
    step.earliest, step.latest = min(standing_day + 1, seen.day), seen.day
    step.depth, step.passes, step.is_sure = point.peak - seen.ndvi, 0, is_sure


@inlined
def _follow(point: Any, seen: Any, rule: Rule) -> None:
    """Bears out the open step, moves it to a plainer fall, undoes it, or closes it."""
    step, low, level = point.open, point.low, point.level
    days, fall = seen.day - step.latest, level.ndvi - low.ndvi
    regrown = low.ndvi + c.REBOUND + c.FASTEST_REGROWTH_A_DAY * days
    if step.is_sure and days > c.SETTLING_DAYS:
        _keep(point, rule)
        point.level, point.peak, step.depth = seen, seen.ndvi, 0
    elif seen.ndvi > min(regrown, regrown if step.is_sure else low.ndvi + c.UNDOING_SHARE * fall):
        if step.is_sure or seen.ndvi > rule.green:
            step.depth = 0
    elif not step.is_sure and (_shows_residue(low, seen) or low.ndvi - seen.ndvi > fall):
        _open(point, low.day, seen, _shows_residue(level, seen))
    elif not _is_hazy(level, seen, rule) and days > 0:
        step.passes += 1
        has_lasted = step.passes >= c.CONFIRMING_PASSES and days >= c.CONFIRMING_DAYS
        has_bands = not math.isnan(seen.moisture - level.moisture)
        step.is_sure |= has_lasted or has_bands or days >= c.LASTING_DAYS


@inlined
def _is_in_season(step: Any, rule: Rule) -> bool:
    is_near = rule.earliest_date <= (step.earliest + step.latest) // 2 <= rule.latest_date
    return is_near and step.latest >= rule.first_day and step.earliest <= rule.last_day


@inlined
def _keep(point: Any, rule: Rule) -> None:
    step, kept = point.open, point.kept
    is_deeper = step.is_sure and step.depth > kept.depth + c.DEEPER_STEP
    if step.depth > 0 and _is_in_season(step, rule) and (kept.depth == 0 or is_deeper):
        point.kept = step


@kernel
def finish(points: NDArray[Any], rule: Rule) -> None:
    """Leaves in `kept` each point's cut of the season, which may be a step that is still open."""
    for i in range(points.size):
        _keep(points[i], rule)
