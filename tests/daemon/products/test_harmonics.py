import colorsys
import csv
import shutil
from datetime import date

import numpy as np
import pytest
import rasterio

from canewatch.config.grids import grid_of_raster
from canewatch.land.rainfall import read_rainfall
from canewatch.processors.grid import Window
from support.files import GRID, mod09ga, mod09gq, on, raster

MONTHS = GRID.crop(Window(0, 0, 2, 12))
STARTS = [on(day, year) for year in (2018, 2019, 2020) for day in range(1, 354, 16)][18:64]


def stack(name, layer, dates):
    table = f'{{ layer = "{layer}", dates = "{dates}" }}'
    return f'sources = [{{ pattern = "{name}", composite = true, stack = {table} }}]\n'


def waves(station, settings="", dates=STARTS, layer="evi"):
    """Column m peaks in the middle of month m + 1; in the second crop year, ten days later."""
    days = np.array([(day - date(2018, 1, 1)).days + 7.5 for day in dates])
    days -= 10 * (days > 365 + 280)
    values = 0.4 + 0.2 * np.cos(2 * np.pi * (days[:, None] - (np.arange(12) + 0.5) * 30.4) / 365)
    (station.folder / "dates").write_text("\n".join(map(str, dates)))
    table = f"[streams.cane.harmonics]\n{settings}"
    common = (
        "block_size = 8\nexport_composites = false\nharvest = { first_day = 1, last_day = 1 }\n"
    )
    station.configure(common + stack("s.tif", layer, "dates") + table, grid=MONTHS)
    raster(station.inbox / "s.tif", values[:, None].repeat(2, axis=1), MONTHS)


def tags(station, year):
    with rasterio.open(station.products / f"harmonics/{year}/terms.tif") as file:
        return file.tags()


@pytest.mark.parametrize(("settings", "year"), [("", 2018), ("first_month = 1", 2019)])
def test_a_pixel_has_the_hue_of_its_peak_month(station, settings, year):
    waves(station, settings)
    station.run()
    colours = station.map(f"harmonics/{year}/hls.tif")[:, 0].T / 255
    hues = np.array([360 * colorsys.rgb_to_hls(*colour)[0] for colour in colours])
    assert np.abs((hues - 30 * (np.arange(12) - 9) + 180) % 360 - 180).max() < 15
    assert station.map(f"harmonics/{year}/peak_month.tif")[0].tolist() == list(range(1, 13))


def test_terms_shares_change_and_the_reconstructed_series(station):
    waves(station, dates=STARTS[:5] + STARTS[6:])
    station.run()
    mean, amplitude = station.map("harmonics/2018/terms.tif")[:2]
    assert np.allclose(mean, 0.4, atol=0.005)
    assert np.allclose(amplitude, 0.2, atol=0.005)
    assert station.map("harmonics/2018/variance.tif")[0].min() > 0.99
    assert np.allclose(station.map("harmonics/2019/change.tif")[1], 10, atol=1.5)
    assert np.isnan(station.composite("evi", STARTS[5])).all()
    assert station.composite("harmonic_fit", STARTS[5])[0, 0] == pytest.approx(0.6, abs=0.01)
    assert station.cube("harmonics").amplitude_1.sel(year=2019)[0, 0] == pytest.approx(
        0.2, abs=0.01
    )
    lon, lat = MONTHS.lonlat(np.array(0.0), np.array(0.0))
    assert f"{STARTS[5]},harmonic_fit" in station.command("profile", f"{lon}", f"{lat}").out
    assert station.command("verify").code == 0


def test_an_open_year_is_provisional_and_a_closed_one_is_not_refitted(station):
    waves(station, dates=STARTS[:30], layer="ndvi")
    station.run()
    assert not (station.products / "harmonics/2019").exists()  # seven samples
    closed = station.products / "harmonics/2018/terms.tif"
    written = closed.stat().st_ino
    waves(station, dates=STARTS[:40], layer="ndvi")
    station.run()
    assert [tags(station, year)["provisional"] for year in (2018, 2019)] == ["false", "true"]
    assert (tags(station, 2018)["index"], closed.stat().st_ino) == ("NDVI", written)


def test_daily_evi_is_that_of_the_observation_with_the_highest_ndvi(station):
    station.configure("[streams.cane.harmonics]")
    for day, ndvi, blue in ((100, 0.8, 200), (101, 0.75, 1000)):
        mod09gq(station.inbox, on(day), ndvi)
        mod09ga(station.inbox, on(day), 0.5, blue=blue)
    station.run()
    expected = 2.5 * (0.36 - 0.04) / (0.36 + 6 * 0.04 - 7.5 * 0.02 + 1)
    assert np.allclose(station.composite("evi", on(97)), expected, atol=1e-4)


def test_rain_comes_from_gauges_or_from_monthly_rasters(station):
    lon, lat = MONTHS.lonlat(np.zeros(2), np.array([0.0, 11.0]))
    rows = [f"{x:.6f};{y:.6f};2018;{mm}" for x, y, mm in zip(lon, lat, (1000, 1400), strict=True)]
    (station.folder / "g.csv").write_text("\n".join(["lon;lat;ano;chuva", *rows]).replace(".", ","))
    for month in range(9, 21):
        path = station.folder / f"{2018 + month // 12}-{month % 12 + 1:02}.tif"
        raster(path, np.full(MONTHS.shape, 100.0), MONTHS)
    sheets = set()
    for key, ends in (
        ("gauges = 'g.csv'", [1000, 1400]),
        ("rasters = '{year}-{month}.tif'", [1200] * 2),
    ):
        waves(station, f"rain_{key}", STARTS[:23])
        with station.pipeline() as pipeline:
            rain = read_rainfall(pipeline.station.streams["cane"], "")
            pipeline.run_once()
        assert list(rain) == [2018]
        assert rain[2018][0, [0, 11]] == pytest.approx(ends, abs=0.1)
        sheets.add((station.products / "harmonics/years.png").read_bytes())
    assert len(sheets) == 2


def test_real_crop_and_forest_are_plainly_apart(station, samples):
    folder = samples / "mato-grosso"
    settings = stack("evi.tif", "evi", folder / "timeline") + "[streams.cane.harmonics]"
    station.configure(settings, grid=str(folder / "evi.tif"))
    shutil.copy(folder / "evi.tif", station.inbox)
    station.run()
    picture, grid = station.map("harmonics/2011/hls.tif") / 255, grid_of_raster(folder / "evi.tif")
    lightness = {True: [], False: []}
    for point in csv.DictReader((folder / "samples.csv").read_text().splitlines()):
        if point["from"].startswith("2011"):
            cell = grid.cell_at(float(point["longitude"]), float(point["latitude"]))
            lightness[point["label"] == "Forest"].append(colorsys.rgb_to_hls(*picture[:, *cell])[1])
    assert np.percentile(lightness[True], 90) < np.percentile(lightness[False], 10)
