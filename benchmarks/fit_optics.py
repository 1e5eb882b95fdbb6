"""Fits the detector's `Adjustments`, for observations that are not daily MODIS at 250 m.

python benchmarks/fit_optics.py {large,composite,shared} [--rounds N] [--step S]

Run it after `fit_detector.py`, whose data it shares. It fits one cause with the others fixed, and
rewrites processors/harvest/detector/constants.py.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace

import real_cane
import real_points as mato_grosso
import real_towers
import scores as s
import simulated
from fit_detector import REPLAYED, SIMULATED
from fitting import TuningSet, search, write
from simulated import TWO_VIIRS, at_500_m, at_one_km, composites, daily, handover, of_fleet
from trials import ALL_BANDS, NDVI_ALONE, RED_AND_NIR, SAMPLES, UNFLAGGED

from canewatch.processors.harvest.detector.constants import ADJUSTMENTS

_SHARES = {s.FOUND: -2, s.ERROR: 0.06, s.AREA: 3, s.MIDWAY: 2, s.SHARE_ERROR: 2, s.RIGHT: -1}


def _large() -> Iterator[TuningSet]:
    """Yields the sets for large pixels. The towers are real means over 1 km."""
    seasons = [daily(seed, 96) for seed in range(1, 9)]
    yield TuningSet("1 km", list(map(at_one_km, seasons)), _SHARES | {s.FALSE: 1})
    viirs = [at_500_m(daily(seed, 64, fleet=TWO_VIIRS)) for seed in range(1, 7)]
    yield TuningSet("500 m", viirs, SIMULATED | _SHARES)
    replays = [at_500_m(real_cane.replayed(SAMPLES, seed, TWO_VIIRS)) for seed in range(1, 7)]
    yield TuningSet("replayed at 500 m", replays, REPLAYED | {s.AREA: 1, s.SHARE_ERROR: 1}, 0.5)
    for sites, bands, cost in (
        (real_towers.FOREST, ALL_BANDS, 2),
        (real_towers.FOREST, RED_AND_NIR, 2),
        (real_towers.FOREST, UNFLAGGED, 0.5),
        (real_towers.SAVANNA, ALL_BANDS, 1.5),
    ):
        trial = replace(real_towers.towers(SAMPLES, sites, bands), cell_pixels=4)
        yield TuningSet(f"towers like {sites[0]}, {bands}", [trial], {s.FALSE: cost})


def _composite() -> Iterator[TuningSet]:
    seasons = [composites(daily(seed, 64)) for seed in range(1, 9)]
    yield TuningSet("composites", seasons, SIMULATED | _SHARES)
    replays = [composites(real_cane.replayed(SAMPLES, seed)) for seed in range(1, 9)]
    yield TuningSet(
        "replayed", replays, {s.FOUND: -3, s.FALSE: 0.25, s.RIGHT: -0.5, s.AREA: 2}, 0.5
    )
    costs = {"Pasture": {s.FALSE: 4}, "Forest": {s.FALSE: 2}, "Crops": {s.FOUND: -2}}
    for bands in (ALL_BANDS, NDVI_ALONE):
        for group, cost in costs.items():
            points = mato_grosso.points(SAMPLES, mato_grosso.EMBRAPA, group, bands)
            yield TuningSet(f"{group} points, {bands}", [points], cost, 0.5)


def _shared() -> Iterator[TuningSet]:
    costs = SIMULATED | {s.ERROR: 0.5, s.AREA: 1, s.FALSE: 1}
    seasons = [daily(seed, 48, fleet=simulated.TERRA | TWO_VIIRS) for seed in range(1, 9)]
    yield TuningSet("two VIIRS", [of_fleet(trial, TWO_VIIRS) for trial in seasons], costs)
    yield TuningSet("handover", [of_fleet(trial, handover()) for trial in seasons[:3]], costs, 0.4)
    replays = [real_cane.replayed(SAMPLES, seed, TWO_VIIRS) for seed in range(1, 5)]
    yield TuningSet("replayed", replays, REPLAYED, 0.4)


_CAUSES = {
    "large": (("large",), _large),
    "composite": (("composite",), _composite),
    "shared": (("shared", "viirs"), _shared),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cause", choices=_CAUSES)
    parser.add_argument("--rounds", type=int, default=15)
    parser.add_argument("--step", type=float, default=0.25, help="relative, in the first round")
    options = parser.parse_args()
    prefixes, make_sets = _CAUSES[options.cause]
    known, tuning_sets = ADJUSTMENTS._asdict(), list(make_sets())
    start = {name: value for name, value in known.items() if name.startswith(prefixes)}
    write(found := search(start, tuning_sets, options.rounds, options.step))
    rows = {each.name: each.scores(found) for each in tuning_sets}
    print(s.scores_table("Tuning data", rows, SIMULATED | _SHARES))


if __name__ == "__main__":
    main()
