"""How well each method finds and dates the cuts of simulated seasons.

These seeds have no part in fitting the detector.
"""

import argparse
from collections import defaultdict
from dataclasses import replace

import numpy as np
import scores as s
import simulated
from trials import COMPOSITE_DAYS, RED_AND_NIR, SCREEN, UNFLAGGED, Trial

from canewatch.demo.simulation.landscape import NEVER
from canewatch.processors.composites import HarvestWindows, WindowRule, maximum, overlay
from canewatch.processors.harvest.detector import Calls
from canewatch.processors.harvest.period_map import harvest_period
from canewatch.processors.layers import NODATA, Pixels
from canewatch.processors.screening import usable_ndvi

PERIODS = [range(first, first + COMPOSITE_DAYS) for first in range(81, 352, COMPOSITE_DAYS)]
COLUMNS = (s.FOUND, s.ERROR, s.PROMPT, s.FALSE, s.BOUNDED, s.SHARE_ERROR, s.MIDWAY, s.AREA)


def published(trial: Trial, daily: dict[int, Pixels], *, windows: bool) -> Calls:
    composites = []
    for period in PERIODS:
        highest = maximum((daily[day] for day in period if day in daily), trial.mask.shape)
        found = HarvestWindows(WindowRule(1500, 4000, 3), period, trial.mask.shape)
        for day in found.days if windows else ():
            if day in daily:
                found.feed(day, daily[day])
        composites.append(overlay(found.first_values, highest))
    return s.period_calls(harvest_period(composites, trial.rule.threshold), PERIODS[1].start)


def perfect(trial: Trial, daily: dict[int, Pixels], scores: s.Scores) -> None:
    """Scores an oracle that knows the truth at each usable observation, and dates midway."""
    cut_day = trial.labels.first
    before, after = np.zeros_like(cut_day), np.full_like(cut_day, NEVER)
    for day, values in daily.items():
        usable = values != NODATA
        before[usable & (day < cut_day)] = day
        after[usable & (cut_day <= day) & (after == NEVER)] = day
    day = np.rint((before + 1 + after) / 2) * (after < NEVER)
    scores.add(
        replace(trial, cut_share=None), trial.labels, Calls(day, before + 1, after, day, day)
    )
    scores.note(s.PROMPT, (after <= cut_day + s.PROMPT_DAYS)[trial.labels.cut])


def add_season(rows: dict[str, s.Scores], seed: int, side: int) -> None:
    everything = simulated.daily(seed, side, fleet=simulated.ALL_FOUR)
    fleets = {"Aqua and two VIIRS": simulated.AQUA_AND_VIIRS, "Two VIIRS": simulated.TWO_VIIRS}
    for name, fleet in fleets.items():
        rows[name].add_detector(
            simulated.of_fleet(everything, fleet), everything.labels, watch_every=1
        )
    trial = simulated.of_fleet(everything, simulated.TERRA)
    daily = {day: usable_ndvi(trial.layers(day), SCREEN) for day in trial.scenes}
    for name, windows in (("Maximum composite", False), ("MODCSH", True)):
        rows[name].add(trial, trial.labels, published(trial, daily, windows=windows))
    perfect(trial, daily, rows["Perfect reading"])
    variants = {
        "Detector": trial,
        "Detector, cane that stays green": simulated.daily(seed, side, drought=0),
        "Detector, red and NIR": replace(trial, bands=RED_AND_NIR),
        "Detector, red and NIR, no flags": replace(trial, bands=UNFLAGGED),
        "Detector, 16-day composites": simulated.composites(trial),
        "Detector, 1 km and 42°": simulated.at_one_km(trial),
    }
    for name, variant in variants.items():
        rows[name].add_detector(variant, variant.labels, watch_every=1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(101, 105))
    parser.add_argument("--side", type=int, default=128, help="pixels along the area")
    options, rows = parser.parse_args(), defaultdict(s.Scores)
    for seed in options.seeds:
        add_season(rows, seed, options.side)
    print(s.scores_table("Simulated", rows, COLUMNS))


if __name__ == "__main__":
    main()
