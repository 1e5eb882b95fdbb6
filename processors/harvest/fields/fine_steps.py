"""Finds the steps at each of a field's sample points, from Sentinel-2 or Landsat, pass by pass.

The method is this project's own, and docs/fields.md describes it. The inputs are each point's NDVI
and, where a scene has them, its NIR and 1.6 µm bands. A point is one pure pixel, so the cut is a
plain step, and needs no filter. What must be told from it is haze, which lowers NDVI but hardly
the moisture index (NIR - 1.6 µm) / (NIR + 1.6 µm), and drought, which is a slope.

1. A point keeps its last observation that was not hazy as the *level* of its standing crop.
2. A fall from there to the NDVI of a cut field, faster than browning, opens a *step*.
3. The step is sure at once if the bands show straw or ash. Otherwise later passes must bear it out.
4. A rebound faster than regrowth undoes it. After a month it is kept, and the next may follow.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...kernel import inlined, kernel
from ...layers import INDEX_SCALE, Pixels
from ..detector import Rule
from . import constants as c
from .greenness import residue_of
from .tables import Residue

UNSEEN, SEEN, STANDING = range(3)

_GROUND = np.dtype([("ndvi", "f4"), ("moisture", "f4"), ("swir", "f4"), ("day", "i4")])
STEP = np.dtype(
    [
        *[("earliest", "i4"), ("latest", "i4"), ("depth", "f4")],  # A depth of 0 is no step.
        *[("passes", "i2"), ("residue", "u1"), ("is_sure", "?")],
    ],
    align=True,
)
POINT = np.dtype(
    [
        ("level", _GROUND),  # It was last seen standing on this day.
        ("low", _GROUND),  # This is the first observation of the open step.
        ("peak", "f4"),  # This is the highest NDVI since its last cut.
        ("was_green", "?"),
        ("resting_until", "i4"),  # Until this day, what is green may have grown since a cut.
        ("open", STEP),
    ],
    align=True,
)


@kernel
def advance(
    points: NDArray[Any], kept: NDArray[Any], layers: Pixels, day: int, rule: Rule
) -> NDArray[np.uint8]:
    """Updates the points with one pass, and returns what it showed of each.

    `kept` is (point, step), and `layers` is (layer, point), in the order of `POINT_LAYERS`.
    """
    ndvi, nir, swir, mir = layers[0], layers[1], layers[2], layers[3]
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
            _follow(point, kept[i], seen, rule)
        is_standing = point.open.depth == 0 and _watch(point, seen, rule)
        if point.open.depth > 0 and point.open.latest == day:
            _note_residue(point, seen, residue_of(nir[i], swir[i], mir[i]))
        shown[i] = STANDING if is_standing and day > point.resting_until else SEEN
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
def _note_residue(point: Any, seen: Any, residue: int) -> None:
    """Dry leaves under haze can be as bright as straw, but do not come so suddenly."""
    is_gradual = not math.isnan(point.level.swir) and not _shows_residue(point.level, seen)
    point.open.residue = (
        Residue.SOIL.value if is_gradual and residue == Residue.STRAW.value else residue
    )
    point.open.is_sure |= residue == Residue.ASH.value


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
    if is_crop and seen.day - level.day > c.SETTLING_DAYS and not is_leafy:
        point.resting_until = max(point.resting_until, seen.day + c.HIDDEN_DAYS)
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
def _follow(point: Any, kept: NDArray[Any], seen: Any, rule: Rule) -> None:
    """Bears out the open step, moves it to a plainer fall, undoes it, or closes it."""
    step, low, level = point.open, point.low, point.level
    days, fall = seen.day - step.latest, level.ndvi - low.ndvi
    regrown = low.ndvi + c.REBOUND + c.FASTEST_REGROWTH_A_DAY * days
    undoing = min(max(c.UNDOING_SHARE, c.UNDOING_A_DAY * days), c.MOST_UNDOING_SHARE)
    if step.is_sure and days > c.SETTLING_DAYS:
        _keep(step, kept)
        point.resting_until = step.latest + c.RESTING_DAYS
        point.level, point.peak, step.depth = seen, seen.ndvi, 0
    elif seen.ndvi > min(regrown, regrown if step.is_sure else low.ndvi + undoing * fall):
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
def _keep(step: Any, kept: NDArray[Any]) -> None:
    """Puts a step in the place of the shallowest, which is nearly always an empty one."""
    place = 0
    for other in range(kept.size):
        if kept[other].depth < kept[place].depth:
            place = other
    if step.depth > kept[place].depth:
        kept[place] = step


@kernel
def finish(points: NDArray[Any], kept: NDArray[Any]) -> None:
    """Adds the steps that are still open to `kept`."""
    for i in range(points.size):
        _keep(points[i].open, kept[i])
