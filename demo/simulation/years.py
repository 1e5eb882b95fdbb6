"""Several simulated seasons on end: ratoons, replanting, soy, left-over cane and fires.

Days count from 1 January of the first year, and every year has 365. The shares and lengths follow
how cane is usually farmed in São Paulo, and are not measurements.
"""

from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from .canopy import YEAR_DAYS, Canopy
from .landscape import (
    FIRST_CUT_DAY,
    LAST_CUT_DAY,
    NEVER,
    STANDING_SHARE,
    Landscape,
    build_landscape,
)
from .lattice import Floats, Shape
from .season import Satellites
from .sensor import Overpass
from .sentinel2 import Pass

CYCLE_DAYS, SEED_CANE_DAYS, SEED_CANE_SHARE = (325, 405), (215, 270), 0.02
EARLY_CUT_DAYS, LATE_CUT_DAYS, OUTSIDE_SHARE = (55, 97), (353, 395), 0.06  # of the year
BURNT_SHARE, DYING_SHARE, REPLANTED_SHARE = 0.1, 0.02, 1 / 6  # of the cuts
PLOUGHING_DAYS = (30, 160)  # after the last cut
SOY_SHARE, SOWING_DAYS, SOY_DAYS = 0.6, (300, 335), (115, 135)  # of the year; to its harvest
SOY_CLOSING_DAYS, SOY_RIPENING_DAYS = 32, 12  # after sowing; before its harvest
PLANTING_DAYS, FIRST_CUT_DAYS = (5, 90), (97, 330)  # of the year, and of the year after
SPROUTING_DAYS, PLANT_SLOWNESS = 20, 1.3  # against a ratoon
_YEARS_BEFORE = 3
_YEAR_START = 42  # A cut before this day counts in the season of the year before.


class Stage(IntEnum):
    RATOON = 0  # It begins with a cut, as does the next.
    DEAD = 1
    PLOUGHED = 2
    SOY = 3
    PLANT = 4


class Change(NamedTuple):
    day: int
    stage: Stage
    burnt: bool = False
    due: int | None = None  # the season in which this crop can first be milled, from 0

    @property
    def is_cut(self) -> bool:
        return self.stage in (Stage.RATOON, Stage.DEAD)

    @property
    def season(self) -> int:
        return (self.day - _YEAR_START) // YEAR_DAYS


def _life(rng: np.random.Generator, years: int) -> Iterator[Change]:
    def during(year: int, days: tuple[int, int]) -> int:
        return year * YEAR_DAYS + int(rng.integers(*days))

    day = during(-_YEARS_BEFORE, (FIRST_CUT_DAY, LAST_CUT_DAY))
    while day < (years + 1) * YEAR_DAYS:
        cut = Change(day, Stage.RATOON, rng.random() < BURNT_SHARE)
        year, fate = cut.season + 1, rng.random()
        if fate < DYING_SHARE:
            yield cut._replace(stage=Stage.DEAD)
            yield Change(during(year + 1, PLANTING_DAYS), Stage.PLANT, due=year + 2)
            day = during(year + 2, FIRST_CUT_DAYS)
        elif fate < DYING_SHARE + REPLANTED_SHARE and day < year * YEAR_DAYS - PLOUGHING_DAYS[0]:
            yield cut
            free = min(day + int(rng.integers(*PLOUGHING_DAYS)), year * YEAR_DAYS)
            yield Change(free, Stage.PLOUGHED)
            if free + 10 < (sown := during(year - 1, SOWING_DAYS)) and rng.random() < SOY_SHARE:
                yield Change(sown, Stage.SOY)
                yield Change(free := sown + int(rng.integers(*SOY_DAYS)), Stage.PLOUGHED)
            yield Change(max(during(year, PLANTING_DAYS), free + 5), Stage.PLANT, due=year + 1)
            day = during(year + 1, FIRST_CUT_DAYS)
        else:
            yield cut._replace(due=year)
            day = _next_cut(rng, day, year)


def _next_cut(rng: np.random.Generator, day: int, year: int) -> int:
    eve, fate = year * YEAR_DAYS, rng.random()
    if fate < SEED_CANE_SHARE:
        return day + int(rng.integers(*SEED_CANE_DAYS))
    if fate < SEED_CANE_SHARE + STANDING_SHARE:
        return eve + YEAR_DAYS + FIRST_CUT_DAY + int(rng.integers(45))
    usual = day + int(rng.integers(*CYCLE_DAYS)) - eve
    if fate < SEED_CANE_SHARE + STANDING_SHARE + OUTSIDE_SHARE:
        outside = EARLY_CUT_DAYS if day - eve + YEAR_DAYS < 150 else LATE_CUT_DAYS
        return eve + int(rng.integers(*outside))
    # A mill cuts at an even pace, so a day beyond either end of the season is folded back.
    usual = FIRST_CUT_DAY + abs(usual - FIRST_CUT_DAY)
    return eve + LAST_CUT_DAY - abs(LAST_CUT_DAY - usual)


class _Rotations(Canopy):
    """Each field keeps the cutting front that the landscape drew for it."""

    def __init__(
        self, rng: np.random.Generator, landscape: Landscape, lives: dict[int, list[Change]]
    ) -> None:
        super().__init__(rng, landscape, drought=1)
        changes = np.full((len(landscape.cover), max(map(len, lives.values())) + 1, 3), NEVER)
        changes[:, 0], begun = (-NEVER, Stage.PLOUGHED, 0), np.zeros(len(landscape.cover), np.intp)
        for field in landscape.fields:
            changes[field.id, : len(lives[field.id])] = [each[:3] for each in lives[field.id]]
            begun[field.id] = field.first_cut_day or NEVER
        self._days, self._stages, self._fires = np.moveaxis(changes[self._parcel], -1, 0)
        self._days = self._days + ((self._cut_day - begun[self._parcel]) * self._is_cane)[:, None]

    def _cane(self, day: int) -> tuple[Floats, Floats]:
        strips, now = np.arange(len(self._days)), (self._days <= day).sum(axis=1) - 1
        begun, ends, stage = (
            self._days[strips, now],
            self._days[strips, now + 1],
            self._stages[strips, now],
        )
        sprouted = np.minimum(day, day - (day - begun - SPROUTING_DAYS) / PLANT_SLOWNESS)
        soy = expit((day - begun - SOY_CLOSING_DAYS) / 6) * expit(
            (ends - SOY_RIPENING_DAYS - day) / 5
        )
        closure = np.select(
            [stage == Stage.RATOON, stage == Stage.PLANT, stage == Stage.SOY, stage == Stage.DEAD],
            [
                *(self._ratoon_closure(day, since) for since in (begun, sprouted)),
                soy,
                self._stubble_cover,
            ],
        )
        residue = self._residue(day - begun, self._fires[strips, now] > 0)
        return closure, np.where((stage <= Stage.DEAD)[:, None], residue, self._soil)


class Years:
    """Fields of real sizes, unless `field_ha` is given, through some years."""

    def __init__(
        self, seed: int, shape: Shape, years: int = 2, field_ha: float | None = None
    ) -> None:
        land_rng, life_rng, canopy_rng, *skies = np.random.default_rng(seed).spawn(3 + years)
        self.landscape = build_landscape(land_rng, shape, field_ha)
        self.lives = {field.id: list(_life(life_rng, years)) for field in self.landscape.fields}
        self._canopy = _Rotations(canopy_rng, self.landscape, self.lives)
        self._satellites = [Satellites(rng, seed + 1000 * n, shape) for n, rng in enumerate(skies)]
        self.days = range(1, years * YEAR_DAYS + 1)

    def observe(self, day: int, platform: str = "terra") -> Overpass | None:
        year, own = divmod(day - 1, YEAR_DAYS)
        return self._satellites[year].observe(
            own + 1, platform, lambda _: self._canopy.reflectance(day)
        )

    def sentinel2(self, day: int) -> Pass | None:
        year, own = divmod(day - 1, YEAR_DAYS)
        return self._satellites[year].sentinel2(own + 1, lambda _: self._canopy.reflectance(day))

    def is_due(self, field: int, season: int) -> bool:
        """Returns whether a field has cane to mill in a season, whether or not it is cut."""
        life = self.lives[field]
        last_cut = max(each.day for each in life if each.is_cut and each.season < season)
        crops = (each.due for each in life if each.day >= last_cut and each.due is not None)
        return next(crops, season + 1) <= season

    def stands(self, field: int, season: int, day: int) -> bool:
        """Returns whether a field's cane is due in a season, and its cut has not begun by a day."""
        cuts = (each.day for each in self.lives[field] if each.is_cut and each.season == season)
        return self.is_due(field, season) and min(cuts, default=NEVER) > day
