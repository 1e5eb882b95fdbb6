"""`init` and `inspect` on the files that a newcomer has."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import shapely

from canewatch.config.station import load_station
from support.files import GRID, on, raster, spread, viirs
from support.land import EAST, WEST, kml, vector
from support.station import canewatch

DAYS = [on(day) for day in (129, 145)]


def mkdir(folder):
    folder.mkdir()
    return folder


def listed_stack(folder):
    (folder / "timeline.csv").write_text("\n".join(map(str, DAYS)))
    return raster(folder / "sinop.tif", spread(8000, (2, 8, 8)))


def viirs_composite(folder):
    viirs(
        path := folder / "VNP13A1.A2020129.h13v11.002.2020150000000.h5",
        {"500 m 16 days NDVI": spread(8000, (4, 4))},
    )
    return path


FILES = {
    "a pass": lambda folder: raster(
        folder / "noaa19_20200510_1712_57551.tif", spread([[[400]], [[3600]], [[900]]], (3, 8, 8))
    ),
    "named bands": lambda folder: raster(
        folder / "farm {a} 2020-05-10.tif",
        spread([[[3600]], [[400]]], (2, 8, 8)),
        names=["NIR", "Red"],
    ),
    "per cent": lambda folder: raster(folder / "ndvi_2020131.tif", spread(80, (8, 8), "uint8")),
    "a stack with a list": listed_stack,
    "a stack with dates": lambda folder: raster(
        folder / "landsat.tif", spread(8000, (2, 8, 8)), names=map(str, DAYS)
    ),
    "an archive": lambda folder: Path(
        shutil.make_archive(folder / "order", "zip", listed_stack(mkdir(folder / "made")).parent)
    ),
    "viirs": viirs_composite,
}


@pytest.mark.parametrize("kind", FILES)
def test_init_writes_a_station_that_takes_that_very_file(station, kind):
    station.file.unlink()
    path = FILES[kind](station.folder)
    outcome = canewatch("init", station.folder, "--scene", path)
    assert (outcome.code, f"It takes {path.name}" in outcome.out) == (0, True)
    shutil.copy(path, station.inbox)
    station.run()
    assert station.composite("ndvi_max", on(129))[0, 0] == pytest.approx(0.8)


def test_init_says_what_is_still_lacking(tmp_path):
    outcome = canewatch(
        "init", tmp_path, "--scene", raster(tmp_path / "s.tif", spread(8000, (2, 8, 8)))
    )
    assert "2 in all" in outcome.out
    assert "does not yet take s.tif: its list of dates" in outcome.out


def test_the_entry_that_inspect_proposes_can_be_pasted(station):
    path = FILES["named bands"](station.inbox)
    outcome = station.command("inspect", path)
    assert outcome.code == 1
    station.configure(outcome.out.split("proposed")[1])
    assert station.command("inspect", path).code == 0


def test_init_inspect_and_run_all_say_what_a_mask_holds(station):
    station.file.unlink()
    (path := station.folder / "f.kml").write_text(kml({"A": {"1": WEST}, "B": {"1": EAST}}))
    outcomes = [
        canewatch("inspect", path),
        canewatch("init", station.folder, "--mask", path),
        station.command("inspect", path),
        station.command("run", "--once"),
    ]
    for outcome in outcomes:
        assert outcome.code == 0
        assert "2 polygons of 342 ha, in 2 layers or folders: A, B" in outcome.out + outcome.err


def test_init_prints_no_heading_with_nothing_under_it(tmp_path):
    (path := tmp_path / "f.kml").write_text(kml({"A": {"1": WEST, "2": EAST}}))
    lines = canewatch("init", tmp_path / "mill", "--fields", path).out.splitlines()
    assert [line for line in lines if line.startswith("The fields")] == ["The fields:"]


def test_inspect_and_init_list_a_maps_classes(tmp_path):
    path = raster(tmp_path / "mapbiomas.tif", spread([3, 20] * 4, GRID.shape, np.uint8))
    for arguments in (["inspect", path], ["init", tmp_path, "--mask", path]):
        assert "3 (172 ha), 20 (172 ha). Name those " in canewatch(*arguments).out


def test_init_across_180_gives_a_small_grid(tmp_path):
    path = vector(tmp_path / "f.gpkg", [shapely.box(179.98, -16.32, -179.98, -16.3)])
    assert "946 ha of the grid" in canewatch("init", tmp_path, "--mask", path).out
    assert load_station(tmp_path / "station.toml").streams["cane"].grid.shape == (8, 16)
