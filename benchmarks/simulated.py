"""Simulated seasons of Terra, as trials: daily, as composites, at 1 km, and seldom seen."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from trials import COMPOSITE_DAYS, SCREEN, Labels, Trial

from canewatch.processors.layers import ANGLE_SCALE, NODATA
from canewatch.processors.screening import usable_ndvi
from canewatch.processors.simulation import Simulation
from canewatch.processors.simulation.landscape import NEVER
from canewatch.processors.simulation.lattice import PIXELS_PER_KM_CELL, block_mean, blocks

DAYS = range(33, 367)
_AVHRR_VIEW_DEGREES, _NADIR_DEGREES = 42, 12


def daily(seed: int, side: int, drought: float = 1) -> Trial:
    return trial_of(Simulation(seed, (side, side), drought))


def trial_of(simulation: Simulation) -> Trial:
    truth, mask = simulation.truth, simulation.mask
    labels = Labels(truth.half_cut_day, truth.half_cut_day, mask, truth.pure & mask)
    scenes = {day: seen for day in DAYS if (seen := simulation.observe(day))}
    return Trial(scenes, mask, labels, cut_share=truth.cut_share)


def composites(trial: Trial) -> Trial:
    """As MOD13 makes them: of a pixel's two highest values, the one seen nearer to nadir."""
    scenes = {}
    for first in DAYS[::COMPOSITE_DAYS]:
        days = [day for day in range(first, first + COMPOSITE_DAYS) if day in trial.scenes]
        looks = [trial.layers(day) for day in days]
        stacks = {name: np.array([look[name] for look in looks]) for name in looks[0]}
        values = np.array([usable_ndvi(look, SCREEN) for look in looks])
        views = np.where(values == NODATA, 90 * ANGLE_SCALE, stacks["view_zenith"])
        two = np.argsort(values, axis=0)[-2:]
        best = np.take_along_axis(two, np.take_along_axis(views, two, 0).argmin(0)[None], 0)
        del stacks["swir"]
        scenes[first] = {name: np.take_along_axis(v, best, 0)[0] for name, v in stacks.items()}
        scenes[first]["doy"] = np.array(days, np.int16)[best[0]]
    return replace(trial, scenes=scenes, are_composites=True)


def near_nadir(trial: Trial) -> Trial:
    """About two days in sixteen, as a finer sensor would see it."""
    limit = _NADIR_DEGREES * ANGLE_SCALE
    days = [day for day, seen in trial.scenes.items() if 0 <= seen.view_zenith.min() <= limit]
    return replace(trial, scenes={day: trial.scenes[day] for day in days})


def at_one_km(trial: Trial) -> Trial:
    """As AVHRR. Hardly a pixel is pure, so those cut within about a fortnight stand in."""

    def coarse(image: NDArray) -> NDArray:
        return block_mean(image.astype(float), PIXELS_PER_KM_CELL)

    scenes = {}
    for day in trial.scenes:
        layers = trial.layers(day)
        layers = {
            n: coarse(layers[n]).astype(np.int16) for n in ("red", "nir", "view_zenith", "sky")
        }
        layers["red"][layers["view_zenith"] > _AVHRR_VIEW_DEGREES * ANGLE_SCALE] = NODATA
        scenes[day] = layers
    days = np.sort(blocks(trial.labels.first, PIXELS_PER_KM_CELL))
    middle, mask = days[..., days.shape[-1] // 2 - 1], coarse(trial.mask) >= 0.5
    share = coarse(trial.cut_share)
    at_once = mask & np.where(middle < NEVER, days.std(axis=-1) < 8, share < 0.05)
    return Trial(scenes, mask, Labels(middle, middle, mask, at_once), cut_share=share)
