"""Simulated seasons as trials: of any satellites, as composites, coarser, and seldom seen."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from trials import COMPOSITE_DAYS, MIDWAY_DAY, SCREEN, Labels, Trial

from canewatch.demo.simulation import Simulation
from canewatch.demo.simulation.landscape import NEVER
from canewatch.demo.simulation.lattice import PIXELS_PER_KM_CELL, block_mean, blocks
from canewatch.processors.layers import ANGLE_SCALE, NODATA
from canewatch.processors.screening import usable_ndvi

DAYS = range(33, 367)
_AVHRR_VIEW_DEGREES, _NADIR_DEGREES = 42, 12


CHANGE_DAY = 225  # the first without Terra, in the middle of the season
Fleet = Mapping[str, range]  # the days on which each satellite delivers
TERRA: Fleet = {"terra": DAYS}
TWO_VIIRS: Fleet = {"noaa20": DAYS, "noaa21": DAYS}
AQUA_AND_VIIRS: Fleet = {"aqua": DAYS, **TWO_VIIRS}
ALL_FOUR: Fleet = {"terra": DAYS, "aqua": DAYS, **TWO_VIIRS}


def handover(overlap_days: int = 30) -> Fleet:
    joined = range(CHANGE_DAY - overlap_days, DAYS.stop)
    return {"terra": range(DAYS.start, CHANGE_DAY), **dict.fromkeys(TWO_VIIRS, joined)}


def daily(seed: int, side: int, drought: float = 1, fleet: Fleet = TERRA) -> Trial:
    return trial_of(Simulation(seed, (side, side), drought), fleet)


def trial_of(simulation: Simulation, fleet: Fleet = TERRA) -> Trial:
    truth, mask = simulation.truth, simulation.mask
    labels = Labels(truth.half_cut_day, truth.half_cut_day, mask, truth.pure & mask)
    scenes = {
        platform: {day: seen for day in days if (seen := simulation.observe(day, platform))}
        for platform, days in fleet.items()
    }
    shares = {"cut_share": truth.cut_share, "cut_midway": truth.cut_share_by(MIDWAY_DAY)}
    return of_fleet(Trial({}, mask, labels, joined=scenes, **shares), fleet)


def of_fleet(trial: Trial, fleet: Fleet) -> Trial:
    """Returns the trial with only these satellites' scenes."""
    (platform, scenes), *joined = (
        (name, {day: seen for day, seen in trial.fleet[name].items() if day in days})
        for name, days in fleet.items()
    )
    return replace(trial, scenes=scenes, platform=platform, joined=dict(joined))


def biased(trial: Trial, red: float, nir: float) -> Trial:
    """Returns the trial with these gains on the bands of the satellites that join."""

    def scaled(band: NDArray, gain: float) -> NDArray:
        return np.where(band > 0, band * gain, band).astype(np.int16)

    joined = {
        platform: {
            day: replace(seen, red=scaled(seen.red, red), nir=scaled(seen.nir, nir))
            for day, seen in scenes.items()
        }
        for platform, scenes in trial.joined.items()
    }
    return replace(trial, joined=joined)


def composites(trial: Trial) -> Trial:
    """Composites as MOD13 does: of a pixel's two highest values, it keeps that nearer to nadir."""
    scenes = {}
    for first in DAYS[::COMPOSITE_DAYS]:
        days = [day for day in range(first, first + COMPOSITE_DAYS) if day in trial.scenes]
        if not (daily_layers := [trial.layers(day) for day in days]):
            continue
        stacks = {
            name: np.array([layers[name] for layers in daily_layers]) for name in daily_layers[0]
        }
        values = np.array([usable_ndvi(layers, SCREEN) for layers in daily_layers])
        views = np.where(values == NODATA, 90 * ANGLE_SCALE, stacks["view_zenith"])
        two = np.argsort(values, axis=0)[-2:]
        best = np.take_along_axis(two, np.take_along_axis(views, two, 0).argmin(0)[None], 0)
        del stacks["swir"]
        scenes[first] = {name: np.take_along_axis(v, best, 0)[0] for name, v in stacks.items()}
        scenes[first]["doy"] = np.array(days, np.int16)[best[0]]
    return replace(trial, scenes=scenes, joined={}, are_composites=True)


def near_nadir(trial: Trial) -> Trial:
    """Keeps about two days in sixteen, as a finer sensor would have."""
    limit = _NADIR_DEGREES * ANGLE_SCALE
    days = [day for day, seen in trial.scenes.items() if 0 <= seen.view_zenith.min() <= limit]
    return replace(trial, scenes={day: trial.scenes[day] for day in days})


def at_500_m(trial: Trial) -> Trial:
    """Puts a VIIRS trial on VIIRS's own grid."""
    return _on_coarser_grid(trial, 2)


def at_one_km(trial: Trial) -> Trial:
    """Returns the trial as AVHRR would see it."""
    scenes = {}
    for day in trial.scenes:
        layers = trial.layers(day)
        layers = {
            name: block_mean(layers[name].astype(float), PIXELS_PER_KM_CELL).astype(np.int16)
            for name in ("red", "nir", "view_zenith", "sky")
        }
        layers["red"][layers["view_zenith"] > _AVHRR_VIEW_DEGREES * ANGLE_SCALE] = NODATA
        scenes[day] = layers
    return _on_coarser_grid(replace(trial, scenes=scenes, joined={}), PIXELS_PER_KM_CELL)


def _on_coarser_grid(trial: Trial, times: int) -> Trial:
    """Coarsens the labels. Few pixels are pure, so those cut within a fortnight count as such."""

    def coarse(image: NDArray) -> NDArray:
        return block_mean(image.astype(float), times)

    days = np.sort(blocks(np.where(trial.cut_share == 0, NEVER, trial.labels.first), times))
    middle, mask = days[..., days.shape[-1] // 2 - 1], coarse(trial.mask) >= 0.5
    share = coarse(trial.cut_share)
    at_once = mask & np.where(middle < NEVER, days.std(axis=-1) < 8, share < 0.05)
    known = mask & (days[..., 0] > 0)  # real cane has pixels without a label
    tuning = coarse(np.broadcast_to(trial.for_tuning, trial.mask.shape)) > 0.5
    labels = Labels(middle, middle, known, at_once & known)
    shares = {"cut_share": share, "cut_midway": coarse(trial.cut_midway)}
    return replace(trial, mask=mask, labels=labels, for_tuning=tuning, cell_pixels=times, **shares)
