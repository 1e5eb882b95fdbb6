"""From Terra to VIIRS: the detector, the alerts by patch and the alerts by field.

python benchmarks/handover.py [map] [towers] [patches] [fields] [--seeds SEED ...]

These seeds have no part in fitting.
"""

import argparse
import logging
import tempfile
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import alerts
import fields
import numpy as np
import real_cane
import real_towers
import scores as s
import simulated
from field_trials import simulated_fields
from simulated import ALL_FOUR, AQUA_AND_VIIRS, CHANGE_DAY, TERRA, TWO_VIIRS, handover, of_fleet
from trials import ALL_BANDS, RED_AND_NIR, SAMPLES, Trial

from canewatch.daemon.process.log import configure_log
from canewatch.processors.harvest import detector
from canewatch.readers.processes.pool import ReaderPool

FLEETS = {
    "Aqua and two VIIRS": AQUA_AND_VIIRS,
    "Two VIIRS alone": TWO_VIIRS,
    "Terra, then two VIIRS": handover(),
    "Terra alone": TERRA,
}
# The ten days after VIIRS joins, and those after Terra ends.
CHANGES = {day + later for day in (CHANGE_DAY - 30, CHANGE_DAY) for later in range(10)}
WAVE = "Called wrongly at the changes"
COLUMNS = (s.FOUND, s.ERROR, s.PROMPT, s.FALSE, WAVE)
_LARGE_RED_BIAS = 1.35  # which takes 0.06 from a green crop's NDVI, and 0.13 from straw's


def newly_called_while_standing(trial: Trial) -> np.ndarray:
    """Returns for each pure pixel that is standing through the changes whether it is called
    then."""
    standing = trial.labels.at_once & (trial.labels.first > max(CHANGES) + s.PROMPT_DAYS)
    was_called, newly = np.zeros((2, *trial.mask.shape), bool)
    for days, state in trial.followed():
        if days and min(CHANGES) - s.PROMPT_DAYS <= days.start <= max(CHANGES):
            is_called = detector.calls(state, trial.rule, trial.mask).day > 0
            newly |= is_called & ~was_called & (days.start in CHANGES)
            was_called = is_called
    return newly[standing]


def _variants(everything: Trial) -> dict[str, Trial]:
    trials = {name: of_fleet(everything, fleet) for name, fleet in FLEETS.items()}
    sudden = of_fleet(everything, handover(overlap_days=0))
    return trials | {
        "Two VIIRS alone, on a 500 m grid": simulated.at_500_m(trials["Two VIIRS alone"]),
        "Terra, then two VIIRS without overlap": sudden,
        "The same, with red 35% too high": simulated.biased(sudden, _LARGE_RED_BIAS, 1),
    }


def of_the_map(seeds: list[int]) -> None:
    sources = {
        "Simulated": lambda seed: simulated.daily(seed, 128, fleet=ALL_FOUR),
        "Real cane replayed": lambda seed: real_cane.replayed(
            SAMPLES, seed, ALL_FOUR, drifted=True
        ),
    }
    for title, everything in sources.items():
        rows = defaultdict(s.Scores)
        for seed in seeds:
            for name, trial in _variants(everything(seed)).items():
                rows[name].add_detector(trial, trial.labels, watch_every=1)
                rows[name].note(WAVE, newly_called_while_standing(trial))
        print(s.scores_table(title, rows, COLUMNS), flush=True)


def of_towers(_: list[int]) -> None:
    """Scores the towers as pixels of 1 km, which is the size of their real means."""
    rows = []
    for name, sites in (("Forest", real_towers.FOREST), ("Savanna and grass", real_towers.SAVANNA)):
        for bands in (ALL_BANDS, RED_AND_NIR):
            trial = replace(real_towers.towers(SAMPLES, sites, bands), cell_pixels=4)
            scores = s.Scores(), s.Scores()
            for each, where in zip(scores, (trial.mask, ~trial.for_tuning), strict=True):
                each.add_detector(trial, trial.labels.within(where))
            rows.append((f"{name}, {bands}", *(each.formatted(s.FALSE) for each in scores)))
    print(s.table(("Tower years called, at 1 km", "All", "Held out"), rows), flush=True)


def of_patches(seeds: list[int]) -> None:
    rows = []
    with ReaderPool(1) as readers:
        for name, fleet in FLEETS.items():
            score = alerts.Score()
            for seed in seeds[:3]:
                with tempfile.TemporaryDirectory() as folder:
                    alerts.feed(seed, Path(folder), readers, {"patch": score}, fleet)
            totals, at_changes = score.totals, sum(day in CHANGES for day in score.wrong_days)
            shares = score.area, totals["retraction"] / totals["harvest"]
            counts = totals["alerts"], len(score.wrong_days), at_changes
            delay = f"{np.nanmean(score.delays):.1f} d"
            rows.append((name, *(f"{share:.1%}" for share in shares), *counts, delay))
    heads = "Area alerted", "Retracted", "Alerts", "Wrong", "At the changes", "Mean delay"
    print(s.table(("Simulated, by patch", *heads), rows), flush=True)


def of_fields(seeds: list[int]) -> None:
    print(fields.head("Simulated, by field", "Told twice"))
    with ReaderPool(1) as readers:
        for name, fleet in FLEETS.items():
            trials = (simulated_fields(seed, 96, 90, fleet=fleet) for seed in seeds[:3])
            outcomes = fields.fed(trials, readers)
            twice = sum(each.hectares > 1.1 * each.truth.hectares for each in outcomes)
            print(f"{fields.row(name, outcomes)} {twice} |", flush=True)


def main() -> None:
    parts = {"map": of_the_map, "towers": of_towers, "patches": of_patches, "fields": of_fields}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="|".join(parts))
    parser.add_argument("--seeds", type=int, nargs="+", default=list(range(101, 105)))
    options = parser.parse_args()
    configure_log(level=logging.WARNING)
    for name in options.parts or parts:
        parts[name](options.seeds)


if __name__ == "__main__":
    main()
