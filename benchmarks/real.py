"""The detector and the period map on real data, through the daemon.

python benchmarks/real.py [cane] [replayed] [towers] [points]

"Held out" is the part of a sample that `fit_detector.py` never sees.
"""

import sys
from collections.abc import Iterable
from dataclasses import dataclass, field

import real_cane
import real_points as mato_grosso
import real_towers
import scores as s
from trial_station import Outcome, through_daemon
from trials import ALL_BANDS, NDVI_ALONE, RED_AND_NIR, SAMPLES, UNFLAGGED, Trial

BAND_SETS = (ALL_BANDS, RED_AND_NIR, NDVI_ALONE)
REPLAY_SEEDS = range(101, 109)


@dataclass
class Comparison:
    detector: s.Scores = field(default_factory=s.Scores)
    period_map: s.Scores = field(default_factory=s.Scores)
    held_out: s.Scores = field(default_factory=s.Scores)  # the detector's

    def add(self, trial: Trial, outcome: Outcome) -> None:
        self.period_map.add(trial, trial.labels, outcome.period_map)
        parts = {self.detector: trial.labels, self.held_out: trial.labels.within(~trial.for_tuning)}
        for scores, labels in parts.items():
            scores.add(trial, labels, outcome.detector)
            scores.note(s.ALERTED, outcome.alerted[labels.cut])


def compare(trials: Iterable[Trial]) -> Comparison:
    comparison = Comparison()
    for trial in trials:
        comparison.add(trial, through_daemon(trial))
    return comparison


def _dating_table(title: str, found: dict[str, Comparison], columns: list[str]) -> str:
    rows = {}
    for name, each in found.items():
        rows |= {f"Detector, {name}": each.detector, f"Detector, {name}, held out": each.held_out}
    rows["Period map"] = next(iter(found.values())).period_map
    lines = ([name, row.count(s.FOUND), *map(row.formatted, columns)] for name, row in rows.items())
    return s.table([title, "Pixels", *columns], lines)


def _calls_table(title: str, found: dict[str, Comparison]) -> str:
    def figures(each: Comparison) -> list[object]:
        name = s.FOUND if each.detector.count(s.FOUND) else s.FALSE
        called = (
            scores.formatted(name) for scores in (each.period_map, each.detector, each.held_out)
        )
        return [each.detector.count(name), *called]

    heads = [title, "Count", "Period map", "Detector", "Held out"]
    return s.table(heads, ([name, *figures(each)] for name, each in found.items()))


def cane() -> str:
    found = {
        bands: compare(real_cane.averaged(SAMPLES, bands, shift) for shift in real_cane.SHIFTS_M)
        for bands in BAND_SETS
    }
    columns = [s.FOUND, s.INSIDE, s.EARLY, s.ALERTED, s.FALSE]
    return _dating_table("Real cane at 230 m", found, columns)


def replayed() -> str:
    found = {ALL_BANDS: compare(real_cane.replayed(SAMPLES, seed) for seed in REPLAY_SEEDS)}
    columns = [s.FOUND, s.IN_FIVE, s.ERROR, s.SURE_BUT_OFF, s.ALERTED, s.FALSE]
    return _dating_table("Replayed daily", found, columns)


def towers() -> str:
    groups = [
        *(("Forest", real_towers.FOREST, bands) for bands in (*BAND_SETS, UNFLAGGED)),
        ("Savanna and grass", real_towers.SAVANNA, ALL_BANDS),
        ("Maize and soy", real_towers.MAIZE_AND_SOY, ALL_BANDS),
    ]
    found = {
        f"{name}, {bands}": compare([real_towers.towers(SAMPLES, sites, bands)])
        for name, sites, bands in groups
    }
    farms = found[f"Maize and soy, {ALL_BANDS}"].detector
    early, error = farms.formatted(s.EARLY), farms.formatted(s.ERROR)
    dates = f"Maize and soy: {early} over 10 days early, by {error}\n"
    return f"{_calls_table('Tower years called', found)}\n{dates}"


def points() -> str:
    found = {
        f"{group} of {source}, {bands}": compare(
            [mato_grosso.points(SAMPLES, source, group, bands)]
        )
        for source, groups in mato_grosso.GROUPS.items()
        for group in groups
        for bands in (ALL_BANDS, NDVI_ALONE)
    }
    return _calls_table("Points called", found)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (cane, replayed, towers, points)}
    for name in sys.argv[1:] or parts:
        print(parts[name](), flush=True)
