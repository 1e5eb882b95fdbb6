"""Fits the detector's constants, and writes them into processors/harvest/detector/constants.py.

python benchmarks/fit_detector.py [--rounds N] [--step S]

It sees only the tuning half of each real sample, and seeds below 100. The search starts from the
current constants, and is held near them. With `--rounds 0` it fits only the confidence.
Afterwards raise the detector's REVISION, and run `real.py` and `accuracy.py`.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np
import real_cane
import real_points as mato_grosso
import real_towers
import scores as s
import simulated
from fitting import TuningSet, search, write
from numpy.typing import NDArray
from reliability import judged
from sklearn.linear_model import LogisticRegression
from trials import ALL_BANDS, NDVI_ALONE, RED_AND_NIR, SAMPLES, UNFLAGGED, Trial

from canewatch.processors.harvest.detector.constants import FITTED, Confidence, Fitted
from canewatch.processors.harvest.detector.neighbours import accepted_calls, features, near_share
from canewatch.processors.harvest.detector.steps import own_calls

# What each score costs. A negative cost is of its shortfall from 100%.
CANE = {s.FOUND: -1.5, s.INSIDE: -0.7, s.EARLY: 1, s.FALSE: 0.2}
REPLAYED = {s.FOUND: -3, s.IN_FIVE: -1, s.ERROR: 0.1, s.FALSE: 0.25, s.RIGHT: -0.5}
SIMULATED = {s.FOUND: -4, s.ERROR: 0.06, s.FALSE: 1.5, s.AREA: 2, s.RIGHT: -1}
WATCHED = {s.PROMPT: -6, s.TOO_SOON: 5}
_SIDE, _MOST_CALLS = 64, 3000


def _real_sets() -> Iterator[TuningSet]:
    for bands, weight in ((ALL_BANDS, 1), (RED_AND_NIR, 1), (NDVI_ALONE, 0.6)):
        shifted = [real_cane.averaged(SAMPLES, bands, shift) for shift in real_cane.SHIFTS_M]
        yield TuningSet(f"cane, {bands}", shifted, CANE, weight)
        drier = [real_cane.averaged(SAMPLES, bands, shift, 1.4) for shift in real_cane.SHIFTS_M]
        yield TuningSet(f"cane made drier, {bands}", drier, CANE, weight * (bands != NDVI_ALONE))
        forest = real_towers.towers(SAMPLES, real_towers.FOREST, bands)
        yield TuningSet(f"forest towers, {bands}", [forest], {s.FALSE: 2}, weight)
        costs = {"Pasture": {s.FALSE: 0.7}, "Forest": {s.FALSE: 1}, "Crops": {s.FOUND: -2}}
        for group, cost in costs.items():
            points = mato_grosso.points(SAMPLES, mato_grosso.EMBRAPA, group, bands)
            yield TuningSet(f"{group} points, {bands}", [points], cost, weight)
        cotton = mato_grosso.points(SAMPLES, mato_grosso.MAUS, mato_grosso.CROPS, bands)
        yield TuningSet(f"Cotton and soy points, {bands}", [cotton], {s.FOUND: -2})
    for sites, bands in ((real_towers.SAVANNA, ALL_BANDS), (real_towers.FOREST, UNFLAGGED)):
        trial = real_towers.towers(SAMPLES, sites, bands)
        yield TuningSet(f"towers like {sites[0]}, {bands}", [trial], {s.FALSE: 1})
    replays = [real_cane.replayed(SAMPLES, seed) for seed in range(1, 9)]
    yield TuningSet("replayed", replays[:6], REPLAYED, 4)
    plain = [replace(trial, bands=RED_AND_NIR) for trial in replays[6:]]
    yield TuningSet("replayed, red and NIR", plain, REPLAYED)


def _simulated_sets() -> Iterator[TuningSet]:
    seasons = [simulated.daily(seed, _SIDE) for seed in range(1, 9)]
    yield TuningSet("simulated", seasons[:3], SIMULATED | WATCHED, 1.2)
    yield TuningSet("simulated, more", seasons[3:6], SIMULATED, 1.5)
    yield TuningSet(
        "green", [simulated.daily(9, _SIDE, drought=0)], SIMULATED | {s.ERROR: 0.2}, 1.5
    )
    dry = [simulated.daily(seed, _SIDE, drought=1.15) for seed in range(10, 13)]
    yield TuningSet("dry", dry[:1], SIMULATED, 0.5)
    yield TuningSet("dry, near nadir", list(map(simulated.near_nadir, dry)), SIMULATED, 0.3)
    yield TuningSet("red and NIR", [replace(seasons[6], bands=RED_AND_NIR)], SIMULATED, 0.6)
    yield TuningSet("no flags", [replace(seasons[7], bands=UNFLAGGED)], SIMULATED, 0.3)
    yield TuningSet("composites", list(map(simulated.composites, seasons[:4])), SIMULATED, 0.5)
    yield TuningSet("1 km", list(map(simulated.at_one_km, seasons)), SIMULATED, 0.3)


@cache
def tuning_sets() -> list[TuningSet]:
    return [*_real_sets(), *_simulated_sets()]


def _judged_calls(trial: Trial, fitted: Fitted) -> Iterator[NDArray]:
    """Yields each call's features, and whether it was right. Wide bounds are treated apart."""
    labels = trial.labels.within(trial.for_tuning)
    for state, _, wanted, right in judged(trial, labels, fitted):
        own, support, cells = accepted_calls(own_calls(state, trial.rule, fitted), trial.mask)
        yield np.column_stack([*features(own, support), right.take(cells)])[
            wanted.take(cells) & (near_share(own.earliest, own.latest) == 1)
        ]


def calibrate(fitted: Fitted) -> Confidence:
    """Fits the confidence. A set counts for `_MOST_CALLS` at most, or simulation would dominate."""
    groups = [
        np.concatenate([rows for trial in each.trials for rows in _judged_calls(trial, fitted)])
        for each in tuning_sets()
        if s.FOUND not in each.costs or len(each.costs) > 1  # crop points have no dates
    ]
    rows = np.concatenate(groups)
    weights = np.concatenate(
        [np.full(len(g), min(_MOST_CALLS / max(len(g), 1), 1)) for g in groups]
    )
    model = LogisticRegression(fit_intercept=False, max_iter=1000)
    model.fit(rows[:, :-1], rows[:, -1], sample_weight=weights)
    return Confidence._make(float(f"{weight:.3g}") for weight in model.coef_[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=40)
    parser.add_argument("--step", type=float, default=0.15, help="relative, in the first round")
    options = parser.parse_args()
    found = search(FITTED._asdict(), tuning_sets(), options.rounds, options.step)
    write(found | calibrate(Fitted(**found))._asdict())
    rows = {each.name: each.scores(found) for each in tuning_sets()}
    print(s.scores_table("Tuning data", rows, CANE | REPLAYED | SIMULATED | WATCHED))


if __name__ == "__main__":
    main()
