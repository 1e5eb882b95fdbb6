import json
from importlib.resources import files

import numpy as np
import pytest

from canewatch.config.station import load_station
from canewatch.config.text import read_text
from support.files import GRID, raster
from support.station import canewatch

SOUND = """inbox = "inbox"
data = "data"
[streams.cane]
sensor = "modis"
grid = { crs = "EPSG:4326", bounds = [-49, -22, -48, -21], resolution = 0.01 }
"""
HARVEST = SOUND + "[streams.cane.harvest]\n"
SOURCE = SOUND + "[[streams.cane.sources]]\n"
DATED = SOURCE + 'pattern = "{time:%Y%m%d}.tif"\n'
NO_GRID = SOUND[: SOUND.index("grid")]
FULL = """inbox = "inbox"
data = "data"
settle_seconds = 2

[streams.cane]
sensor = "modis"
grid = "cane.tif"
mask = "cane.tif"
zones = { path = "municipalities.geojson", id = "id", name = "name" }
period = "16day"
platforms = ["terra", "aqua"]
max_view_zenith = 65
max_solar_zenith = 80
keep_days = 400

[streams.cane.harvest]
first_day = 97
last_day = 352
threshold = 0.25
harvested_ndvi = [0.15, 0.40]
window = 3

[[streams.cane.sources]]
pattern = "{platform}_{time:%Y%m%d_%H%M}.tif"
bands = { red = 1, nir = 2, view_zenith = 3, solar_zenith = 4 }

[[streams.cane.sources]]
pattern = "ndvi-stack.tif"
platform = "terra"
composite = true
stack = { layer = "ndvi", dates = "timeline.csv" }
"""
MISTAKES = [
    ("setle_seconds = 1\n" + SOUND, "setle_seconds", 'did you mean "settle_seconds"'),
    ("settle_seconds = -1\n" + SOUND, "settle_seconds", "greater than or equal to 0"),
    ("settle_seconds = nan\n" + SOUND, "settle_seconds", "finite"),
    (SOUND.replace('data = "data"', ""), "data", "is required"),
    (SOUND.replace('"data"', '"inbox/data"'), "data", "choose another folder"),
    (SOUND.replace('"data"', '"notes.txt"'), "data", "name a folder"),
    (SOUND.replace('"data"', '""'), "data", "folder"),
    (SOUND.replace('"data"', "3"), "data", "path in quotes"),
    (SOUND.replace('"data"', '"~nobody-here/data"'), "data", "full path"),
    (SOUND.replace('"inbox"', '"imbox"'), "inbox", "mend the path"),
    (SOUND.replace("streams.cane", 'streams."../up"'), "streams.../up", "only letters"),
    (SOUND.replace("[streams.cane]", "[[streams.cane]]"), "streams.cane", "should be a table"),
    (SOUND.replace("modis", "spot"), "streams.cane.sensor", "'modis'"),
    (SOUND.replace("modis", "avhrr"), "streams.cane.platforms", "metopb"),
    (SOUND + 'platforms = ["tera"]', "streams.cane.platforms", 'did you mean "terra"'),
    (SOUND + 'platforms = "terra"', "streams.cane.platforms", "list in [brackets]"),
    (SOUND + 'period = "16days"', "streams.cane.period", "'16day'"),
    (SOUND + 'mask = "absent.tif"', "streams.cane.mask", "relative to the station file"),
    (SOUND + 'mask = "cane-{season}.tif"', "streams.cane.mask", "does not exist"),
    (SOUND + 'mask = "notes.txt"', "streams.cane.mask", "raster"),
    (SOUND + 'zones = "absent.shp"', "streams.cane.zones.path", "does not exist"),
    (SOUND + "threshold = 0.3", "streams.cane.threshold", "unknown key"),
    (NO_GRID, "streams.cane.grid", "is required"),
    (NO_GRID + 'grid = "absent.tif"', "streams.cane.grid", "does not exist"),
    (NO_GRID + 'grid = "notes.txt"', "streams.cane.grid", "GeoTIFF"),
    (SOUND.replace("EPSG:4326", "EPSG:0"), "streams.cane.grid.crs", "EPSG:4326"),
    (SOUND.replace("-49, -22, -48", "-48, -22, -49"), "streams.cane.grid.bounds", "[west, south"),
    (SOUND.replace("0.01", "250"), "streams.cane.grid.resolution", "CRS's units"),
    (SOUND.replace("0.01", "1e-7"), "streams.cane.grid", "coarser resolution"),
    (HARVEST + "threshold = 25", "streams.cane.harvest.threshold", "less than 1"),
    (HARVEST + "first_day = 400", "streams.cane.harvest.first_day", "366"),
    (HARVEST + "harvested_ndvi = [0.4, 0.1]", "streams.cane.harvest.harvested_ndvi", "[lowest"),
    (SOURCE + 'pattern = "scene.tif"', "sources[0].pattern", "{time:%Y%m%d}"),
    (SOURCE + 'pattern = "{time}.tif"', "sources[0].pattern", "{time:%Y%m%d}"),
    (SOURCE + 'pattern = "{time:%Y%m%d.tif"', "sources[0].pattern", "{time:%Y%m%d}"),
    (SOURCE + 'pattern = "{time:%Y}/{time:%Y%j}.tif"', "sources[0].pattern", "each field once"),
    (SOURCE + 'pattern = "*_{time:%Y%m%d}.tif"', "sources[0].pattern", "{name}"),
    (DATED + "bands = { rde = 1 }", "sources[0].bands.rde", "'red'"),
    (DATED + "bands = { red = 0 }", "sources[0].bands.red", "greater than 0"),
    (DATED + "scale = 0", "sources[0].scale", "greater than 0"),
    (DATED + "scale = { red = 0 }", "sources[0].scale.red", "greater than 0"),
    (DATED + 'platform = "noaa18"', "sources[0].platform", "add it there"),
    (DATED + 'period = "dekad"', "sources[0].period", "composite = true"),
    (SOUND + "keep_days = ", "station.toml", "not valid TOML"),
    (SOUND + "keep_days =\u00a0400", "station.toml", "replace the no-break space"),
]


@pytest.mark.parametrize(("text", "key", "mend"), MISTAKES, ids=[key for _, key, _ in MISTAKES])
def test_a_mistake_is_named_with_its_mend_and_nothing_is_written(tmp_path, text, key, mend):
    (tmp_path / "inbox").mkdir()
    (tmp_path / "notes.txt").write_text("not a raster")
    (tmp_path / "station.toml").write_text(text)
    before = set(tmp_path.rglob("*"))
    outcome = canewatch("run", "--once", "-c", tmp_path / "station.toml")
    assert outcome.code == 2
    [message] = outcome.err.splitlines()
    assert f"{key}:" in message
    assert mend in message
    assert set(tmp_path.rglob("*")) == before


def test_a_missing_station_file_points_to_init(tmp_path):
    outcome = canewatch("status", "-c", tmp_path / "station.toml")
    assert outcome.code == 2
    assert "canewatch init" in outcome.err


def test_the_full_example_loads_and_shows_the_defaults(tmp_path):
    raster(tmp_path / "cane.tif", np.ones(GRID.shape, np.uint8))
    (tmp_path / "municipalities.geojson").write_text(json.dumps({"features": []}))
    (tmp_path / "full.toml").write_text(FULL)
    (tmp_path / "least.toml").write_text(NO_GRID + 'grid = "cane.tif"')
    full, least = (load_station(tmp_path / name) for name in ("full.toml", "least.toml"))
    stream = full.streams["cane"]
    assert (full.inbox, full.settle_seconds) == (tmp_path / "inbox", least.settle_seconds)
    assert stream.grid.matches(GRID)
    assert stream.sources[1].stack.dates == tmp_path / "timeline.csv"
    examples = {"mask": None, "zones": None, "sources": ()}
    assert stream.model_copy(update=examples) == least.streams["cane"]


def test_avhrr_has_its_own_zenith_limits_and_platforms_are_spelt_freely(tmp_path):
    path = tmp_path / "station.toml"
    path.write_text(SOUND.replace("modis", "avhrr") + 'platforms = ["NOAA-07", "Metop-B"]')
    stream = load_station(path).streams["cane"]
    assert (stream.max_view_zenith, stream.max_solar_zenith) == (42, 70)
    assert stream.platforms == ("noaa7", "metopb")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_loads(tmp_path, encoding):
    path = tmp_path / "station.toml"
    path.write_text(SOUND + 'title = "São Paulo"\n', encoding=encoding, newline="\r\n")
    assert load_station(path).streams["cane"].title == "São Paulo"


def test_utf_16_without_its_byte_order_mark_is_refused_with_the_cure(tmp_path):
    (path := tmp_path / "station.toml").write_text(SOUND, encoding="utf-16-le")
    outcome = canewatch("status", "-c", path)
    assert outcome.code == 2
    assert "save it as plain text in UTF-8" in outcome.err


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("text", ["MAÇÃ AÇÚCAR", "IRMÃ À", "É São João", "20°", "Área", ""])
def test_names_that_are_full_of_accents_are_read_as_they_were_written(tmp_path, text, encoding):
    (path := tmp_path / "names.txt").write_bytes(text.encode(encoding))
    assert read_text(path) == text


@pytest.mark.parametrize("sensor", ["modis", "avhrr"])
def test_the_example_stations_load(sensor):
    station = load_station(files("canewatch.config") / "examples" / f"sao-paulo-{sensor}.toml")
    assert next(iter(station.streams.values())).sensor == sensor
