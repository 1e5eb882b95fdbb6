"""What each measured layer can be, in its stored units."""

from dataclasses import dataclass, replace

from ...processors.layers import ANGLE_SCALE, INDEX_SCALE, REFLECTANCE_RANGE


@dataclass(frozen=True)
class Quantity:
    stored_per_unit: int
    low: int
    high: int
    faint: int  # no real scene stays at or below this, but one in per cent or degrees does
    dim: int  # a scene that stays at or below this is more likely in another scale than real

    @property
    def is_index(self) -> bool:
        return self.low == -INDEX_SCALE


_BAND = Quantity(INDEX_SCALE, *REFLECTANCE_RANGE, faint=60, dim=60)
_INDEX = Quantity(INDEX_SCALE, -INDEX_SCALE, INDEX_SCALE, faint=100, dim=1000)
QUANTITIES = {
    **dict.fromkeys(("red", "blue", "swir", "mir"), _BAND),
    "nir": replace(_BAND, faint=100, dim=1000),
    "ndvi": _INDEX,
    "evi": replace(_INDEX, dim=500),
    "view_zenith": Quantity(ANGLE_SCALE, 0, 180 * ANGLE_SCALE, faint=0, dim=90),
    "solar_zenith": Quantity(ANGLE_SCALE, 0, 180 * ANGLE_SCALE, faint=180, dim=180),
}
