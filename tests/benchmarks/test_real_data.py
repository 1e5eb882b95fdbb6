"""The short form of `benchmarks/real.py`: real scenes through the daemon, with default settings."""

import importlib
import json

import numpy as np
import pytest

from canewatch.processors.harvest.fields.tables import Residue
from support.project import ROOT
from support.station import TrialStation, eventually


@pytest.fixture(scope="module")
def bench():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(ROOT / "benchmarks")
        yield importlib.import_module("real")


@pytest.mark.parametrize("bands", ["all bands", "red and NIR"])
def test_real_cane_dropped_into_a_running_daemon(bench, samples, readers, tmp_path, bands):
    made, s = importlib.import_module("trial_station"), bench.s
    trial, station = bench.real_cane.averaged(samples, bands), TrialStation(tmp_path, readers)
    made.write_station(tmp_path, trial)
    station.file.write_text("export_seconds = 0.1\n" + station.file.read_text())
    with station.daemon():
        for count, day in enumerate(trial.scenes, start=1):
            made.deliver(station.inbox, trial, day)
            eventually(lambda count=count: station.caught_up(count))
    found = bench.Comparison()
    found.add(trial, made.outcome(tmp_path, trial))
    assert found.detector.count(s.FOUND) == 33
    assert found.detector[s.FOUND] >= 0.95
    assert found.detector[s.INSIDE] >= max(0.85, found.period_map[s.INSIDE])
    assert found.detector[s.EARLY] <= 0.05
    lines = map(json.loads, (station.data / "alerts.jsonl").read_text().splitlines())
    area = {"harvest": 0, "retraction": 0}
    for line in lines:
        area[line["kind"]] += line["area_ha"]
    mapped = float(station.areas(made.YEAR, "daily")[-1]["cumulative_ha"])
    assert mapped / 2 < area["harvest"] <= mapped
    assert area["retraction"] <= 0.03 * area["harvest"]

    # The cuts that have no alert are of a single pixel.
    station.file.write_text(station.file.read_text() + "alerts = { min_area_ha = 5 }\n")
    station.run()
    assert made.outcome(tmp_path, trial).alerted[trial.labels.cut].mean() >= 0.95


def test_real_cane_replayed_as_daily_modis(bench, samples):
    s = bench.s
    found = bench.compare(bench.real_cane.replayed(samples, seed) for seed in bench.REPLAY_SEEDS)
    assert found.detector[s.FOUND] >= 0.93
    assert found.detector[s.IN_FIVE] >= 0.85
    assert found.detector[s.ERROR] <= 3.5 < found.period_map[s.ERROR]
    assert found.detector[s.SURE_BUT_OFF] <= 0.03


def test_real_forest_under_real_cloud_is_not_cut(bench, samples):
    towers = bench.real_towers
    found = bench.compare([towers.towers(samples, towers.FOREST, bench.ALL_BANDS)])
    assert found.detector.count(bench.s.FALSE) == 114
    assert found.detector[bench.s.FALSE] <= 0.01


@pytest.mark.parametrize(
    ("source", "group", "least", "most"),
    [
        ("classes.csv", "Crops", 0.95, 1),
        ("classes.csv", "Pasture", 0, 0.15),
        ("classes.csv", "Forest", 0, 0.05),
        ("samples.csv", "Crops", 0.95, 1),
        ("samples.csv", "Forest", 0, 0.05),
    ],
)
def test_real_points_are_called_if_they_are_crops(bench, samples, source, group, least, most):
    trial = bench.mato_grosso.points(samples, source, group, bench.ALL_BANDS)
    called = bench.through_daemon(trial).detector.day[trial.mask] > 0
    assert called.size > 60
    assert least <= called.mean() <= most


def test_confidence_is_about_as_often_right_as_it_says(bench):
    reliability, simulated = map(importlib.import_module, ("reliability", "simulated"))
    bins = reliability.binned((simulated.daily(seed, 64) for seed in (101, 102)), held_out=False)
    said, was, counts = np.transpose(bins)
    assert np.average(np.abs(said - was), weights=counts) < 5
    assert was[-1] >= 95


def test_the_simulated_sky_lies_among_the_real_ones(bench, samples):
    skies = importlib.import_module("skies")
    towers = skies.real(samples)
    for name, value in skies.made(range(1, 5)).items():
        low, high = np.percentile([tower[name] for tower in towers], (10, 90))
        assert low <= value <= high, name


def test_real_fields_are_told_at_their_true_size(bench, samples, readers, tmp_path):
    fields = importlib.import_module("fields")
    trial = fields.real_fields(101, {"terra": range(0)}).seen_by("sentinel2")
    outcomes = fields.feed(trial, tmp_path, readers)
    cut = [each for each in outcomes if each.truth.first < fields.NEVER]
    on_time = [each.right and min(each.right.values())[0] <= each.truth.first_pass for each in cut]
    assert len(cut) > 150
    assert np.mean([each.is_alerted for each in cut]) >= 0.95
    assert np.mean([each.shown_standing for each in cut]) <= 0.03
    assert np.mean(list(map(bool, on_time))) >= 0.8
    right, raised = (sum(len(getattr(o, key)) for o in outcomes) for key in ("right", "alerts"))
    assert right >= 0.97 * raised
    residues = fields.Board.load(tmp_path / "data/cane", fields.YEAR).cuts["residue"]
    assert np.mean(residues == Residue.ASH) <= 0.02 < 0.5 < np.mean(residues == Residue.STRAW)


def test_real_cuts_outside_the_default_season_are_told(bench, samples, readers):
    tamaulipas = importlib.import_module("tamaulipas")
    score = tamaulipas.score(tamaulipas.alerts(readers, bands=False, pass_by_pass=False))
    assert (score.cuts, score.found >= 52, score.median_days <= 3) == (53, True, True)
    assert len(score.others) <= 1


def test_both_maps_find_the_area_of_large_simulated_fields(bench):
    found = bench.compare([importlib.import_module("simulated").daily(101, 48)])
    assert abs(found.period_map[bench.s.AREA]) < 0.25
    assert abs(found.detector[bench.s.AREA]) < 0.1
