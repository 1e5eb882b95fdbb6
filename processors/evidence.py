"""What one observation says about a pixel: how far it has fallen, and how far to believe that.

A cut lowers both NDVI and the contrast of NIR over red. Thin cloud lowers NDVI alone, as it mixes
the pixel with white; shadow lowers the contrast alone, as it dims both bands alike.
"""

import math

from .kernel import inlined
from .layers import ANGLE_SCALE, INDEX_SCALE, NODATA

_CLOUD_RED = 0.56
_BRIGHTEST_FIELD_RED = 0.32
_LOWEST_LAND_NDVI = 0.05
_CUT_CONTRAST = 0.30
_HAZY_EVIDENCE = 0.45  # in nats: what a fall that looks like haze is still worth


@inlined
def is_land(ndvi: float, red: int) -> bool:
    """Anything brighter or whiter is cloud that no flag has caught."""
    return ndvi > _LOWEST_LAND_NDVI and red <= _BRIGHTEST_FIELD_RED * INDEX_SCALE


@inlined
def contrast_of(red: int, nir: int) -> float:
    """NIR over red, scaled so that mixing in cloud leaves it nearly as it is. NaN without bands."""
    if red == NODATA or nir == NODATA:
        return math.nan
    return (nir - red) / (_CLOUD_RED * INDEX_SCALE - red)


@inlined
def obliqueness(view_zenith: int) -> float:
    """How much a view blurs a pixel with its neighbours: 0 at nadir, and 1 at 60 degrees."""
    if view_zenith == NODATA:
        return 0.1
    tilt = min(view_zenith / (60 * ANGLE_SCALE), 1.15)
    return tilt * tilt * tilt * tilt * tilt


@inlined
def fall_and_clearness(ndvi_fall: float, contrast: float, standing: float) -> tuple[float, float]:
    """The fall that both signs agree on, with 1 for a whole cut; and 0 (haze) to 1 (clear)."""
    if math.isnan(contrast) or math.isnan(standing):
        return ndvi_fall, 1.0
    contrast_fall = (standing - contrast) / max(standing - _CUT_CONTRAST, 0.2)
    clearness = min(max((contrast_fall / max(ndvi_fall, 0.2) - 0.08) / 0.23, 0.0), 1.0)
    # Ash shows most in the contrast and straw in NDVI, so a blend measures either.
    blend = ndvi_fall + 0.43 * (contrast_fall - ndvi_fall)
    return min(blend, (contrast_fall + 0.37) / 0.4, ndvi_fall + 0.16), clearness


@inlined
def evidence_limit(clearness: float, at_best: float) -> float:
    """No single view proves a cut: this is the log of how rarely standing crop looks so."""
    return _HAZY_EVIDENCE + (at_best - _HAZY_EVIDENCE) * clearness


@inlined
def unchecked_limit(has_flags: bool, from_composite: bool, dips: float, looks: float) -> float:
    """The same, for a view that lacks bands or a cloud mask to check it by.

    Without a mask, it depends on how often such views of this pixel have dipped before.
    """
    if has_flags:
        return 2.5 if from_composite else 3.5
    return 1.5 if from_composite else math.log((looks + 3) / (dips + 1))
