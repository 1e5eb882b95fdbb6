"""How well each method finds and dates the cuts of simulated seasons, with Terra alone.

The detector's constants were chosen on seeds 1 to 6; these seeds had no part in that.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from canewatch.processors import detector
from canewatch.processors.composites import HarvestWindows, WindowRule, maximum, overlay
from canewatch.processors.harvest import harvest_period
from canewatch.processors.layers import NODATA, Booleans, Pixels
from canewatch.processors.neighbours import with_neighbours
from canewatch.processors.screening import Screen, usable_ndvi
from canewatch.processors.simulation import Simulation
from canewatch.readers.modis_products import MODIS_PRODUCTS, REFLECTANCE

RULE = detector.Rule(first_day=97, last_day=352, threshold=0.25, bare=0.275, green=0.42)
PERIODS = [range(first, first + 16) for first in range(33, 354, 16)]
SEASON = PERIODS[3:-1]  # with the one before it
Days = dict[int, dict[str, Pixels]]


@dataclass
class Estimate:
    day: NDArray[np.floating]  # 0 if not cut
    share: NDArray[np.floating]
    prompt: Booleans | None = None  # called five days after the cut
    bounded: Booleans | None = None  # the true day lies between the stated two


def observed(simulation: Simulation, coarsening: int = 1, max_view: float = 65) -> Days:
    days = {}
    for day in range(PERIODS[0].start, 367):
        if seen := simulation.observe(day):
            sky = MODIS_PRODUCTS["09GA"].fields["state_1km_1"].decode(seen.state)
            layers = {
                name: coarse(REFLECTANCE(band.copy()), coarsening).astype(np.int16)
                for name, band in (("red", seen.red), ("nir", seen.nir))
            } | {
                name: np.kron(layer, np.ones((4 // coarsening,) * 2, np.int16))
                for name, layer in (("sky", sky), ("view_zenith", seen.view_zenith))
            }
            days[day] = layers | {"ndvi": usable_ndvi(layers, Screen(max_view, 80))}
    return days


def coarse(values: NDArray[np.number], step: int) -> NDArray[np.floating]:
    return values.reshape(len(values) // step, step, -1, step).mean(axis=(1, 3))


def published(days: Days, shape: tuple[int, int], *, windows: bool) -> Estimate:
    composites = []
    for period in SEASON:
        highest = maximum((days[day]["ndvi"] for day in period if day in days), shape)
        found = HarvestWindows(WindowRule(1500, 4000, 3), period, shape)
        for day in found.days if windows else ():
            if day in days:
                found.feed(day, days[day]["ndvi"])
        composites.append(overlay(found.first_values, highest))
    number = harvest_period(composites, RULE.threshold).astype(float)
    return Estimate(np.where(number > 0, 88.5 + 16 * number, 0), 1.0 * (number > 0))


def daily_looks(days: Days, mask: Booleans) -> Iterator[detector.Look]:
    for day, layers in days.items():
        inside = {name: pixels[mask] for name, pixels in layers.items()}
        yield detector.Look(day, inside["ndvi"], inside)


def composite_looks(days: Days, mask: Booleans) -> Iterator[detector.Look]:
    """As MOD13 makes them: of a pixel's two highest values, the one seen nearer to nadir."""
    looks = list(daily_looks(days, mask))
    for period in PERIODS:
        within = [look for look in looks if look.day in period]
        values = np.array([look.ndvi for look in within])
        views = np.where(values == NODATA, 9000, [look.layers["view_zenith"] for look in within])
        second, first = np.argsort(values, axis=0)[-2:]
        pixels = np.arange(first.size)
        best = np.where(views[second, pixels] < views[first, pixels], second, first)
        for index, look in enumerate(within):
            ndvi = np.where(best == index, look.ndvi, np.int16(NODATA))
            yield detector.Look(look.day, ndvi, look.layers, from_composite=True)


def detected(looks: Iterator[detector.Look], mask: Booleans, cut_day: NDArray) -> Estimate:
    state, prompt = detector.fresh_state(int(mask.sum())), np.zeros(mask.shape, bool)
    calls = with_neighbours(detector.calls(state, RULE), mask)
    for look in looks:
        detector.advance(state, look, RULE)
        calls = with_neighbours(detector.calls(state, RULE), mask)
        prompt = np.where(look.day <= np.rint(cut_day) + 5, calls.day > 0, prompt)
    bounded = (calls.earliest <= np.rint(cut_day)) & (np.rint(cut_day) <= calls.latest)
    return Estimate(1.0 * calls.day, calls.share / 100, prompt, bounded)


def oracle(days: Days, cut_day: NDArray) -> Estimate:
    """Told the truth at every usable look of a pixel, and dating the cut midway across the gap."""
    before, after = np.zeros(cut_day.shape), np.full(cut_day.shape, 367.0)
    for day, layers in days.items():
        usable, cut = layers["ndvi"] != NODATA, day >= np.rint(cut_day)
        before[usable & ~cut] = day
        after[usable & cut] = np.minimum(after[usable & cut], day)
    found = after < 367
    middle = np.rint((before + 1 + after) / 2)
    return Estimate(middle * found, np.full(found.shape, np.nan), after <= np.rint(cut_day) + 5)


def scores(e: Estimate, day: NDArray, share: NDArray, pure: Booleans, mask: Booleans) -> NDArray:
    """Each score as a sum and a count, so that seeds can be pooled."""
    cut, uncut = pure & mask & (share > 0.9), pure & mask & (share < 0.05)
    found = cut & (e.day > 0)
    samples = [
        found[cut],
        ((e.day - 1) // 16 == (np.rint(day) - 1) // 16)[found],
        np.abs(e.day - day)[found] / 100,
        e.prompt[cut] if e.prompt is not None else [np.nan],
        (e.day > 0)[uncut],
        e.bounded[found] if e.bounded is not None else [np.nan],
    ]
    area = ((e.share - share)[mask].sum(), share[mask].sum())
    return np.array([*((np.sum(sample), len(sample)) for sample in samples), area])


def season_scores(seed: int, side: int) -> dict[str, NDArray]:
    simulation = Simulation(seed, (side, side))
    truth, mask, days = simulation.truth, simulation.mask, observed(simulation)
    estimates = {
        "Maximum composite": published(days, mask.shape, windows=False),
        "MODCSH": published(days, mask.shape, windows=True),
        "Detector": detected(daily_looks(days, mask), mask, truth.cut_day),
        "Detector, 16-day composites": detected(composite_looks(days, mask), mask, truth.cut_day),
        "Perfect reading of each look": oracle(days, truth.cut_day),
    }
    results = {
        name: scores(estimate, truth.cut_day, truth.cut_share, truth.pure, mask)
        for name, estimate in estimates.items()
    }
    # At 1 km hardly a pixel is pure, so those cut within about a fortnight stand in.
    share, km_mask = coarse(truth.cut_share, 4), coarse(mask, 4) >= 0.5
    mean, square = (coarse(truth.cut_day**power, 4) for power in (1, 2))
    one_date = (square - mean**2 < 8**2) | (share < 0.05)
    found = detected(daily_looks(observed(simulation, 4, 42), km_mask), km_mask, mean)
    return results | {"Detector, 1 km and 42°": scores(found, mean, share, one_date, km_mask)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(101, 109))
    parser.add_argument("--side", type=int, default=128, help="pixels along the area")
    options = parser.parse_args()
    seasons = [season_scores(seed, options.side) for seed in options.seeds]
    print("| Simulated | Found | Right period | Mean error | In 5 days | Uncut flagged ", end="")
    print("| Within bounds | Area |\n" + "|---" * 8 + "|")
    for name in seasons[0]:
        sums, counts = sum(season[name] for season in seasons).T
        forms = ("{:.1f}%", "{:.1f}%", "{:.1f} d", "{:.1f}%", "{:.1f}%", "{:.1f}%", "{:+.1f}%")
        values = 100 * sums / np.where(counts, counts, np.nan)
        cells = [
            "" if np.isnan(v) else form.format(v) for form, v in zip(forms, values, strict=True)
        ]
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
