"""Files that analysts download are read without an entry in the station file."""

import shutil
import zipfile
from dataclasses import replace

import numpy as np
import pytest
import rasterio

from canewatch.config.template import toml_grid
from canewatch.processors.grid import Grid
from canewatch.readers.scene import Ignored, Rejected
from support.files import CLEAR, CLOUDY, GRID, on, raster, spread
from support.reading import entry, halves, read

HALF_CLOUDY = [0.8] * 4 + [None] * 4
MODIS = {"sur_refl_b01": 400, "sur_refl_b02": 3600}
EARTH_ENGINE = (
    'PROJCS["MODIS Sinusoidal",GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,'
    '298.257223563]],PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433]],'
    'PROJECTION["Sinusoidal"],PARAMETER["longitude_of_center",0],PARAMETER["false_easting",0],'
    'PARAMETER["false_northing",0],UNIT["metre",1]]'
)


def export(station, name, bands, dtype="int32", grid=GRID):
    values = [spread(each, grid.shape, dtype) for each in bands.values()]
    return raster(station.inbox / name, values, grid, names=bands)


@pytest.mark.parametrize(
    ("name", "bands", "product"),
    [
        ("MOD09GA_2020_05_08.tif", MODIS | {"state_1km": halves(CLEAR, CLOUDY)}, "MOD09GA"),
        ("aqua-20200508.tif", MODIS | {"QC_250m": halves(4096, 4099)}, "MYD09GQ"),
        ("cane_2020129.tif", MODIS | {"SensorZenith": halves(900, 7000)}, "MOD09GA"),
        (
            "x_2020-05-08.tif",
            MODIS | {"StateQA": halves(CLEAR, CLOUDY), "DayOfYear": 130},
            "MOD09A1",
        ),
        ("2020_05_08.tif", {"NDVI": 8000, "SummaryQA": halves(1, 3)}, "MOD13Q1"),
        ("2020_05_16.tif", {"DetailedQA": halves(2112, 2114), "NDVI": 8000}, "MYD13Q1"),
        ("MOD13Q1.A2020129.cane.tif", {"NDVI": 8000, "ViewZenith": halves(0, 7000)}, "MOD13Q1"),
        (
            "MOD09GQ_2020_05_08-0000000000-0000006912.tif",
            MODIS | {"QC_250m": 0, "state_1km": halves(CLEAR, CLOUDY)},
            "MOD09GQ",
        ),
    ],
)
def test_an_export_is_known_and_screened_by_its_bands_names(station, name, bands, product):
    found = read(station, export(station, name, bands))
    assert (found.identities[0].product, found.row, found.warned) == (product, HALF_CLOUDY, "")


def test_viirs_comes_from_earth_engine_already_scaled(station):
    station.configure(sensor="viirs")
    bands = {"I1": 0.04, "I2": 0.36, "QF1": halves(0b11, 0b1111), "SensorZenith": 12.5}
    assert read(station, export(station, "2020_05_08.tif", bands, "float32")).row == HALF_CLOUDY


@pytest.mark.parametrize(
    "bands", ["", "bands = { red = 1, nir = 2 }", "bands = { red = 1, nir = 2, cloud = 3 }"]
)
def test_an_entry_does_not_lose_the_flags(station, bands):
    station.configure(entry("x{time:%Y%j}.tif", bands))
    path = export(station, "x2020129.tif", MODIS | {"state_1km": halves(CLEAR, 1033)})
    assert read(station, path).row == HALF_CLOUDY


def test_earth_engines_projection_is_the_sphere_at_any_scale(station):
    grid = replace(GRID, crs=EARTH_ENGINE, dx=250, dy=-250)
    found = read(station, export(station, "MOD09GQ_2020129.tif", MODIS, grid=grid))
    assert found.row == [0.8] * 8


@pytest.mark.parametrize(
    "names",
    [
        ("1_2020_05_08_NDVI", "1_2020_05_24_NDVI", "2_2020_05_16_NDVI"),
        ("NDVI_2020129", "NDVI_2020145", "NDVI_2020137"),
        ("X2020.05.08", "X2020.05.24", "X2020.05.16"),
        (
            "MOD13Q1_061_2020_05_08_NDVI",
            "MOD13Q1_061_2020_05_24_NDVI",
            "MYD13Q1_061_2020_05_16_NDVI",
        ),
    ],
)
def test_a_stack_is_dated_by_its_bands_names(station, names):
    found = read(
        station, export(station, "ndvi.tif", dict(zip(names, (8000, 2500, 7500), strict=True)))
    )
    assert {day: ndvi[0, 0] for day, ndvi in found.ndvi.items()} == {
        "2020-05-08": 0.8,
        "2020-05-24": 0.25,
        "2020-05-16": 0.75,
    }
    told = [(each.platform, each.composite_days) for each in found.identities]
    by_product = [("terra", 16), ("terra", 16), ("aqua", 16)]
    assert told == (by_product if "MOD13Q1" in names[0] else [("terra", 8)] * 3)


@pytest.mark.parametrize(
    "settings", ["", entry("s.tif", 'stack = { layer = "ndvi" }'), entry("s.tif", "stack = {}")]
)
def test_a_stack_of_several_layers_keeps_each_dates_flags(station, settings):
    station.configure(settings)
    bands = {
        f"{day}_{title}": value
        for day, flags in (("2020_05_08", halves(0, 3)), ("2020_05_24", 0))
        for title, value in (("NDVI", 8000), ("RelativeAzimuth", 5), ("SummaryQA", flags))
    }
    ndvi = read(station, export(station, "s.tif", bands)).ndvi
    assert {day: np.isnan(each).sum() for day, each in ndvi.items()} == {
        "2020-05-08": 32,
        "2020-05-24": 0,
    }


def test_two_satellites_passes_of_one_day_are_both_kept(station):
    bands = {f"{n}_2020_05_10_{title}": value for n in "12" for title, value in MODIS.items()}
    found = read(station, export(station, "merged.tif", bands))
    assert len({identity.key for identity in found.identities}) == 2


@pytest.mark.parametrize(
    ("dates", "outcome"),
    [
        ("2020-05-24 2020-05-08", {"2020-05-24": 0.25, "2020-05-08": 0.8}),
        ("2020-05-08 2020-05-24", {"2020-05-24": 0.25, "2020-05-08": 0.8}),
        ("2020-05-31 2020-05-15", {"2020-05-31": 0.25, "2020-05-15": 0.8}),
        ("2020-05-15 2020-05-31", None),
    ],
)
def test_a_list_of_dates_is_held_against_the_bands_own(station, dates, outcome):
    station.configure(entry("s.tif", 'stack = { layer = "ndvi", dates = "timeline" }'))
    (station.inbox / "timeline").write_text(dates.replace(" ", "\n"))
    path = export(station, "s.tif", {"2020_05_24_NDVI": 2500, "2020_05_08_NDVI": 8000})
    if outcome:
        assert {day: ndvi[0, 0] for day, ndvi in read(station, path).ndvi.items()} == outcome
        log = station.command("run", "--once").err.splitlines()
        assert ["warning" in line for line in log if "file ignored" in line] == [False]
    else:
        with pytest.raises(Rejected, match="disagree"):
            read(station, path)


@pytest.mark.parametrize(
    ("name", "bands", "grid"),
    [
        ("cane.tif", MODIS, GRID),
        ("2020-05-01_2020-05-31.tif", MODIS, GRID),
        ("20200508.tif", {"red": 400, "nir": 3600}, GRID),
        ("s.tif", {"2020_05_08_delta_NDVI": 1, "2020_05_24_delta_NDVI": 1}, GRID),
        ("ndvi_anomaly.tif", {"2020-05-08": 1500, "2020-05-24": -1500}, GRID),
        ("landsat.tif", {"2020_05_08_NDVI": 8000}, GRID),
        ("s.tif", {"2020_05_08_NDVI": 8000}, replace(GRID, dx=20, dy=-20)),
    ],
)
def test_no_unsafe_guess_is_taken(station, name, bands, grid):
    with pytest.raises(Ignored, match="`sources`"):
        read(station, export(station, name, bands, grid=grid))


def test_a_stack_that_names_no_sensor_is_not_given_to_two(station):
    other = f'[streams.noaa]\nsensor = "avhrr"\nplatforms = ["noaa19"]\ngrid = {toml_grid(GRID)}'
    station.configure(other)
    export(station, "stack.tif", {"2020_05_08_NDVI": 8000})
    export(station, "modis.tif", {"2020_05_08_NDVI": 8000})
    station.run()
    status = station.status()
    assert "which sensor" in status["ignored"][0]["reason"]
    assert (status["scenes"]["ingested"], (station.data / "noaa/scenes").exists()) == (1, False)


def test_flags_that_go_unused_are_refused(station):
    path = export(station, "s.tif", {"2020_05_08_NDVI": 8000, "2020_05_08_my_QA": 1})
    with pytest.raises(Rejected, match="my_QA looks like flags"):
        read(station, path)
    station.configure(entry("s.tif", 'stack = {}\ncloud_flags = "none"'))
    assert read(station, path).row == [0.8] * 8


@pytest.mark.parametrize(
    "name",
    [
        "MOD13Q1.A2020129.mosaic.061.2021001000000.psmcrpgs_01.250m_16_days_NDVI-250m_16_days_NDVI.tif",
        "MOD13Q1.A2020129.h13v11.061.2021001000000_MODIS_Grid_16DAY_250m_500m_VI.tif",
        "MOD13Q1.A2020129.h13v11.061.2021001000000_250m_16_days_NDVI.TIF",
        "MOD13Q1.A2020129.h13v11_250m 16 days NDVI.tif",
        "MOD13Q1.061__250m_16_days_NDVI_doy2020129_aid0001 (1).tif",
        "MOD13Q1_NDVI_2020_129 - Cópia.tif",
        "cane_MOD13Q1_2020-05-08_NDVI.tif",
    ],
)
def test_converters_names(station, name):
    found = read(station, raster(station.inbox / name, spread(8000, GRID.shape)))
    assert (list(found.ndvi), found.row) == (["2020-05-08"], [0.8] * 8)
    assert found.warned == ""


def test_hegs_name_gives_way_to_the_bands_own(station):
    name = "MOD13Q1.A2020129.h13v11.061.2021001000000_MODIS_Grid_16DAY_250m_500m_VI.tif"
    found = read(station, export(station, name, {"250m 16 days EVI": 5000}))
    assert list(found.layers[0]) == ["evi"]


@pytest.mark.parametrize(
    ("product", "flags"),
    [
        ("MOD09GQ", {"QC": halves(0, 3)}),
        ("MOD09GA", {"QC_500": halves(0, 3)}),
        ("MOD09A1", {"sur_refl_state": halves(0.08, 10.33, np.float32)}),
        ("MOD09A1", {"state_MOD35_cld": halves(0, 1), "state_cld_shd": halves(0, 0)}),
        ("MOD13Q1", {"QA_qual": halves(1, 1), "QA_shd": halves(0, 1), "QA_usef": halves(9, 9)}),
        ("MOD13Q1", {"View_Zen": halves(900, 7000), "Sun_Zen": halves(3000, 3000)}),
    ],
)
def test_modistsps_flags_add_up(station, product, flags):
    layers = {"b1_Red": halves(400, 400), "b2_NIR": halves(3600, 3600)} | flags
    for title, values in layers.items():
        raster(station.inbox / f"{product}_{title}_2020_129.tif", values)
    station.run()
    np.testing.assert_allclose(station.composite("ndvi_max", on(129))[0, 3:5], [0.8, np.nan])


def test_real_layers_as_rsat_saves_them_match_a_plain_read(station, samples):
    def layer(archive, title):
        [name] = (each for each in zipfile.ZipFile(archive).namelist() if title in each)
        with rasterio.open(f"zip://{archive}!{name}") as dataset:
            return dataset.read(1).astype(float), dataset.transform

    archives = sorted((samples / "pamplona").glob("*.zip"))
    red, place = layer(archives[0], "b01")
    grid = Grid(GRID.crs, place.c, place.f, place.a, -place.a, *red.shape)
    station.configure(grid=grid)
    for archive in archives:
        shutil.copy(archive, station.inbox)
    station.run()

    def under_the_grid(archive, title):
        values, place = layer(archive, title)
        rows, cols = (grid.y - place.f) // place.e, (grid.x - place.c) // place.a
        return values[np.ix_(rows.astype(int), cols.astype(int))]

    for archive, day in zip(archives, (222, 223, 224), strict=True):
        titles = ("b01", "b02", "state", "QC", "SensorZenith")
        red, nir, state, quality, view = (under_the_grid(archive, title) for title in titles)
        state, quality = state.astype(int), quality.astype(int)
        is_cloudy = np.isin(state & 3, (1, 2)) | (state & 0b1001_0100_0000_0100 > 0)
        is_bad = is_cloudy | (quality & 0b11_1111_1110 > 0) | (view > 6500)
        expected = np.where(is_bad, np.nan, (nir - red) / (nir + red))
        found = station.cube("daily")["ndvi"].sel(time=str(on(day, 2021)))
        np.testing.assert_allclose(found, expected, atol=6e-5)
        assert np.isfinite(expected).any() or day != 222
