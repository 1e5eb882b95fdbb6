"""The harvest report by zone: its tables, its workbook and its digest."""

import json
import shutil
import zipfile

import numpy as np
import pytest
import rasterio
import shapely
from python_calamine import CalamineWorkbook

from canewatch.config.grids import grid_of_raster
from canewatch.land.polygons import reproject_shapes
from canewatch.processors.grid import LONLAT
from canewatch.processors.periods import Calendar, Seasons, iso
from support.alerts import receiver
from support.fields import write_features
from support.files import mod13q1, on, raster
from support.land import vector
from support.region import NORTH, SETTINGS, SOUTH, ZONE_HA, ZONES, rows, with_seasons
from support.seasons import SOURCES, freeze_2020, season
from support.station import TrialStation


@pytest.fixture(scope="module")
def state(tmp_path_factory, readers):
    return with_seasons(TrialStation(tmp_path_factory.mktemp("state"), readers))


def test_progress_stands_beside_the_median_of_earlier_seasons(state):
    found = {(r["zone"], r["end"]): r for r in rows(state, "progress/2020")}
    shares = {key: (float(r["share"]), float(r["share_usual"])) for key, r in found.items()}
    assert shares["01", "2020-04-21"] == (0, 0)
    assert shares["01", "2020-05-07"] == (0, 0.5)
    assert shares["01", "2020-06-24"] == (1, 0.5)
    assert shares["all", "2020-06-24"] == (0.5, 0.5)
    assert shares["02", "2020-09-12"] == (0, 1)
    last = found["all", "2020-12-17"]
    assert float(last["crop_ha"]) == pytest.approx(2 * ZONE_HA, abs=0.01)
    assert last["harvested_ha"] == state.areas(2020, "daily")[-1]["cumulative_ha"]
    assert (last["provisional"], found["all", "2020-04-21"]["provisional"]) == ("true", "false")
    assert found["02", "2020-04-21"]["zone_name"] == f"'{SOUTH}"
    assert {row["share_usual"] for row in rows(state, "progress/2018")} == {""}


def test_the_workbook_has_both_tables_and_their_charts(state):
    path = state.products / "zones/report.xlsx"
    book = CalamineWorkbook.from_path(path)
    _, whole, north, south = book.get_sheet_by_index(0).to_python()
    assert (north[1], south[1]) == (NORTH, SOUTH)
    assert [row[4] for row in (whole, north, south)] == [0.5, 1, 0]
    assert book.get_sheet_by_name("Progress").to_python()[0][1:] == [
        *("2020", "Usual share", "2019", "2018")
    ]
    assert book.get_sheet_by_name("NDVI by zone").to_python()[2][-1] == 0.25
    with zipfile.ZipFile(path) as parts:
        assert sum(name.startswith("xl/charts/chart") for name in parts.namelist()) == 2
        assert not any(b"<f>" in parts.read(name) for name in parts.namelist())


def test_the_order_of_the_seasons_does_not_matter(state, station):
    shutil.copy(state.folder / "z.geojson", station.folder)
    shutil.copy(state.file, station.file)
    for year in ("2020", "2018", "2019"):
        for path in state.inbox.glob(f"{year}*"):
            shutil.copy(path, station.inbox)
        station.run()
    assert station.stored() == state.stored()
    assert station.command("verify").code == 0


def test_ndvi_is_of_what_was_observed_and_names_the_satellites(station):
    write_features(station.folder / "z.geojson", ZONES)
    station.configure('zones = "z.geojson"')
    mod13q1(station.inbox, on(97, 2019), np.where(np.arange(8) < 2, 0.4, 0.6))
    is_seen = (np.arange(8) >= 2) & (np.arange(8) < 4)[:, None]
    mod13q1(station.inbox, on(97), np.where(is_seen, 0.7, np.nan))
    station.run()
    found = {
        r["zone"]: list(r.values())[4:]
        for r in rows(station, "ndvi/2020")
        if r["start"] == "2020-04-06"
    }
    assert found["01"] == ["0.7000", "0.6000", "0.1000", "0.7500", "terra"]
    assert found["02"] == ["", "", "", "0.0000", ""]
    station.configure()
    station.run()
    assert not [path for path in station.stored() if "/zones/" in path or "/sums/" in path]


def test_a_season_that_was_seen_only_at_its_end_is_not_usual(station):
    write_features(station.folder / "z.geojson", ZONES)
    station.configure(SETTINGS + "export_composites = false")
    season(station, 2019, range(300, 340, 8), cut=310)
    season(station, 2020, range(100, 130, 8))
    station.run()
    assert {row["share_usual"] for row in rows(station, "progress/2020")} == {""}


def test_new_zones_get_the_seasons_that_are_frozen(station, clock):
    freeze_2020(station, clock)
    write_features(station.folder / "z.geojson", ZONES)
    station.configure(SETTINGS)
    station.run()
    assert float(rows(station, "progress/2020")[-1]["share"]) == 1
    assert {row["platforms"] for row in rows(station, "ndvi/2020")} == {"terra", ""}
    assert station.command("verify").code == 0


def test_a_digest_gives_the_progress_by_zone(station, monkeypatch, clock):
    clock.set_date(on(204))
    with receiver() as server:
        monkeypatch.setenv("NOTIFY", f"json://127.0.0.1:{server.server_port}/")
        with_seasons(station, '[alerts]\nnotify_urls = { env = "NOTIFY" }')
        season(station, 2020, range(186, 204, 2), cut=150)
        assert station.command("run", "--once").code == 0
        message = json.loads(server.accepted[-1])["message"]
    assert "cane: Season 2020, to 2020-07-20: 343 of 343 ha cut (100%), usually 75%" in message
    assert f"- {NORTH}: 172 of 172 ha cut (100%), usually 100%" in message
    assert "<script>" not in message


@pytest.mark.parametrize("name", ["fortnight", "16day", "month", "week"])
def test_a_season_by_month_and_day_has_the_same_periods_every_year(name):
    seasons = Seasons(calendar := Calendar(name), "04-06", "12-18")
    places = {
        (periods.start - year * calendar.per_year, len(periods))
        for year in (2011, 2012)
        for periods in [seasons.periods(year)]
    }
    assert len(places) == 1
    assert [iso(seasons.days(2012)[end]) for end in (0, -1)] == ["2012-04-06", "2012-12-18"]
    assert iso(Seasons(calendar, "11-01", "03-31").days(2011)[-1]) == "2012-03-31"


def test_a_station_takes_a_month_and_day(station):
    station.configure(f'{SOURCES}period = "fortnight"\nharvest = {{ first_day = "04-01" }}')
    season(station, 2012, range(100, 130, 8))
    station.run()
    assert station.areas(2012, "daily")[0]["start"] == "2012-04-01"
    station.configure('harvest = { first_day = "02-29" }')
    assert "that every year has" in station.command("status").err


def test_the_tables_equal_a_plain_computation_on_the_real_sinop_stack(station, samples):
    dates = next(samples.glob("sinop/*.csv")).read_text().split()
    with rasterio.open(source := samples / "sinop/sinop-crop-ndvi.tif") as file:
        chosen = [n for n, day in enumerate(dates) if "2010" <= day < "2013"]
        stack, grid = (
            file.read(masked=True)[chosen].astype(float).filled(np.nan),
            grid_of_raster(source),
        )
    days = [np.datetime64(dates[n]).item() for n in chosen]
    west, south, east, north = grid.bounds
    seam = west + (grid.width // 2 + 0.25) * grid.dx
    halves = [shapely.box(west, south, seam, north), shapely.box(seam, south, east, north)]
    halves = reproject_shapes(shapely.segmentize(halves, 50), grid.crs, LONLAT)
    vector(station.folder / "z.geojson", halves, id=["west", "east"])
    summer = "harvest = { first_day = 1, last_day = 240 }"
    station.configure(f'zones = "z.geojson"\nexport_composites = false\n{summer}', grid=str(source))
    for day, values in zip(days, stack, strict=True):
        raster(
            station.inbox / f"MOD13Q1_NDVI_{day:%Y_%j}.tif",
            np.nan_to_num(values, nan=-3000).astype(np.int16),
            grid,
            nodata=-3000,
        )
    station.run()

    weights = np.ones(grid.shape) * (grid.width // 2 + 0.25 - np.arange(grid.width)).clip(0, 1)
    years = stack.reshape(3, 23, *grid.shape) / 10_000
    anomaly = years[2] - np.ma.masked_invalid(years[:2]).mean(axis=0).filled(np.nan)
    found = [row for row in rows(station, "ndvi/2012") if row["zone"] == "west"]
    for name, values in (("ndvi", years[2]), ("anomaly", anomaly)):
        means = [np.ma.average(np.ma.masked_invalid(each), weights=weights) for each in values]
        assert [float(row[name]) for row in found] == pytest.approx(means, abs=2e-4)

    def shares(year):
        day, share = (station.map(f"harvest/{year}/{name}.tif") for name in ("day", "share"))
        return [
            np.average((day <= end) * share / 100, weights=weights) for end in range(16, 241, 16)
        ]

    found = [row for row in rows(station, "progress/2012") if row["zone"] == "west"]
    assert shares(2012)[-1] > 0.1
    assert [float(row["share"]) for row in found] == pytest.approx(shares(2012), abs=2e-4)
    usual = np.median([shares(2010), shares(2011)], axis=0)
    assert [float(row["share_usual"]) for row in found] == pytest.approx(usual, abs=2e-4)


def test_the_sums_of_a_season_that_is_over_do_not_move_with_later_scenes(station):
    with_seasons(station)
    season(station, 2021, [150], cut=300)
    station.run()
    season(station, 2021, [200], cut=300)
    station.run()
    assert station.command("verify").code == 0
