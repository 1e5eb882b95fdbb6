"""The reflectance of the ground through the year: green leaves over a background, mixed linearly.

Cells of one parcel that are cut on the same day form a *strip* and share a history, so a day
costs a few thousand spectra and one look-up rather than a growth model for every cell.
"""

import numpy as np
from numpy.typing import NDArray

from .landscape import FIRST_CUT_DAY, LAST_CUT_DAY, NEVER, Cover, Landscape
from .lattice import NIR, RED, Floats, texture

# Spectra: red, NIR, blue, 1.6 µm, 2.1 µm. Cane leaves, dry leaves and straw are set so that their
# mixtures give what Sentinel-2 saw of real cane (docs/detector.md). The others are plausible.
CANE_LEAVES = np.array([0.022, 0.400, 0.026, 0.172, 0.072])
DRY_LEAVES = np.array([0.108, 0.205, 0.052, 0.285, 0.170])
STRAW = np.array([0.200, 0.325, 0.094, 0.490, 0.335])
FOREST_LEAVES = np.array([0.020, 0.310, 0.013, 0.140, 0.045])
ASH = np.array([0.072, 0.108, 0.045, 0.160, 0.140])
RED_SOIL = np.array([0.125, 0.205, 0.048, 0.280, 0.200])

STRAW_BRIGHTNESS = (0.85, 1.15)
SOIL_BRIGHTNESS = (0.7, 1.35)  # from dark clay to pale sand
ASH_FADING_DAYS = 20.0
STRAW_FADING_DAYS = 150.0
STUBBLE_GREEN_COVER_BURNT = (0.0, 0.07)  # weeds, tops and missed stalks
STUBBLE_GREEN_COVER_GREEN = (0.0, 0.12)
STANDING_NDVI = (0.79, 0.90)
BROWNING_NDVI = (0.18, 0.52)  # lost at the height of the dry season
DRIEST_DAY = (240.0, 270.0)
DRYING_DAYS, GREENING_DAYS = 55.0, 28.0  # the drought builds slowly, and the rains end it fast

# Regrowth runs on "growth days": one per day in the warm rains, fewer in the dry winter.
SLOWEST_GROWTH_DAY = 205
WINTER_GROWTH_RATE = 0.35
HALF_CLOSED_GROWTH_DAYS = (38.0, 62.0)
RATOON_CYCLE_DAYS = (335, 395)  # between last year's cut and this year's

PASTURE_NDVI, PASTURE_BROWNING_NDVI = (0.60, 0.76), (0.20, 0.40)
FOREST_NDVI, FOREST_BROWNING_NDVI = (0.83, 0.88), (0.02, 0.10)
SUMMER_CROP_PEAK_DAY, SECOND_CROP_DELAY_DAYS = (5.0, 40.0), 115.0
SECOND_CROP_SHARE = 0.5
CROP_HALF_SEASON_DAYS = 42.0

VIGOUR_PATCH_M = 150.0
VIGOUR_EFFECT = np.array([-0.05, 0.035, -0.04, -0.02, -0.04])  # relative, per standard deviation

YEAR_DAYS = 365


class Canopy:
    """Draws each parcel's character once; `reflectance` is then a pure function of the day."""

    def __init__(self, rng: np.random.Generator, landscape: Landscape, drought: float) -> None:
        keys = landscape.parcel.astype(np.int64) * (NEVER + 1) + landscape.cut_day
        strips, strip_of_cell = np.unique(keys, return_inverse=True)
        self._strip_of_cell = strip_of_cell.reshape(keys.shape)
        parcel, self._cut_day = np.divmod(strips, NEVER + 1)
        self._parcel = parcel

        def by_parcel(limits: tuple[float, float]) -> Floats:
            return rng.uniform(*limits, len(landscape.cover))[parcel]

        cover = landscape.cover[parcel]
        self._is_cane, self._is_crop = cover == Cover.CANE, cover == Cover.ANNUAL_CROP
        self._burnt = np.isin(parcel, [field.id for field in landscape.fields if field.burnt])
        self._straw = by_parcel(STRAW_BRIGHTNESS)[:, None] * STRAW
        wild = [cover == Cover.PASTURE, cover == Cover.FOREST]

        self._leaves = np.where((cover == Cover.FOREST)[:, None], FOREST_LEAVES, CANE_LEAVES)
        self._soil = by_parcel(SOIL_BRIGHTNESS)[:, None] * RED_SOIL
        self._lush_ndvi = np.select(
            wild, [by_parcel(PASTURE_NDVI), by_parcel(FOREST_NDVI)], by_parcel(STANDING_NDVI)
        )
        self._browning_ndvi = drought * np.select(
            wild,
            [by_parcel(PASTURE_BROWNING_NDVI), by_parcel(FOREST_BROWNING_NDVI)],
            by_parcel(BROWNING_NDVI),
        )
        self._driest_day = by_parcel(DRIEST_DAY)
        self._stubble_cover = np.where(
            self._burnt, by_parcel(STUBBLE_GREEN_COVER_BURNT), by_parcel(STUBBLE_GREEN_COVER_GREEN)
        )
        self._half_closed = by_parcel(HALF_CLOSED_GROWTH_DAYS)
        # Cane left standing is the cane that was cut latest last year.
        due_day = np.minimum(self._cut_day, LAST_CUT_DAY)
        self._previous_cut_day = np.clip(
            due_day - by_parcel(RATOON_CYCLE_DAYS),
            FIRST_CUT_DAY - YEAR_DAYS,
            LAST_CUT_DAY - YEAR_DAYS,
        )
        self._crop_peak_day = by_parcel(SUMMER_CROP_PEAK_DAY)
        self._has_second_crop = by_parcel((0, 1)) < SECOND_CROP_SHARE

        vigour = texture(rng, keys.shape, VIGOUR_PATCH_M / landscape.cell_m)
        self._patchiness = (1 + VIGOUR_EFFECT[:, None, None] * vigour).astype(np.float32)

    def reflectance(self, day: int) -> NDArray[np.float32]:
        """Returns (band, cell row, cell column), seen from straight above through no atmosphere."""
        closure, ground = self._cane(day)
        closure = np.select([self._is_cane, self._is_crop], [closure, self._crop_closure(day)], 1.0)
        ground = np.where(self._is_cane[:, None], ground, self._soil)
        spectra = _mix(ground, self._foliage(day), closure).T.astype(np.float32, order="C")
        return spectra.take(self._strip_of_cell, axis=1) * self._patchiness

    def _cane(self, day: int) -> tuple[Floats, Floats]:
        """Returns each strip's green cover, and the spectrum of the ground beneath."""
        last_cut = np.where(self._cut_day <= day, self._cut_day, self._previous_cut_day)
        return self._ratoon_closure(day, last_cut), self._residue(day - last_cut, self._burnt)

    def _foliage(self, day: int) -> Floats:
        """Returns a closed canopy, with enough dry leaves to have the NDVI of the drought."""
        days_off = (day - 1) % (YEAR_DAYS + 1) + 1 - self._driest_day
        drought = np.exp(
            -0.5 * (days_off / np.where(days_off < 0, DRYING_DAYS, GREENING_DAYS)) ** 2
        )
        ndvi = self._lush_ndvi - self._browning_ndvi * drought
        # (1 + NDVI) red - (1 - NDVI) NIR is linear in the mixture, and zero at that NDVI.
        green, dry = (
            (1 + ndvi) * spectrum[..., RED] - (1 - ndvi) * spectrum[..., NIR]
            for spectrum in (self._leaves, DRY_LEAVES)
        )
        return _mix(self._leaves, DRY_LEAVES, np.clip(green / (green - dry), 0, 1))

    def _residue(self, days_since_cut: Floats, burnt: NDArray[np.bool_]) -> Floats:
        """Returns the spectrum of ash or straw, as it gives way to the soil beneath."""
        fading_days = np.where(burnt, ASH_FADING_DAYS, STRAW_FADING_DAYS)
        fresh = np.where(burnt[:, None], ASH, self._straw)
        return _mix(self._soil, fresh, np.exp(-days_since_cut / fading_days))

    def _ratoon_closure(self, day: int, last_cut_day: Floats) -> Floats:
        """Returns an S-curve from stubble to a closed canopy, flat at first while buds sprout."""
        age = _growth_days(day) - _growth_days(last_cut_day)
        regrown = 1 - 0.5 ** ((age / self._half_closed) ** 2)
        return self._stubble_cover + (1 - self._stubble_cover) * regrown

    def _crop_closure(self, day: int) -> Floats:
        """Returns the green cover of soybeans in summer, and then of maize or fallow."""

        def crop(peak_day: Floats) -> Floats:
            days_off = (day - peak_day + YEAR_DAYS / 2) % YEAR_DAYS - YEAR_DAYS / 2
            return np.exp(-((days_off / CROP_HALF_SEASON_DAYS) ** 4))

        second = crop(self._crop_peak_day + SECOND_CROP_DELAY_DAYS) * self._has_second_crop
        return np.maximum(crop(self._crop_peak_day), second)


def _growth_days(day: float | Floats) -> Floats:
    """Returns the integral of a growth rate that swings between 1 in summer and its winter low."""
    mean, swing = (1 + WINTER_GROWTH_RATE) / 2, (1 - WINTER_GROWTH_RATE) / 2
    radians_per_day = 2 * np.pi / YEAR_DAYS
    phase = radians_per_day * (np.asarray(day) - SLOWEST_GROWTH_DAY)
    return mean * day - swing * np.sin(phase) / radians_per_day


def _mix(first: Floats, second: Floats, second_share: Floats) -> Floats:
    return first + (second - first) * second_share[:, None]
