"""Columns 0 to 3 are cut between days 133 and 137; 5 and 6 fall by 24%; 7 is not crop."""

import csv
import json
import shutil

import numpy as np
import pytest

from canewatch.processors.versions import Condition
from canewatch.store.ledger import Ledger
from support import files
from support.files import GRID, on
from support.station import TrialStation, canewatch

HECTARES = 5.3665
STREAM = 'mask = "mask.tif"\nzones = { path = "zones.geojson", id = "id" }\nblock_size = 4'


def lonlat(row, col):
    return [float(value) for value in GRID.lonlat(np.array(row), np.array(col))]


def point(col, day):
    return "{},{},{}".format(*lonlat(3, col), day)


def strips(*spans):
    """GeoJSON of whole columns, from (first, last, properties)."""
    features = []
    for first, last, properties in spans:
        west, east = first - 0.5, last + 0.5
        corners = [(-0.5, west), (-0.5, east), (7.5, east), (7.5, west), (-0.5, west)]
        geometry = {"type": "Polygon", "coordinates": [[lonlat(*at) for at in corners]]}
        features.append({"type": "Feature", "properties": properties, "geometry": geometry})
    return json.dumps({"type": "FeatureCollection", "features": features})


@pytest.fixture(scope="module")
def mill(tmp_path_factory, readers):
    station = TrialStation(tmp_path_factory.mktemp("mill"), readers)
    files.raster(station.folder / "mask.tif", np.tile(np.arange(8) < 7, (8, 1)).astype(np.uint8))
    zones = (0, 0, "01", "São João"), (1, 4, "02", "Boa Vista"), (5, 7, "03", "$x^$\x1b")
    spans = [(first, last, {"id": code, "name": name}) for first, last, code, name in zones]
    (station.folder / "zones.geojson").write_text(strips(*spans))
    station.configure(STREAM)
    for day in range(93, 170, 4):
        after = [0.2] * 4 + [0.8, 0.608, 0.608, 0.2]
        files.mod09gq(station.inbox, on(day), 0.8 if day < 137 else after)
    files.mod09ga(station.inbox, on(102), 0.1, state=files.CLOUDY, view=66)
    files.mod13q1(station.inbox, on(97), 0.8, doy=103)
    station.run()
    return station


def validate(station, text, *options, name="records.csv"):
    (station.folder / name).write_text(text, encoding="utf-8")
    plot = station.folder / "plot.png"
    return station.command("validate", station.folder / name, "--plot", plot, *options)


def scores(outcome):
    return {(r["method"], r["threshold"]): r for r in json.loads(outcome.out)["results"]}


def test_points_are_scored_and_the_rest_are_named(mill):
    before = mill.stored()
    rows = [point(1, on(135)), point(4, on(135)), point(7, on(135)), point(20, on(135))]
    rows += [point(1, on(135, 2019)), point(1, on(20)), point(1, on(300)), point(1, "")]
    outcome = validate(mill, "\n".join(["lon,lat,date", *rows]), "--json")
    found = scores(outcome)
    assert len(found) == 6
    assert [found["modcsh", 0.25][key] for key in ("right", "undated", "bias_days")] == [1, 1, 1]
    assert [found["mvc", 0.23][key] for key in ("late", "undated", "bias_days")] == [1, 1, 17]
    assert found["daily", 0.25]["mean_error_days"] <= 1
    assert {row["source"]: row["reason"] for row in json.loads(outcome.out)["left_out"]} == {
        "line 4": "outside the crop mask",
        "line 5": "off the grid",
        "line 6": "in season 2019, which has no data",
        "line 7": "cut outside the days of the harvest season",
        "line 8": "cut after the newest scene",
        "line 9": "without a date",
    }
    assert (mill.folder / "plot.png").read_bytes().startswith(b"\x89PNG")
    assert mill.stored() == before


def test_polygons_are_dated_by_most_of_their_pixels(mill):
    fields = strips((1, 4, {"date": str(on(135))}), (3, 6, {"date": str(on(135))}))
    score = scores(validate(mill, fields, "--json", name="fields.geojson"))["modcsh", 0.25]
    assert (score["right"], score["undated"]) == (1, 1)


def test_areas_follow_the_threshold_and_match_the_products(mill):
    found = scores(validate(mill, "zone,area_ha\nSAO JOAO,40\n2,130\n03,80\n", "--json"))
    assert found["mvc", 0.25]["estimated_ha"] == pytest.approx(32 * HECTARES, abs=0.01)
    assert found["mvc", 0.23]["error_percent"] == pytest.approx(3.037, abs=0.01)  # 48 pixels
    stored = float(mill.areas(2020, "daily")[-1]["cumulative_ha"])
    assert found["daily", 0.25]["estimated_ha"] == pytest.approx(stored, abs=0.06)


def test_the_report_keeps_users_text_as_text(mill):
    outcome = validate(mill, "zone,area_ha\n$x^$\x1b,0\nNowhere\x1b[2J,5\n")
    assert outcome.code == 0
    assert "1 in no known zone: line 3 (Nowhere" in outcome.out
    assert "\x1b" not in outcome.out


def test_nothing_to_compare_and_repeated_zones_fail(mill):
    assert validate(mill, "zone,date\nNowhere,2020-06-01").code == 1
    assert "already has an area for 2020, on line 2" in validate(mill, "id,ha\n01,5\n1,6").err


def test_stored_calls_stand_in_for_pruned_scenes(mill, station):
    shutil.copytree(mill.folder, station.folder, dirs_exist_ok=True)
    with Ledger(station.data) as ledger:
        for scene in ledger.scenes.over("cane", ledger.scenes.extent("cane")):
            ledger.scenes.set_condition("cane", scene.identity.key, Condition.PRUNED)
    outcome = validate(station, f"zone,date\n02,{on(135)}", "--json")
    assert ("daily", 0.23) not in scores(outcome)
    assert scores(outcome)["daily", 0.25]["right"] == 1
    assert "stored calls" in outcome.out


def test_a_profile_shows_why_the_pixel_was_called(mill):
    out = canewatch("profile", "-c", mill.file, "--", *lonlat(3, 1)).out
    rows = list(csv.DictReader(out.splitlines()))

    def column(series, name):
        return [row[name] for row in rows if row["series"] == series and row[name]]

    assert len(column("observation", "ndvi")) == 21
    assert column("observation", "unusable") == ["cloud + view zenith above 65"]
    assert column("composite_pixel", "date") == [str(on(103))]
    assert column("ndvi_harvest", "ndvi") == ["0.8"] * 3 + ["0.2"] * 3
    assert column("detector", "baseline")[0] == "0.8"
    assert max(map(float, column("detector", "probability"))) > 0.9
    assert [column(method, "period") for method in ("daily", "modcsh", "mvc")] == [
        ["3"],
        ["3"],
        ["4"],
    ]
    assert column("daily", "earliest") == [str(on(134))]


def test_a_profile_outside_the_mask_is_drawn_and_one_off_the_grid_refused(mill):
    options = "-c", mill.file, "--plot", mill.folder / "pixel.png", "--"
    assert "outside the crop mask" in canewatch("profile", *options, *lonlat(3, 7)).err
    assert (mill.folder / "pixel.png").exists()
    assert "off the grid" in canewatch("profile", *options, 0, 0).err


def test_negative_coordinates_are_plain_arguments(mill):
    after = canewatch("profile", *lonlat(3, 1), "-c", mill.file)
    assert after.code == 0
    assert canewatch("profile", "-c", mill.file, *lonlat(3, 1)).out == after.out
