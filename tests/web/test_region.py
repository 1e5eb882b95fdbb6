"""The page of zones, and its downloads."""

import html
import io
import re

import pytest
from python_calamine import CalamineWorkbook

from support.fields import write_features
from support.region import NORTH, SETTINGS, SOUTH, ZONES, with_seasons
from support.station import TrialStation
from support.web import ask, browser, served

HTTP = "http = { port = 0 }"


@pytest.fixture(scope="module")
def state(tmp_path_factory, readers):
    return with_seasons(TrialStation(tmp_path_factory.mktemp("state"), readers), HTTP)


@pytest.fixture(scope="module")
def url(state):
    with served(state) as address:
        yield address


def page(url, path):
    status, body = ask(url, path)
    assert status == 200
    return body.decode()


def test_the_map_is_coloured_by_share_or_by_anomaly(url):
    def colours(query):
        return re.findall(r'<path class="([\w-]+)', page(url, f"/region{query}"))

    assert colours("") == ["share-4", "share-0"]
    assert colours("?season=2019") == ["share-4", "share-4"]
    assert colours("?colour=anomaly") == ["anomaly-0", "anomaly-4"]


def test_a_zone_has_its_curve_beside_those_of_earlier_seasons(url):
    legend = re.findall(r"(\d{4}): (\d+)%", page(url, "/region?zone=02"))
    assert legend == [("2020", "0"), ("2019", "0"), ("2018", "100")]


@pytest.mark.parametrize("query", ["zone=03", "season=2017", "stream=soy"])
def test_what_is_not_there_is_not_found(url, query):
    assert ask(url, f"/region?{query}")[0] == 404


def test_the_downloads_are_the_files_and_the_workbook_is_translated(state, url):
    body = page(url, "/region?lang=pt&season=2019")
    links = map(html.unescape, re.findall(r'href="([\w-]+\.(?:csv|xlsx)[^"]*)"', body))
    book, progress, *years = (ask(url, f"/{link}")[1] for link in links)
    assert "Andamento" in CalamineWorkbook.from_filelike(io.BytesIO(book)).sheet_names
    assert progress == (state.products / "zones/progress/2019.csv").read_bytes()
    assert (state.products / "zones/ndvi/2019.csv").read_bytes() in years


def test_an_analyst_finds_a_zone_on_a_phone(url, chromium, tmp_path):
    with browser(chromium, tmp_path) as tab:
        tab.resize(360)
        tab.open(f"{url}/?lang=pt")
        tab.follow('a[href^="region"]')
        tab.follow('th a[href*="sort=share"]')
        assert tab.texts("td.name") == [SOUTH, NORTH]
        tab.follow("td.name a")
        assert tab.texts("#season h2") == [SOUTH]
        assert "Safra 2020" in tab.texts("#season")[0]
        assert tab.value("document.title") == "cane"
        assert tab.value("document.documentElement.scrollWidth") <= 360
        assert not tab.told("Log.entryAdded")


def test_a_new_station_says_that_no_season_has_begun(station):
    write_features(station.folder / "z.geojson", ZONES)
    station.configure(SETTINGS, top=HTTP)
    with served(station) as url:
        assert "No season has begun" in page(url, "/region")
        assert ask(url, "/region.xlsx")[0] == 404
